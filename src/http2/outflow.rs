//! A stream's outgoing heads, body and trailers.

use super::signal::{Piece, Signal};
use super::{failure, kind_of};
use crate::message::syntax::is_named;
use crate::message::{DateText, Headers, Reply};
use crate::transport::{FileRange, Payload};
use crate::{Error, ErrorKind, Result};
use bytes::Bytes;
use h2::server::SendResponse;
use h2::{Reason, SendStream};
use http::header::{CONTENT_LENGTH, DATE};
use http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode};
use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

/// h2 serves a piece to its end before the next stream's, when the connection's window is short.
const PIECE_SIZE: usize = 64 * 1024;

/// h2 is given one piece at a time. Small writes are joined meanwhile, since each frame that it
/// queues costs hundreds of bytes.
pub struct Outflow {
    respond: SendResponse<Piece>,
    body: Option<SendStream<Piece>>,
    signal: Arc<Signal>,
    waker: Waker,
    backlog: Backlog,
    end: End,
    /// How many bytes h2 has been given.
    handed: u64,
}

enum Backlog {
    Written(Vec<u8>),
    Whole(Bytes),
    File(FileRange),
}

enum End {
    Unknown,
    /// After the backlog, with these trailers if there are any.
    Due(Headers),
    Handed,
}

impl Outflow {
    pub(super) fn new(respond: SendResponse<Piece>, signal: Arc<Signal>, waker: Waker) -> Self {
        let backlog = Backlog::Written(Vec::new());
        Self { respond, body: None, signal, waker, backlog, end: End::Unknown, handed: 0 }
    }

    /// Whether the stream has news in either direction.
    pub fn has_news(&self) -> bool {
        self.signal.is_raised()
    }

    pub fn set_news(&self, has_news: bool) {
        if has_news { self.signal.raise() } else { self.signal.lower() }
    }

    /// Fails if the stream has been reset, by the peer or by h2 for the peer's mistake.
    pub fn check_reset(&mut self) -> Result<()> {
        let cx = &mut Context::from_waker(&self.waker);
        let polled = match &mut self.body {
            Some(body) => body.poll_reset(cx),
            None => self.respond.poll_reset(cx),
        };
        let Poll::Ready(reason) = polled else { return Ok(()) };
        let reason = reason.map_err(failure)?;
        Err(Error::new(kind_of(Some(reason)), format!("the stream was reset with {reason:?}")))
    }

    pub fn send_interim(&mut self, reply: &Reply) -> Result<()> {
        self.respond.send_informational(head_of(reply)?).map_err(failure)
    }

    /// Sends the final head, with `date` unless it has its own. A `body` is all that follows it,
    /// and `None` leaves the stream open for [`Self::write`].
    pub fn send_head(
        &mut self,
        reply: &Reply,
        date: &DateText,
        length: Option<u64>,
        body: Option<Payload>,
    ) -> Result<()> {
        let mut head = head_of(reply)?;
        let fields = head.headers_mut();
        if !reply.headers().has_managed("date") {
            let date = HeaderValue::from_bytes(date).map_err(unsendable)?;
            fields.try_append(DATE, date).map_err(unsendable)?;
        }
        if let Some(length) = length {
            fields.try_append(CONTENT_LENGTH, length.into()).map_err(unsendable)?;
        }
        let is_last = body.as_ref().is_some_and(|body| body.len() == 0);
        self.body = Some(self.respond.send_response(head, is_last).map_err(failure)?);
        match body {
            _ if is_last => self.end = End::Handed,
            Some(body) => {
                self.backlog = body.into_shared().map_or_else(Backlog::File, Backlog::Whole);
                self.finish(Headers::new());
            }
            None => {}
        }
        Ok(())
    }

    pub fn write(&mut self, data: &[u8]) {
        if let Backlog::Written(backlog) = &mut self.backlog {
            backlog.extend_from_slice(data);
        }
    }

    pub fn finish(&mut self, trailers: Headers) {
        self.end = End::Due(trailers);
    }

