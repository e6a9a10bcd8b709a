//! Which fields go on to the next hop.

use detent::{Headers, Reply, Request, Result, Version};

/// Fields that are about one connection, as are those that `Connection` names (RFC 9110 §7.6.1).
const HOP_BY_HOP: [&str; 8] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
];

/// An upgrade to HTTP/2 would carry requests past the proxy unseen, so it is not passed on.
pub fn offered_upgrade<'a>(request: &Request<'a>) -> Option<&'a [u8]> {
    let protocols = request.header("upgrade").filter(|protocols| !protocols.is_empty())?;
    let is_offered = request.version() == Version::Http11
        && request.body_length() == Some(0)
        && connection_options(request.headers()).any(|name| name.eq_ignore_ascii_case(b"upgrade"))
        && !elements(protocols).any(|name| name.eq_ignore_ascii_case(b"h2c"));
    is_offered.then_some(protocols)
}

pub fn copy_head(head: &Reply, without: &[&str]) -> Result<Reply> {
    let mut copy = Reply::new(head.status());
    *copy.headers_mut() = end_to_end(head.headers().iter(), without)?;
    Ok(if copy.reason() == head.reason() { copy } else { copy.with_reason(head.reason()) })
}

pub fn copy_trailers(trailers: Option<&Headers>) -> Result<Headers> {
    end_to_end(trailers.into_iter().flat_map(Headers::iter), &["content-length", "host"])
}

pub fn end_to_end<'a>(
    fields: impl Iterator<Item = (&'a str, &'a [u8])> + Clone,
    without: &[&str],
) -> Result<Headers> {
    let named: Vec<_> = connection_options(fields.clone()).collect();
    let mut kept = Headers::new();
    for (name, value) in fields {
        let is_listed =
            HOP_BY_HOP.iter().chain(without).any(|other| name.eq_ignore_ascii_case(other));
        if !is_listed && !named.iter().any(|other| name.as_bytes().eq_ignore_ascii_case(other)) {
            kept.append(name, value)?;
        }
    }
    Ok(kept)
}

fn connection_options<'a>(
    fields: impl Iterator<Item = (&'a str, &'a [u8])>,
) -> impl Iterator<Item = &'a [u8]> {
    fields
        .filter(|(name, _)| name.eq_ignore_ascii_case("connection"))
        .flat_map(|(_, value)| elements(value))
}

fn elements(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split(|byte| *byte == b',').map(<[u8]>::trim_ascii)
}
