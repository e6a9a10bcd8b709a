//! What a head's fields say about its body and its connection (RFC 9112 §6 and §9.3).

use super::Framing;
use crate::message::Version;
use crate::message::syntax::{decimal, is_named, list};
use crate::{Error, Result};

/// The fields that mean the same in a request and in a reply.
#[derive(Default)]
pub struct Controls {
    length: Option<u64>,
    codings: Codings,
    /// Which of the marks below were seen.
    marks: u8,
}

const CLOSE: u8 = 1;
const KEEP_ALIVE: u8 = 2;
const UPGRADE_OPTION: u8 = 4;
const UPGRADE_FIELD: u8 = 8;

/// What `Transfer-Encoding` has listed so far.
#[derive(Clone, Copy, Default, PartialEq)]
enum Codings {
    #[default]
    NoField,
    Empty,
    Chunked,
    Other,
    OtherThenChunked,
}

impl Controls {
    /// Takes note of one field, if it is one of these.
    #[inline]
    pub fn note(&mut self, name: &[u8], value: &[u8]) -> Result<()> {
        if is_named(name, b"connection") {
            self.marks |= connection_options(value);
        } else if is_named(name, b"content-length") {
            self.note_length(value)?;
        } else if is_named(name, b"transfer-encoding") {
            self.note_codings(value)?;
        } else if is_named(name, b"upgrade") && !value.is_empty() {
            self.marks |= UPGRADE_FIELD;
        }
        Ok(())
    }

    fn note_length(&mut self, value: &[u8]) -> Result<()> {
        for digits in value.split(|byte| *byte == b',') {
            let length = decimal(digits.trim_ascii())
                .ok_or_else(|| Error::malformed("Content-Length is not a number of bytes"))?;
            if self.length.replace(length).is_some_and(|earlier| earlier != length) {
                return Err(Error::malformed("Content-Length has differing values"));
            }
        }
        Ok(())
    }

    fn note_codings(&mut self, value: &[u8]) -> Result<()> {
        if self.codings == Codings::NoField {
            self.codings = Codings::Empty;
        }
        for coding in list(value) {
            self.codings = match (self.codings, coding.eq_ignore_ascii_case(b"chunked")) {
                (Codings::Chunked | Codings::OtherThenChunked, _) => {
                    return Err(Error::malformed(
                        "Transfer-Encoding must have chunked last, and once",
                    ));
                }
                (Codings::Other, true) => Codings::OtherThenChunked,
                (_, true) => Codings::Chunked,
                (_, false) => Codings::Other,
            };
        }
        Ok(())
    }

    #[inline]
    pub fn has_framing(&self) -> bool {
        self.length.is_some() || self.codings != Codings::NoField
    }

    /// How the fields frame the body, if they do.
    #[inline]
    pub fn framing(&self, version: Version) -> Result<Option<Framing>> {
        match self.codings {
            Codings::NoField => Ok(self.length.map(Framing::Length)),
            _ => self.check_chunked(version).map(|()| Some(Framing::Chunked)),
        }
    }

    fn check_chunked(&self, version: Version) -> Result<()> {
        let cause = match (self.codings, self.length) {
            (_, Some(_)) => "Content-Length and Transfer-Encoding cannot come together",
            _ if version == Version::Http10 => "HTTP/1.0 has no Transfer-Encoding",
            (Codings::Chunked, _) => return Ok(()),
            (Codings::NoField | Codings::Empty | Codings::Other, _) => {
                "Transfer-Encoding must end with chunked"
            }
            (Codings::OtherThenChunked, _) => {
                return Err(Error::malformed("no transfer coding but chunked is supported")
                    .with_status(501));
            }
        };
        Err(Error::malformed(cause))
    }

    /// Whether the sender is willing to use the connection again.
    #[inline]
    pub fn keeps_alive(&self, version: Version) -> bool {
        match version {
            Version::Http10 => self.marks & (CLOSE | KEEP_ALIVE) == KEEP_ALIVE,
            _ => self.marks & CLOSE == 0,
        }
    }

    #[inline]
    pub fn upgrades(&self, version: Version) -> bool {
        !self.marks & (UPGRADE_OPTION | UPGRADE_FIELD) == 0 && version != Version::Http10
    }
}

#[inline]
fn connection_options(value: &[u8]) -> u8 {
    fn mark(option: &[u8]) -> u8 {
        match option {
            _ if is_named(option, b"keep-alive") => KEEP_ALIVE,
            _ if is_named(option, b"close") => CLOSE,
            _ if is_named(option, b"upgrade") => UPGRADE_OPTION,
            _ => 0,
        }
    }
    // A lone option, which is the rule, needs no splitting.
    match mark(value) {
        0 => list(value).fold(0, |marks, option| marks | mark(option)),
        only => only,
    }
}
