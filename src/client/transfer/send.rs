//! The request's direction.

use super::{Receiving, Sending, Transfer};
use crate::client::Step;
use crate::client::ledger::Upload;
use crate::event_loop::Time;
use crate::http1::encode;
use crate::transport::{Outbox, spare};
use crate::{Error, ErrorKind, Result};
use std::mem;

impl Transfer {
    pub(super) fn send(&mut self, now: Time) -> Result<()> {
        match self.sending {
            Sending::Done { .. } | Sending::Stopped { .. } => return Ok(()),
            Sending::Held { until } if until <= now => self.release_body(),
            _ => {}
        }
        if matches!(self.sending, Sending::Body) {
            self.queue_body();
        }
        match self.flush(now) {
            Err(error) if error.kind() == ErrorKind::Disconnected => {
                self.link.wire.assume_ready();
                self.stop_sending(now, Some(error));
                Ok(())
            }
            flushed => flushed,
        }
    }

    /// Whether [`Self::send`] would do something now.
    pub(super) fn can_send(&self) -> bool {
        match self.sending {
            Sending::Done { .. } | Sending::Stopped { .. } => false,
            Sending::Body if self.has_body_to_queue() => true,
            _ => self.link.wire.may_flush(),
        }
    }

    pub(super) fn has_pending_output(&self) -> bool {
        !matches!(self.sending, Sending::Done { .. } | Sending::Stopped { .. })
            && !self.link.wire.is_flushed()
    }

    pub(super) fn release_body(&mut self) {
        if matches!(self.sending, Sending::Held { .. }) {
            self.sending = Sending::Body;
            let mut ledger = self.job.ledger.borrow_mut();
            ledger.is_held = false;
            ledger.offer_room();
        }
    }

    pub(super) fn stop_sending(&mut self, at: Time, cause: Option<Error>) {
        if matches!(self.sending, Sending::Done { .. } | Sending::Stopped { .. }) {
            return;
        }
        self.sending = Sending::Stopped { at, cause };
        self.link.wire.outbox = Outbox::default();
        // Until the server has spoken, the request may yet go on another connection.
        if self.has_heard {
            self.job.ledger.borrow_mut().refuse_upload();
        }
    }

    /// From here on the caller's writes go out as they are, after any of the request that is left.
    pub(super) fn open_tunnel(&mut self) {
        self.release_body();
        if matches!(self.sending, Sending::Body) {
            self.queue_body();
        }
        self.is_tunnel = true;
        let mut ledger = self.job.ledger.borrow_mut();
        ledger.is_tunnel = true;
        if !matches!(self.sending, Sending::Stopped { .. }) {
            (self.sending, ledger.upload) = (Sending::Body, Upload::Open { left: None });
        }
    }

    fn has_body_to_queue(&self) -> bool {
        let ledger = self.job.ledger.borrow();
        !ledger.written.is_empty()
            || !matches!(ledger.upload, Upload::Open { left: None | Some(1..) })
    }

    fn queue_body(&mut self) {
        let outbox = &mut self.link.wire.outbox;
        if let Some(whole) = self.job.whole.as_ref().filter(|_| !self.is_tunnel) {
            outbox.push(&mut whole.clone());
            self.sending = Sending::Draining;
            return;
        }
        let ledger = &mut *self.job.ledger.borrow_mut();
        if !ledger.written.is_empty() {
            self.can_replay = false;
            match outbox.buffer() {
                out if self.job.is_chunked => encode::chunk(out, &ledger.written),
                out if out.is_empty() => mem::swap(out, &mut ledger.written),
                out => out.extend_from_slice(&ledger.written),
            }
            ledger.written.clear();
            spare::reclaim(&mut ledger.written);
        }
        if matches!(ledger.upload, Upload::Finished | Upload::Open { left: Some(0) }) {
            if self.job.is_chunked {
                encode::last_chunk(outbox.buffer(), &ledger.request_trailers);
            }
            self.sending = Sending::Draining;
        }
    }

    fn flush(&mut self, now: Time) -> Result<()> {
        let (wire, io) = (&mut self.link.wire, self.link.stream.io());
        let before = wire.outbox.len();
        let flushed = wire.flush(io);
        // A flush that fails can have written something first.
        if wire.outbox.len() < before {
            self.job.sent = true;
            if self.job.step == Step::Connect {
                self.job.step = Step::Send;
            }
        }
        if flushed? {
            self.moved = now;
        }
        if matches!(self.sending, Sending::Draining) && self.is_tunnel && wire.is_flushed() {
            wire.close_output(io)?;
            self.sending = Sending::Closing;
        }
        if matches!(self.sending, Sending::Draining | Sending::Closing) && wire.is_flushed() {
            self.sending = Sending::Done { at: now };
            if matches!(self.receiving, Receiving::Head(_)) {
                self.job.step = Step::Head;
            }
        }
        let mut ledger = self.job.ledger.borrow_mut();
        ledger.backlog = usize::try_from(wire.outbox.len()).unwrap_or(usize::MAX / 2);
        ledger.offer_room();
        Ok(())
    }
}
