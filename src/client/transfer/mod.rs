//! One request and its reply on one connection. The two directions go on independently.

mod receive;
mod send;
mod timing;

use super::job::Job;
use super::ledger::Upload;
use super::link::Link;
use super::{Config, Step};
use crate::event_loop::{Event, Time};
use crate::http1::{BodyReader, HeadScanner};
use crate::{Error, ErrorKind, Result};
use std::time::Duration;

/// A connection gives way to the others after this many reads.
const ROUNDS_PER_TURN: usize = 16;

pub(super) struct Transfer {
    pub job: Box<Job>,
    pub link: Box<Link>,
    sending: Sending,
    receiving: Receiving,
    is_tunnel: bool,
    /// Nothing has been taken from the caller that could not be sent again.
    can_replay: bool,
    /// The server has sent a byte.
    has_heard: bool,
    /// How long the connection may be kept afterwards, if at all.
    keep_for: Option<Duration>,
    /// When a byte last moved, or the wait became the server's doing.
    moved: Time,
    awaits_server: bool,
}

enum Sending {
    /// Only the head goes out, until `100 Continue` or this time.
    Held {
        until: Time,
    },
    Body,
    /// All of it is in the outbox.
    Draining,
    /// A tunnel's output has been ended, and its layer's farewell is on its way.
    Closing,
    Done {
        at: Time,
    },
    /// The server wants no more, or a write failed. It may have said why, so reading goes on.
    Stopped {
        at: Time,
        cause: Option<Error>,
    },
}

enum Receiving {
    Head(HeadScanner),
    Body(BodyReader),
    Done,
}

/// How a drive left the transfer.
pub(super) enum Verdict {
    Waiting {
        deadline: Time,
    },
    /// It was cut short, and can go on with no event.
    Unfinished,
    /// It is complete, and the connection can take another request for this long.
    Reusable {
        within: Duration,
    },
    /// A reused connection turned out to be closed, and the request can safely go on a new one.
    Stale,
    Over,
}

impl Transfer {
    pub fn new(mut job: Box<Job>, mut link: Box<Link>, config: &Config, now: Time) -> Box<Self> {
        link.wire.outbox.buffer().extend_from_slice(&job.head);
        job.step = if link.is_unproven() { Step::Connect } else { Step::Send };
        let sending = match job.ledger.borrow().is_held {
            true => Sending::Held { until: now + config.continue_timeout },
            false => Sending::Body,
        };
        Box::new(Self {
            job,
            link,
            sending,
            receiving: Receiving::Head(HeadScanner::default()),
            is_tunnel: false,
            can_replay: true,
            has_heard: false,
            keep_for: None,
            moved: now,
            awaits_server: false,
        })
    }

    pub fn drive(&mut self, event: Event, config: &Config, now: Time) -> Verdict {
        self.link.note(event);
        if self.is_cancelled() {
            self.link.abort();
            return Verdict::Over;
        }
        match self.run(config, now) {
            Ok(verdict) => verdict,
            Err(error) if self.can_retry(&error) => {
                log::debug!("a reused connection to {} was closed: retrying", self.job.origin);
                Verdict::Stale
            }
            Err(error) => {
                self.link.abort();
                self.job.fail(error);
                Verdict::Over
            }
        }
    }

    fn run(&mut self, config: &Config, now: Time) -> Result<Verdict> {
        if !self.awaits_server {
            self.moved = now;
        }
        let mut has_more = true;
        for _ in 0..ROUNDS_PER_TURN {
            self.send(now)?;
            self.receive(config, now)?;
            if let Some(verdict) = self.conclude()? {
                return Ok(verdict);
            }
            has_more = self.can_send() || self.can_read();
            if !has_more {
                break;
            }
        }
        self.link.wire.park();
        if let Receiving::Body(reader) = &mut self.receiving {
            reader.park();
        }
        // Limits are checked even for a server that always has more, or a flood would escape them.
        let deadline = self.check_limits(config, now)?;
        Ok(if has_more { Verdict::Unfinished } else { Verdict::Waiting { deadline } })
    }

    /// The verdict, once both directions are over.
    fn conclude(&mut self) -> Result<Option<Verdict>> {
        let is_unread_tunnel = self.is_tunnel && self.job.is_abandoned();
        if !matches!(self.receiving, Receiving::Done) && !is_unread_tunnel {
            return Ok(None);
        }
        Ok(match &mut self.sending {
            Sending::Done { .. } => {
                Some(self.keep_for.map_or(Verdict::Over, |within| Verdict::Reusable { within }))
            }
            Sending::Stopped { cause: Some(cause), .. } => return Err(cause.clone()),
            Sending::Stopped { .. } => {
                self.link.abort();
                Some(Verdict::Over)
            }
            _ => None,
        })
    }

    /// A caller that has written its last and needs nothing more can leave the rest to be sent.
    fn is_cancelled(&self) -> bool {
        let ledger = self.job.ledger.borrow();
        let wrote_all = matches!(ledger.upload, Upload::Finished | Upload::Open { left: Some(0) });
        let has_all = self.is_tunnel || (ledger.has_ended && self.job.whole.is_none());
        ledger.is_abandoned && !(wrote_all && has_all)
    }

    /// A new connection is never retried, so no request goes out more than twice.
    fn can_retry(&self, error: &Error) -> bool {
        self.link.is_reused
            && error.kind() == ErrorKind::Disconnected
            && !self.has_heard
            && self.can_replay
            && (!self.job.sent || self.job.is_idempotent())
    }
}
