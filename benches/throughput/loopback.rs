//! Load over TCP: each connection sends its next batch as soon as the last is answered.

use crate::report::Run;
use crate::{REPLY_LENGTH, REQUEST, check_replies};
use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};
use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const STALL: Duration = Duration::from_secs(10);

struct Caller {
    socket: TcpStream,
    sent_at: Instant,
    replies: Vec<u8>,
}

impl Caller {
    /// A batch is far smaller than a socket's buffer, so one write takes it.
    fn send(&mut self, batch: &[u8]) -> io::Result<()> {
        self.replies.clear();
        self.sent_at = Instant::now();
        self.socket.write_all(batch)
    }
}

pub fn run(address: SocketAddr, connections: usize, depth: usize) -> io::Result<Run> {
    let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(connections));
    let mut callers = Vec::new();
    for index in 0..connections {
        let socket = std::net::TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_nonblocking(true)?;
        let mut socket = TcpStream::from_std(socket);
        poll.registry().register(&mut socket, Token(index), Interest::READABLE)?;
        callers.push(Caller { socket, sent_at: Instant::now(), replies: Vec::new() });
    }

    let (batch, mut buffer) = (REQUEST.repeat(depth), vec![0; 2 * depth * REPLY_LENGTH]);
    let mut run = Run::start();
    callers.iter_mut().try_for_each(|caller| caller.send(&batch))?;
    while !run.is_over() {
        poll.poll(&mut events, Some(STALL))?;
        assert!(!events.is_empty(), "no reply came for {STALL:?}");
        for event in &events {
            let caller = &mut callers[event.token().0];
            match caller.socket.read(&mut buffer) {
                Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(count) => caller.replies.extend(&buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
            if caller.replies.len() >= depth * REPLY_LENGTH {
                run.count(depth, Some(caller.sent_at.elapsed()));
                check_replies(&caller.replies, depth);
                caller.send(&batch)?;
            }
        }
    }
    Ok(run)
}
