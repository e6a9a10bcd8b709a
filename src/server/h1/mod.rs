//! Drives an HTTP/1 connection that has work in hand.
//!
//! ```text
//! Head ──► Serving ──► Flushing ──► Lingering ──► Closed
//!  ▲ └────────┼───────────▲ └───────────────────────▲
//!  └──────────┘
//! ```
//!
//! Each round reads once, advances as far as the buffered input allows, and then writes, so that a
//! pipelined batch is answered with one write.

mod close;
mod head;
mod serve;
mod timing;

use super::Handler;
use super::context::Context;
use super::task::Task;
use crate::event_loop::{Ready, Time};
use crate::http1::{BodyReader, Framing, HeadScanner};
use crate::transport::Wire;
use crate::transport::spare::READ_SIZE;
use crate::{Error, ErrorKind, Result};
use close::Close;
use serve::Serving;

pub(super) use timing::head_deadline;

/// A connection gives way to the others after this many reads, or this many calls of the handler.
const ROUNDS_PER_TURN: u32 = 16;
const CALLS_PER_TURN: u32 = 128;

pub(super) struct Http1<S> {
    pub wire: Wire,
    phase: Phase,
    scanner: HeadScanner,
    body: BodyReader,
    task: Task<S>,
    /// When output last moved, or began to be pending.
    output_moved: Time,
    /// After HTTP/2: until when silence does not end the lingering.
    delivered_by: Time,
    link: LinkState,
    calls_left: u32,
}

#[repr(u8)]
enum Phase {
    Head { wait: Wait, since: Time },
    Serving(Serving),
    Flushing(Close),
    Lingering { since: Time, last_input: Time },
    Closed,
}

/// What a connection with no request in hand waits for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wait {
    /// Its first head, timed from the accept.
    First,
    /// The first byte of another.
    Idle,
    /// The rest of one.
    Rest,
}

/// What events have said of the connection as a whole.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LinkState {
    Up,
    HungUp,
    Failed,
}

/// How a drive left the connection.
pub(super) enum Verdict {
    /// It holds nothing, so the driver can serve another connection.
    AtRest {
        wait: Wait,
        since: Time,
        deadline: Time,
    },
    Waiting {
        deadline: Time,
    },
    /// It was cut short, and can go on with no event.
    Unfinished,
    /// It is HTTP/2, and its wire holds all that was read.
    Http2 {
        accepted: Time,
    },
    Closed,
}

impl<S> Http1<S> {
    pub fn new() -> Self {
        Self {
            wire: Wire::default(),
            phase: Phase::Closed,
            scanner: HeadScanner::default(),
            body: BodyReader::new(Framing::Length(0)),
            task: Task::new(),
            output_moved: Time::ZERO,
            delivered_by: Time::ZERO,
            link: LinkState::Up,
            calls_left: 0,
        }
    }

    /// Takes on a connection that was at rest.
    #[inline]
    pub fn adopt(&mut self, wait: Wait, since: Time) {
        self.phase = Phase::Head { wait, since };
        self.link = LinkState::Up;
    }

    #[inline]
    pub fn note(&mut self, ready: Ready) {
        self.wire.note(ready);
        if ready.is_error() | ready.is_write_closed() {
            self.link =
                self.link.max(if ready.is_error() { LinkState::Failed } else { LinkState::HungUp });
        }
    }

    #[inline]
    pub fn drive<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Verdict {
        if self.wire.is_flushed() {
            self.output_moved = cx.now;
        }
        self.calls_left = CALLS_PER_TURN;
        let mut rounds_left = ROUNDS_PER_TURN;
        loop {
            rounds_left -= 1;
            let round = self.round(handler, cx);
            if let (Ok(Round::AtRest), &Phase::Head { wait, since }) = (&round, &self.phase) {
                let deadline = head_deadline(wait, since, cx.site);
                if cx.now < deadline {
                    return Verdict::AtRest { wait, since, deadline };
                }
            }
            if let Some(verdict) =
                self.judge(round, rounds_left == 0 || self.calls_left == 0, handler, cx)
            {
                return verdict;
            }
        }
    }

