//! The test's end of a simulated connection.

use super::Sim;
use super::network::{End, Network};
use super::replies::ReplyReader;
use crate::message::Reply;
use crate::{Error, Result};
use std::cell::RefMut;
use std::collections::VecDeque;
use std::fmt;
use std::io;
use std::net::SocketAddr;

/// A test's connection to a [`SimServer`](super::SimServer). It takes bytes from the network only
/// when told to read, so one that is left alone is a peer that never reads. Dropping it closes it.
///
/// As [`io::Read`] and [`io::Write`] it is a blocking socket that waits in virtual time, so a TLS or
/// WebSocket client can run over it.
///
/// One from a [`SimPort`](super::SimPort) is the other way round: the test is the server.
pub struct SimSocket {
    sim: Sim,
    end: End,
    /// Read while looking for a reply, and not part of it.
    surplus: Vec<u8>,
    /// Of the requests that await a reply, since HEAD and CONNECT change how that is read.
    methods: VecDeque<String>,
}

impl SimSocket {
    pub(super) fn connect(sim: &Sim, address: SocketAddr) -> Self {
        let end = sim.0.network.borrow_mut().connect(address);
        Self::new(sim, end)
    }

    pub(super) fn new(sim: &Sim, end: End) -> Self {
        Self { sim: sim.clone(), end, surplus: Vec::new(), methods: VecDeque::new() }
    }

    fn network(&self) -> RefMut<'_, Network> {
        self.sim.0.network.borrow_mut()
    }

    /// The address that the server sees as its peer's.
    pub fn local_addr(&self) -> SocketAddr {
        self.network().address(self.end)
    }

    /// Queues bytes, however many. They travel when the simulation next runs, as fast as the
    /// server takes them. After a close or a reset they are dropped.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.network().send(self.end, bytes.as_ref());
    }

    /// Queues an HTTP/1.1 request. It adds `Host`, and `Content-Length` for a body, unless
    /// `headers` has them. Nothing is checked, so that a test can send what is wrong.
    pub fn send_request(
        &mut self,
        method: &str,
        target: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) {
        let body = body.as_ref();
        let has = |wanted| headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(wanted));
        let mut head = format!("{method} {target} HTTP/1.1\r\n");
        if !has("host") {
            head += &format!("Host: {}\r\n", self.network().peer_address(self.end).ip());
        }
        head.extend(headers.iter().flat_map(|(name, value)| [name, ": ", value, "\r\n"]));
        if !body.is_empty() && !has("content-length") && !has("transfer-encoding") {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        self.send(head + "\r\n");
        self.send(body);
        self.methods.push_back(method.into());
    }

    /// How many queued bytes the server has had no room for yet.
    pub fn unsent(&self) -> usize {
        self.sim.settle();
        self.network().undelivered(self.end)
    }

    /// Half-closes: the server reads the end of input after what is queued.
    pub fn close_output(&mut self) {
        self.network().close_output(self.end);
    }

    /// Resets the connection. What is still queued is lost.
    pub fn reset(self) {
        self.network().reset(self.end);
    }

    /// Whether the server's close or a reset has arrived, with no time passing. Bytes that came
    /// before it may still be unread.
    pub fn is_closed(&self) -> bool {
        self.sim.settle();
        self.network().has_ended(self.end)
    }

    /// Whether the connection has been reset, with no time passing.
    pub fn is_reset(&self) -> bool {
        self.sim.settle();
        self.network().is_reset(self.end)
    }

    /// Reads what the server sends with no time passing, `most` bytes at most.
    pub fn receive(&mut self, most: usize) -> Vec<u8> {
        while self.surplus.len() < most {
            self.sim.settle();
            let before = self.surplus.len();
            if self.pull(most).is_err() || self.surplus.len() == before {
                break;
            }
        }
        self.surplus.drain(..most.min(self.surplus.len())).collect()
    }

    /// Reads, with time passing, until the server closes.
    ///
    /// # Errors
    /// If the connection is reset, after which [`receive`](Self::receive) gives what came before,
    /// or if it stays open for a virtual day.
    pub fn receive_to_end(&mut self) -> Result<Vec<u8>> {
        self.sim
            .clone()
            .run_until(|| self.pull(usize::MAX).map(|ended| ended.then_some(())).transpose())??;
        Ok(std::mem::take(&mut self.surplus))
    }

    /// Reads, with time passing, until the next final reply is whole. Interim replies and trailers
    /// are skipped. After a 101, or a 2xx to CONNECT, the raw bytes are left to read.
    ///
    /// A reply to HEAD or CONNECT is known as such only if its request, and all before it, came
    /// from [`send_request`](Self::send_request).
    ///
    /// # Errors
    /// If the reply is malformed or cut short, or none comes within a virtual day.
    pub fn reply(&mut self) -> Result<Reply> {
        let method = self.methods.pop_front().unwrap_or_default();
        let mut reader = ReplyReader::default();
        self.sim.clone().run_until(|| {
            // What is in hand comes first, so that no more is read than this reply needs.
            reader.feed(&mut self.surplus, &method, false).transpose().or_else(|| {
                let pulled = self.pull(usize::MAX);
                let ended = *pulled.as_ref().unwrap_or(&false);
                reader.feed(&mut self.surplus, &method, ended).transpose().or(pulled.err().map(Err))
            })
        })?
    }

    /// Moves what has arrived to the surplus, until that is `most` long. Returns whether the input
    /// has ended.
    fn pull(&mut self, most: usize) -> Result<bool> {
        let mut network = self.sim.0.network.borrow_mut();
        while self.surplus.len() < most {
            let mut buffer = [0; 4096];
            let room = buffer.len().min(most - self.surplus.len());
            match network.read(self.end, &mut buffer[..room]) {
                Ok(0) => return Ok(true),
                Ok(count) => self.surplus.extend_from_slice(&buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => return Err(Error::io("cannot read from the server", error)),
            }
        }
        Ok(false)
    }
}

impl io::Read for SimSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.sim.clone().run_until(|| match self.pull(buffer.len()) {
            _ if !self.surplus.is_empty() || buffer.is_empty() => Some(Ok(())),
            pulled => pulled.map(|ended| ended.then_some(())).transpose(),
        })??;
        let count = self.surplus.as_slice().read(buffer)?;
        self.surplus.drain(..count);
        Ok(count)
    }
}

impl io::Write for SimSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for SimSocket {
    fn drop(&mut self) {
        self.network().close(self.end);
    }
}

impl fmt::Debug for SimSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SimSocket").field("local_addr", &self.local_addr()).finish_non_exhaustive()
    }
}
