//! An open connection.

use crate::event_loop::Event;
use crate::transport::{Stream, Wire};

/// A server that has nothing to say is not asked more often than this, whatever its stream returns.
const QUIET_READS: usize = 16;

pub(super) struct Link {
    pub stream: Stream,
    pub wire: Wire,
    /// It has carried a request, so the server may have closed it meanwhile.
    pub is_reused: bool,
    /// It is a connector's, and may be made ready with a notifier.
    is_foreign: bool,
    is_aborted: bool,
}

impl Link {
    pub fn new(stream: Stream, is_foreign: bool) -> Box<Self> {
        let mut wire = Wire::default();
        wire.assume_ready();
        Box::new(Self { stream, wire, is_reused: false, is_foreign, is_aborted: false })
    }

    pub fn note(&mut self, event: Event) {
        match event {
            Event::Ready(ready) => self.wire.note(ready),
            Event::Wakeup if !self.is_foreign => {}
            // Before giving up on a server, see whether it has spoken or made room.
            _ => self.wire.assume_ready(),
        }
    }

    /// Whether the server has neither closed nor sent what nobody asked for, as far as is known.
    pub fn is_quiet(&mut self) -> bool {
        for _ in 0..QUIET_READS {
            if !self.wire.may_read() || !self.wire.inbox.is_empty() {
                break;
            }
            if self.wire.fill(self.stream.io()).is_err() {
                return false;
            }
        }
        self.wire.park();
        self.wire.awaits_input() && self.wire.inbox.is_empty()
    }

    /// Whether it may still be connecting, which only its first write can show.
    pub fn is_unproven(&self) -> bool {
        self.is_foreign && !self.is_reused && self.stream.io_ref().tls().is_none()
    }

    /// Makes the close a reset, so that the server learns at once that nobody waits for it.
    pub fn abort(&mut self) {
        self.is_aborted = true;
        self.stream.io().abort();
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let io = self.stream.io();
        if !self.is_aborted && io.tls().is_some() {
            // `close_notify` is a courtesy here, and is not waited for.
            let _ = io.close_output().and_then(|()| io.flush());
        }
        self.wire.inbox.clear();
        self.wire.park();
    }
}
