//! The rules of a reply, and what a handler has asked to send. It is the same for every version.
//!
//! Nothing is encoded during a handler's call. That is what lets a wrapper see and add to the
//! head, lets `100 Continue` go first, and lets an error replace a reply that was only begun.

use super::Config;
use crate::message::{Headers, Reply, Version, standard_reason};
use crate::transport::spare;
use crate::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What about a request decides how it can be answered.
#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    pub version: Version,
    pub is_head: bool,
    pub is_connect: bool,
    pub offers_upgrade: bool,
}

/// How far the reply has come.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(u8)]
pub(super) enum Output {
    #[default]
    Unanswered,
    Streaming {
        left: Option<u64>,
    },
    /// A stream was started for a reply that has no body, so writes go nowhere.
    Swallowing,
    Finished,
    /// It can never be finished, and the peer must be able to tell.
    Broken,
}

/// What follows a reply's head.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    /// What `Content-Length` says, even where no body follows.
    pub length: Option<u64>,
    pub has_body: bool,
    /// Raw bytes, both ways.
    pub is_tunnel: bool,
}

/// The plain values of a flow, which are reset together.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    pub facts: Facts,
    pub output: Output,
    pub shape: Shape,
    /// The reply is whole, and its body is sent as it was given.
    pub is_ordinary: bool,
    pub status: Option<u16>,
    pub bytes_sent: u64,
    /// How much more can be written in this call.
    pub room: usize,
    /// The handler wants more room.
    pub blocked: bool,
    /// The connection must not be used again.
    pub close: bool,
}

/// After each call of the handler, the driver takes `interim`, `reply`, `written` and `trailers`,
/// in that order.
#[derive(Default)]
pub(super) struct Flow {
    pub marks: Marks,
    pub interim: Vec<Reply>,
    /// The head, with the body if that is whole.
    pub reply: Option<Reply>,
    pub written: Vec<u8>,
    pub trailers: Option<Headers>,
    /// Fields for whichever reply goes out, which can be an error's in place of one that was begun.
    added: Headers,
}

/// How a handler gives a reply's body.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    Whole,
    Streamed { length: Option<u64> },
    Tunnel,
}

impl Flow {
    /// Forgets the last request, and returns where the facts of the next go. Taking them as an
    /// argument costs a request some 25 instructions.
    #[inline(always)]
    pub fn reset(&mut self) -> &mut Facts {
        if !self.added.is_empty() {
            self.added = Headers::new();
        }
        self.marks = Marks::default();
        &mut self.marks.facts
    }

    /// Whether the driver has taken a head, so that there can be no other.
    #[inline]
    pub fn is_committed(&self) -> bool {
        self.marks.status.is_some() && self.reply.is_none()
    }

    #[inline(always)]
    pub fn answer(&mut self, reply: Reply, delivery: Delivery) -> Result<()> {
        let (marks, facts) = (&self.marks, &self.marks.facts);
        let is_ordinary = delivery == Delivery::Whole
            && matches!(marks.output, Output::Unanswered)
            && !(facts.is_head || facts.is_connect)
            && matches!(reply.status(), 200..=203 | 206..=303 | 305..=999)
            && reply.needs_no_check()
            && self.added.is_empty();
        if !is_ordinary {
            return self.check_and_answer(reply, delivery);
        }
        self.marks.is_ordinary = true;
        let shape = Shape { length: Some(reply.body().len()), has_body: true, is_tunnel: false };
        self.stage(reply, shape, Output::Finished);
        Ok(())
    }

    fn check_and_answer(&mut self, mut reply: Reply, delivery: Delivery) -> Result<()> {
        self.expect_unanswered()?;
        reply.check()?;
        if self.marks.facts.version == Version::Http2 {
            reply.headers_mut().remove_connection_options();
        }
        let wishes = reply.headers_mut().take_framing()?;
        let shape = self.shape_of(&reply, delivery, wishes.length)?;
        if !shape.has_body {
            reply.body_mut().0.release();
        }
        reply.headers_mut().extend_from(&self.added);
        self.marks.close |= wishes.close;
        let output = match (delivery, shape) {
            (Delivery::Whole, _) => Output::Finished,
            (_, Shape { has_body: false, .. }) => Output::Swallowing,
            (_, Shape { length, .. }) => Output::Streaming { left: length },
        };
        self.stage(reply, shape, output);
        Ok(())
    }

