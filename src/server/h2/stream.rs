//! One stream: feeds its handler, hands on what that asked to send, and settles the end.

use crate::event_loop::Time;
use crate::http2::{Inflow, Outflow, RawHead, RequestHead};
use crate::message::{Fields, Reply, Request, Version};
use crate::server::Handler;
use crate::server::context::Context;
use crate::server::flow::{Facts, Output};
use crate::server::task::{Offer, Task};
use crate::{Error, ErrorKind, Result};
use std::mem;

/// The handler is called this often in one step, and then the other streams have theirs.
const CALLS_PER_STEP: u32 = 2;

pub(super) struct Stream<S> {
    task: Task<S>,
    inflow: Inflow,
    outflow: Outflow,
    /// The peer waits for `100 Continue`, or may have given up and be sending anyway.
    expects_continue: bool,
    /// The body failed, so what is left of it is of no use.
    input_failed: bool,
    /// Bad input ended its handler, which frees its place as cheaply as a reset does.
    is_abandoned: bool,
    /// How much output had been written when it last moved or began to be pending, and when.
    output_moved: (u64, Time),
    /// Present once the request is over, and the rest of its body is discarded.
    discard: Option<Discard>,
    deadline: Option<Time>,
}

/// Some peers take a reset for a failure even after a whole reply, so a short body is read out.
struct Discard {
    until: Time,
    bytes_left: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Waiting,
    Over,
    /// The peer had it reset, or made it fail, before its reply was complete.
    Reset,
}

