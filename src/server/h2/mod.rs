//! Drives an HTTP/2 connection: many streams, each with its own task, behind one deadline.
//!
//! Each round reads once, starts the new streams and advances those that have news, and then
//! writes, so that the replies to a batch go out together.

mod resets;
mod stream;
mod timing;

use super::Handler;
use super::context::Context;
use super::session::{Cause, Leftover, Next};
use crate::event_loop::Time;
use crate::http2::{Farewell, FrameWatch, Framer, Inflow, Outflow, Polled, RawHead, Settings};
use crate::transport::Wire;
use crate::{Error, ErrorKind, Result};
use resets::ResetBudget;
use std::mem;
use std::ops::ControlFlow;
use std::time::Duration;
use stream::{Fate, Stream};

pub(super) const AVAILABLE: bool = true;

/// A connection gives way to the others after this many reads, or this many steps of its streams.
const ROUNDS_PER_TURN: u32 = 16;
const STEPS_PER_TURN: u32 = 256;
/// Room for this many streams is kept while there are none.
const KEPT_STREAMS: usize = 16;
/// A close waits for a peer that reads this many bytes a second.
const SLOW_READER_RATE: u32 = 16 * 1024;

pub(super) struct Http2<S> {
    wire: Wire,
    framer: Framer,
    /// Each turn looks at all of them, which `max_streams` keeps cheap.
    streams: Vec<Stream<S>>,
    phase: Phase,
    activity: Activity,
    watch: FrameWatch,
    /// Since when a head has been arriving.
    head_since: Option<Time>,
    /// When output last moved, or began to be pending.
    output_moved: Time,
    /// How much of all bodies had been written when one last moved, and when.
    bodies_moved: (u64, Time),
    /// When a slow reader will have had all that the kernel took. Until then it may send a window
    /// update, which a closed socket would answer with a reset that destroys the rest.
    delivered_by: Time,
    resets: ResetBudget,
    has_hung_up: bool,
    steps_left: u32,
}

#[derive(Clone, Copy)]
enum Phase {
    Open,
    /// GOAWAY is sent, and streams that were on their way are still taken.
    Draining {
        since: Time,
    },
    /// No more streams are taken. `linger` is for a peer that may still be sending.
    Closing {
        linger: bool,
    },
}

/// Only requests count as use, so that a stream of PINGs keeps no connection open.
#[derive(Clone, Copy)]
enum Activity {
    Unused {
        since: Time,
    },
    /// It has streams, or some of their output.
    Busy,
    Idle {
        since: Time,
    },
}

impl<S> Http2<S> {
    /// Takes over a connection that was accepted at `accepted`, with its first bytes in `wire`.
    pub fn start(wire: Wire, accepted: Time, cx: &Context<'_>) -> Option<Box<Self>> {
        let config = &cx.site.config;
        let mut watch = FrameWatch::new();
        watch.feed(wire.inbox.bytes());
        Some(Box::new(Self {
            wire,
            framer: Framer::new(&Settings {
                sizes: config.sizes,
                max_streams: config.max_streams,
                stream_window_bytes: config.stream_window_bytes,
                max_output_bytes: config.max_output_bytes,
            }),
            streams: Vec::new(),
            phase: Phase::Open,
            activity: Activity::Unused { since: accepted },
            head_since: watch.is_within_head().then_some(cx.now),
            watch,
            output_moved: cx.now,
            bodies_moved: (0, cx.now),
            delivered_by: cx.now,
            resets: ResetBudget::new(cx.now),
            has_hung_up: false,
            steps_left: 0,
        }))
    }

