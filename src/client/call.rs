//! The caller's end of a request in flight.

use super::job::Job;
use super::ledger::{Head, Ledger, Upload};
use super::{Origin, Step};
use crate::message::{Headers, Reply};
use crate::transport::spare;
use crate::{Error, ErrorKind, Result};
use std::cell::RefCell;
use std::rc::Rc;
use std::{fmt, mem};

/// A request in flight, and its reply as that arrives. Dropping it cancels the request.
///
/// | To | Call |
/// |---|---|
/// | get the whole reply | [`collect`](Self::collect) |
/// | read it as it comes | [`head`](Self::head), [`body`](Self::body), [`consume`](Self::consume), [`body_ended`](Self::body_ended) |
/// | stream the request's body | [`write`](Self::write), [`finish`](Self::finish) |
///
/// Nothing blocks. Whoever sent the request gets a wake-up when there is news: a head, more of the
/// body, its end, room to write or a failure. Wake-ups coalesce, so take all that there is at each.
///
/// After a 101, or a 2xx to CONNECT, the same calls carry raw bytes, the early ones first.
#[must_use = "dropping it cancels the request"]
pub struct Call(Box<State>);

struct State {
    ledger: Rc<RefCell<Ledger>>,
    origin: Rc<Origin>,
    max_body_bytes: usize,
    head: Option<Head>,
    body: Vec<u8>,
    consumed: usize,
    has_ended: bool,
    trailers: Option<Headers>,
    /// `None` once it has been handed over.
    collected: Option<Vec<u8>>,
}

/// Reading the reply.
impl Call {
    pub(super) fn new(job: &Job, max_body_bytes: usize) -> Self {
        Self(Box::new(State {
            ledger: Rc::clone(&job.ledger),
            origin: Rc::clone(&job.origin),
            max_body_bytes,
            head: None,
            body: Vec::new(),
            consumed: 0,
            has_ended: false,
            trailers: None,
            collected: Some(Vec::new()),
        }))
    }

    pub(super) fn ledger(&self) -> &RefCell<Ledger> {
        &self.0.ledger
    }

    fn take_news(&mut self) {
        let state = &mut *self.0;
        let ledger = &mut *state.ledger.borrow_mut();
        if state.head.is_none() {
            state.head = ledger.head.take();
        }
        if !ledger.arrived.is_empty() {
            if state.body.is_empty() {
                mem::swap(&mut state.body, &mut ledger.arrived);
            } else {
                state.body.drain(..mem::take(&mut state.consumed));
                state.body.append(&mut ledger.arrived);
            }
            spare::reclaim(&mut ledger.arrived);
        }
        if ledger.has_ended && !state.has_ended {
            (state.has_ended, state.trailers) = (true, ledger.reply_trailers.take());
        }
    }

    fn check(&self) -> Result<()> {
        self.0.ledger.borrow().failure.clone().map_or(Ok(()), Err)
    }

    /// Takes the next interim reply, such as 103 Early Hints. Up to 16 are kept until they are
    /// taken, and they need not be.
    pub fn interim(&mut self) -> Option<Reply> {
        self.0.ledger.borrow_mut().interim.pop_front()
    }

    /// The final reply's status and fields once they have come, and `None` until then.
    ///
    /// # Errors
    /// If the request failed before they came.
    pub fn head(&mut self) -> Result<Option<&Reply>> {
        self.take_news();
        match &self.0.head {
            Some(head) => Ok(Some(&head.reply)),
            None => self.check().map(|()| None),
        }
    }

    /// The length of the reply's body, once [`head`](Self::head) has given the head, if that tells
    /// it. It is 0 where HTTP has no body, whatever `Content-Length` says.
    pub fn body_length(&self) -> Option<u64> {
        self.0.head.as_ref()?.body_length
    }

    /// What has arrived of the reply's body and is not yet consumed, which may be nothing. What is
    /// left is shown again with what follows it. At 64 KiB of that, the server is paused.
    ///
    /// Only [`body_ended`](Self::body_ended) tells a whole body from one that failed.
    pub fn body(&mut self) -> &[u8] {
        self.take_news();
        &self.0.body[self.0.consumed..]
    }

    /// Drops the first `count` bytes of [`body`](Self::body), or all of it if that is less.
    pub fn consume(&mut self, count: usize) {
        let state = &mut *self.0;
        let count = count.min(state.body.len() - state.consumed);
        state.consumed += count;
        if state.consumed == state.body.len() {
            state.consumed = 0;
            state.body.clear();
            spare::reclaim(&mut state.body);
        }
        let mut ledger = state.ledger.borrow_mut();
        let was_full = ledger.is_full();
        ledger.unconsumed = ledger.unconsumed.saturating_sub(count);
        if was_full && !ledger.is_full() {
            ledger.wake_line();
        }
    }

    /// Whether the reply's body has ended and is all consumed. In a tunnel, whether the server has
    /// closed its side.
    ///
    /// # Errors
    /// If the request has failed, so that the body never will end. What came of it before can still
    /// be read.
    pub fn body_ended(&mut self) -> Result<bool> {
        let is_consumed = self.body().is_empty();
        if self.0.has_ended { Ok(is_consumed) } else { self.check().map(|()| false) }
    }

    /// The reply's trailers, once its body has ended, if it had any.
    pub fn trailers(&self) -> Option<&Headers> {
        self.0.trailers.as_ref()
    }

