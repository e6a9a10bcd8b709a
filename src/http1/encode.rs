//! Writes heads and chunks. Everything given here has been checked already.

use super::Framing;
use crate::message::{Headers, Reply};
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

pub fn status_line(out: &mut Vec<u8>, reply: &Reply) {
    let mut start = *b"HTTP/1.1 000 ";
    write_digits(&mut start[9..12], reply.status().into());
    out.extend_from_slice(&start);
    out.extend_from_slice(reply.reason().as_bytes());
    out.extend_from_slice(b"\r\n");
}

/// The status line of a final reply, and `Date` unless it has its own.
#[inline]
pub fn status_and_date(out: &mut Vec<u8>, reply: &Reply, date: &[u8; 29]) {
    const STATUS_LENGTH: usize = 17;
    let mut lines = *b"HTTP/1.1 200 OK\r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n";
    lines[STATUS_LENGTH + "Date: ".len()..][..date.len()].copy_from_slice(date);
    if reply.headers().has_managed("date") {
        status_line(out, reply);
    } else if reply.status() == 200 && reply.custom_reason().is_none() {
        out.extend_from_slice(&lines);
    } else {
        status_line(out, reply);
        out.extend_from_slice(&lines[STATUS_LENGTH..]);
    }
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
        Framing::Length(length) => content_length(out, length),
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

/// The field and the empty line after it. Copying room for the longest number and then cutting is
/// cheaper than copying a length that is not a constant.
#[inline]
fn content_length(out: &mut Vec<u8>, length: u64) {
    const NAME_LENGTH: usize = "Content-Length: ".len();
    let digits = match length {
        0..10 => 1,
        10..100 => 2,
        _ => length.ilog10() as usize + 1,
    };
    let start = out.len();
    out.extend_from_slice(b"Content-Length: 00000000000000000000\r\n\r\n");
    let (number, end) = out[start + NAME_LENGTH..][..digits + 4].split_at_mut(digits);
    write_digits(number, length);
    end.copy_from_slice(b"\r\n\r\n");
    out.truncate(start + NAME_LENGTH + digits + 4);
}

#[inline]
fn write_digits(digits: &mut [u8], mut number: u64) {
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}
