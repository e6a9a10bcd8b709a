//! The least that a server on mio can cost: one read, and one write of canned replies.
//!
//! It parses nothing. It measures a connection's first request, and takes every later run of
//! that many bytes as one more.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Registry, Token};

const REPLY: &[u8] = b"HTTP/1.1 200 OK\r\n\
    Content-Type: text/plain\r\n\
    Content-Length: 13\r\n\
    Date: Thu, 01 Jan 2026 00:00:00 GMT\r\n\
    \r\n\
    Hello, World!";
const MAX_PIPELINE_DEPTH: usize = 256;
const LISTENER: Token = Token(usize::MAX);

struct Connection {
    stream: TcpStream,
    /// Zero until the first request arrives.
    request_len: u32,
    unanswered_len: u32,
}

impl Connection {
    /// Returns `None` when the connection is to be closed.
    fn answer(&mut self, input: &mut [u8], replies: &[u8]) -> Option<()> {
        loop {
            let read_len = match self.stream.read(input) {
                Ok(len @ 1..) => len,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Some(()),
                _ => return None,
            };
            if self.request_len == 0 {
                let mut windows = input[..read_len].windows(4);
                self.request_len = windows.position(|bytes| bytes == b"\r\n\r\n")? as u32 + 4;
            }
            self.unanswered_len += read_len as u32;
            let count = (self.unanswered_len / self.request_len) as usize;
            self.unanswered_len %= self.request_len;
            // The loads wait for their replies, so the socket always has room.
            let output = replies.get(..count * REPLY.len())?;
            self.stream.write_all(output).ok()?;
            if read_len < input.len() {
                return Some(());
            }
        }
    }
}

fn accept_all(
    listener: &TcpListener,
    registry: &Registry,
    by_descriptor: &mut Vec<Option<Connection>>,
) -> io::Result<()> {
    loop {
        let mut stream = match listener.accept() {
            Ok((stream, _)) => stream,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            Err(error) => return Err(error),
        };
        let descriptor = stream.as_raw_fd() as usize;
        registry.register(&mut stream, Token(descriptor), Interest::READABLE)?;
        if by_descriptor.len() <= descriptor {
            by_descriptor.resize_with(descriptor + 1, || None);
        }
        by_descriptor[descriptor] = Some(Connection { stream, request_len: 0, unanswered_len: 0 });
    }
}

fn main() -> io::Result<()> {
    let mut listener = TcpListener::from_std(peers::listen_nonblocking()?);
    let mut poll = Poll::new()?;
    poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
    let mut events = Events::with_capacity(1024);
    let mut by_descriptor = Vec::new();
    let mut input = vec![0; 64 * 1024];
    let replies = REPLY.repeat(MAX_PIPELINE_DEPTH);
    loop {
        match poll.poll(&mut events, None) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            result => result?,
        }
        for event in &events {
            if event.token() == LISTENER {
                accept_all(&listener, poll.registry(), &mut by_descriptor)?;
                continue;
            }
            let slot = &mut by_descriptor[event.token().0];
            if let Some(connection) = slot
                && connection.answer(&mut input, &replies).is_none()
            {
                *slot = None;
            }
        }
    }
}
