//! Requests at a fixed rate, for latency.
//!
//! A client that sends as fast as it can mostly measures its own queue. This one keeps a
//! timetable, and counts from when a request was due, so a stall is charged to every request that
//! it holds up.

use std::io::{ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};

use super::clients::Clients;
use super::replies::checked_reply_len;
use super::{IO_TIMEOUT, Latency, Sample, Traffic};
use crate::Result;
use crate::host::Core;
use crate::load::{Expected, Load};
use crate::servers::Process;

/// Samples a server at `rate` requests a second. The replies must be small.
pub fn sample(
    server: &Process,
    load: &Load,
    rate: u32,
    core: Core,
    seconds: u32,
) -> Result<Sample> {
    core.run(|| {
        let mut pacer = Pacer::connect(server.address, load, rate)?;
        pacer.run(rate / 5)?;
        Sample::take(server, || pacer.run(rate.saturating_mul(seconds)))
    })
}

struct Pacer {
    poll: Poll,
    connections: Vec<Connection>,
    request: Vec<u8>,
    expected: Expected,
    rate: u32,
}

struct Connection {
    stream: TcpStream,
    input: Vec<u8>,
    /// When the request in flight was due.
    due: Option<Instant>,
}

impl Pacer {
    fn connect(address: SocketAddr, load: &Load, rate: u32) -> Result<Self> {
        let poll = Poll::new()?;
        let mut connections = Vec::new();
        for stream in Clients::connect(address, load)?.into_streams() {
            stream.set_nonblocking(true)?;
            let mut stream = TcpStream::from_std(stream);
            poll.registry().register(&mut stream, Token(connections.len()), Interest::READABLE)?;
            connections.push(Connection { stream, input: Vec::new(), due: None });
        }
        Ok(Self { poll, connections, request: load.batch(address), expected: load.expected, rate })
    }

    /// Sends `count` requests on the connections in turn. It spins, since a sleep would overshoot.
    fn run(&mut self, count: u32) -> Result<Traffic> {
        let mut events = Events::with_capacity(self.connections.len());
        let mut latencies = Vec::with_capacity(count as usize);
        let started = Instant::now();
        let (mut sent, mut last_sent) = (0, started);
        while latencies.len() < count as usize {
            let (now, due) =
                (Instant::now(), started + Duration::from_secs(sent.into()) / self.rate);
            let turn = sent as usize % self.connections.len();
            let next = &mut self.connections[turn];
            if sent < count && due <= now && next.due.is_none() {
                next.stream.write_all(&self.request)?;
                next.due = Some(due);
                (sent, last_sent) = (sent + 1, now);
            } else if now - last_sent > IO_TIMEOUT {
                return Err(format!("no reply within {IO_TIMEOUT:?}").into());
            }
            self.poll.poll(&mut events, Some(Duration::ZERO))?;
            for event in &events {
                latencies.extend(self.connections[event.token().0].receive(self.expected)?);
            }
        }
        let per_second = f64::from(count) / started.elapsed().as_secs_f64();
        Ok(Traffic { requests: count.into(), per_second, latency: Latency::of(latencies) })
    }
}

impl Connection {
    /// Reads what has come, and returns the request's latency if its reply is whole.
    fn receive(&mut self, expected: Expected) -> Result<Option<Duration>> {
        let mut buffer = [0; 1024];
        loop {
            match self.stream.read(&mut buffer) {
                Ok(0) => return Err("the server ended a connection".into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                result => self.input.extend_from_slice(&buffer[..result?]),
            }
            if let Some(len) = checked_reply_len(&self.input, expected)? {
                let due = self.due.take().filter(|_| len == self.input.len());
                self.input.clear();
                return Ok(Some(due.ok_or("bytes followed the last reply")?.elapsed()));
            }
        }
    }
}
