//! Turns the bytes that a test's socket has read into whole replies.

use crate::http1::reply::{NO_LIMITS, parse_reply};
use crate::http1::{BodyReader, HeadScanner};
use crate::message::Reply;
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct ReplyReader {
    scanner: HeadScanner,
    head: Option<(Reply, BodyReader)>,
    body: Vec<u8>,
}

impl ReplyReader {
    /// Takes what it can from `input`, and returns the final reply once it is whole. The head of a
    /// tunnel counts as whole.
    pub fn feed(
        &mut self,
        input: &mut Vec<u8>,
        method: &str,
        input_ended: bool,
    ) -> Result<Option<Reply>> {
        while self.head.is_none() {
            let Some(head) = parse_reply(input, method, &mut self.scanner, &NO_LIMITS)? else {
                break;
            };
            input.drain(..head.length);
            match (method, head.reply.status()) {
                (_, 101) | ("CONNECT", 200..300) => return Ok(Some(head.reply)),
                (_, 100..200) => {}
                _ => self.head = Some((head.reply, BodyReader::new(head.framing))),
            }
        }
        while let Some((_, reader)) = &mut self.head {
            let decoded = reader.decode(input, &NO_LIMITS)?;
            let available = reader.available(&input[decoded..]);
            self.body.extend_from_slice(available);
            let is_whole = reader.has_arrived(&input[decoded..], input_ended);
            let used = decoded + reader.consume(available.len());
            input.drain(..used);
            if is_whole {
                return Ok(self
                    .head
                    .take()
                    .map(|(reply, _)| reply.with_body(std::mem::take(&mut self.body))));
            } else if input.is_empty() {
                break;
            }
        }
        if input_ended {
            let cause = if self.head.is_none() && input.is_empty() {
                "with no reply"
            } else {
                "in the middle of a reply"
            };
            return Err(Error::new(
                ErrorKind::Disconnected,
                format!("the server closed the connection {cause}"),
            ));
        }
        Ok(None)
    }
}
