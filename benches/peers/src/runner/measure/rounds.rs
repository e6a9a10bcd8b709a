//! Samples servers in interleaved rounds, so that a slow spell of the machine falls on them all.

use super::{Bench, turn};
use crate::Result;
use crate::drivers::Sample;
use crate::host::Core;
use crate::load::Load;
use crate::report::{Spread, Table, ratio, whole};
use crate::servers::{Process, Role, Server};

/// Puts a server under a load from a core, for a number of seconds.
pub type Driver = fn(&Process, &Load, Core, u32) -> Result<Sample>;

/// One server's figures under one load.
pub struct Score {
    pub server: Server,
    pub cpu_ns: Spread,
    requests_per_second: f64,
    p99_micros: Option<f64>,
}

impl Score {
    fn of(server: Server, samples: &[Sample]) -> Option<Self> {
        let latencies = samples.iter().filter_map(|sample| sample.p99);
        let rates = samples.iter().map(|sample| sample.requests_per_second);
        Some(Self {
            server,
            cpu_ns: Spread::of(samples.iter().map(|sample| sample.cpu_ns_per_request))?,
            requests_per_second: Spread::of(rates)?.median,
            p99_micros: Spread::of(latencies.map(|p99| p99.as_micros() as f64))
                .map(|spread| spread.median),
        })
    }
}

/// Measures the servers under one load and prints their table.
pub fn compare(
    bench: &Bench,
    servers: &[Server],
    role: Role,
    load: &Load,
    driver: Driver,
) -> Result<Vec<Score>> {
    let Bench { options, host } = bench;
    let mut samples: Vec<_> = servers.iter().map(|&server| (server, vec![])).collect();
    for round in 1..=options.rounds {
        for (server, taken) in &mut samples {
            let label = format!("{}, round {round}", load.name);
            taken.push(turn(*server, &label, || {
                // A new process each time, so that one lucky memory layout is only one sample.
                let process = Process::start(*server, role, host.server_core)?;
                driver(&process, load, host.client_core, options.seconds)
            })?);
        }
    }
    let scores: Vec<Score> =
        samples.iter().filter_map(|(server, taken)| Score::of(*server, taken)).collect();
    print(bench, load, &scores);
    Ok(scores)
}

fn print(bench: &Bench, load: &Load, scores: &[Score]) {
    let Some(first) = scores.first() else { return };
    println!(
        "**{}**, {} connections. Medians of {} × {} s.\n",
        load.name,
        whole(load.connections as f64),
        bench.options.rounds,
        bench.options.seconds,
    );
    let mut table = Table::new(scores.iter().map(|score| score.server.name()));
    table.column("CPU ns", scores, |score| whole(score.cpu_ns.median));
    table.column("Least to most", scores, |score| {
        format!("{} to {}", whole(score.cpu_ns.least), whole(score.cpu_ns.most))
    });
    table.column(&format!("{} ÷ this", first.server.name()), scores, |score| {
        ratio(first.cpu_ns.median, score.cpu_ns.median)
    });
    table.column("Requests/s", scores, |score| whole(score.requests_per_second));
    if first.p99_micros.is_some() {
        table.column("p99 µs", scores, |score| score.p99_micros.map(whole).unwrap_or_default());
    }
    println!("{table}");
}
