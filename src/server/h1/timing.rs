//! The connection's time limits, of which the earliest is its one deadline.

use super::close::Close;
use super::serve::{Probe, Serving};
use super::{Http1, Phase, Wait};
use crate::event_loop::Time;
use crate::server::Handler;
use crate::server::context::{Context, Site};
use std::time::Duration;

/// A shutdown does not wait long for a peer that has its reply and just keeps the socket open.
const DRAINING_LINGER_SILENCE: Duration = Duration::from_secs(1);

#[inline]
pub(in crate::server) fn head_deadline(wait: Wait, since: Time, site: &Site) -> Time {
    since + if wait == Wait::Idle { site.config.idle_timeout } else { site.config.head_timeout }
}

impl<S> Http1<S> {
    pub(super) fn deadline(&self, cx: &Context<'_>) -> Time {
        let site = cx.site;
        let probe = match self.phase {
            Phase::Serving(Serving { probe: Probe::Due(time), .. }) if self.task.is_waiting() => {
                Some(time)
            }
            _ => None,
        };
        let output = (!self.wire.is_flushed()).then(|| cx.next_output_check(self.output_moved));
        let timers = [
            self.phase_deadline(site),
            self.task.deadline(site),
            probe,
            output,
            site.abort_at.get(),
        ];
        timers.into_iter().flatten().min().unwrap_or(cx.now + Duration::MAX)
    }

    fn phase_deadline(&self, site: &Site) -> Option<Time> {
        let config = &site.config;
        match self.phase {
            // While output is pending the peer may be waiting for it, and that has its own limit.
            Phase::Head { wait, since } if wait == Wait::First || self.wire.is_flushed() => {
                Some(head_deadline(wait, since, site))
            }
            Phase::Serving(Serving { discarding_since: Some(since), .. })
                if self.wire.is_flushed() =>
            {
                Some(since + config.progress_timeout)
            }
            Phase::Lingering { since, last_input } => {
                let silence = if site.is_draining() {
                    config.linger_silence.min(DRAINING_LINGER_SILENCE)
                } else {
                    config.linger_silence
                };
                Some(
                    (last_input + silence)
                        .max(self.delivered_by)
                        .min(since + config.linger_timeout),
                )
            }
            _ => None,
        }
    }

    /// Acts on a limit that has passed, and returns whether one had.
    pub(super) fn enforce_limits<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> bool {
        let (site, now) = (cx.site, cx.now);
        if site.abort_at.get().is_some_and(|time| time <= now) {
            self.sever(handler, site.shutdown_error(), cx);
        } else if let Some(error) =
            cx.output_overdue(self.output_moved).filter(|_| !self.wire.is_flushed())
        {
            self.sever(handler, error, cx);
        } else if let Some(error) = self.task.overdue(cx).filter(|_| self.calls_left > 0) {
            self.fail_request(handler, error, cx);
        } else if self.phase_deadline(site).is_some_and(|time| time <= now) {
            self.expire_phase(cx);
        } else {
            return false;
        }
        true
    }

    fn expire_phase(&mut self, cx: &mut Context<'_>) {
        match self.phase {
            Phase::Head { wait: Wait::Idle, .. } => self.close_quietly(),
            Phase::Head { .. } => {
                let error = cx.site.head_timeout_error();
                if self.scanner.has_begun(self.wire.inbox.bytes()) {
                    self.refuse_unfinished_head(error.with_status(408), cx);
                } else {
                    cx.site.tally.count_failure(&error);
                    cx.site.report(&error, cx.peer.addr());
                    // Output that is pending now is a handshake that the peer does not read.
                    self.phase = if self.wire.is_flushed() {
                        Phase::Flushing(Close::AtOnce)
                    } else {
                        Phase::Closed
                    };
                }
            }
            Phase::Serving(_) => self.phase = Phase::Flushing(Close::Linger),
            _ => self.phase = Phase::Closed,
        }
    }
}
