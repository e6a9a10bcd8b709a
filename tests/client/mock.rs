//! The mock that applications test with.

use crate::rig::{Rig, assert_failed, seconds};
use crate::support::text;
use detent::client::{Blocking, Config, Mock, Request, Step};
use detent::{ErrorKind, Headers, Reply};
use std::io::{Read, Write};

fn mocked() -> (Mock, Rig) {
    let mock = Mock::new();
    (mock.clone(), Rig::with(Config::new().connector(mock)))
}

#[test]
fn replies_go_in_order_and_requests_are_recorded() {
    let (mock, rig) = mocked();
    mock.push(Reply::text("unsent"));
    mock.push(Reply::text("made").with_status(201));
    let head = rig.sim.fetch(&rig.client, Request::new("HEAD", "https://a.test/1")).unwrap();
    assert_eq!((text(&head), head.header("content-length")), ("", Some(&b"6"[..])));
    let request = Request::post("https://a.test/2?q").with_header("Expect", "100-continue");
    let reply = rig.sim.fetch(&rig.client, request.with_body("body")).unwrap();
    assert_eq!((reply.status(), text(&reply), rig.elapsed()), (201, "made", seconds(0)));
    let [first, second] = &mock.requests()[..] else { panic!("there were not two requests") };
    assert_eq!((first.head().method(), first.head().scheme()), ("HEAD", "https"));
    assert_eq!((second.head().target(), second.body()), ("/2?q", &b"body"[..]));
}

#[test]
fn a_reply_is_held_until_its_request_is_whole() {
    let (mock, rig) = mocked();
    mock.push(Reply::text("done"));
    let mut call = rig.start(rig.request("POST"), None);
    call.write(b"part").unwrap();
    rig.sim.advance(seconds(5));
    assert!(call.head().unwrap().is_none() && mock.requests().is_empty());
    let mut trailers = Headers::new();
    trailers.append("X-Sum", "9").unwrap();
    call.finish_with(trailers.clone()).unwrap();
    assert_eq!(text(&rig.collect(&mut call).unwrap()), "done");
    assert_eq!(mock.requests()[0].trailers(), Some(&trailers));
}

#[test]
fn it_can_cut_a_reply_short_stay_silent_and_run_out() {
    let (mock, rig) = mocked();
    mock.push_raw_and_close("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nab");
    mock.push_raw("");
    assert_failed(
        rig.collect(&mut rig.get()),
        ErrorKind::Disconnected,
        Step::Body,
        "3 bytes before",
    );
    assert_failed(rig.collect(&mut rig.get()), ErrorKind::Timeout, Step::Head, "head_timeout");
    assert_failed(rig.collect(&mut rig.get()), ErrorKind::Misuse, Step::Head, "no answer left");
}

#[test]
fn a_tunnels_bytes_are_served_and_recorded() {
    let mock = Mock::new();
    mock.push(Reply::new(101).with_header("Upgrade", "chat").with_body("hello"));
    let mut client = Blocking::with_config(Config::new().connector(mock.clone())).unwrap();
    let mut call =
        client.open(Request::get("http://a.test/").with_header("Upgrade", "chat")).unwrap();
    call.write_all(b"hi").unwrap();
    call.finish().unwrap();
    let mut said = String::new();
    call.read_to_string(&mut said).unwrap();
    assert_eq!((said.as_str(), mock.requests()[0].body()), ("hello", &b"hi"[..]));
}
