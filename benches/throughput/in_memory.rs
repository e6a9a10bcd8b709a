//! The cost of a request with no socket: a `Connection` over two buffers.

use crate::report::Run;
use crate::{Hello, REQUEST, check_replies};
use detent::{Config, Connection, Result, Time};
use std::io::{self, Read, Write};
use std::task::Waker;
use std::time::SystemTime;

/// So many batches between looks at the clock, which would otherwise be much of the cost.
const STRIDE: usize = 1000;

#[derive(Default)]
struct Buffers<'a> {
    input: &'a [u8],
    output: Vec<u8>,
}

impl Read for Buffers<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.is_empty() {
            Err(io::ErrorKind::WouldBlock.into())
        } else {
            self.input.read(buffer)
        }
    }
}

impl Write for Buffers<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn run(depth: usize) -> Result<Run> {
    let (batch, calendar) = (REQUEST.repeat(depth), SystemTime::now());
    let mut connection = Connection::new(Buffers::default(), Config::new(), Time::ZERO)?;
    let mut run = Run::start();
    while !run.is_over() {
        for _ in 0..STRIDE {
            connection.get_mut().input = &batch;
            connection.drive(&mut Hello, Time::ZERO, calendar, Waker::noop())?;
            check_replies(&connection.get_ref().output, depth);
            connection.get_mut().output.clear();
        }
        run.count(STRIDE * depth, None);
    }
    Ok(run)
}