impl<S> Stream<S> {
    /// Hands a request to the handler or refuses it. `None` means that the stream is over.
    pub fn start<H: Handler<State = S>>(
        head: &RawHead,
        inflow: Inflow,
        outflow: Outflow,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Option<Self> {
        outflow.set_news(true);
        let mut stream = Self {
            task: Task::new(),
            inflow,
            outflow,
            expects_continue: false,
            input_failed: false,
            is_abandoned: false,
            output_moved: (0, cx.now),
            discard: None,
            deadline: None,
        };
        let config = &cx.site.config;
        // What has come is checked first, so that a request which is known to be bad never
        // reaches the handler.
        let checked = (head.read(&config.sizes, config.require_host, cx.now))
            .and_then(|head| stream.receive(cx).map(|()| head));
        match checked {
            Ok(head) => stream.begin(&head, handler, cx),
            Err(error) => {
                cx.site.observe(&error, cx.peer.addr());
                let facts =
                    Facts { version: Version::Http2, is_head: head.is_head(), ..Facts::default() };
                stream.input_failed = true;
                stream.task.refuse(facts, &error, cx.site);
                if error.status().is_none() {
                    stream.outflow.reset(error.kind());
                    return None;
                }
            }
        }
        match stream.after_call(false, cx) {
            Ok(()) => Some(stream),
            Err(error) => {
                stream.break_off(handler, error, cx);
                None
            }
        }
    }

    fn begin<H: Handler<State = S>>(
        &mut self,
        head: &RequestHead<'_>,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) {
        let origin = cx.site.origin(head.is_secure.unwrap_or_else(|| cx.io.tls().is_some()));
        let fields = Fields::Owned(&head.fields);
        let request = Request::new(
            head.method,
            &head.target,
            Version::Http2,
            fields,
            head.body_length,
            origin,
        );
        self.expects_continue = head.expects_continue;
        let awaits_tunnel = head.offers_upgrade || head.method == "CONNECT";
        let offer = offer(&self.inflow, &self.outflow, awaits_tunnel, cx);
        let consumed = self.task.begin(handler, &request, head.offers_upgrade, offer, cx);
        self.inflow.consume(consumed);
    }

    pub fn is_due(&self, cx: &Context<'_>) -> bool {
        self.outflow.has_news()
            || self.task.has_news(cx.site)
            || self.deadline.is_some_and(|time| time <= cx.now)
            || (self.discard.is_some() && cx.site.is_draining())
    }

    pub fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    pub fn owes_output(&self) -> bool {
        !self.outflow.is_complete()
    }

    /// Its output has only been waiting its turn, behind others that last moved at `time`.
    pub fn excuse_until(&mut self, time: Time) {
        self.output_moved.1 = self.output_moved.1.max(time);
    }

    /// `is_congested` says that the connection as a whole is behind with its output.
    pub fn advance<H: Handler<State = S>>(
        &mut self,
        is_congested: bool,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Fate {
        self.outflow.set_news(false);
        if let Err(error) = self.outflow.check_reset() {
            if !self.task.is_waiting() && self.outflow.is_complete() {
                self.task.report(cx);
                return Fate::Over;
            }
            self.abort(handler, error, cx);
            return Fate::Reset;
        }
        let fate = self.step(is_congested, handler, cx).unwrap_or_else(|error| {
            self.break_off(handler, error, cx);
            Fate::Over
        });
        if fate == Fate::Over && self.is_abandoned { Fate::Reset } else { fate }
    }

    /// An error means that nothing more can be sent on the stream.
    fn step<H: Handler<State = S>>(
        &mut self,
        is_congested: bool,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<Fate> {
        // A stream that only waits its turn is not stalled. The connection times that wait.
        if self.outflow.sent() > self.output_moved.0 || self.outflow.queued() == 0 || is_congested {
            self.output_moved = (self.outflow.sent(), cx.now);
        }
        if let Some(error) = cx.output_overdue(self.output_moved.1) {
            return Err(error);
        }
        if let Err(error) = self.receive(cx) {
            self.is_abandoned = self.task.is_waiting();
            error.status().ok_or_else(|| error.clone())?;
            self.fail_request(handler, error, cx);
        }
        self.resume(is_congested, handler, cx)?;
        self.after_call(is_congested, cx)?;
        if !self.task.is_waiting() && self.settle(cx) {
            return Ok(Fate::Over);
        }
        let stalled = (self.outflow.queued() > 0)
            .then(|| self.output_moved.1 + cx.site.config.progress_timeout);
        let discarded = self.discard.as_ref().map(|discard| discard.until);
        self.deadline =
            [self.task.deadline(cx.site), stalled, discarded].into_iter().flatten().min();
        self.task.record.flow.park();
        Ok(Fate::Waiting)
    }

    fn receive(&mut self, cx: &Context<'_>) -> Result<()> {
        if !self.input_failed
            && let Some(trailers) = self.inflow.receive(&cx.site.config.sizes)?
        {
            self.task.set_trailers(trailers);
        }
        Ok(())
    }

    /// Gives the handler the events that it is due, and then applies its limits.
    fn resume<H: Handler<State = S>>(
        &mut self,
        is_congested: bool,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let mut calls_left = CALLS_PER_STEP;
        while self.task.is_waiting() {
            if calls_left == 0 {
                self.outflow.set_news(true);
                break;
            }
            let marks = &self.task.record.flow.marks;
            let awaits_tunnel =
                (marks.facts.is_connect || marks.facts.offers_upgrade) && !marks.shape.is_tunnel;
            let offer = offer(&self.inflow, &self.outflow, awaits_tunnel, cx);
            let Some(event) = self.task.next_event(offer, cx) else {
                if let Some(error) = self.task.overdue(cx) {
                    self.fail_request(handler, error, cx);
                }
                break;
            };
            calls_left -= 1;
            let consumed = self.task.resume(handler, event, offer, cx);
            self.inflow.consume(consumed);
            self.after_call(is_congested, cx)?;
        }
        Ok(())
    }

    /// Hands on what the handler's call staged.
    fn after_call(&mut self, is_congested: bool, cx: &Context<'_>) -> Result<()> {
        if self.expects_continue && self.task.invites_body() {
            self.expects_continue = false;
            self.outflow.send_interim(&Reply::new(100))?;
        }
        let record = &mut self.task.record;
        // No window holds a head back, so these would pile up for a peer that is not reading.
        for reply in record.flow.interim.drain(..).filter(|_| !is_congested) {
            self.outflow.send_interim(&reply)?;
        }
        if let Some(reply) = record.flow.reply.take() {
            self.send_head(reply, cx)?;
        }
        let flow = &mut self.task.record.flow;
        self.outflow.write(&flow.written);
        flow.written.clear();
        if let Some(trailers) = flow.trailers.take() {
            self.outflow.finish(trailers);
        }
        self.outflow.pump()
    }

    fn send_head(&mut self, mut reply: Reply, cx: &Context<'_>) -> Result<()> {
        let flow = &mut self.task.record.flow;
        let marks = &mut flow.marks;
        // The peer of an extended CONNECT takes any 2xx for the upgrade, and has no 101.
        if marks.facts.offers_upgrade && reply.status() < 300 {
            reply
                .headers_mut()
                .retain(|name, _| !name.eq_ignore_ascii_case("sec-websocket-accept"));
            reply = reply.with_status(if marks.shape.is_tunnel { 200 } else { 501 });
            marks.status = Some(reply.status());
        }
        let is_streamed =
            marks.shape.has_body && (marks.output != Output::Finished || flow.trailers.is_some());
        let body = (!is_streamed).then(|| mem::take(reply.body_mut()).0);
        let sent = self.outflow.send_head(&reply, &cx.opening().date(), marks.shape.length, body);
        reply.recycle();
        sent
    }

    /// The handler is done. Returns whether the reply is out and the body is dealt with too.
    fn settle(&mut self, cx: &Context<'_>) -> bool {
        let config = &cx.site.config;
        // A peer may send all that it has before it reads.
        let unread = self.inflow.available().len();
        self.inflow.consume(unread);
        if self.outflow.queued() > 0 {
            return false;
        }
        self.task.report(cx);
        let (marks, progress) = (&self.task.record.flow.marks, &self.task.record.progress);
        if marks.output == Output::Broken {
            self.outflow.reset(ErrorKind::Other);
            return true;
        }
        // A tunnel's bytes are no part of the length.
        let to_come =
            progress.body_length.map(|length| length.saturating_sub(progress.bytes_received));
        let discard = self.discard.get_or_insert(Discard {
            until: cx.now + config.linger_silence,
            bytes_left: config.max_discard_bytes,
        });
        let bytes_left = discard.bytes_left.checked_sub(unread as u64);
        discard.bytes_left = bytes_left.unwrap_or(0);
        // Dropping an open stream after its whole reply sends a reset with NO_ERROR.
        self.inflow.has_arrived()
            || self.input_failed
            || self.expects_continue
            || marks.facts.is_connect
            || marks.facts.offers_upgrade
            || to_come.is_some_and(|count| count > config.max_discard_bytes)
            || bytes_left.is_none()
            || discard.until <= cx.now
            || cx.site.is_draining()
    }

    /// The connection's input has ended. Returns whether that cut this stream's short.
    pub fn end_input<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> bool {
        if self.inflow.has_arrived() || self.input_failed {
            return false;
        }
        let error = Error::new(ErrorKind::Disconnected, "the input ended before the body did");
        self.fail_request(handler, error.with_status(400), cx);
        self.outflow.set_news(true);
        true
    }

    /// Ends the request for a fault or a limit, and answers it if that is still possible.
    fn fail_request<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        self.input_failed = true;
        if self.task.is_waiting() {
            cx.site.observe(&error, cx.peer.addr());
            self.task.abort(handler, error, cx);
        }
    }

    /// Resets the stream for a failure on this side, or a limit.
    fn break_off<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        cx.site.observe(&error, cx.peer.addr());
        self.outflow.reset(error.kind());
        self.abort(handler, error, cx);
    }

    /// Ends the request with nothing more sent.
    pub fn abort<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        self.task.abort(handler, error, cx);
        self.task.report(cx);
    }
}

/// Until a tunnel is accepted its request has an empty body, and early bytes wait.
fn offer<'a>(
    inflow: &'a Inflow,
    outflow: &Outflow,
    awaits_tunnel: bool,
    cx: &Context<'_>,
) -> Offer<'a> {
    let config = &cx.site.config;
    let input = if awaits_tunnel { &[] } else { inflow.available() };
    Offer {
        input,
        input_is_last: awaits_tunnel || inflow.has_arrived(),
        // A peer need not use up its window before it waits for more.
        input_is_full: input.len() >= config.stream_window_bytes as usize / 2,
        room: (config.max_output_bytes as u64).saturating_sub(outflow.queued()) as usize,
    }
}
