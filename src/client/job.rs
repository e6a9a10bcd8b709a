//! A request that has been checked and encoded, on its way through the pool.

use super::config::overdue;
use super::ledger::{Ledger, Upload};
use super::request::Place;
use super::{Config, Origin, Request, Step};
use crate::event_loop::{Notifier, Time};
use crate::http1::Framing;
use crate::http1::encode::{self, Persistence};
use crate::message::syntax::{is_named, list};
use crate::message::{Body, Headers, target};
use crate::transport::Payload;
use crate::{Error, ErrorKind, Result};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

/// How the caller gives a request's body.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    Whole,
    Streamed { length: Option<u64> },
}

/// Dropping it before its reply has ended fails the call, so that no caller waits for ever.
pub(super) struct Job {
    pub ledger: Rc<RefCell<Ledger>>,
    pub origin: Rc<Origin>,
    pub method: String,
    pub head: Vec<u8>,
    /// `None` if the body is streamed. It is cheap to clone.
    pub whole: Option<Payload>,
    pub is_chunked: bool,
    pub offers_tunnel: bool,
    pub closes: bool,
    pub started: Time,
    pub timeout: Duration,
    /// How far it has come, for its error.
    pub step: Step,
    /// Some of it was written, on this connection or an earlier one.
    pub sent: bool,
}

impl Job {
    pub fn new(
        request: Request,
        delivery: Delivery,
        config: &Config,
        owner: Notifier,
        now: Time,
    ) -> Result<Box<Self>> {
        let Request { method, place, mut headers, body, timeout } = request;
        let place = place?;
        place.check_target(&method)?;
        if place.origin.is_https() && config.securer.is_none() && !config.connects_securely() {
            return Err(Error::misuse(
                "an https URL needs the feature `tls` and client::Config::tls",
            ));
        }
        let wishes = headers.take_framing()?;
        let length = settle_length(delivery, &body, wishes.length)?;
        let offers_tunnel = method == "CONNECT" || headers.has_managed("upgrade");
        if offers_tunnel
            && (delivery != Delivery::Whole || (method == "CONNECT" && !body.is_empty()))
        {
            return Err(Error::misuse("an upgrade cannot have a streamed body, nor CONNECT any"));
        }
        let framing = match length {
            None => Framing::Chunked,
            // No field at all, where the method gives a body no meaning (RFC 9110 §8.6).
            Some(0) if wishes.length.is_none() && !matches!(&*method, "POST" | "PUT" | "PATCH") => {
                Framing::UntilClose
            }
            Some(length) => Framing::Length(length),
        };
        let (has_host, expects_continue) = inspect(&headers)?;
        let expects_continue = expects_continue && length != Some(0);
        let mut head = start_head(&method, &place, has_host, headers.as_lines().len());
        let persistence = if wishes.close { Persistence::Close } else { Persistence::Implied };
        encode::fields(&mut head, &headers, framing, persistence);
        let upload = match delivery {
            Delivery::Streamed { .. } => Upload::Open { left: length },
            Delivery::Whole if offers_tunnel => Upload::AwaitingTunnel,
            Delivery::Whole => Upload::Finished,
        };
        let ledger = Ledger::new(owner, upload, expects_continue, config);
        Ok(Box::new(Self {
            ledger: Rc::new(RefCell::new(ledger)),
            origin: Rc::new(place.origin),
            method,
            head,
            whole: (delivery == Delivery::Whole)
                .then(|| body.0.into_shared().map_or_else(Payload::File, Payload::Shared)),
            is_chunked: framing == Framing::Chunked,
            offers_tunnel,
            closes: wishes.close,
            started: now,
            timeout: timeout.unwrap_or(config.request_timeout),
            step: Step::Queue,
            sent: false,
        }))
    }

    /// Has `line` woken when the caller writes, consumes or cancels.
    pub fn attach(&self, line: &Notifier) {
        self.ledger.borrow_mut().line = Some(line.clone());
    }

    pub fn is_abandoned(&self) -> bool {
        self.ledger.borrow().is_abandoned
    }

    /// Whether sending it twice does no more than sending it once (RFC 9110 §9.2.2).
    pub fn is_idempotent(&self) -> bool {
        matches!(&*self.method, "GET" | "HEAD" | "OPTIONS" | "TRACE" | "PUT" | "DELETE")
    }

    pub fn deadline(&self) -> Time {
        self.started + self.timeout
    }

    pub fn check_deadline(&self, now: Time) -> Result<()> {
        if now < self.deadline() {
            return Ok(());
        }
        Err(overdue("the whole request took more than", self.timeout, "request_timeout"))
    }

    #[cold]
    pub fn fail(&self, error: Error) {
        self.ledger.borrow_mut().fail(error.during(self.step, self.sent, &self.origin));
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if self.ledger.borrow().awaits_more() {
            self.fail(match std::thread::panicking() {
                true => Error::new(ErrorKind::Panic, "its connection panicked"),
                false => Error::new(ErrorKind::Shutdown, "its loop shut down"),
            });
        }
        // The machine goes on to other requests, and need not hear that this call is dropped.
        self.ledger.borrow_mut().line = None;
    }
}

fn settle_length(delivery: Delivery, body: &Body, declared: Option<u64>) -> Result<Option<u64>> {
    let given = match delivery {
        Delivery::Whole => Some(body.len()),
        Delivery::Streamed { length } if body.is_empty() => length,
        Delivery::Streamed { .. } => {
            return Err(Error::misuse("a request that is streamed cannot also have a whole body"));
        }
    };
    match (declared, given) {
        (Some(declared), Some(given)) if declared != given => Err(Error::misuse(format!(
            "Content-Length is {declared} but the request's body has {given} bytes"
        ))),
        _ => Ok(declared.or(given)),
    }
}

/// Whether there is a `Host`, and whether `100 Continue` is expected.
fn inspect(headers: &Headers) -> Result<(bool, bool)> {
    let (mut has_host, mut expects_continue) = (false, false);
    for (name, value) in headers.fields() {
        if is_named(name, b"host") {
            if has_host || !(value.is_empty() || target::is_authority(value)) {
                return Err(Error::misuse("Host must be one host with an optional port"));
            }
            has_host = true;
        } else if is_named(name, b"expect") {
            expects_continue |= list(value).any(|wish| wish.eq_ignore_ascii_case(b"100-continue"));
        }
    }
    Ok((has_host, expects_continue))
}

/// The request line and `Host`, with room for `field_bytes` more and for the library's own fields.
fn start_head(method: &str, place: &Place, has_host: bool, field_bytes: usize) -> Vec<u8> {
    let host = place.host(method);
    let mut head = String::with_capacity(place.target.len() + host.len() + field_bytes + 96);
    head.extend([method, " ", &place.target, " HTTP/1.1\r\n"]);
    if !has_host {
        head.extend(["Host: ", host, "\r\n"]);
    }
    head.into_bytes()
}
