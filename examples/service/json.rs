//! JSON in requests, replies and errors.

use detent::{Error, Reply, Result};
use serde::{Deserialize, Serialize};

pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
    serde_json::from_slice(body).map_err(|error| Error::http(400, error))
}

pub fn reply(status: u16, value: &impl Serialize) -> Result<Reply> {
    Ok(with_json(status, serde_json::to_string(value).map_err(Error::other)?))
}

/// Restyles every error: the routes', the router's and the server's own. It quotes the built-in
/// reply and not the error, whose message can be private.
pub fn error_reply(_: &Error, built_in: Reply) -> Reply {
    let message = String::from_utf8_lossy(built_in.body().as_bytes().unwrap_or_default());
    with_json(built_in.status(), serde_json::json!({ "error": message.trim_end() }).to_string())
}

fn with_json(status: u16, json: String) -> Reply {
    Reply::new(status).with_header("Content-Type", "application/json").with_body(json)
}
