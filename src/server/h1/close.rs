//! The ways in which a connection ends.
//!
//! Closing a socket that has unread input sends a reset, which can destroy a reply that the peer
//! has yet to read. So wherever input may still come, only the output is closed at first
//! (RFC 9112 §9.6).

use super::{Http1, Phase, Step};
use crate::event_loop::Time;
use crate::server::Handler;
use crate::server::context::Context;
use crate::transport::Wire;
use crate::{Error, ErrorKind, Result};

/// What follows the last flush.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Close {
    /// No more input is expected.
    AtOnce,
    Linger,
    /// The reply was cut short and has no framing to show it.
    Reset,
    /// The output is closed, and a layer's farewell is on its way.
    Farewell {
        linger: bool,
    },
}

impl<S> Http1<S> {
    /// A driver that only flushes and closes `wire`.
    pub fn closing(wire: Wire, linger: bool, delivered_by: Time, now: Time) -> Self {
        let phase = Phase::Flushing(if linger { Close::Linger } else { Close::AtOnce });
        Self { wire, phase, output_moved: now, delivered_by, ..Self::new() }
    }

    pub(super) fn flush_and_close(&mut self, close: Close, cx: &mut Context<'_>) -> Result<Step> {
        if !self.wire.is_flushed() {
            self.discard_while_blocked(cx);
            return Ok(Step::Stuck);
        }
        self.phase = match close {
            Close::AtOnce if cx.io.is_bare() => Phase::Closed,
            Close::AtOnce | Close::Linger => {
                let could = self.wire.close_output(cx.io)?;
                Phase::Flushing(Close::Farewell { linger: could && close == Close::Linger })
            }
            Close::Reset => {
                cx.io.abort();
                Phase::Closed
            }
            Close::Farewell { linger: true } => {
                Phase::Lingering { since: cx.now, last_input: cx.now }
            }
            Close::Farewell { linger: false } => Phase::Closed,
        };
        Ok(Step::Advanced)
    }

    /// A peer may write all that it has before it reads, and then each side would wait for the other.
    pub(super) fn discard_while_blocked(&mut self, cx: &Context<'_>) {
        if self.wire.is_write_blocked() && !cx.io.keeps_unread_input() {
            self.wire.inbox.clear();
        }
    }

    pub(super) fn linger(&mut self, cx: &Context<'_>) -> Step {
        if self.wire.input_ended() {
            self.phase = Phase::Closed;
        } else if let (Phase::Lingering { last_input, .. }, false) =
            (&mut self.phase, self.wire.inbox.is_empty())
        {
            *last_input = cx.now;
        }
        self.wire.inbox.clear();
        Step::Stuck
    }

    /// Ends a connection on which nothing more can be sent.
    #[cold]
    pub(super) fn sever<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        let owed_nothing = match self.phase {
            Phase::Head { .. } => self.wire.inbox.is_empty() && self.wire.outbox.is_empty(),
            Phase::Serving(_) => false,
            Phase::Flushing(_) => self.wire.outbox.is_empty(),
            Phase::Lingering { .. } | Phase::Closed => true,
        };
        let is_routine =
            owed_nothing && matches!(error.kind(), ErrorKind::Disconnected | ErrorKind::Shutdown);
        if !is_routine {
            cx.report_severed(&error);
            self.task.abort(handler, error, cx);
            self.task.report(cx);
        }
        self.phase = Phase::Closed;
    }
}
