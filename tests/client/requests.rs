//! What goes on the wire, and what is refused before it can.

use crate::rig::{Rig, assert_misuse, heard};
use detent::client::Request;

fn on_the_wire(build: impl FnOnce(&str) -> Request) -> String {
    let rig = Rig::new();
    rig.sim.set_name("a.test", [rig.port.local_addr().ip()]);
    let _call = rig.send(build("http://a.test"));
    heard(&mut rig.port.accept().unwrap())
}

#[test]
fn the_target_is_the_path_and_query_with_no_fragment() {
    for (rest, target) in [
        ("", "/"),
        ("?q=1", "/?q=1"),
        (":/a/../b//c?x=%41#top", "/a/../b//c?x=%41"),
        ("/caf\u{e9} au lait", "/caf%C3%A9%20au%20lait"),
    ] {
        let sent = on_the_wire(|url| Request::get(format!("{url}{rest}")));
        assert!(sent.starts_with(&format!("GET {target} HTTP/1.1\r\nHost: a.test")), "{sent}");
    }
}

#[test]
fn only_methods_that_expect_a_body_declare_an_empty_one() {
    assert_eq!(on_the_wire(|url| Request::get(url)), "GET / HTTP/1.1\r\nHost: a.test\r\n\r\n");
    assert_eq!(
        on_the_wire(|url| Request::post(url)),
        "POST / HTTP/1.1\r\nHost: a.test\r\nContent-Length: 0\r\n\r\n"
    );
}

#[test]
fn the_callers_host_and_close_are_honoured_and_framing_is_written_once() {
    let sent = on_the_wire(|url| {
        (Request::post(url).with_header("host", "b.test").with_header("Content-Length", "2"))
            .with_header("Connection", "close")
            .with_body("hi")
    });
    assert_eq!(
        sent,
        "POST / HTTP/1.1\r\nhost: b.test\r\nConnection: close\r\nContent-Length: 2\r\n\r\nhi"
    );
}

#[test]
fn host_follows_a_target_that_has_one() {
    for (method, target, host) in [
        ("CONNECT", "b.test:443", "b.test:443"),
        ("GET", "http://b.test:81/p", "b.test:81"),
        ("GET", "/go?to=http://b.test/", "a.test"),
        ("OPTIONS", "*", "a.test"),
    ] {
        let sent = on_the_wire(|url| Request::new(method, url).with_target(target));
        assert_eq!(sent, format!("{method} {target} HTTP/1.1\r\nHost: {host}\r\n\r\n"));
    }
}

#[test]
fn an_origin_is_the_scheme_the_host_in_lower_case_and_the_port() {
    for (url, origin) in [
        ("HTTP://A.Test", "a.test:80"),
        ("https://a.test/", "a.test:443"),
        ("http://[::1]", "[::1]:80"),
        ("http://[::1]:81/", "[::1]:81"),
    ] {
        assert_eq!(Request::get(url).origin().unwrap().to_string(), origin);
    }
}

#[test]
fn a_bad_request_is_refused_with_its_cause_and_nothing_is_sent() {
    let rig = Rig::new();
    let (url, get) = (rig.port.url(), || rig.request("GET"));
    for (request, cause) in [
        (Request::get(""), "must start with http"),
        (Request::get("a.test/path"), "must start with http"),
        (Request::get("ftp://a.test/"), "not ftp"),
        (Request::get("http:///path"), "host or port"),
        (Request::get("http://a.test:65536/"), "host or port"),
        (Request::get("http://a\r\n.test/"), "host or port"),
        (Request::get("http://b\u{fc}cher.test/"), "Punycode"),
        (Request::get("http://me:secret@a.test/"), "user information"),
        (Request::get("https://a.test/"), "Config::tls"),
        (Request::get(format!("{url}/a\r\nX:1")), "control character"),
        (Request::new("GET /x", &url), "not a valid method"),
        (rig.request("CONNECT"), "a host and a port"),
        (get().with_target("/a HTTP/1.1"), "a space"),
        (get().with_target("*"), "only OPTIONS"),
        (get().with_header("X", "a\r\nY: b"), "control character"),
        (get().with_header("Host", "a").with_header("Host", "b"), "one host"),
        (get().with_header("Content-Length", "3").with_body("hi"), "has 2 bytes"),
        (get().with_header("Transfer-Encoding", "gzip"), "chosen by the library"),
    ] {
        assert_misuse(rig.try_send(request), cause);
    }
    assert!(!rig.port.has_waiting());
}

#[test]
fn secrets_in_a_url_stay_out_of_errors_and_debug_output() {
    let rig = Rig::new();
    for url in ["http://me:secret@a.test/", "http://10.9.9.9/?key=secret"] {
        let request = Request::get(url).with_header("Authorization", "secret");
        let shown =
            format!("{request:?} {:?}", rig.sim.fetch(&rig.client, request.clone()).unwrap_err());
        assert!(!shown.contains("secret"), "{shown}");
    }
}
