//! The machine: one core for the server, one for its clients, and enough descriptors.

use std::ffi::OsStr;
use std::fs;
use std::process::Command;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::Pid;

use crate::Result;
use crate::tool::labelled_line;

const THIS_THREAD: Pid = Pid::from_raw(0);

#[derive(Clone, Copy)]
pub struct Core(usize);

impl Core {
    /// A command that runs on this core alone, and dies with the runner however that ends.
    ///
    /// Both wrappers `exec`, so the child's id is the program's.
    pub fn command(self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "KILL", "taskset", "--cpu-list"]);
        command.arg(self.0.to_string()).arg(program);
        command
    }

    /// Moves the calling thread to this core for the length of `work`.
    pub fn run<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let allowed = sched_getaffinity(THIS_THREAD)?;
        let mut only_this = CpuSet::new();
        only_this.set(self.0)?;
        sched_setaffinity(THIS_THREAD, &only_this)?;
        let result = work();
        sched_setaffinity(THIS_THREAD, &allowed)?;
        result
    }
}

pub struct Host {
    pub server_core: Core,
    pub client_core: Core,
    pub descriptor_limit: usize,
    core_count: usize,
}

impl Host {
    /// Picks the cores, and raises the descriptor limit that every child inherits.
    pub fn prepare() -> Result<Self> {
        let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let limit = hard_limit.min(65_536);
        setrlimit(Resource::RLIMIT_NOFILE, limit, hard_limit)?;

        let allowed = sched_getaffinity(THIS_THREAD)?;
        let cores: Vec<usize> =
            (0..CpuSet::count()).filter(|&core| allowed.is_set(core) == Ok(true)).collect();
        let [first, second, ..] = cores[..] else {
            return Err("the server and its clients need a core each".into());
        };
        Ok(Self {
            server_core: Core(first),
            client_core: Core(second),
            descriptor_limit: limit as usize,
            core_count: cores.len(),
        })
    }

    pub fn description(&self) -> Result<String> {
        let cpu_info = fs::read_to_string("/proc/cpuinfo")?;
        let model = labelled_line(&cpu_info, "model name").unwrap_or(std::env::consts::ARCH);
        let model = model.trim_start_matches([':', ' ']);
        let kernel = fs::read_to_string("/proc/sys/kernel/osrelease")?;
        let version = kernel.trim().split('-').next().unwrap_or_default();
        let cores = self.core_count;
        Ok(format!("{model}, {cores} cores, Linux {version}."))
    }
}
