//! From an open file to the reply: all of it, a part, or none.

use super::conditions::{Validators, Verdict, only_value};
use super::range::{Selection, select};
use crate::{Body, Error, Exchange, Reply, Request, Result};
use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// Up to this much is read at once. Otherwise a peer that pipelines requests for a small file, and
/// reads nothing, would hold a descriptor for each of the hundreds of replies that fit its queue.
const SMALL_BODY: u64 = 16 * 1024;

pub struct Representation<'a> {
    pub file: File,
    pub size: u64,
    pub validators: Validators,
    pub content_type: Cow<'a, str>,
    pub cache_control: Option<&'a str>,
}

impl Representation<'_> {
    pub fn answer(self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Result<Reply> {
        match self.validators.judge(request) {
            Verdict::Proceed => {}
            Verdict::NotModified => return Ok(self.head(304)),
            Verdict::Failed { field } => {
                return Err(Error::http(412, format!("the file does not meet {field}")));
            }
        }
        let (size, is_get) = (self.size, request.method() == "GET");
        let selection = only_value(request, "range")
            .filter(|_| is_get && self.validators.allows_range(request))
            .map_or(Selection::Whole, |field| select(field, size));
        let (head, range) = match selection {
            Selection::Whole => (self.head(200), 0..size),
            Selection::Part(range) => {
                let place = format!("bytes {}-{}/{size}", range.start, range.end - 1);
                (self.head(206).with_header("Content-Range", place), range)
            }
            Selection::Unsatisfiable => {
                exchange.add_header("Content-Range", format!("bytes */{size}"))?;
                return Err(Error::http(416, format!("the range holds none of the {size} bytes")));
            }
        };
        let head = head
            .with_header("Last-Modified", self.validators.modified.to_string())
            .with_header("Content-Type", &*self.content_type)
            .with_header("X-Content-Type-Options", "nosniff")
            .with_header("Accept-Ranges", "bytes");
        Ok(match is_get {
            true => head.with_body(body(self.file, range)?),
            false => head.with_header("Content-Length", size.to_string()),
        })
    }

    /// With the fields that a 304 must repeat.
    fn head(&self, status: u16) -> Reply {
        let head = Reply::new(status).with_header("ETag", &self.validators.etag);
        match self.cache_control {
            Some(value) => head.with_header("Cache-Control", value),
            None => head,
        }
    }
}

fn body(file: File, range: Range<u64>) -> Result<Body> {
    let length = range.end - range.start;
    if length > SMALL_BODY {
        return Body::file(file, range);
    }
    let mut bytes = vec![0; length as usize];
    file.read_exact_at(&mut bytes, range.start)
        .map_err(|error| Error::other(format!("cannot read a file to send: {error}")))?;
    Ok(bytes.into())
}
