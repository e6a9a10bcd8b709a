//! During a request: feeds the handler, encodes what it asked to send, and settles the end.

use super::close::Close;
use super::{Http1, Phase, Step, Wait};
use crate::event_loop::Time;
use crate::http1::encode::{self, Opening, Persistence};
use crate::http1::{BodyReader, Framing};
use crate::message::Version;
use crate::server::Handler;
use crate::server::context::Context;
use crate::server::flow::{Flow, Output};
use crate::server::task::Offer;
use crate::transport::Outbox;
use crate::transport::spare::{self, READ_SIZE};
use crate::{Error, ErrorKind, Result};
use std::time::Duration;

/// How long after the end of input a silent reply probes whether the peer is still there.
const PROBE_DELAY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub(super) struct Serving {
    /// The request allowed another after it.
    peer_keeps_alive: bool,
    /// The peer waits for `100 Continue`, or may have given up and be sending anyway.
    expects_continue: bool,
    /// The body failed, so nothing after it can be trusted.
    input_failed: bool,
    chunked: bool,
    output_closed: bool,
    /// The first byte of the next head has gone ahead as a probe.
    head_begun: bool,
    pub probe: Probe,
    /// Since when the handler is done and the rest of the body is discarded.
    pub discarding_since: Option<Time>,
    discarded: u64,
}

/// A peer that closed and one that only finished sending look the same, until something is sent:
/// the first answers with a reset. So a byte that is certain to come next is sent early.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Probe {
    Unneeded,
    Due(Time),
    Over,
}

impl Serving {
    #[inline]
    pub fn new(peer_keeps_alive: bool, expects_continue: bool) -> Self {
        Self {
            peer_keeps_alive,
            expects_continue,
            input_failed: false,
            chunked: false,
            output_closed: false,
            head_begun: false,
            probe: Probe::Unneeded,
            discarding_since: None,
            discarded: 0,
        }
    }
}

impl<S> Http1<S> {
    /// How much more output can be queued.
    #[inline]
    pub(super) fn room(&self, cx: &Context<'_>) -> usize {
        (cx.site.config.max_output_bytes as u64).saturating_sub(self.wire.outbox.len()) as usize
    }

    #[inline(never)]
    pub(super) fn serve<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<Step> {
        let Phase::Serving(mut serving) = self.phase else { return Ok(Step::Stuck) };
        if !self.task.is_waiting() {
            return Ok(self.settle(serving, cx));
        }
        if let Err(error) = self.decode_body(cx) {
            self.fail_request(handler, error, cx);
            return Ok(Step::Advanced);
        }
        if self.calls_left == 0 {
            return Ok(Step::Stuck);
        }
        let raw = self.wire.inbox.bytes();
        let input = self.body.available(raw);
        let input_is_last = self.body.has_arrived(raw, self.wire.input_ended_cleanly());
        let offer = Offer {
            input,
            input_is_last,
            input_is_full: input.len() >= READ_SIZE,
            room: self.room(cx),
        };
        let Some(event) = self.task.next_event(offer, cx) else {
            self.while_waiting(&mut serving, cx)?;
            self.phase = Phase::Serving(serving);
            return Ok(Step::Stuck);
        };
        self.calls_left -= 1;
        let consumed = self.task.resume(handler, event, offer, cx);
        self.wire.inbox.consume(self.body.consume(consumed));
        self.after_call(serving, cx);
        Ok(Step::Advanced)
    }

    /// Returns how much input it used.
    fn decode_body(&mut self, cx: &Context<'_>) -> Result<usize> {
        let used = self.body.decode(self.wire.inbox.bytes(), &cx.site.config.sizes)?;
        self.wire.inbox.consume(used);
        if let Some(trailers) = self.body.take_trailers().filter(|_| self.task.is_waiting()) {
            self.task.set_trailers(trailers);
        }
        if self.wire.input_ended()
            && self.body.is_cut_short(self.wire.inbox.bytes(), self.wire.input_ended_cleanly())
        {
            return Err(Error::new(ErrorKind::Disconnected, "the input ended before the body did")
                .with_status(400));
        }
        Ok(used)
    }