    /// Breaks once HTTP/2 is over, and the wire only has to be flushed and closed.
    pub fn drive<H: Handler<State = S>>(
        &mut self,
        cause: Cause,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> ControlFlow<Leftover, Next> {
        match cause {
            Cause::Ready(ready) => {
                self.wire.note(ready);
                self.has_hung_up |= ready.is_error() || ready.is_write_closed();
            }
            Cause::Check | Cause::Evict => self.wire.assume_ready(),
            Cause::Wakeup => {}
        }
        if self.wire.is_flushed() {
            self.output_moved = cx.now;
        }
        self.steps_left = STEPS_PER_TURN;
        let requests_before = cx.site.tally.requests.get();
        for _ in 0..ROUNDS_PER_TURN {
            let mut has_more = match self.round(handler, cx) {
                Ok(has_more) => has_more,
                Err(error) => {
                    self.sever(handler, error, cx);
                    return ControlFlow::Continue(Next::Closed);
                }
            };
            if let Some(linger) = self.ending() {
                let (wire, delivered_by) = (mem::take(&mut self.wire), self.delivered_by);
                return ControlFlow::Break(Leftover { wire, linger, delivered_by });
            }
            if matches!(cause, Cause::Evict)
                && cx.site.tally.requests.get() == requests_before
                && self.idle_since().is_some()
            {
                self.close(Farewell::Routine, false);
                has_more = true;
            }
            if !has_more {
                self.park();
                return ControlFlow::Continue(Next::Wait(self.deadline(cx)));
            } else if self.steps_left == 0 {
                break;
            }
        }
        self.park();
        ControlFlow::Continue(Next::Again)
    }

    /// Returns whether another round has something to do.
    fn round<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        if self.is_input_paused() {
            // The wait until now was not the peer's doing.
            self.head_since = self.head_since.and(Some(cx.now));
        } else if self.wire.may_read() {
            self.read(cx)?;
        }
        loop {
            self.accept(handler, cx);
            if !self.advance_streams(handler, cx) || self.steps_left == 0 {
                break;
            }
        }
        self.flush(cx)?;
        let has_room = self.wire.outbox.len() < cx.site.config.max_output_bytes as u64;
        let has_more = self.steps_left == 0
            || self.wants_to_read()
            || self.wire.may_flush()
            || (self.framer.is_congested() && has_room);
        if matches!(self.activity, Activity::Busy) && self.is_quiet() {
            self.activity = Activity::Idle { since: cx.now };
        }
        let has_acted =
            self.enforce_limits(handler, cx)? || (!has_more && self.note_departure(handler, cx)?);
        Ok(has_more || has_acted)
    }

    fn wants_to_read(&self) -> bool {
        self.wire.may_read() && !self.is_input_paused()
    }

    /// h2 leaves input in the inbox only while it cannot answer it.
    fn is_input_paused(&self) -> bool {
        !self.wire.inbox.is_empty() || self.framer.is_backlogged()
    }

    fn read(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.wire.fill(cx.io)?;
        let head_ended = self.watch.feed(self.wire.inbox.bytes());
        let since = self.head_since.filter(|_| !head_ended).unwrap_or(cx.now);
        self.head_since = self.watch.is_within_head().then_some(since);
        Ok(())
    }

    fn flush(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let queued = self.wire.outbox.len();
        if self.wire.flush(cx.io)? {
            self.output_moved = cx.now;
        }
        if matches!(self.activity, Activity::Busy) && self.wire.outbox.len() < queued {
            let time = Duration::from_secs(queued - self.wire.outbox.len()) / SLOW_READER_RATE;
            self.delivered_by =
                (self.delivered_by.max(cx.now) + time).min(cx.now + cx.site.config.linger_timeout);
        }
        Ok(())
    }

    /// Lets h2 read and write, and starts the streams that are new.
    fn accept<H: Handler<State = S>>(&mut self, handler: &mut H, cx: &mut Context<'_>) {
        while self.steps_left > 0 {
            match self.framer.poll(&mut self.wire) {
                Polled::Stream(head, inflow, outflow) => {
                    self.steps_left -= 1;
                    self.admit(&head, inflow, outflow, handler, cx);
                }
                Polled::Ended(Err(error)) => {
                    cx.site.report(&error, cx.peer.addr());
                    self.abort_streams(handler, &error, cx);
                    self.phase = Phase::Closing { linger: true };
                }
                Polled::Ended(Ok(())) | Polled::Pending => return,
            }
        }
    }

    fn admit<H: Handler<State = S>>(
        &mut self,
        head: &RawHead,
        inflow: Inflow,
        mut outflow: Outflow,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) {
        if matches!(self.phase, Phase::Closing { .. }) {
            return;
        }
        self.activity = Activity::Busy;
        let limit = cx.site.config.max_streams;
        if outflow.check_reset().is_err() {
            self.charge_resets(1, handler, cx);
        } else if self.streams.len() / 2 >= limit as usize {
            // h2 counts only open streams, and a handler can outlast its stream.
            let message =
                format!("over {limit} handlers have outlasted their streams (see max_streams)");
            let error = Error::new(ErrorKind::Overloaded, message);
            cx.site.tally.count_failure(&error);
            cx.site.observe(&error, cx.peer.addr());
            outflow.reset(error.kind());
        } else {
            self.streams.extend(Stream::start(head, inflow, outflow, handler, cx));
        }
    }

