//! One connection's protocol state, whoever drives it.

use super::Handler;
use super::context::Context;
use super::h1::{Http1, Verdict, Wait};
use super::h2::Http2;
use crate::event_loop::{Ready, Time};
use crate::transport::Wire;
use std::mem;
use std::ops::ControlFlow;

/// Two words, since this is all that an idle connection keeps of HTTP.
pub(super) enum Session<S> {
    AtRest { wait: Wait, since: Time },
    Http1(Box<Http1<S>>),
    Http2(Box<Http2<S>>),
}

/// A driver, with its buffers, that is lent to whichever connection wakes next.
pub(super) type Spare<S> = Option<Box<Http1<S>>>;

/// Why a session is driven.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Cause {
    Ready(Ready),
    /// Nothing is known of the transport, so both directions are tried.
    Check,
    /// Something other than the transport has news.
    Wakeup,
    /// Its place is needed: it closes, unless a request has just come.
    Evict,
}

pub(super) enum Next {
    Wait(Time),
    /// It was cut short, and needs another drive with no event.
    Again,
    Closed,
}

/// What is left when HTTP/2 is over. It is closed as any HTTP/1 connection is.
pub(super) struct Leftover {
    pub wire: Wire,
    /// The peer may still be sending.
    pub linger: bool,
    /// Until then the peer may still be reading, so its silence does not end the lingering.
    pub delivered_by: Time,
}

impl<S> Session<S> {
    pub fn new(now: Time) -> Self {
        Self::AtRest { wait: Wait::First, since: now }
    }

    #[inline]
    pub fn drive<H: Handler<State = S>>(
        &mut self,
        cause: Cause,
        handler: &mut H,
        spare: &mut Spare<S>,
        cx: &mut Context<'_>,
    ) -> Next {
        let mut http1 = match mem::replace(self, Self::new(cx.now)) {
            Self::AtRest { wait, since } => {
                let mut http1 = spare.take().unwrap_or_else(|| Box::new(Http1::new()));
                http1.adopt(wait, since);
                http1
            }
            Self::Http1(http1) => http1,
            Self::Http2(http2) => return self.drive_http2(http2, cause, handler, cx),
        };
        match cause {
            Cause::Ready(ready) => http1.note(ready),
            Cause::Check | Cause::Evict => http1.wire.assume_ready(),
            Cause::Wakeup => {}
        }
        let requests_before = cx.site.tally.requests.get();
        let mut verdict = http1.drive(handler, cx);
        if matches!(cause, Cause::Evict)
            && cx.site.tally.requests.get() == requests_before
            && http1.idle_since().is_some()
        {
            http1.close_quietly();
            verdict = http1.drive(handler, cx);
        }
        let next = match verdict {
            Verdict::AtRest { wait, since, deadline } => {
                *self = Self::AtRest { wait, since };
                *spare = Some(http1);
                return Next::Wait(deadline);
            }
            Verdict::Http2 { accepted } => {
                return Http2::start(mem::take(&mut http1.wire), accepted, cx)
                    .map_or(Next::Closed, |http2| self.drive_http2(http2, cause, handler, cx));
            }
            Verdict::Waiting { deadline } => Next::Wait(deadline),
            Verdict::Unfinished => Next::Again,
            Verdict::Closed => Next::Closed,
        };
        *self = Self::Http1(http1);
        next
    }

    #[inline(never)]
    fn drive_http2<H: Handler<State = S>>(
        &mut self,
        mut http2: Box<Http2<S>>,
        cause: Cause,
        handler: &mut H,
        cx: &mut Context<'_>,
    ) -> Next {
        match http2.drive(cause, handler, cx) {
            ControlFlow::Continue(next) => {
                *self = Self::Http2(http2);
                next
            }
            ControlFlow::Break(Leftover { wire, linger, delivered_by }) => {
                let mut closing = Box::new(Http1::closing(wire, linger, delivered_by, cx.now));
                let next = match closing.drive(handler, cx) {
                    Verdict::Waiting { deadline } => Next::Wait(deadline),
                    Verdict::Unfinished => Next::Again,
                    _ => Next::Closed,
                };
                *self = Self::Http1(closing);
                next
            }
        }
    }

    /// Since when it has been between requests, if it is. One that has had no request is not.
    #[inline]
    pub fn idle_since(&self) -> Option<Time> {
        match self {
            Self::AtRest { wait, since } => (*wait == Wait::Idle).then_some(*since),
            Self::Http1(http1) => http1.idle_since(),
            Self::Http2(http2) => http2.idle_since(),
        }
    }

    pub fn wire(&self) -> Option<&Wire> {
        match self {
            Self::AtRest { .. } => None,
            Self::Http1(http1) => Some(&http1.wire),
            Self::Http2(http2) => Some(http2.wire()),
        }
    }

    /// Gives back the buffers of a session that is closed.
    pub fn recycle(self) {
        if let Self::Http1(mut http1) = self {
            http1.recycle();
        }
    }
}
