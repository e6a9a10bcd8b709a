//! Samples servers in interleaved rounds, so that a slow spell of the machine falls on them all.

use super::{Bench, turn};
use crate::Result;
use crate::drivers::Sample;
use crate::servers::{Process, Role, Server};

/// One server's samples under one load, in the order of the rounds.
pub type Series = Vec<Sample>;

/// Returns a series for each of `servers`, in their order.
pub fn take_turns(
    bench: &Bench,
    servers: &[Server],
    role: Role,
    load_name: &str,
    sample: impl Fn(&Process) -> Result<Sample>,
) -> Result<Vec<Series>> {
    let mut all: Vec<_> = servers.iter().map(|_| Series::new()).collect();
    for round in 0..bench.options.rounds as usize {
        let label = format!("{load_name}, round {}", round + 1);
        // Each round begins one server later, so that none gains or loses by its place.
        for place in 0..servers.len() {
            let index = (round + place) % servers.len();
            all[index].push(turn(servers[index], &label, || {
                // A new process each time, so that one lucky memory layout is only one sample.
                sample(&Process::start(servers[index], role, bench.host.server_core)?)
            })?);
        }
    }
    Ok(all)
}

/// One figure from each sample: a row for each server, with a value for each round.
pub fn figures(all: &[Series], figure: impl Fn(&Sample) -> Option<f64>) -> Vec<Vec<f64>> {
    all.iter().map(|series| series.iter().filter_map(&figure).collect()).collect()
}
