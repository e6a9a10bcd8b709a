//! The time limits of the connection as a whole. Each stream has its own as well.

use super::stream::Stream;
use super::{Activity, Http2, Phase};
use crate::Result;
use crate::event_loop::Time;
use crate::http2::Farewell;
use crate::server::Handler;
use crate::server::context::{Context, Site};
use std::time::Duration;

/// How long a connection with no streams waits for the peer to acknowledge its GOAWAY.
const DRAINING_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Limit {
    Head,
    Idle,
    Draining,
}

impl<S> Http2<S> {
    pub(super) fn deadline(&self, cx: &Context<'_>) -> Time {
        let output = (!self.wire.is_flushed()).then(|| cx.next_output_check(self.output_moved));
        let timers =
            [self.first_limit(cx.site).map(|(time, _)| time), output, cx.site.abort_at.get()];
        (timers.into_iter().chain(self.streams.iter().map(Stream::deadline)).flatten().min())
            .unwrap_or(cx.now + Duration::MAX)
    }

    fn first_limit(&self, site: &Site) -> Option<(Time, Limit)> {
        let config = &site.config;
        let head = |since| (since + config.head_timeout, Limit::Head);
        // While input is paused, it is not the peer that is slow.
        let arriving = self.head_since.filter(|_| !self.is_input_paused()).map(head);
        let waiting = match (self.phase, self.activity) {
            (Phase::Closing { .. }, _) => return None,
            _ if self.framer.is_over() => return None,
            (_, Activity::Busy) => None,
            (Phase::Draining { since }, _) => Some((since + DRAINING_PATIENCE, Limit::Draining)),
            (Phase::Open, Activity::Unused { since }) => Some(head(since)),
            (Phase::Open, Activity::Idle { since }) => {
                // A head that began in time has its own limit.
                let expiry = since + config.idle_timeout;
                let is_excused = arriving.is_some() && self.head_since < Some(expiry);
                (!is_excused).then_some((expiry, Limit::Idle))
            }
        };
        arriving.into_iter().chain(waiting).min()
    }

    /// Acts on a shutdown or a limit that has passed, and returns whether there was one. An error
    /// means that nothing more can be sent.
    pub(super) fn enforce_limits<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let site = cx.site;
        if site.abort_at.get().is_some_and(|time| time <= cx.now) {
            return Err(site.shutdown_error());
        }
        if let Some(error) =
            cx.output_overdue(self.output_moved).filter(|_| !self.wire.is_flushed())
        {
            return Err(error);
        }
        if site.is_draining() && matches!(self.phase, Phase::Open) {
            self.drain(cx.now);
            return Ok(true);
        }
        match self.first_limit(site).filter(|(time, _)| *time <= cx.now) {
            Some((_, Limit::Head)) => {
                let error = site.head_timeout_error();
                site.report(&error, cx.peer.addr());
                self.abort_streams(handler, &error, cx);
                self.close(Farewell::Routine, self.head_since.is_some());
            }
            Some((_, Limit::Idle)) => self.close(Farewell::Routine, self.delivered_by > cx.now),
            Some((_, Limit::Draining)) => self.close(Farewell::Routine, true),
            None => return Ok(false),
        }
        Ok(true)
    }
}
