//! A user's own byte stream as a transport.

use super::Transport;
use crate::Result;
use crate::event_loop::Scope;
use std::io::{self, IoSlice, Read, Write};
use std::net::SocketAddr;

pub(crate) struct Foreign<T> {
    pub inner: T,
    pub local_addr: Option<SocketAddr>,
    pub close_output: Option<fn(&mut T) -> io::Result<()>>,
    /// The output was cut short in a way that a plain close would hide from the peer.
    pub is_aborted: bool,
    /// It may buffer what it is given, so every write is followed by a flush.
    needs_flush: bool,
}

impl<T> Foreign<T> {
    pub fn new(inner: T) -> Self {
        Self { inner, local_addr: None, close_output: None, is_aborted: false, needs_flush: false }
    }
}

impl<T: Read + Write> Transport for Foreign<T> {
    /// Its owner watches it.
    fn register(&mut self, _: &mut Scope<'_>) -> Result<()> {
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer)
    }

    /// One slice at a time, since the vectored write of std's sockets can raise SIGPIPE.
    fn write(&mut self, slices: &[IoSlice<'_>], _more: bool) -> io::Result<usize> {
        let count = self
            .inner
            .write(slices.iter().find(|slice| !slice.is_empty()).map_or(&[], |slice| slice))?;
        self.needs_flush = true;
        Ok(count)
    }

    fn keeps_unread_input(&self) -> bool {
        self.close_output.is_none()
    }

    fn holds_output(&self) -> bool {
        self.needs_flush
    }

    fn flush(&mut self) -> io::Result<usize> {
        self.inner.flush()?;
        self.needs_flush = false;
        Ok(0)
    }

    fn close_output(&mut self) -> io::Result<()> {
        self.close_output.ok_or(io::ErrorKind::Unsupported)?(&mut self.inner)?;
        self.needs_flush = true;
        Ok(())
    }

    /// A plain byte stream has no way to say so. Its owner gets the error.
    fn abort(&mut self) {
        self.is_aborted = true;
    }

    fn local_addr(&self) -> Option<SocketAddr> {
        self.local_addr
    }

    fn is_bare(&self) -> bool {
        false
    }
}
