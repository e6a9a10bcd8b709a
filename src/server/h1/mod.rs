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
    link: LinkState,
    calls_left: u32,
}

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
    },
    Waiting {
        deadline: Time,
    },
    /// It was cut short, and can go on with no event.
    Unfinished,
    /// It is HTTP/2, and its wire holds all that was read.
    Http2,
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
        for round in 1..=ROUNDS_PER_TURN {
            let more = match self.round(handler, cx) {
                Ok(Round::Http2) => return Verdict::Http2,
                Ok(round) => round == Round::More,
                Err(error) => {
                    self.sever(handler, error, cx);
                    false
                }
            };
            let out_of_turn = round == ROUNDS_PER_TURN || self.calls_left == 0;
            if more && !out_of_turn {
                continue;
            }
            match self.phase {
                Phase::Closed => return Verdict::Closed,
                Phase::Head { wait, since }
                    if self.wire.is_at_rest() && cx.now < head_deadline(wait, since, cx.site) =>
                {
                    return Verdict::AtRest { wait, since };
                }
                _ => {}
            }
            // Limits are checked even for a peer that always has more, or a flood would escape them.
            if self.enforce_limits(handler, cx) && !out_of_turn {
                continue;
            }
            if !out_of_turn {
                self.park();
                return Verdict::Waiting { deadline: self.deadline(cx) };
            }
            break;
        }
        self.park();
        Verdict::Unfinished
    }

    #[inline]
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
                Phase::Head { .. } => self.next_request(handler, cx),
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
        let is_between = matches!(self.phase, Phase::Head { .. })
            && self.wire.inbox.is_empty()
            && !self.wire.input_ended();
        if self.wants_to_read(cx) || self.wire.may_flush() || (flushed && !is_between) {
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
        let most = match self.phase {
            Phase::Head { .. } => cx.site.config.sizes.max_head_bytes.max(1),
            _ => READ_SIZE,
        };
        self.wire.may_read() && self.wire.inbox.len() < most && !matches!(self.phase, Phase::Closed)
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

#[derive(PartialEq)]
enum Round {
    More,
    Stuck,
    Http2,
}