    /// Gives each stream that is due one step, and returns whether any was.
    fn advance_streams<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> bool {
        let is_congested = self.framer.is_congested();
        let sent = self.framer.sent();
        if sent > self.bodies_moved.0 {
            self.bodies_moved = (sent, cx.now);
        }
        let is_window_spent = sent >= self.watch.granted();
        let (mut steps, mut resets) = (0, 0);
        self.streams.retain_mut(|stream| {
            if !stream.is_due(cx) {
                return true;
            }
            steps += 1;
            if is_window_spent {
                stream.excuse_until(self.bodies_moved.1);
            }
            let fate = stream.advance(is_congested, handler, cx);
            resets += u32::from(fate == Fate::Reset);
            fate == Fate::Waiting
        });
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.charge_resets(resets, handler, cx);
        steps > 0
    }

    fn charge_resets<H: Handler<State = S>>(
        &mut self,
        count: u32,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) {
        if count > 0
            && !matches!(self.phase, Phase::Closing { .. })
            && let Err(error) = self.resets.charge(count, cx.site.config.max_streams, cx.now)
        {
            cx.site.report(&error, cx.peer.addr());
            self.abort_streams(handler, &error, cx);
            self.close(Farewell::Flood, true);
        }
    }

    /// Acts on a peer that has stopped sending, once nothing else can be done. Returns whether
    /// there is something new to write.
    fn note_departure<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        if self.has_hung_up {
            let message = "the peer closed the connection before the reply was complete";
            return Err(Error::new(ErrorKind::Disconnected, message));
        }
        // While h2 cannot write, the end of a body may wait in its own buffer.
        if !self.wire.input_ended() || !self.wire.inbox.is_empty() || self.framer.is_congested() {
            return Ok(false);
        }
        let mut has_acted = false;
        for stream in &mut self.streams {
            has_acted |= stream.end_input(handler, cx);
        }
        // It may only have finished sending. If it has gone, the GOAWAY brings back a reset.
        if matches!(self.phase, Phase::Open) && self.streams.iter().any(Stream::owes_output) {
            self.drain(cx.now);
            has_acted = true;
        }
        Ok(has_acted)
    }

    fn drain(&mut self, now: Time) {
        self.framer.drain();
        self.phase = Phase::Draining { since: now };
    }

    fn close(&mut self, farewell: Farewell, linger: bool) {
        self.framer.close(farewell);
        self.phase = Phase::Closing { linger };
    }

    /// Once HTTP/2 is over: whether the peer may still be sending.
    fn ending(&self) -> Option<bool> {
        let is_abandoned = self.wire.input_ended() && self.wire.inbox.is_empty() && self.is_quiet();
        match self.phase {
            _ if is_abandoned && self.steps_left > 0 => Some(false),
            _ if !self.framer.is_over() || !self.streams.is_empty() => None,
            Phase::Closing { linger } => Some(linger),
            Phase::Open | Phase::Draining { .. } => Some(true),
        }
    }

    /// Whether it has no stream and no output.
    fn is_quiet(&self) -> bool {
        self.streams.is_empty() && self.wire.is_flushed() && !self.framer.is_congested()
    }

    /// `error` is counted for each stream that it ends, or else for the connection.
    fn abort_streams<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: &Error,
        cx: &mut Context<'_>,
    ) {
        if self.streams.is_empty() {
            cx.site.tally.count_failure(error);
        }
        for mut stream in self.streams.drain(..) {
            stream.abort(handler, error.clone(), cx);
        }
    }

    /// Ends a connection on which nothing more can be sent.
    fn sever<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        let is_routine = self.streams.is_empty()
            && !matches!(self.activity, Activity::Busy)
            && matches!(error.kind(), ErrorKind::Disconnected | ErrorKind::Shutdown);
        if !is_routine {
            cx.report_severed(&error);
            self.abort_streams(handler, &error, cx);
        }
    }

    fn park(&mut self) {
        self.wire.park();
        if self.streams.is_empty() {
            self.streams.shrink_to(KEPT_STREAMS);
        }
    }

    pub fn idle_since(&self) -> Option<Time> {
        match (self.phase, self.activity) {
            (Phase::Open, Activity::Idle { since }) if self.head_since.is_none() => Some(since),
            _ => None,
        }
    }

    pub fn wire(&self) -> &Wire {
        &self.wire
    }
}
