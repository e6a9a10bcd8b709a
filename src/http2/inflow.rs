//! A stream's incoming body and trailers.

use super::failure;
use super::request::check_field;
use crate::Result;
use crate::message::{Headers, SizeLimits, too_large};
use h2::RecvStream;
use http::HeaderMap;
use std::task::{Context, Poll, Waker};

/// The stream's window bounds what it holds, since that opens only as bytes are consumed.
pub struct Inflow {
    stream: RecvStream,
    waker: Waker,
    /// All frames so far, joined, so that a reader can wait for a whole line or record.
    data: Vec<u8>,
    consumed: usize,
    has_arrived: bool,
}

impl Inflow {
    pub(super) fn new(stream: RecvStream, has_arrived: bool, waker: Waker) -> Self {
        Self { stream, waker, data: Vec::new(), consumed: 0, has_arrived }
    }

    /// Takes in what h2 has read, and returns the trailers if they have just come.
    pub fn receive(&mut self, limits: &SizeLimits) -> Result<Option<Headers>> {
        if self.has_arrived {
            return Ok(None);
        }
        // Moving what is left costs no more than was consumed.
        if self.consumed >= self.data.len() / 2 {
            self.data.drain(..self.consumed);
            self.consumed = 0;
        }
        let mut cx = Context::from_waker(&self.waker);
        loop {
            match self.stream.poll_data(&mut cx) {
                Poll::Ready(Some(data)) => self.data.extend_from_slice(&data.map_err(failure)?),
                Poll::Ready(None) => break,
                Poll::Pending => {
                    // h2 holds back a small update, and looks at it again only on a release.
                    self.consume(0);
                    return Ok(None);
                }
            }
        }
        let Poll::Ready(trailers) = self.stream.poll_trailers(&mut cx) else { return Ok(None) };
        self.has_arrived = true;
        // A handler can outlast its stream, whose part of the connection's window the next needs.
        let held = self.available().len();
        let _ = self.stream.flow_control().release_capacity(held);
        let trailers = trailers.map_err(failure)?.filter(|trailers| !trailers.is_empty());
        trailers.map(|trailers| read_trailers(&trailers, limits)).transpose()
    }

    pub fn available(&self) -> &[u8] {
        &self.data[self.consumed..]
    }

    /// Whether the available bytes are all that is left.
    pub fn has_arrived(&self) -> bool {
        self.has_arrived
    }

    /// Drops `count` of the available bytes, and lets the peer send as many more.
    pub fn consume(&mut self, count: usize) {
        self.consumed += count;
        if self.consumed == self.data.len() {
            (self.data, self.consumed) = (Vec::new(), 0);
        }
        // Once the body has arrived, all of it has been released.
        if !self.has_arrived {
            // It fails only for more than was received.
            let _ = self.stream.flow_control().release_capacity(count);
        }
    }
}

fn read_trailers(fields: &HeaderMap, limits: &SizeLimits) -> Result<Headers> {
    let mut trailers = Headers::new();
    for (name, value) in fields {
        check_field(name, value)?;
        trailers.append_valid(name.as_str(), value.as_bytes());
    }
    let limit = limits.max_trailer_bytes;
    if trailers.as_lines().len() + "\r\n".len() > limit {
        let message = format!("the trailers are longer than {limit} bytes (see max_trailer_bytes)");
        return Err(too_large(431, message));
    }
    Ok(trailers)
}
