//! HTTP/2 load from h2load, with prior knowledge.

use super::{Sample, Traffic};
use crate::Result;
use crate::host::Core;
use crate::load::Load;
use crate::servers::Process;
use crate::tool::{labelled_line, output_of};

pub fn sample(server: &Process, load: &Load, core: Core, seconds: u32) -> Result<Sample> {
    let mut h2load = core.command("h2load");
    h2load
        .arg(format!("--clients={}", load.connections))
        .arg(format!("--max-concurrent-streams={}", load.depth))
        .arg(format!("--duration={seconds}"))
        .arg(format!("http://{}/", server.address));
    Sample::take(server, || parse(&output_of(&mut h2load)?, seconds))
}

fn parse(output: &str, seconds: u32) -> Result<Traffic> {
    let outcomes = labelled_line(output, "requests:")?;
    let statuses = labelled_line(output, "status codes:")?;
    let requests = count(outcomes, "succeeded")?;
    let mut failures = count(outcomes, "failed")? + count(outcomes, "errored")?;
    for class in ["3xx", "4xx", "5xx"] {
        failures += count(statuses, class)?;
    }
    if failures > 0 {
        return Err(format!("h2load saw {outcomes}; {statuses}").into());
    }
    Ok(Traffic { requests, per_second: requests as f64 / f64::from(seconds), latency: None })
}

/// Reads one entry of a list such as `7 done, 0 failed`.
fn count(list: &str, label: &str) -> Result<u64> {
    let number = list.split(',').find_map(|entry| entry.strip_suffix(label));
    let number = number.ok_or(format!("h2load printed no `{label}` count"))?;
    Ok(number.trim().parse()?)
}
