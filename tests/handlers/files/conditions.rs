use super::{Site, WRITTEN, get, time};
use crate::field;
use detent::Result;
use detent::sim::Sim;
use std::time::Duration;

const EARLIER: &str = "Sat, 03 Feb 2024 04:05:05 GMT";
const LATER: &str = "Sat, 03 Feb 2024 04:05:07 GMT";

/// Each case is a request's fields, in which TAG stands for the file's, and its status.
#[track_caller]
fn assert_statuses(cases: &[(&[(&str, &str)], u16)]) {
    let site = Site::with(&["file"]);
    // A date has no fractions, so these must not count in comparisons.
    site.touch("file", time(WRITTEN) + Duration::from_millis(500));
    let server = site.serve();
    let tag = field(&get(&server, &[]), "etag").unwrap().to_owned();
    for (fields, status) in cases {
        let values: Vec<_> = fields.iter().map(|(_, value)| value.replace("TAG", &tag)).collect();
        let sent: Vec<_> = fields.iter().zip(&values).map(|(f, value)| (f.0, &**value)).collect();
        for method in ["GET", "HEAD"] {
            let reply = server.request(method, "/file", &sent, "").unwrap();
            assert_eq!(reply.status(), *status, "{method} with {fields:?}");
        }
    }
}

#[test]
fn if_none_match_compares_weakly() {
    let name = "If-None-Match";
    assert_statuses(&[
        (&[(name, "TAG")], 304),
        (&[(name, "W/TAG")], 304),
        (&[(name, "*")], 304),
        (&[(name, ", \"a,b\" ,W/\"\",\tTAG")], 304),
        (&[(name, "\"a\""), (name, "TAG")], 304),
        (&[(name, "\"a\"")], 200),
        (&[(name, "\"*\"")], 200),
        (&[(name, "\"a,TAG")], 200),
        (&[(name, "\"")], 200),
        (&[(name, "")], 200),
    ]);
}

#[test]
fn if_match_compares_strongly() {
    let name = "If-Match";
    assert_statuses(&[
        (&[(name, "TAG")], 200),
        (&[(name, "\"a\", TAG")], 200),
        (&[(name, "*")], 200),
        (&[(name, "W/TAG")], 412),
        (&[(name, "\"a\"")], 412),
        (&[(name, "nonsense")], 412),
    ]);
}

#[test]
fn dates_are_compared_and_bad_ones_ignored() {
    let (modified, unmodified) = ("If-Modified-Since", "If-Unmodified-Since");
    assert_statuses(&[
        (&[(modified, WRITTEN)], 304),
        (&[(modified, LATER)], 304),
        (&[(modified, "Saturday, 03-Feb-24 04:05:06 GMT")], 304),
        (&[(modified, "Sat Feb  3 04:05:06 2024")], 304),
        (&[(modified, EARLIER)], 200),
        (&[(modified, "soon")], 200),
        (&[(modified, LATER), (modified, LATER)], 200),
        (&[(unmodified, WRITTEN)], 200),
        (&[(unmodified, LATER)], 200),
        (&[(unmodified, EARLIER)], 412),
        (&[(unmodified, "soon")], 200),
        (&[(unmodified, &format!("{EARLIER}, {EARLIER}"))], 200),
    ]);
}

#[test]
fn tags_come_before_dates_and_failure_before_the_rest() {
    assert_statuses(&[
        (&[("If-None-Match", "\"a\""), ("If-Modified-Since", LATER)], 200),
        (&[("If-None-Match", "TAG"), ("If-Modified-Since", EARLIER)], 304),
        (&[("If-Match", "TAG"), ("If-Unmodified-Since", EARLIER)], 200),
        (&[("If-Match", "TAG"), ("If-None-Match", "TAG")], 304),
        (&[("If-None-Match", "TAG"), ("If-Match", "\"a\"")], 412),
        (&[("If-None-Match", "TAG"), ("If-Unmodified-Since", EARLIER)], 412),
        (&[("If-None-Match", "TAG"), ("Range", "bytes=99-")], 304),
        (&[("If-Match", "\"a\""), ("Range", "bytes=0-0")], 412),
    ]);
}

#[test]
fn conditions_do_not_apply_to_a_miss_a_redirect_or_options() -> Result<()> {
    let site = Site::with(&["a/file"]);
    for (method, path, status) in
        [("GET", "/b", 404), ("GET", "/a", 301), ("OPTIONS", "/a/file", 204)]
    {
        assert_eq!(
            site.serve().request(method, path, &[("If-Match", "\"a\"")], "")?.status(),
            status
        );
    }
    Ok(())
}

#[test]
fn a_304_repeats_what_a_cache_needs_and_no_more() -> Result<()> {
    let site = Site::with(&["file"]);
    let server = Sim::new().serve(site.files().cache_control("no-cache")?);
    let (whole, reply) = (get(&server, &[]), get(&server, &[("If-None-Match", "*")]));
    assert_eq!(reply.headers().iter().count(), 3, "{reply:?}");
    for name in ["etag", "cache-control", "date"] {
        assert_eq!(field(&reply, name).unwrap(), field(&whole, name).unwrap());
    }
    Ok(())
}

#[test]
fn the_tag_changes_with_the_size_or_within_a_second() {
    let site = Site::with(&["file"]);
    let server = site.serve();
    let tag = || field(&get(&server, &[]), "etag").unwrap().to_owned();
    let first = tag();
    site.write("file", "longer");
    let second = tag();
    site.touch("file", time(WRITTEN) + Duration::from_millis(1));
    assert!(first != second && second != tag());
}

#[test]
fn a_time_in_the_future_or_before_1970_is_clamped() {
    let site = Site::with(&["file"]);
    site.touch("file", time("Fri, 01 Jan 2100 00:00:00 GMT"));
    let reply = get(&site.serve(), &[]);
    assert_eq!(field(&reply, "last-modified").unwrap(), field(&reply, "date").unwrap());
    let epoch = "Thu, 01 Jan 1970 00:00:00 GMT";
    site.touch("file", time(epoch) - Duration::from_secs(9));
    assert_eq!(field(&get(&site.serve(), &[]), "last-modified"), Some(epoch));
}
