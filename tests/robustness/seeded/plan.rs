//! Requests made up from a seed, each with the reply that is right for it.

use crate::mix::content;
use crate::replies::{Seen, next_reply};
use detent::sim::Sim;
use std::io::Write;

pub struct Ask {
    pub method: &'static str,
    /// `None` if it is too malformed to reach the handler.
    pub id: Option<String>,
    pub bytes: Vec<u8>,
    pub status: u16,
    /// `None` for the library's own words.
    pub body: Option<&'static [u8]>,
    pub sequel: Sequel,
}

impl Ask {
    /// Takes its reply from the front of all that the peer read.
    pub fn take_reply(&self, output: &mut &[u8]) -> Option<Seen> {
        let whole = *output;
        let seen = next_reply(output, self.method)?;
        // A server that got only a part of the word HEAD refuses with a body.
        let is_unheard = matches!(seen.status, Some(400 | 408)) && seen.field("x-id").is_none();
        if self.method == "HEAD" && is_unheard && !output.is_empty() {
            *output = whole;
            return next_reply(output, "GET");
        }
        Some(seen)
    }
}

/// What becomes of the connection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sequel {
    StaysOpen,
    Closes,
    /// The handler gives up in the middle of its reply.
    IsCut,
    /// It echoes until the peer closes.
    IsTunnel,
}

pub fn pick<T: Copy>(sim: &Sim, choices: &[T]) -> T {
    choices[sim.random(choices.len() as u64) as usize]
}

/// Mostly small, which keeps a seed cheap, and now and then larger than every buffer.
fn size(sim: &Sim) -> usize {
    let bound = match sim.random(200) {
        0 => 140_000,
        1..5 => 20_000,
        5..40 => 1_500,
        _ => 60,
    };
    sim.random(bound) as usize
}

/// Only a connection's last request may be one that ends it.
pub fn ask(sim: &Sim, id: String, is_last: bool) -> Ask {
    // The longest wait is past the point at which a half-closed peer is probed.
    let (size, wait) = (size(sim), pick(sim, &[0, 1, 5, 40, 600]));
    let (data, short) = (content(size), Some(content(4)));
    let (route, number, status, body) = match sim.random(if is_last { 21 } else { 16 }) {
        0..3 => (pick(sim, &["whole", "whole", "job"]), size, 200, Some(data)),
        3..6 => (pick(sim, &["stream", "sized"]), size, 200, Some(data)),
        6..10 => (pick(sim, &["collect", "echo"]), 0, 200, Some(data)),
        10 => ("sip", 1 + size / pick(sim, &[2, 9, 9, 200]), 200, Some(data)),
        11 => ("drip", size % 200, 200, Some(content(size % 200))),
        12 => (pick(sim, &["delay", "hint"]), wait, 200, short),
        13 => ("machine", wait, 200, Some(content(wait))),
        14 => ("panic", wait, 500, None),
        15 => pick(sim, &[("empty", size, 204, Some(content(0))), ("missing", 0, 404, None)]),
        16 => ("half", wait, 200, Some(content(10))),
        17 => ("silent", 0, 503, None),
        18 => ("tunnel", wait, 101, Some(data)),
        19 => ("collect", 0, 413, None),
        _ => {
            let bytes = [b"GET / HTTP/1.1\r\nHost : a\r\n\r\n", data].concat();
            let sequel = Sequel::Closes;
            return Ask { method: "GET", id: None, bytes, status: 400, body: None, sequel };
        }
    };
    let mut sequel = match (route, status) {
        ("half", _) => Sequel::IsCut,
        ("tunnel", _) => Sequel::IsTunnel,
        (_, 413 | 503) => Sequel::Closes,
        _ => Sequel::StaysOpen,
    };
    let reads_body = matches!(route, "collect" | "echo" | "sip");
    let may_close = is_last && sequel != Sequel::IsTunnel;
    let is_http10 = may_close && sim.random(6) == 0;
    let is_head = sequel == Sequel::StaysOpen && !reads_body && sim.random(8) == 0;
    let method = if is_head { "HEAD" } else { "POST" };

    let minor = u8::from(!is_http10);
    let mut bytes =
        format!("{method} /{route}/{number}?{id} HTTP/1.{minor}\r\nHost: a\r\n").into_bytes();
    if is_http10 || (may_close && sim.random(4) == 0) {
        bytes.extend(if is_http10 { &b""[..] } else { b"Connection: close\r\n" });
        sequel = if sequel == Sequel::IsCut { sequel } else { Sequel::Closes };
    }
    if reads_body && sim.random(6) == 0 {
        bytes.extend(b"Expect: 100-continue\r\n");
    }
    match status {
        101 => bytes.extend([b"Connection: upgrade\r\nUpgrade: echo\r\n\r\n", data].concat()),
        413 => bytes.extend([b"Content-Length: 99999999\r\n\r\n", data].concat()),
        _ if !reads_body && sim.random(4) > 0 => bytes.extend(b"\r\n"),
        _ if !is_http10 && sim.random(2) == 0 => append_chunked(sim, data, &mut bytes),
        _ => bytes.extend([format!("Content-Length: {size}\r\n\r\n").as_bytes(), data].concat()),
    }
    let body = if is_head { Some(content(0)) } else { body };
    Ask { method, id: Some(id), bytes, status, body, sequel }
}

fn append_chunked(sim: &Sim, data: &[u8], bytes: &mut Vec<u8>) {
    bytes.extend(b"Transfer-Encoding: chunked\r\n\r\n");
    for chunk in data.chunks(1 + data.len() / pick(sim, &[1, 2, 7])) {
        write!(bytes, "{:x}{}\r\n", chunk.len(), pick(sim, &["", "", ";k=v"])).unwrap();
        bytes.extend_from_slice(chunk);
        bytes.extend(b"\r\n");
    }
    bytes.extend(pick(sim, &["0\r\n\r\n", "0\r\nX-Sum: 9\r\n\r\n"]).as_bytes());
}
