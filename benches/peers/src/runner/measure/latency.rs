//! How long a plain request waits for its reply.

use std::time::Duration;

use super::Bench;
use super::rounds::{Series, figures, take_turns};
use crate::Result;
use crate::drivers::{paced, wrk};
use crate::load::Load;
use crate::report::{Table, whole};
use crate::servers::Role;
use crate::servers::Server::{Detent, Floor, Hyper};

/// Requests a second. Both are well below what one core can send.
const RATES: [u32; 2] = [10_000, 50_000];

pub fn run(bench: &Bench) -> Result<()> {
    let servers = bench.entrants(&[Detent, Hyper, Floor], Role::Hello);
    let (load, core, seconds) = (&Load::PLAIN, bench.host.client_core, bench.options.seconds);
    for rate in RATES {
        let name = format!("{} requests a second", whole(rate.into()));
        let series = take_turns(bench, &servers, Role::Hello, &name, |server| {
            paced::sample(server, load, rate, core, seconds)
        })?;
        print(bench, &name, &series);
    }
    let name = "as fast as wrk can";
    let series = take_turns(bench, &servers, Role::Hello, name, |server| {
        wrk::sample(server, load, core, seconds)
    })?;
    print(bench, name, &series);
    Ok(())
}

fn print(bench: &Bench, name: &str, series: &[Series]) {
    bench.announce(name, &Load::PLAIN);
    let mut table = Table::new(series.iter().map(|series| series.server.name()));
    let micros = |wait: Duration| wait.as_secs_f64() * 1e6;
    table.comparison("p50 µs", &figures(series, |sample| Some(micros(sample.latency?.p50))));
    table.comparison("p99 µs", &figures(series, |sample| Some(micros(sample.latency?.p99))));
    println!("{table}");
}
