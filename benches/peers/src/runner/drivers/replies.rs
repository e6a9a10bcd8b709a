//! Checks the status, fields and body of a reply.

use crate::Result;
use crate::load::Expected;

/// The length of the reply that `input` starts with, or `None` until all of it is there.
pub fn checked_reply_len(input: &[u8], expected: Expected) -> Result<Option<usize>> {
    let mut fields = [httparse::EMPTY_HEADER; 16];
    let mut reply = httparse::Response::new(&mut fields);
    let httparse::Status::Complete(head_len) = reply.parse(input)? else {
        return Ok(None);
    };
    if let Some(status) = reply.code.filter(|&status| status != 200) {
        return Err(format!("a reply had status {status}").into());
    }
    let field = |name: &str| {
        let mut fields = reply.headers.iter();
        let found = fields.find(|field| field.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| format!("a reply had no {name}"))
    };
    // Leaving these out would be a cheap way to win.
    field("Date")?;
    if let Expected::Greeting = expected {
        field("Content-Type")?;
    }
    let body_len: usize = str::from_utf8(field("Content-Length")?.value)?.parse()?;
    match input[head_len..].get(..body_len) {
        None => Ok(None),
        Some(body) if expected.matches(body) => Ok(Some(head_len + body_len)),
        Some(_) => Err(format!("a reply had the wrong body, of {body_len} bytes").into()),
    }
}
