//! A file's validators, and the conditional requests of RFC 9110 §13 for GET and HEAD.

use crate::{HttpDate, Request};
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::SystemTime;

pub struct Validators {
    /// With its quotes. It has no inode number, so that copies on several servers agree.
    pub etag: String,
    pub modified: HttpDate,
    /// Within the second of a change there can be another, which the date would not show.
    date_is_strong: bool,
}

pub enum Verdict {
    Proceed,
    NotModified,
    Failed { field: &'static str },
}

#[derive(Clone, Copy, PartialEq)]
enum Comparison {
    Strong,
    Weak,
}

impl Validators {
    pub fn new(file: &Metadata, now: SystemTime) -> Self {
        let etag = format!("\"{:x}.{:x}-{:x}\"", file.mtime(), file.mtime_nsec(), file.len());
        // A time in the future must not be sent (§8.8.2.1).
        let modified = HttpDate::from(file.modified().map_or(now, |time| time.min(now)));
        Self { etag, modified, date_is_strong: modified < now.into() }
    }

    /// In the order of §13.2.2. A date counts only where the matching tag field is absent.
    pub fn judge(&self, request: &Request<'_>) -> Verdict {
        let changed_since = |name| date(request, name).map(|date| self.modified > date);
        match self.is_listed(request, "if-match", Comparison::Strong) {
            Some(false) => return Verdict::Failed { field: "If-Match" },
            None if changed_since("if-unmodified-since") == Some(true) => {
                return Verdict::Failed { field: "If-Unmodified-Since" };
            }
            _ => {}
        }
        match self.is_listed(request, "if-none-match", Comparison::Weak) {
            Some(true) => Verdict::NotModified,
            None if changed_since("if-modified-since") == Some(false) => Verdict::NotModified,
            _ => Verdict::Proceed,
        }
    }

    /// Whether `If-Range` is absent, or names this very version (§13.1.5).
    pub fn allows_range(&self, request: &Request<'_>) -> bool {
        request.header("if-range").is_none()
            || only_value(request, "if-range") == Some(&self.etag)
            || (self.date_is_strong && date(request, "if-range") == Some(self.modified))
    }

    /// `None` if there is no such field.
    fn is_listed(&self, request: &Request<'_>, name: &str, comparison: Comparison) -> Option<bool> {
        let matches = |(is_weak, tag): (bool, &[u8])| {
            tag == self.etag.as_bytes() && (!is_weak || comparison == Comparison::Weak)
        };
        values(request, name)
            .map(|list| list == b"*" || entity_tags(list).any(matches))
            .reduce(|earlier, this| earlier || this)
    }
}

/// Each tag of a list and whether it is weak, as far as the list is valid. A tag can hold a comma.
fn entity_tags(mut list: &[u8]) -> impl Iterator<Item = (bool, &[u8])> {
    std::iter::from_fn(move || {
        let member = &list[list.iter().position(|byte| !b", \t".contains(byte))?..];
        let weak = member.strip_prefix(b"W/");
        let quoted = weak.unwrap_or(member);
        let length = quoted.strip_prefix(b"\"")?.iter().position(|byte| *byte == b'"')?;
        let tag;
        (tag, list) = quoted.split_at(length + 2);
        Some((weak.is_some(), tag))
    })
}

fn values<'a>(request: &Request<'a>, wanted: &str) -> impl Iterator<Item = &'a [u8]> {
    let named = move |(name, _): &(&str, _)| name.eq_ignore_ascii_case(wanted);
    request.headers().filter(named).map(|(_, value)| value.trim_ascii())
}

/// The value of a field that is no list, and so is not valid if it comes twice.
pub fn only_value<'a>(request: &Request<'a>, name: &str) -> Option<&'a str> {
    let mut values = values(request, name);
    str::from_utf8(values.next().filter(|_| values.next().is_none())?).ok()
}

fn date(request: &Request<'_>, name: &str) -> Option<HttpDate> {
    HttpDate::parse(only_value(request, name)?)
}
