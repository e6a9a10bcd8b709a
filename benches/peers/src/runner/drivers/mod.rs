//! The three ways of putting a server under load.

pub mod clients;
pub mod h2load;
pub mod wrk;

use std::time::Duration;

use crate::Result;
use crate::servers::Process;

/// What a driver saw of a run in which no request failed.
struct Traffic {
    requests: u64,
    per_second: f64,
    p99: Option<Duration>,
}

/// One server's turn under one load.
pub struct Sample {
    pub cpu_ns_per_request: f64,
    pub requests_per_second: f64,
    pub p99: Option<Duration>,
}

impl Sample {
    fn take(server: &Process, drive: impl FnOnce() -> Result<Traffic>) -> Result<Self> {
        let before = server.cpu_time()?;
        let traffic = drive()?;
        let cpu_time = server.cpu_time()? - before;
        if traffic.requests == 0 {
            return Err("no request was answered".into());
        }
        Ok(Self {
            cpu_ns_per_request: cpu_time.as_nanos() as f64 / traffic.requests as f64,
            requests_per_second: traffic.per_second,
            p99: traffic.p99,
        })
    }
}
