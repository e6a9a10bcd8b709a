//! A transfer's time limits, of which the earliest is its machine's deadline.

use super::{Receiving, Sending, Transfer};
use crate::Result;
use crate::client::config::overdue;
use crate::client::{Config, Step};
use crate::event_loop::Time;
use std::time::Duration;

impl Transfer {
    /// Fails if a limit has passed, or else says when to look again.
    pub(super) fn check_limits(&mut self, config: &Config, now: Time) -> Result<Time> {
        let mut deadline = now + Duration::MAX;
        if !self.is_tunnel {
            self.job.check_deadline(now)?;
            deadline = self.job.deadline();
        }
        let mut limit = |since: Time, time: Duration, what, setting| {
            deadline = deadline.min(since + time);
            if since + time <= now { Err(overdue(what, time, setting)) } else { Ok(()) }
        };
        let stall = self.stall();
        self.awaits_server = stall.is_some();
        if self.job.step == Step::Connect {
            limit(
                self.moved,
                config.connect_timeout,
                "no byte was taken within",
                "connect_timeout",
            )?;
        } else if let Some(what) = stall {
            limit(self.moved, config.progress_timeout, what, "progress_timeout")?;
        }
        match (&self.sending, &self.receiving) {
            (Sending::Done { at } | Sending::Stopped { at, .. }, Receiving::Head(_)) => {
                limit(*at, config.head_timeout, "it did not come within", "head_timeout")?;
            }
            (Sending::Held { until }, _) => deadline = deadline.min(*until),
            _ => {}
        }
        if self.has_pending_output() {
            // No event comes until much of the kernel's buffer is free, so a slow reader is probed.
            let interval = (config.progress_timeout / 4).max(Duration::from_millis(1));
            deadline = deadline.min(now + interval);
        }
        Ok(deadline)
    }

    /// What the server would be blamed for if nothing moved, unless the wait is the caller's doing.
    fn stall(&self) -> Option<&'static str> {
        let ledger = self.job.ledger.borrow();
        let has_sent_all = matches!(self.sending, Sending::Done { .. } | Sending::Stopped { .. });
        let has_body = matches!(self.receiving, Receiving::Body(_));
        // A server that cannot write may well stop reading.
        let is_unread = has_body && ledger.is_full();
        match () {
            () if is_unread => {
                ledger.caller_blocks.then_some("the reply lay unread during a write for")
            }
            () if self.has_pending_output() => Some("the server took no output for"),
            () if self.is_tunnel => Some("the tunnel was silent for"),
            () if has_sent_all => has_body.then_some("no more of it came for"),
            () => ledger
                .caller_blocks
                .then_some("the request's body lay unfinished during a read for"),
        }
    }
}
