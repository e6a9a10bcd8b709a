//! Writes heads and chunks. Everything given here has been checked already.

use super::Framing;
use crate::message::{Headers, Reply, standard_reason};
use std::io::Write;

pub const CONTINUE: &[u8] = b"HTTP/1.1 100 Continue\r\n\r\n";

/// What a head says about the connection.
#[derive(Clone, Copy, PartialEq)]
pub enum Persistence {
    /// Nothing, which in HTTP/1.1 keeps it open.
    Implied,
    KeepAlive,
    Close,
}

#[inline]
pub fn status_line(out: &mut Vec<u8>, reply: &Reply) {
    match (reply.status(), reply.custom_reason()) {
        (200, None) => out.extend_from_slice(b"HTTP/1.1 200 OK\r\n"),
        (status, reason) => {
            out.extend_from_slice(b"HTTP/1.1 ");
            decimal(out, status.into());
            out.push(b' ');
            out.extend_from_slice(reason.unwrap_or_else(|| standard_reason(status)).as_bytes());
            out.extend_from_slice(b"\r\n");
        }
    }
}

#[inline]
pub fn date(out: &mut Vec<u8>, text: &[u8; 29]) {
    let mut line = *b"Date: Thu, 01 Jan 1970 00:00:00 GMT\r\n";
    line[6..35].copy_from_slice(text);
    out.extend_from_slice(&line);
}

/// The rest of a head: `headers`, the fields that the library owns, and the empty line.
#[inline]
pub fn fields(out: &mut Vec<u8>, headers: &Headers, framing: Framing, persistence: Persistence) {
    out.extend_from_slice(headers.as_lines());
    // A sender of `Upgrade` must list it here too (RFC 9110 §7.8).
    match (persistence, headers.has_managed("upgrade")) {
        (Persistence::Implied, false) => {}
        (Persistence::Implied, true) => out.extend_from_slice(b"Connection: Upgrade\r\n"),
        (Persistence::KeepAlive, false) => out.extend_from_slice(b"Connection: keep-alive\r\n"),
        (Persistence::KeepAlive, true) => {
            out.extend_from_slice(b"Connection: keep-alive, Upgrade\r\n")
        }
        (Persistence::Close, false) => out.extend_from_slice(b"Connection: close\r\n"),
        (Persistence::Close, true) => out.extend_from_slice(b"Connection: close, Upgrade\r\n"),
    }
    match framing {
        Framing::Length(length) => {
            out.extend_from_slice(b"Content-Length: ");
            decimal(out, length);
            out.extend_from_slice(b"\r\n\r\n");
        }
        Framing::Chunked => out.extend_from_slice(b"Transfer-Encoding: chunked\r\n\r\n"),
        Framing::UntilClose => out.extend_from_slice(b"\r\n"),
    }
}

/// One chunk, or nothing for no data, since an empty chunk would end the body.
pub fn chunk(out: &mut Vec<u8>, data: &[u8]) {
    if !data.is_empty() {
        // Writing to a vector cannot fail.
        let _ = write!(out, "{:x}\r\n", data.len());
        out.extend_from_slice(data);
        out.extend_from_slice(b"\r\n");
    }
}

pub fn last_chunk(out: &mut Vec<u8>, trailers: &Headers) {
    out.extend_from_slice(b"0\r\n");
    out.extend_from_slice(trailers.as_lines());
    out.extend_from_slice(b"\r\n");
}

#[inline]
fn decimal(out: &mut Vec<u8>, mut number: u64) {
    let start = out.len();
    loop {
        out.push(b'0' + (number % 10) as u8);
        number /= 10;
        if number == 0 {
            break out[start..].reverse();
        }
    }
}