    #[inline(always)]
    fn stage(&mut self, reply: Reply, shape: Shape, output: Output) {
        let marks = &mut self.marks;
        (marks.shape, marks.output) = (shape, output);
        (marks.status, marks.bytes_sent) = (Some(reply.status()), reply.body().len());
        self.reply = Some(reply);
    }

    fn shape_of(&self, reply: &Reply, delivery: Delivery, declared: Option<u64>) -> Result<Shape> {
        let (facts, status, whole_length) = (self.marks.facts, reply.status(), reply.body().len());
        let is_tunnel = if facts.is_connect {
            (200..300).contains(&status)
        } else {
            status == 101 && delivery == Delivery::Tunnel
        };
        check_delivery(reply, delivery, is_tunnel, facts)?;
        let given = match delivery {
            // An empty body may only mean that the handler knows that none will be sent.
            Delivery::Whole if whole_length == 0 && facts.is_head => None,
            Delivery::Whole => Some(whole_length),
            Delivery::Streamed { length } => length,
            Delivery::Tunnel => None,
        };
        let (length, has_body) = match (status, declared, given) {
            _ if is_tunnel => (None, true),
            (204, ..) => (None, false),
            (205, ..) => (Some(0), false),
            (304, ..) => (declared, false),
            (_, Some(declared), Some(given)) if declared != given => {
                return Err(Error::misuse(format!(
                    "Content-Length is {declared} but the body has {given} bytes"
                )));
            }
            _ => (declared.or(given), !facts.is_head),
        };
        Ok(Shape { length, has_body, is_tunnel })
    }

    #[inline]
    fn expect_unanswered(&self) -> Result<()> {
        match self.marks.output {
            Output::Unanswered => Ok(()),
            _ => Err(Error::misuse("the request has been answered or aborted already")),
        }
    }

    pub fn inform(&mut self, reply: Reply) -> Result<()> {
        self.expect_unanswered()?;
        reply.check()?;
        if !(102..200).contains(&reply.status())
            || !reply.body().is_empty()
            || reply.headers().has_framing()
        {
            return Err(Error::misuse(
                "an interim reply has a status from 102 to 199, and no body or framing fields",
            ));
        }
        // HTTP/1.0 has no interim replies, and a peer that is not reading has no use for one.
        if self.marks.facts.version != Version::Http10 && self.marks.room > 0 {
            self.marks.room = self.marks.room.saturating_sub(reply.headers().as_lines().len() + 32);
            self.interim.push(reply);
        }
        Ok(())
    }

    pub fn add_header(&mut self, name: &str, value: &[u8]) -> Result<()> {
        if self.is_committed() {
            return Err(Error::misuse("the reply's head has been sent already"));
        }
        let mut field = Headers::new();
        field.append(name, value)?;
        let wishes = field.take_framing()?;
        if wishes.length.is_some() {
            return Err(Error::misuse("Content-Length belongs on the Reply itself"));
        }
        self.marks.close |= wishes.close;
        if let Some(reply) = &mut self.reply {
            reply.headers_mut().extend_from(&field);
        }
        self.added.extend_from(&field);
        Ok(())
    }

    /// Takes the first `count` bytes of `data`. All of `data` must fit the declared length.
    pub fn write(&mut self, data: &[u8], count: usize) -> Result<()> {
        let marks = &mut self.marks;
        match &mut marks.output {
            Output::Streaming { left: Some(left) } if data.len() as u64 > *left => {
                let message = format!(
                    "a write of {} bytes is more than the {left} left of the declared length",
                    data.len()
                );
                marks.close = true;
                return Err(Error::misuse(message));
            }
            Output::Streaming { left } => {
                *left = left.map(|left| left - count as u64);
                marks.bytes_sent += count as u64;
                spare::equip(&mut self.written);
                self.written.extend_from_slice(&data[..count]);
            }
            Output::Swallowing => {}
            _ => return Err(not_streaming()),
        }
        marks.room = marks.room.saturating_sub(count);
        marks.blocked |= count < data.len() || marks.room == 0;
        Ok(())
    }

    pub fn finish(&mut self, trailers: Headers) -> Result<()> {
        let marks = &mut self.marks;
        match marks.output {
            Output::Streaming { left: Some(left @ 1..) } => {
                marks.close = true;
                return Err(Error::misuse(format!(
                    "the body is {left} bytes short of its declared length"
                )));
            }
            Output::Streaming { left }
                if !trailers.is_empty() && (left.is_some() || marks.shape.is_tunnel) =>
            {
                return Err(Error::misuse(
                    "only a streamed reply with no declared length can have trailers",
                ));
            }
            _ if trailers.has_framing() => {
                return Err(Error::misuse(
                    "a trailer cannot frame the message or steer the connection",
                ));
            }
            Output::Streaming { .. } => self.trailers = Some(trailers),
            Output::Swallowing => {}
            _ => return Err(not_streaming()),
        }
        marks.output = Output::Finished;
        marks.blocked = false;
        Ok(())
    }

