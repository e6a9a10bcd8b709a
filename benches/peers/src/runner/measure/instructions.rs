//! User-space instructions per request, counted by callgrind.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Bench, turn};
use crate::Result;
use crate::cargo;
use crate::drivers::clients::Clients;
use crate::load::Load;
use crate::report::{Table, ratio, whole};
use crate::servers::{Process, Role, Server};
use crate::tool::{labelled_line, output_of};

const WARM_UP_PASSES: usize = 2;
/// A whole number of passes under every load.
const COUNTED_REQUESTS: u64 = 10_240;

pub fn run(bench: &Bench) -> Result<()> {
    let servers = bench.entrants(&Server::ALL, Role::Hello);
    let Some(first) = servers.first() else {
        return Ok(());
    };
    let profiles = cargo::peers_dir().join("target/callgrind");
    fs::create_dir_all(&profiles)?;

    let mut table = Table::new(servers.iter().map(|server| server.name()));
    for load in &Load::HELLO_LOADS {
        let mut counts = Vec::new();
        for &server in &servers {
            let name = format!("{}.{}.out", server.name(), load.name.replace(' ', "-"));
            let profile = profiles.join(name);
            counts.push(turn(server, load.name, || count(bench, server, load, &profile))?);
        }
        table.column(load.name, &counts, |&count| whole(count));
        let heading = format!("{} ÷ this", first.name());
        table.column(&heading, &counts, |&count| ratio(counts[0], count));
    }
    let requests = whole(COUNTED_REQUESTS as f64);
    let connections = Load::PLAIN.connections;
    println!("{requests} requests on {connections} connections, after a warm-up.\n\n{table}");
    eprintln!("profiles are in {}", profiles.display());
    Ok(())
}

/// Returns the instructions per request, and leaves the profile of just those at `profile`.
fn count(bench: &Bench, server: Server, load: &Load, profile: &Path) -> Result<f64> {
    let dir = TempDir::new()?;
    let pipes = format!("--vgdb-prefix={}/vgdb", dir.path().display());
    let process = Process::start_with(server, Role::Hello, |program| {
        let mut valgrind = bench.host.server_core.command("valgrind");
        valgrind
            .args(["--quiet", "--tool=callgrind", &pipes])
            .arg(format!("--callgrind-out-file={}/dump", dir.path().display()))
            .arg(program);
        valgrind
    })?;
    let tell_callgrind = |order: &str| {
        let pid = format!("--pid={}", process.pid());
        output_of(Command::new("vgdb").args([&pipes, &pid, order]))
    };

    let mut clients = Clients::connect(process.address, load)?;
    for _ in 0..WARM_UP_PASSES {
        pass(&process, &mut clients)?;
    }
    tell_callgrind("zero")?;
    let mut requests = 0;
    while requests < COUNTED_REQUESTS {
        requests += pass(&process, &mut clients)?;
    }
    tell_callgrind("dump")?;

    let text = fs::read_to_string(dir.path().join("dump.1"))?;
    // Calls that began before the zeroing are counted as none, and callgrind_annotate then books
    // all the cost below them as the caller's own.
    fs::write(profile, text.replace("\ncalls=0 ", "\ncalls=1 "))?;
    let instructions: f64 = labelled_line(&text, "totals:")?.parse()?;
    Ok(instructions / requests as f64)
}

/// Has one batch answered on every connection, and returns the number of requests.
///
/// The server is stopped while they are sent, so it finds all connections ready at once. Otherwise
/// its number of polls, and so the count, would depend on what else the machine is doing.
fn pass(process: &Process, clients: &mut Clients) -> Result<u64> {
    process.pause()?;
    clients.send()?;
    process.resume()?;
    clients.receive()
}