    /// Ends the request for a fault or a limit, answers it if that is still possible, and closes.
    #[cold]
    pub(super) fn fail_request<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        let Phase::Serving(serving) = self.phase else { return };
        cx.site.report(&error, cx.peer.addr());
        self.task.record.flow.marks.close = true;
        self.task.abort(handler, error, cx);
        self.after_call(Serving { input_failed: true, ..serving }, cx);
    }

    fn while_waiting(&mut self, serving: &mut Serving, cx: &mut Context<'_>) -> Result<()> {
        let marks = &self.task.record.flow.marks;
        if marks.shape.is_tunnel {
            // One that fell due before the upgrade would stay a deadline in the past.
            serving.probe = Probe::Over;
            if marks.output == Output::Finished && self.wire.is_flushed() && !serving.output_closed
            {
                serving.output_closed = true;
                self.wire.close_output(cx.io)?;
            }
            return Ok(());
        }
        match serving.probe {
            Probe::Unneeded if self.wire.input_ended() => {
                serving.probe = Probe::Due(cx.now + PROBE_DELAY)
            }
            Probe::Due(time) if time <= cx.now => {
                serving.probe = Probe::Over;
                match marks.output {
                    Output::Unanswered => {
                        serving.head_begun = true;
                        self.wire.outbox.buffer().push(b'H');
                    }
                    // A leading zero of the next chunk's size.
                    Output::Streaming { .. } if serving.chunked => {
                        self.wire.outbox.buffer().push(b'0')
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Ends an HTTP/1.1 request in one step if nothing is left of it but a small whole reply, and
    /// the connection goes on. Returns whether it did.
    #[inline(always)]
    pub(super) fn answer_at_once(&mut self, opening: &Opening, cx: &mut Context<'_>) -> bool {
        let Flow { marks, interim, .. } = &self.task.record.flow;
        let length = marks.bytes_sent;
        // A large body keeps its request, and what that holds, until most of it is sent.
        let is_simple = marks.is_ordinary
            && !marks.close
            && interim.is_empty()
            && length <= Outbox::COPY_LIMIT as u64;
        if !is_simple
            || self.task.is_waiting()
            || self.body.left() != Some(0)
            || cx.site.is_draining()
        {
            return false;
        }
        let Some(mut reply) = self.task.record.flow.reply.take() else { return false };
        let out = self.wire.outbox.buffer();
        encode::reply_head(out, &reply, opening, Framing::Length(length), Persistence::Implied);
        // The size is known to suit a copy, so this spares `push` its own checks.
        match reply.body().as_bytes() {
            Some(bytes) => out.extend_from_slice(bytes),
            None => self.wire.outbox.push(&mut reply.body_mut().0),
        }
        reply.recycle();
        self.finish_request(cx);
        true
    }

    /// Encodes what the handler's call staged.
    #[inline(never)]
    pub(super) fn after_call(&mut self, mut serving: Serving, cx: &mut Context<'_>) {
        let flow = &self.task.record.flow;
        if serving.expects_continue || !flow.interim.is_empty() {
            self.encode_interim(&mut serving);
        }
        self.encode_head(&mut serving, cx);
        let flow = &mut self.task.record.flow;
        if !flow.written.is_empty() || flow.trailers.is_some() {
            self.encode_stream(serving.chunked);
        }
        self.phase = Phase::Serving(serving);
    }

    fn encode_interim(&mut self, serving: &mut Serving) {
        let out = self.wire.outbox.buffer();
        let start = out.len();
        if serving.expects_continue && self.task.invites_body() {
            serving.expects_continue = false;
            out.extend_from_slice(encode::CONTINUE);
        }
        for reply in self.task.record.flow.interim.drain(..) {
            encode::status_line(out, &reply);
            encode::fields(out, reply.headers(), Framing::UntilClose, Persistence::Implied);
        }
        if serving.head_begun && out.len() > start {
            out.remove(start);
            serving.head_begun = false;
        }
    }

    fn encode_head(&mut self, serving: &mut Serving, cx: &Context<'_>) {
        let is_done = !self.task.is_waiting();
        let flow = &mut self.task.record.flow;
        let (Some(mut reply), marks) = (flow.reply.take(), &mut flow.marks) else { return };
        let (shape, is_http10) = (marks.shape, marks.facts.version == Version::Http10);
        let framing = match shape.length {
            Some(length) => Framing::Length(length),
            None if shape.has_body && !shape.is_tunnel && !is_http10 => Framing::Chunked,
            None => Framing::UntilClose,
        };
        serving.chunked = framing == Framing::Chunked;
        // What follows a refused CONNECT may be meant for the tunnel, and what follows an
        // unanswered `Expect` may or may not be the body.
        if !serving.peer_keeps_alive
            || serving.expects_continue
            || marks.facts.is_connect
            || cx.site.is_draining()
            || (shape.has_body && framing == Framing::UntilClose)
            || (self.body.left().is_some_and(|left| left > cx.site.config.max_discard_bytes)
                && is_done)
        {
            marks.close = true;
        }
        let persistence = match (marks.close, is_http10) {
            _ if shape.is_tunnel => Persistence::Implied,
            (true, _) => Persistence::Close,
            (false, true) => Persistence::KeepAlive,
            (false, false) => Persistence::Implied,
        };

        let out = self.wire.outbox.buffer();
        let start = out.len();
        encode::reply_head(out, &reply, &cx.opening(), framing, persistence);
        if serving.head_begun {
            out.remove(start);
            serving.head_begun = false;
        }

        self.wire.outbox.push(&mut reply.body_mut().0);
        reply.recycle();
        if shape.is_tunnel {
            self.body = BodyReader::new(Framing::UntilClose);
        }
    }

    fn encode_stream(&mut self, chunked: bool) {
        let (flow, out) = (&mut self.task.record.flow, self.wire.outbox.buffer());
        let trailers = flow.trailers.take();
        if chunked {
            encode::chunk(out, &flow.written);
            trailers.inspect(|trailers| encode::last_chunk(out, trailers));
        } else if out.is_empty() {
            std::mem::swap(out, &mut flow.written);
        } else {
            out.extend_from_slice(&flow.written);
        }
        flow.written.clear();
        spare::trim(&mut flow.written);
    }

    /// The handler is done. Waits for the reply to be queued and the body to be discarded.
    fn settle(&mut self, mut serving: Serving, cx: &mut Context<'_>) -> Step {
        let body_is_over = !serving.input_failed && self.discard(&mut serving, cx);
        let marks = &mut self.task.record.flow.marks;
        marks.close |= cx.site.is_draining() && !body_is_over;
        let (close, is_broken, has_framing) = (
            marks.close,
            marks.output == Output::Broken,
            serving.chunked || marks.shape.length.is_some(),
        );
        let was_short = marks.bytes_sent <= READ_SIZE as u64;
        self.phase = Phase::Serving(serving);
        if self.room(cx) == 0 {
            if close {
                self.discard_while_blocked(cx);
            }
            return Step::Stuck;
        }
        self.task.report(cx);
        if is_broken && serving.chunked && serving.probe == Probe::Over {
            // Some clients would take a probe's `0` before the close for the last chunk.
            self.wire.outbox.buffer().push(b'1');
        }
        if close {
            let peer_is_done = !serving.peer_keeps_alive
                && body_is_over
                && self.wire.inbox.is_empty()
                && !self.wire.may_read();
            self.phase = Phase::Flushing(match () {
                () if is_broken && !has_framing => Close::Reset,
                () if peer_is_done && was_short => Close::AtOnce,
                () => Close::Linger,
            });
        } else if body_is_over {
            self.finish_request(cx);
        } else {
            return Step::Stuck;
        }
        Step::Advanced
    }

    /// Drops what has come of the body, and returns whether that was all of it.
    fn discard(&mut self, serving: &mut Serving, cx: &Context<'_>) -> bool {
        serving.discarding_since.get_or_insert(cx.now);
        while self.body.left() != Some(0) {
            if self.task.record.flow.marks.close {
                return false;
            }
            let Ok(decoded) =
                self.decode_body(cx).inspect_err(|error| cx.site.report(error, cx.peer.addr()))
            else {
                self.task.record.flow.marks.close = true;
                return false;
            };
            let available = self.body.available(self.wire.inbox.bytes()).len();
            let used = self.body.consume(available);
            self.wire.inbox.consume(used);
            // Framing counts too, or extensions could make a short body endless.
            serving.discarded += (decoded + used) as u64;
            self.task.record.flow.marks.close |=
                serving.discarded > cx.site.config.max_discard_bytes;
            if self.body.has_arrived(self.wire.inbox.bytes(), false) {
                self.body = BodyReader::new(Framing::Length(0));
            } else if self.wire.inbox.is_empty() {
                self.task.record.flow.marks.close |= self.wire.input_ended();
                return false;
            }
        }
        true
    }

    #[inline]
    fn finish_request(&mut self, cx: &Context<'_>) {
        self.task.report(cx);
        self.phase = Phase::Head { wait: Wait::Idle, since: cx.now };
    }
}