    /// Decides what follows a round that left work in hand. `None` means another.
    #[inline(never)]
    fn judge<H: Handler<State = S>>(
        &mut self,
        round: Result<Round>,
        out_of_turn: bool,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Option<Verdict> {
        match round {
            Ok(Round::Http2) if let Phase::Head { since, .. } = self.phase => {
                return Some(Verdict::Http2 { accepted: since });
            }
            Ok(Round::More) if !out_of_turn => return None,
            Ok(_) => {}
            Err(error) => self.sever(handler, error, cx),
        }
        if matches!(self.phase, Phase::Closed) {
            return Some(Verdict::Closed);
        }
        // Limits are checked even for a peer that always has more, or a flood would escape them.
        if self.enforce_limits(handler, cx) && !out_of_turn {
            return None;
        }
        self.park();
        Some(if out_of_turn {
            Verdict::Unfinished
        } else {
            Verdict::Waiting { deadline: self.deadline(cx) }
        })
    }

    #[inline(always)]
    fn round<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<Round> {
        if self.wants_to_read(cx) {
            self.wire.fill(cx.io)?;
        }
        loop {
            let step = match self.phase {
                Phase::Head { .. } => self.next_requests(handler, cx),
                Phase::Serving(_) => self.serve(handler, cx)?,
                Phase::Flushing(close) => self.flush_and_close(close, cx)?,
                Phase::Lingering { .. } => self.linger(cx),
                Phase::Closed => return Ok(Round::Stuck),
            };
            match step {
                Step::Advanced => {}
                Step::Stuck => break,
                Step::Http2 => return Ok(Round::Http2),
            }
        }
        let flushed = self.wire.may_flush() && self.flush(cx)?;
        if matches!(self.phase, Phase::Head { .. }) && self.wire.is_at_rest() {
            return Ok(Round::AtRest);
        }
        if flushed || self.wants_to_read(cx) || self.wire.may_flush() {
            return Ok(Round::More);
        }
        self.check_link()?;
        Ok(Round::Stuck)
    }

    /// Returns whether anything changed.
    #[inline]
    fn flush(&mut self, cx: &mut Context<'_>) -> Result<bool> {
        let moved = self.wire.flush(cx.io)?;
        if moved {
            self.output_moved = cx.now;
            if let Phase::Head { wait: Wait::Idle | Wait::Rest, since } = &mut self.phase {
                *since = cx.now;
            }
        }
        Ok(moved || self.wire.is_flushed())
    }

    #[inline]
    fn wants_to_read(&self, cx: &Context<'_>) -> bool {
        let has_room = || match self.phase {
            Phase::Head { .. } => self.wire.inbox.len() < cx.site.config.sizes.max_head_bytes,
            _ => self.wire.inbox.len() < READ_SIZE,
        };
        !matches!(self.phase, Phase::Closed)
            && self.wire.may_read()
            && (self.wire.inbox.is_empty() || has_room())
    }

    /// Fails a connection that has gone while its handler neither reads nor writes.
    #[inline]
    fn check_link(&self) -> Result<()> {
        // In a tunnel a hang-up can be the two half-closes, with input still to consume.
        let fatal = if self.task.record.flow.marks.shape.is_tunnel {
            LinkState::Failed
        } else {
            LinkState::HungUp
        };
        if self.link >= fatal && self.task.is_waiting() && self.calls_left > 0 {
            return Err(Error::new(
                ErrorKind::Disconnected,
                "the peer closed the connection before the reply was complete",
            ));
        }
        Ok(())
    }

    pub fn idle_since(&self) -> Option<Time> {
        match self.phase {
            Phase::Head { wait: Wait::Idle, since } if self.wire.is_flushed() => Some(since),
            _ => None,
        }
    }

    fn park(&mut self) {
        self.wire.park();
        self.body.park();
        self.task.record.flow.park();
    }

    /// Gives back the buffers of a connection that is over.
    pub fn recycle(&mut self) {
        self.wire.inbox.clear();
        self.park();
    }
}

/// What one transition did.
enum Step {
    Advanced,
    Stuck,
    Http2,
}

/// How a round of reading, advancing and writing ended.
enum Round {
    AtRest,
    More,
    Stuck,
    Http2,
}
