//! Drives a `Connection` over bytes in memory, and only ever as it asks to be driven.

use detent::{Config, Connection, ConnectionStatus, Handler, Time};
use std::io::{self, ErrorKind, Read, Write};
use std::task::Waker;
use std::time::SystemTime;

/// How many bytes each readiness event is good for.
#[derive(Clone, Copy)]
pub enum Pace {
    Whole,
    /// From one byte to 32, in a sequence that the seed picks. Seed 0 is a byte at a time.
    Split(u8),
}

impl Pace {
    fn allowance(self, event: usize) -> usize {
        match self {
            Self::Whole => usize::MAX,
            Self::Split(seed) => 1 + (usize::from(seed) * (event + 1) * (event + 2) / 2) % 32,
        }
    }
}

#[derive(Default)]
struct Pipe<'a> {
    input: &'a [u8],
    output: Vec<u8>,
    readable: usize,
    writable: usize,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = spend(&mut self.readable, buffer.len())?;
        self.input.read(&mut buffer[..most])
    }
}

impl Write for Pipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(&bytes[..spend(&mut self.writable, bytes.len())?])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn spend(allowance: &mut usize, wanted: usize) -> io::Result<usize> {
    if *allowance == 0 {
        return Err(ErrorKind::WouldBlock.into());
    }
    let granted = wanted.min(*allowance);
    *allowance -= granted;
    Ok(granted)
}

/// Sends `input` and then its end, and returns all that was written. No time passes.
///
/// # Panics
/// If the connection spins, or waits for a limit when it has all that it needs.
pub fn serve(config: Config, handler: &mut impl Handler, input: &[u8], pace: Pace) -> Vec<u8> {
    let pipe = Pipe { input, ..Pipe::default() };
    let mut connection = Connection::new(pipe, config, Time::ZERO).unwrap();
    let (mut moved, mut idle_calls) = ((0, 0), 0);
    for event in 0.. {
        let status = connection.drive(handler, Time::ZERO, SystemTime::UNIX_EPOCH, Waker::noop());
        let Ok(ConnectionStatus::Waiting { read, write, deadline, .. }) = status else { break };
        assert!(read || write || deadline == Time::ZERO, "it stalls until {deadline:?}");
        let pipe = connection.get_mut();
        if read {
            pipe.readable = pace.allowance(event);
        }
        if write {
            pipe.writable = pace.allowance(event).saturating_mul(8);
        }
        let before = std::mem::replace(&mut moved, (pipe.input.len(), pipe.output.len()));
        idle_calls = if before == moved { idle_calls + 1 } else { 0 };
        assert!(idle_calls < 100, "it spins");
    }
    connection.into_parts().0.output
}
