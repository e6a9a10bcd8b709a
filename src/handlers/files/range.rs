//! The `Range` field (RFC 9110 §14).

use std::ops::Range;

pub enum Selection {
    Whole,
    /// It is not empty.
    Part(Range<u64>),
    Unsatisfiable,
}

/// What `field` asks for of `size` bytes. A server is free to ignore the field, and this one does
/// when it is not valid, is in another unit, or has several ranges.
pub fn select(field: &str, size: u64) -> Selection {
    parse(field, size).unwrap_or(Selection::Whole)
}

fn parse(field: &str, size: u64) -> Option<Selection> {
    let (_, list) = field.split_once('=').filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"))?;
    let mut ranges = list.split(',').map(str::trim_ascii).filter(|range| !range.is_empty());
    let range = match ranges.next().filter(|_| ranges.next().is_none())?.split_once('-')? {
        ("", suffix) => match number(suffix)? {
            // The end of an empty file can be had, but no `Content-Range` can describe it.
            1.. if size == 0 => return None,
            length => size.saturating_sub(length)..size,
        },
        (first, "") => number(first)?..size,
        (first, last) => {
            let first = number(first)?;
            first..number(last).filter(|last| *last >= first)?.saturating_add(1).min(size)
        }
    };
    Some(if range.is_empty() { Selection::Unsatisfiable } else { Selection::Part(range) })
}

/// A number too large to hold is still valid, and past the end of any file.
fn number(digits: &str) -> Option<u64> {
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u64::MAX))
}
