//! Parses and checks a reply's head.

use super::fields::Controls;
use super::request::field_error;
use super::{FieldSlots, Framing, HeadScanner, SizeLimits, too_large};
use crate::message::syntax::{is_named, list};
use crate::message::{Reply, standard_reason};
use crate::{Error, Result};
use httparse::{Header, ParserConfig, Status};

/// For the peer that a test plays, which may look at whatever it is sent.
pub const NO_LIMITS: SizeLimits = SizeLimits {
    max_head_bytes: usize::MAX,
    max_head_fields: usize::MAX,
    max_trailer_bytes: usize::MAX,
    max_chunk_line_bytes: usize::MAX,
};

/// A reply's head, and what it means for the connection.
pub struct ReplyHead {
    /// With every field as it came, but for a length that was repeated in a list, and no body.
    pub reply: Reply,
    /// How many bytes of the input it took.
    pub length: usize,
    pub framing: Framing,
    /// The server is willing to use the connection again.
    #[cfg_attr(not(feature = "client"), expect(dead_code))]
    pub keep_alive: bool,
}

/// The head at the start of `input`, which answers a request with `method`, or `None` while it is
/// unfinished.
pub fn parse_reply(
    input: &[u8],
    method: &str,
    scanner: &mut HeadScanner,
    limits: &SizeLimits,
) -> Result<Option<ReplyHead>> {
    let at_limit = input.len() >= limits.max_head_bytes;
    let input = &input[..input.len().min(limits.max_head_bytes)];
    if !scanner.is_worth_parsing(input) && !at_limit {
        return Ok(None);
    }
    let mut slots = FieldSlots::new();
    let mut parsed = httparse::Response::new(&mut []);
    let parse = |slots| {
        ParserConfig::default().parse_response_with_uninit_headers(&mut parsed, input, slots)
    };
    let status = slots
        .parse(limits.max_head_fields, input.len(), parse)
        .map_err(|error| field_error(error, limits))?;
    let (Status::Complete(length), Some(code)) = (status, parsed.code) else {
        if at_limit {
            return Err(too_large(
                502,
                format!(
                    "the head is longer than {} bytes (see max_head_bytes)",
                    limits.max_head_bytes
                ),
            ));
        }
        scanner.note_unfinished(input);
        return Ok(None);
    };
    *scanner = HeadScanner::default();

    if code < 100 {
        return Err(Error::malformed("the status is below 100"));
    }
    let mut reply = Reply::new(code);
    if let Some(reason) = parsed.reason.filter(|reason| *reason != standard_reason(code)) {
        reply = reply.with_reason(reason);
    }
    let mut controls = Controls::new(parsed.version);
    for Header { name, value } in parsed.headers.iter() {
        controls.note(name.as_bytes(), value)?;
        let first_length = is_named(name.as_bytes(), b"content-length").then(|| list(value).next());
        reply.headers_mut().append_valid(name, first_length.flatten().unwrap_or(value));
    }
    let framing = match (method, code) {
        (_, 101) | ("CONNECT", 200..300) => Framing::UntilClose,
        ("HEAD", _) | (_, 100..200 | 204 | 304) => Framing::Length(0),
        _ => controls.framing()?.unwrap_or(Framing::UntilClose),
    };
    Ok(Some(ReplyHead { reply, length, framing, keep_alive: controls.terms.keeps_alive() }))
}
