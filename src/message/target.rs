//! The forms of a request target (RFC 9112 §3.2) and of an authority (RFC 3986 §3.2).

use super::syntax::{alphanumerics_and, decimal};
use crate::{Error, Result};
use std::net::Ipv6Addr;

/// A registered name or an IPv4 address. Leaving out `@` refuses user information.
const HOST: [bool; 256] = alphanumerics_and(b"-._~!$&'()*+,;=");
const SCHEME: [bool; 256] = alphanumerics_and(b"+-.");

pub struct Absolute<'a> {
    pub scheme: &'a str,
    pub authority: &'a str,
    /// The path and what follows it. It can be empty.
    pub rest: &'a str,
}

pub fn split_absolute(target: &str) -> Option<Absolute<'_>> {
    if !target.starts_with(|first: char| first.is_ascii_alphabetic()) {
        return None;
    }
    let (scheme, after) = target.split_once("://")?;
    let (authority, rest) = after.split_at(after.find(['/', '?', '#']).unwrap_or(after.len()));
    scheme.bytes().all(|byte| SCHEME[usize::from(byte)]).then_some(Absolute {
        scheme,
        authority,
        rest,
    })
}

#[inline]
pub fn path_and_query(target: &str) -> (&str, Option<&str>) {
    let rest = match target.as_bytes().first() {
        Some(b'/') => target,
        _ if target == "*" => return (target, None),
        _ => match split_absolute(target) {
            Some(absolute) => absolute.rest,
            None => return ("", None),
        },
    };
    let (path, after) = rest
        .split_at(rest.bytes().position(|byte| matches!(byte, b'?' | b'#')).unwrap_or(rest.len()));
    let query = after.strip_prefix('?').and_then(|query| query.split('#').next());
    (if path.is_empty() { "/" } else { path }, query)
}

/// Refuses a target whose form does not suit `method`.
#[inline]
pub fn check(method: &str, target: &str) -> Result<()> {
    if target.starts_with('/') && method != "CONNECT" {
        Ok(())
    } else {
        check_rare_form(method, target)
    }
}

fn check_rare_form(method: &str, target: &str) -> Result<()> {
    let cause = match (method, target, split_absolute(target)) {
        ("CONNECT", ..) => match port_of(target.as_bytes()) {
            Some([_, ..]) => return Ok(()),
            _ => "the target of CONNECT must be a host and a port",
        },
        ("OPTIONS", "*", _) => return Ok(()),
        (_, "*", _) => "only OPTIONS can have the target *",
        (_, _, Some(absolute)) if is_authority(absolute.authority.as_bytes()) => return Ok(()),
        (_, _, Some(_)) => "the target's host or port is not valid, or comes with user information",
        (_, _, None) => "the target must be a path that starts with / or an absolute URL",
    };
    Err(Error::malformed(cause))
}

/// Whether `text` is a host with an optional port.
#[inline]
pub fn is_authority(text: &[u8]) -> bool {
    port_of(text).is_some()
}

/// The port's digits, of which there may be none, if the whole of `authority` is valid.
#[inline]
fn port_of(authority: &[u8]) -> Option<&[u8]> {
    let mut host_length = authority.iter().take_while(|byte| HOST[usize::from(**byte)]).count();
    if matches!(authority.get(host_length), Some(b'[' | b'%')) {
        host_length = rare_host_length(authority)?;
    }
    match authority.split_at(host_length) {
        ([], _) => None,
        (_, [] | [b':']) => Some(&[]),
        (_, [b':', port @ ..]) if is_port(port) => Some(port),
        _ => None,
    }
}

#[inline]
fn is_port(digits: &[u8]) -> bool {
    digits.iter().all(u8::is_ascii_digit)
        && (digits.len() < 5 || decimal(digits).is_some_and(|port| port <= u16::MAX.into()))
}

/// The length of a leading IPv6 literal, or of a name with percent-escapes.
fn rare_host_length(authority: &[u8]) -> Option<usize> {
    if let [b'[', inside @ ..] = authority {
        let length = inside.iter().position(|byte| *byte == b']')?;
        str::from_utf8(&inside[..length]).ok()?.parse::<Ipv6Addr>().ok()?;
        return Some(length + 2);
    }
    let mut rest = authority;
    loop {
        rest = match rest {
            [b'%', high, low, after @ ..]
                if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() =>
            {
                after
            }
            [byte, after @ ..] if HOST[usize::from(*byte)] => after,
            _ => return Some(authority.len() - rest.len()),
        };
    }
}
