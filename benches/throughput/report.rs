//! Counts requests for a fixed time, and prints them as a row of a table.

use crate::DURATION;
use std::time::{Duration, Instant};

pub struct Run {
    started: Instant,
    requests: usize,
    /// From sending a batch to having all its replies.
    latencies: Vec<Duration>,
}

impl Run {
    pub fn start() -> Self {
        Self { started: Instant::now(), requests: 0, latencies: Vec::new() }
    }

    pub fn is_over(&self) -> bool {
        self.started.elapsed() >= DURATION
    }

    pub fn count(&mut self, requests: usize, latency: Option<Duration>) {
        self.requests += requests;
        self.latencies.extend(latency);
    }

    pub fn print_heading() {
        println!(
            "{:<40}{:>12}{:>12}{:>10}{:>10}{:>10}",
            "", "requests/s", "ns each", "p50 µs", "p99 µs", "p99.9 µs"
        );
    }

    pub fn print(mut self, name: &str) {
        let rate = self.requests as f64 / self.started.elapsed().as_secs_f64();
        print!("{name:<40}{rate:>12.0}{:>12.0}", 1e9 / rate);
        self.latencies.sort_unstable();
        for thousandths in [500, 990, 999] {
            if let Some(latency) = self.latencies.get(self.latencies.len() * thousandths / 1000) {
                print!("{:>10.1}", latency.as_secs_f64() * 1e6);
            }
        }
        println!();
    }
}
