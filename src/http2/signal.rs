//! How h2 tells of news for one stream.

use bytes::{Buf, Bytes};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::task::Wake;

/// Only one thread touches it. It is atomic because a waker has to be.
pub(super) struct Signal {
    is_raised: AtomicBool,
    /// Bytes that h2 was given and has not yet written.
    in_flight: AtomicUsize,
    /// Bytes that h2 has written, of all the connection's bodies.
    total_sent: Arc<AtomicU64>,
}

impl Signal {
    pub fn new(total_sent: Arc<AtomicU64>) -> Self {
        Self { is_raised: false.into(), in_flight: 0.into(), total_sent }
    }

    pub fn raise(&self) {
        self.is_raised.store(true, Relaxed);
    }

    pub fn lower(&self) {
        self.is_raised.store(false, Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.is_raised.load(Relaxed)
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight.load(Relaxed)
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.raise();
    }
}

/// Part of a body that says when h2 writes it. That bounds what h2 queues without reserving
/// capacity, which would take it from the other streams while this one has nothing to say.
pub(super) struct Piece {
    bytes: Bytes,
    signal: Arc<Signal>,
}

impl Piece {
    /// The stream's last piece must have been written.
    pub fn new(bytes: Bytes, signal: &Arc<Signal>) -> Self {
        signal.in_flight.store(bytes.len(), Relaxed);
        Self { bytes, signal: Arc::clone(signal) }
    }
}

impl Buf for Piece {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
        self.signal.in_flight.store(self.bytes.len(), Relaxed);
        self.signal.total_sent.fetch_add(count as u64, Relaxed);
        self.signal.raise();
    }
}