    /// Settles the reply of a handler that is done, and returns what it did wrong.
    #[inline]
    pub fn conclude(&mut self) -> Result<()> {
        if matches!(self.marks.output, Output::Finished) {
            Ok(())
        } else {
            self.conclude_unfinished()
        }
    }

    fn conclude_unfinished(&mut self) -> Result<()> {
        match self.marks.output {
            Output::Finished => Ok(()),
            Output::Swallowing | Output::Streaming { left: Some(_) } => self.finish(Headers::new()),
            Output::Streaming { .. } if self.marks.shape.is_tunnel => self.finish(Headers::new()),
            Output::Streaming { .. } => {
                Err(Error::misuse("the handler was done before it called Exchange::finish"))
            }
            Output::Unanswered | Output::Broken => {
                Err(Error::misuse("the handler was done but had sent no reply"))
            }
        }
    }

    /// Answers with `error` if no reply has gone out, and breaks off one that is unfinished.
    #[cold]
    pub fn fail(&mut self, error: &Error, config: &Config) {
        match self.marks.output {
            Output::Finished | Output::Broken => {}
            Output::Swallowing if self.is_committed() => self.marks.output = Output::Finished,
            _ if self.is_committed() => self.break_off(),
            begun => {
                self.marks.close |= begun != Output::Unanswered;
                self.marks.output = Output::Unanswered;
                self.written.clear();
                self.answer_with_error(error, config);
            }
        }
    }

    pub fn break_off(&mut self) {
        self.marks.output = Output::Broken;
        self.marks.close = true;
    }

    fn answer_with_error(&mut self, error: &Error, config: &Config) {
        let built_in = match error.status().filter(|status| (300..1000).contains(status)) {
            Some(status) => {
                Reply::text(format!("{}\n", error.to_string().replace(char::is_control, " ")))
                    .with_status(status)
            }
            None => Reply::text(format!("{}\n", standard_reason(500))).with_status(500),
        };
        // The message can quote the request, which a browser must not take for a page.
        let built_in = built_in.with_header("X-Content-Type-Options", "nosniff");
        if let Some(replace) = &config.error_reply {
            let replaced = catch_unwind(AssertUnwindSafe(|| replace(error, built_in.clone())));
            match replaced
                .map_err(|payload| Error::panic("error_reply", &*payload))
                .and_then(|reply| self.answer(reply, Delivery::Whole))
            {
                Ok(()) => return,
                Err(error) => {
                    log::error!("cannot use the application's error reply: {}", error.escaped())
                }
            }
        }
        if self.answer(built_in, Delivery::Whole).is_err() {
            self.break_off();
        }
    }

    /// Gives back what memory it can before a wait.
    pub fn park(&mut self) {
        spare::reclaim(&mut self.written);
    }
}

fn check_delivery(reply: &Reply, delivery: Delivery, is_tunnel: bool, facts: Facts) -> Result<()> {
    let status = reply.status();
    Err(Error::misuse(match delivery {
        Delivery::Whole | Delivery::Streamed { .. } if !(200..1000).contains(&status) => {
            format!(
                "a final reply has a status from 200 to 999, not {status}; see Exchange::inform and Exchange::upgrade"
            )
        }
        Delivery::Tunnel if !facts.is_connect && !facts.offers_upgrade => {
            "the request is not CONNECT and offers no upgrade".into()
        }
        Delivery::Tunnel if !is_tunnel => {
            format!("an upgrade is accepted with 101 and CONNECT with 2xx, not with {status}")
        }
        Delivery::Tunnel if status == 101 && !reply.headers().has_managed("upgrade") => {
            "a 101 reply needs an Upgrade field".into()
        }
        Delivery::Streamed { .. } | Delivery::Tunnel if !reply.body().is_empty() => {
            "a reply that is streamed cannot also have a whole body".into()
        }
        _ => return Ok(()),
    }))
}

fn not_streaming() -> Error {
    Error::misuse("no reply is being streamed: it was not started, or was finished or aborted")
}
