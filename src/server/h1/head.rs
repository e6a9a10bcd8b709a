//! Between requests: finds the next head, and hands it to the handler or refuses it.

use super::close::Close;
use super::serve::Serving;
use super::{Http1, Phase, Step, Wait};
use crate::http1::{self, BodyReader, FieldSlots, Framing, HeadScanner};
use crate::server::context::Context;
use crate::server::flow::Facts;
use crate::server::task::Offer;
use crate::server::{Handler, Versions, h2};
use crate::{Error, ErrorKind, Result};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const HTTP2_REQUEST_LINE: &[u8] = b"PRI * HTTP/2.0";

impl<S> Http1<S> {
    #[inline]
    pub(super) fn next_request<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Step {
        if self.wire.inbox.is_empty() {
            return self.await_head(cx);
        }
        if self.calls_left == 0 || self.room(cx) == 0 {
            return Step::Stuck;
        }
        if let Phase::Head { wait: Wait::First, .. } = self.phase
            && let Some(step) = self.choose_version(cx)
        {
            return step;
        }
        match self.begin_request(handler, cx) {
            Ok(true) => Step::Advanced,
            Ok(false) => self.await_head(cx),
            Err(_) if http1::lower_minor_version(self.wire.inbox.bytes_mut()) => {
                self.scanner = HeadScanner::default();
                Step::Advanced
            }
            Err(error) => self.refuse_head(self.reword_preface(error), cx),
        }
    }

    /// Returns whether there was a whole head.
    #[inline]
    fn begin_request<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let (site, room) = (cx.site, self.room(cx));
        let (sizes, input) = (&site.config.sizes, self.wire.inbox.bytes());
        let mut slots = FieldSlots::new();
        let parsed = http1::parse_request(
            input,
            &mut slots,
            &mut self.scanner,
            sizes,
            site.config.require_host,
            site.origin(cx.io),
        );
        let Some(head) = parsed? else { return Ok(false) };

        // What has come of the body is checked first, so that a request which is known to be bad
        // never reaches the handler.
        self.body.restart(head.framing);
        let used = head.length + self.body.decode(&input[head.length..], sizes)?;
        if let Some(trailers) = self.body.take_trailers() {
            self.task.set_trailers(trailers);
        }
        let input = &input[used..];
        let offer = Offer {
            input: self.body.available(input),
            input_is_last: self.body.has_arrived(input, false),
            input_is_full: false,
            room,
        };
        self.calls_left -= 1;
        let consumed = self.task.begin(handler, &head.request, head.offers_upgrade, offer, cx);
        let serving = Serving::new(head.keep_alive, head.expects_continue);
        drop(slots);

        self.wire.inbox.consume(used + self.body.consume(consumed));
        self.after_call(serving, cx);
        Ok(true)
    }

    /// Waits for more of a head, unless none can come or none is wanted.
    #[inline]
    fn await_head(&mut self, cx: &mut Context<'_>) -> Step {
        let has_begun =
            !self.wire.inbox.is_empty() && self.scanner.has_begun(self.wire.inbox.bytes());
        match (has_begun, &mut self.phase) {
            (true, _) if self.wire.input_ended() => {
                let error =
                    Error::new(ErrorKind::Disconnected, "the input ended in the middle of a head");
                return self.refuse_unfinished_head(error.with_status(400), cx);
            }
            (true, Phase::Head { wait: wait @ Wait::Idle, since }) => {
                (*wait, *since) = (Wait::Rest, cx.now)
            }
            (false, _)
                if self.wire.input_ended() || (cx.site.is_draining() && !self.wire.may_read()) =>
            {
                self.close_quietly();
                return Step::Advanced;
            }
            _ => {}
        }
        Step::Stuck
    }

    /// Looks at a connection's first bytes. `None` means HTTP/1.
    fn choose_version(&mut self, cx: &mut Context<'_>) -> Option<Step> {
        let versions = cx.site.config.versions;
        let http2_allowed = h2::AVAILABLE && versions != Versions::Http1Only;
        let input = self.wire.inbox.bytes();
        match cx.io.tls() {
            Some(tls) if http2_allowed && tls.alpn_protocol() == Some(b"h2") => {
                return Some(Step::Http2);
            }
            None if http2_allowed && input.starts_with(HTTP2_PREFACE) => return Some(Step::Http2),
            None if http2_allowed && HTTP2_PREFACE.starts_with(input) => {
                return Some(self.await_head(cx));
            }
            _ => {}
        }
        (versions == Versions::Http2Only).then(|| {
            self.refuse_head(
                Error::malformed("this server speaks only HTTP/2 (see versions)").with_status(505),
                cx,
            )
        })
    }

    fn reword_preface(&self, error: Error) -> Error {
        match self.phase {
            _ if !self.wire.inbox.bytes().starts_with(HTTP2_REQUEST_LINE) => error,
            Phase::Head { wait: Wait::First, .. } => {
                Error::malformed("HTTP/2 is not served on this connection; use HTTP/1.1")
                    .with_status(505)
            }
            _ => Error::malformed("HTTP/2 can begin only with a connection's first bytes"),
        }
    }

    /// Refuses a head that will never be whole: for a fault in what came, or else with `error`.
    #[cold]
    pub(super) fn refuse_unfinished_head(&mut self, error: Error, cx: &mut Context<'_>) -> Step {
        let (config, origin) = (&cx.site.config, cx.site.origin(cx.io));
        let mut slots = FieldSlots::new();
        let fault = http1::parse_request(
            self.wire.inbox.bytes(),
            &mut slots,
            &mut HeadScanner::default(),
            &config.sizes,
            config.require_host,
            origin,
        )
        .err();
        drop(slots);
        self.refuse_head(fault.unwrap_or(error), cx)
    }

    #[cold]
    fn refuse_head(&mut self, error: Error, cx: &mut Context<'_>) -> Step {
        let is_head = self.wire.inbox.bytes().trim_ascii_start().starts_with(b"HEAD ");
        self.task.refuse(Facts { is_head, ..Facts::default() }, &error, cx.site);
        cx.site.report(&error, cx.peer.addr());
        self.body = BodyReader::new(Framing::UntilClose);
        self.after_call(Serving::new(false, false), cx);
        Step::Advanced
    }

    /// Closes a connection that is between requests.
    pub fn close_quietly(&mut self) {
        // A peer that has yet to get its last reply may send another request meanwhile.
        let may_send_more = !self.wire.outbox.is_empty() && !self.wire.input_ended();
        self.phase = Phase::Flushing(if may_send_more { Close::Linger } else { Close::AtOnce });
    }
}
