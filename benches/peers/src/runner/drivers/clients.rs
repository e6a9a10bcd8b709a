//! The built-in load generator. Unlike wrk it can send an exact number of requests, it keeps its
//! connections between runs, and it checks the status and body of every reply.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use super::replies::checked_reply_len;
use super::{IO_TIMEOUT, Sample, Traffic};
use crate::Result;
use crate::host::Core;
use crate::load::{Expected, Load};
use crate::servers::Process;

pub struct Clients {
    streams: Vec<TcpStream>,
    batch: Vec<u8>,
    reader: ReplyReader,
}

impl Clients {
    /// Opens the load's connections, and has one batch answered on each.
    ///
    /// Going one at a time never overflows the server's backlog.
    pub fn connect(address: SocketAddr, load: &Load) -> Result<Self> {
        let batch = load.batch(address);
        let mut reader = ReplyReader::new(load);
        let mut streams = Vec::with_capacity(load.connections);
        for _ in 0..load.connections {
            let mut stream = TcpStream::connect_timeout(&address, IO_TIMEOUT)?;
            stream.set_nodelay(true)?;
            stream.set_read_timeout(Some(IO_TIMEOUT))?;
            stream.set_write_timeout(Some(IO_TIMEOUT))?;
            stream.write_all(&batch)?;
            reader.read_batch(&stream)?;
            streams.push(stream);
        }
        Ok(Self { streams, batch, reader })
    }

    /// Sends a batch on every connection.
    pub fn send(&mut self) -> Result<()> {
        for stream in &mut self.streams {
            stream.write_all(&self.batch)?;
        }
        Ok(())
    }

    /// Reads the replies to a batch on every connection, and returns how many there were.
    pub fn receive(&mut self) -> Result<u64> {
        for stream in &self.streams {
            self.reader.read_batch(stream)?;
        }
        Ok(self.requests_per_pass())
    }

    pub fn into_streams(self) -> Vec<TcpStream> {
        self.streams
    }

    fn requests_per_pass(&self) -> u64 {
        (self.streams.len() * self.reader.depth) as u64
    }

    /// Goes round the connections, sending on each as soon as its replies are read.
    fn keep_busy(&mut self, duration: Duration) -> Result<Traffic> {
        let started = Instant::now();
        let mut requests = 0;
        self.send()?;
        while started.elapsed() < duration {
            for stream in &mut self.streams {
                self.reader.read_batch(stream)?;
                stream.write_all(&self.batch)?;
            }
            requests += self.requests_per_pass();
        }
        requests += self.receive()?;
        Ok(Traffic {
            requests,
            per_second: requests as f64 / started.elapsed().as_secs_f64(),
            latency: None,
        })
    }
}

/// Samples a server over connections that are already open, so that accepting does not count.
pub fn sample(server: &Process, load: &Load, core: Core, seconds: u32) -> Result<Sample> {
    core.run(|| {
        let mut clients = Clients::connect(server.address, load)?;
        // Buffers and tables grow when all connections are first busy at once.
        clients.keep_busy(Duration::from_millis(200))?;
        let duration = Duration::from_secs(seconds.into());
        Sample::take(server, || clients.keep_busy(duration))
    })
}

/// Checks the replies to one batch of the load, on a connection of its own.
pub fn check(address: SocketAddr, load: &Load) -> Result<()> {
    let mut single = *load;
    single.connections = 1;
    Clients::connect(address, &single).map(drop)
}

struct ReplyReader {
    buffer: Vec<u8>,
    depth: usize,
    expected: Expected,
}

impl ReplyReader {
    fn new(load: &Load) -> Self {
        Self {
            buffer: vec![0; 2 * peers::LARGE_BODY_LEN],
            depth: load.depth,
            expected: load.expected,
        }
    }

    fn read_batch(&mut self, mut stream: &TcpStream) -> Result<()> {
        let (mut start, mut end) = (0, 0);
        let mut missing = self.depth;
        while missing > 0 {
            if let Some(len) = checked_reply_len(&self.buffer[start..end], self.expected)? {
                start += len;
                missing -= 1;
                continue;
            }
            end += match stream.read(&mut self.buffer[end..]) {
                Ok(0) => return Err("the connection ended before a whole reply".into()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    return Err(format!("no reply within {IO_TIMEOUT:?}").into());
                }
                result => result?,
            };
        }
        if start < end {
            return Err("bytes followed the last reply".into());
        }
        Ok(())
    }
}