    /// The reply with its whole body once that has come, and `None` until then. The head of a
    /// tunnel counts as whole, and leaves the raw bytes to read.
    ///
    /// # Errors
    /// If the request has failed, the body passes
    /// [`max_body_bytes`](super::Config::max_body_bytes), or the reply was collected already.
    pub fn collect(&mut self) -> Result<Option<Reply>> {
        self.collect_up_to(self.0.max_body_bytes)
    }

    /// [`collect`](Self::collect), with a limit of its own in place of `max_body_bytes`.
    ///
    /// # Errors
    /// As for `collect`.
    pub fn collect_up_to(&mut self, limit: usize) -> Result<Option<Reply>> {
        self.take_news();
        let state = &mut *self.0;
        if !state.head.as_ref().is_some_and(|head| head.is_tunnel) {
            self.gather(limit)?;
            if !self.body_ended()? {
                return Ok(None);
            }
        }
        let collected = self.0.collected.take();
        let body = collected.ok_or_else(|| Error::misuse("the reply was collected already"))?;
        Ok(self.0.head.as_ref().map(|head| head.reply.clone().with_body(body)))
    }

    fn gather(&mut self, limit: usize) -> Result<()> {
        self.check()?;
        let declared = self.body_length().unwrap_or(0);
        let State { body, consumed, collected: Some(collected), ledger, origin, .. } = &mut *self.0
        else {
            return Ok(());
        };
        let arrived = &body[*consumed..];
        if declared > limit as u64 || arrived.len() > limit.saturating_sub(collected.len()) {
            let message = format!("the body is larger than {limit} bytes (see max_body_bytes)");
            let error = Error::new(ErrorKind::TooLarge, message).during(Step::Body, true, origin);
            let mut ledger = ledger.borrow_mut();
            ledger.abandon();
            return Err(ledger.failure.insert(error).clone());
        }
        collected.extend_from_slice(arrived);
        self.consume(usize::MAX);
        Ok(())
    }
}

/// Writing a request's body, after [`Client::start`](super::Client::start), or a tunnel's bytes.
impl Call {
    /// How much [`write`](Self::write) would take. It is 0 while the output is full, until
    /// `100 Continue` if that is expected, and until a tunnel is open; a wake-up then follows when
    /// there is room.
    pub fn room(&mut self) -> usize {
        let mut ledger = self.0.ledger.borrow_mut();
        let room = ledger.room();
        ledger.wants_room |= room == 0;
        room
    }

    /// Whether more can be written, now or later. It turns false at [`finish`](Self::finish), at a
    /// failure, and when the server wants no more: it has answered with a status of 300 or above,
    /// or has closed. Read the reply to learn why.
    pub fn is_sending(&self) -> bool {
        matches!(self.0.ledger.borrow().upload, Upload::Open { .. } | Upload::AwaitingTunnel)
    }

    /// Takes as much of `data` as there is [room](Self::room) for, and says how much. If that was
    /// not all, or used up the room, a wake-up follows when there is more, or when
    /// [`is_sending`](Self::is_sending) turns false.
    ///
    /// # Errors
    /// If the request has failed, its body is not being streamed, or `data` would pass its declared
    /// length.
    pub fn write(&mut self, data: &[u8]) -> Result<usize> {
        self.check()?;
        let ledger = &mut *self.0.ledger.borrow_mut();
        let room = ledger.room();
        let count = data.len().min(room);
        match &mut ledger.upload {
            Upload::Finished => return Err(not_streaming()),
            Upload::Open { left: Some(left) } if data.len() as u64 > *left => {
                let length = data.len();
                return Err(Error::misuse(format!(
                    "a write of {length} bytes would pass the request's length, which leaves {left}"
                )));
            }
            Upload::Open { left: Some(left) } => *left -= count as u64,
            _ => {}
        }
        ledger.wants_room |= count == room;
        if count > 0 {
            spare::equip(&mut ledger.written);
            ledger.written.extend_from_slice(&data[..count]);
            ledger.wake_line();
        }
        Ok(count)
    }

    /// Ends the request's body. In a tunnel it closes this side, and reading can go on. What was
    /// written to a tunnel that is finished is still sent if the call is then dropped.
    ///
    /// # Errors
    /// If the request has failed, or its body is not being streamed or is short of its length.
    pub fn finish(&mut self) -> Result<()> {
        self.finish_with(Headers::new())
    }

    /// Ends the request's body with trailers.
    ///
    /// # Errors
    /// As for [`finish`](Self::finish), and if there are trailers after a declared length.
    pub fn finish_with(&mut self, trailers: Headers) -> Result<()> {
        self.check()?;
        let mut ledger = self.0.ledger.borrow_mut();
        match ledger.upload {
            Upload::Refused => Ok(()),
            Upload::Finished | Upload::AwaitingTunnel => Err(not_streaming()),
            Upload::Open { left: Some(left @ 1..) } => {
                Err(Error::misuse(format!("the request is {left} bytes short of its length")))
            }
            Upload::Open { left }
                if !trailers.is_empty() && (left.is_some() || ledger.is_tunnel) =>
            {
                Err(Error::misuse("only a streamed request with no length can have trailers"))
            }
            _ if trailers.has_framing() => {
                Err(Error::misuse("a trailer cannot frame the request or steer the connection"))
            }
            Upload::Open { .. } => {
                (ledger.upload, ledger.request_trailers) = (Upload::Finished, trailers);
                ledger.wake_line();
                Ok(())
            }
        }
    }
}

fn not_streaming() -> Error {
    Error::misuse("no body is being streamed: it was whole or is finished, or no tunnel is open")
}

impl Drop for Call {
    fn drop(&mut self) {
        self.0.ledger.borrow_mut().abandon();
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("origin", &self.0.origin).finish_non_exhaustive()
    }
}
