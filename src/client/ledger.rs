//! What a call and the machine that serves it share. Each wakes the other after a change.

use super::Config;
use crate::Error;
use crate::event_loop::Notifier;
use crate::message::{Headers, Reply};
use crate::transport::spare::{self, READ_SIZE};
use std::collections::VecDeque;

/// More interim replies than this are dropped until some are taken.
const MAX_INTERIM: usize = 16;

/// What the caller can write.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Upload {
    Open {
        left: Option<u64>,
    },
    AwaitingTunnel,
    Finished,
    /// The server wants no more.
    Refused,
}

pub(super) struct Head {
    pub reply: Reply,
    pub body_length: Option<u64>,
    pub is_tunnel: bool,
}

pub(super) struct Ledger {
    pub owner: Notifier,
    pub line: Option<Notifier>,
    /// The call was dropped, or gave up.
    pub is_abandoned: bool,
    pub failure: Option<Error>,

    pub upload: Upload,
    pub written: Vec<u8>,
    pub request_trailers: Headers,
    /// Output that the connection has taken from `written` and has not sent.
    pub backlog: usize,
    max_output_bytes: usize,
    /// The body waits for `100 Continue`.
    pub is_held: bool,
    pub wants_room: bool,
    /// The caller's thread is waiting. It will neither write nor consume, so no stall is excused.
    pub caller_blocks: bool,

    pub interim: VecDeque<Reply>,
    pub head: Option<Head>,
    pub arrived: Vec<u8>,
    /// `arrived`, and what the call has taken from it and still holds.
    pub unconsumed: usize,
    pub has_ended: bool,
    pub is_tunnel: bool,
    pub reply_trailers: Option<Headers>,
}

impl Ledger {
    pub fn new(owner: Notifier, upload: Upload, is_held: bool, config: &Config) -> Self {
        Self {
            owner,
            line: None,
            is_abandoned: false,
            failure: None,
            upload,
            written: Vec::new(),
            request_trailers: Headers::new(),
            backlog: 0,
            max_output_bytes: config.max_output_bytes,
            is_held,
            wants_room: false,
            caller_blocks: false,
            interim: VecDeque::new(),
            head: None,
            arrived: Vec::new(),
            unconsumed: 0,
            has_ended: false,
            is_tunnel: false,
            reply_trailers: None,
        }
    }

    pub fn wake_line(&self) {
        self.line.iter().for_each(Notifier::notify);
    }

    pub fn room(&self) -> usize {
        match self.upload {
            Upload::Open { .. } if !self.is_held => {
                self.max_output_bytes.saturating_sub(self.backlog + self.written.len())
            }
            _ => 0,
        }
    }

    /// Waiting for half the room keeps the writes large.
    pub fn offer_room(&mut self) {
        if self.wants_room && self.room() >= self.max_output_bytes.div_ceil(2) {
            self.wants_room = false;
            self.owner.notify();
        }
    }

    pub fn refuse_upload(&mut self) {
        if matches!(self.upload, Upload::Open { .. } | Upload::AwaitingTunnel) {
            self.upload = Upload::Refused;
            self.owner.notify();
        }
        (self.written, self.backlog) = (Vec::new(), 0);
    }

    /// Whether the server is paused until some of its body is consumed.
    pub fn is_full(&self) -> bool {
        self.unconsumed >= READ_SIZE
    }

    pub fn inform(&mut self, reply: Reply) {
        if self.interim.len() < MAX_INTERIM {
            self.interim.push_back(reply);
            self.owner.notify();
        }
    }

    pub fn deliver(&mut self, data: &[u8]) {
        if !data.is_empty() && !self.is_abandoned {
            spare::equip(&mut self.arrived);
            self.arrived.extend_from_slice(data);
            self.unconsumed += data.len();
            self.owner.notify();
        }
    }

    /// Whether the caller would be left waiting if nothing more happened.
    pub fn awaits_more(&self) -> bool {
        let is_writing = matches!(self.upload, Upload::Open { left } if left != Some(0));
        !self.is_abandoned && self.failure.is_none() && (!self.has_ended || is_writing)
    }

    /// After a whole reply, a failure can only cut the upload short. A tunnel's halves are equals.
    pub fn fail(&mut self, error: Error) {
        if !self.has_ended || self.is_tunnel {
            self.failure.get_or_insert(error);
            self.owner.notify();
        }
        self.refuse_upload();
    }

    pub fn abandon(&mut self) {
        (self.is_abandoned, self.unconsumed) = (true, 0);
        self.wake_line();
    }
}
