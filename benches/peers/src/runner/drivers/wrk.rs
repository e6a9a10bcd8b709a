//! HTTP/1.1 load from wrk.

use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use super::{Latency, Sample, Traffic, clients};
use crate::Result;
use crate::host::Core;
use crate::load::Load;
use crate::servers::Process;
use crate::tool::{labelled_line, output_of};

pub fn sample(server: &Process, load: &Load, core: Core, seconds: u32) -> Result<Sample> {
    let dir = TempDir::new()?;
    fs::write(dir.path().join("script.lua"), include_str!("wrk.lua"))?;
    fs::write(dir.path().join("batch"), load.batch(server.address))?;
    let mut wrk = core.command("wrk");
    wrk.current_dir(&dir)
        .args(["--threads=1", "--timeout=10", "--script=script.lua"])
        .arg(format!("--connections={}", load.connections))
        .arg(format!("--duration={seconds}"))
        .arg(format!("http://{}/", server.address))
        .args(["--", "batch"]);

    // wrk only notices statuses from 400 up, and showing each reply to its script would make it
    // far slower than the servers. So replies are checked in full on both sides of the run.
    clients::check(server.address, load)?;
    let sample = Sample::take(server, || parse(&output_of(&mut wrk)?, load))?;
    clients::check(server.address, load)?;
    Ok(sample)
}

fn parse(output: &str, load: &Load) -> Result<Traffic> {
    let totals = labelled_line(output, "totals:")?.split(' ');
    let totals: Vec<u64> = totals.filter_map(|word| word.parse().ok()).collect();
    let [requests, micros, p50, p99, socket_errors, bad_statuses] = totals[..] else {
        return Err(format!("wrk printed unexpected totals: {output}").into());
    };
    if socket_errors + bad_statuses > 0 {
        let counts = format!("{socket_errors} socket errors and {bad_statuses} error statuses");
        return Err(format!("wrk saw {counts}").into());
    }
    Ok(Traffic {
        requests,
        per_second: requests as f64 * 1e6 / micros as f64,
        // wrk times whole batches but corrects its histogram as if each were one request.
        latency: (load.depth == 1).then_some(Latency {
            p50: Duration::from_micros(p50),
            p99: Duration::from_micros(p99),
        }),
    })
}