    /// Gives h2 what comes next, if it has written the last.
    pub fn pump(&mut self) -> Result<()> {
        let Some(body) = self.body.as_mut().filter(|_| self.signal.in_flight() == 0) else {
            return Ok(());
        };
        let bytes = self.backlog.next_piece()?;
        let trailers = match &mut self.end {
            End::Due(trailers) if self.backlog.len() == 0 => Some(mem::take(trailers)),
            _ => None,
        };
        let is_last = trailers.as_ref().is_some_and(Headers::is_empty);
        if is_last || !bytes.is_empty() {
            self.handed += bytes.len() as u64;
            body.send_data(Piece::new(bytes, &self.signal), is_last).map_err(failure)?;
        }
        if let Some(trailers) = trailers {
            self.end = End::Handed;
            if !is_last {
                body.send_trailers(fields_of(&trailers)?).map_err(failure)?;
            }
        }
        Ok(())
    }

    /// How much of the body waits to be written.
    pub fn queued(&self) -> u64 {
        self.backlog.len() + self.signal.in_flight() as u64
    }

    /// How much of the body has been written.
    pub fn sent(&self) -> u64 {
        self.handed - self.signal.in_flight() as u64
    }

    /// Whether the whole reply is out, but for frames that no window can hold up.
    pub fn is_complete(&self) -> bool {
        matches!(self.end, End::Handed) && self.queued() == 0
    }

    /// Resets the stream, with the code that suits `cause`. What is queued is dropped.
    pub fn reset(&mut self, cause: ErrorKind) {
        self.respond.send_reset(match cause {
            ErrorKind::Protocol => Reason::PROTOCOL_ERROR,
            // The peer may take this as a promise that the request had no effect.
            ErrorKind::Overloaded => Reason::REFUSED_STREAM,
            ErrorKind::Timeout | ErrorKind::Disconnected => Reason::CANCEL,
            _ => Reason::INTERNAL_ERROR,
        });
    }
}

impl Backlog {
    fn len(&self) -> u64 {
        match self {
            Self::Written(bytes) => bytes.len() as u64,
            Self::Whole(bytes) => bytes.len() as u64,
            Self::File(range) => range.length,
        }
    }

    fn next_piece(&mut self) -> Result<Bytes> {
        match self {
            _ if self.len() == 0 => Ok(Bytes::new()),
            Self::Written(bytes) => {
                let mut all = Bytes::from(mem::take(bytes));
                // More than h2 takes at once needs an output limit in the gigabytes.
                bytes.extend_from_slice(&all.split_off(all.len().min(i32::MAX as usize)));
                Ok(all)
            }
            Self::Whole(bytes) => Ok(bytes.split_to(bytes.len().min(PIECE_SIZE))),
            Self::File(range) => range.read(PIECE_SIZE),
        }
    }
}

fn head_of(reply: &Reply) -> Result<Response<()>> {
    let mut head = Response::new(());
    *head.status_mut() = StatusCode::from_u16(reply.status()).map_err(unsendable)?;
    *head.headers_mut() = fields_of(reply.headers())?;
    Ok(head)
}

/// Leaves out what belongs to an HTTP/1 connection (RFC 9113 §8.2.2). The fields that frame a
/// message are gone already.
fn fields_of(headers: &Headers) -> Result<HeaderMap> {
    let mut fields = HeaderMap::new();
    for (name, value) in headers.iter() {
        let name = name.as_bytes();
        if is_named(name, b"upgrade")
            || is_named(name, b"proxy-connection")
            || is_named(name, b"te")
        {
            continue;
        }
        let name = HeaderName::from_bytes(name).map_err(unsendable)?;
        let value = HeaderValue::from_bytes(value).map_err(unsendable)?;
        fields.try_append(name, value).map_err(unsendable)?;
    }
    Ok(fields)
}

fn unsendable(error: impl std::fmt::Display) -> Error {
    Error::misuse(format!("the reply cannot be sent over HTTP/2: {error}"))
}
