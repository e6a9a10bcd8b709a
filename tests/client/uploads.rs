//! Requests with bodies.

use crate::rig::{OK, Rig, assert_failed, assert_misuse, heard, seconds};
use crate::support::{pattern, text};
use detent::client::{Call, Step};
use detent::sim::SimSocket;
use detent::{Body, ErrorKind, Headers};
use std::io::Write;

const FORBIDDEN: &str = "HTTP/1.1 403 Forbidden\r\nContent-Length: 2\r\n\r\nno";

fn sum() -> Headers {
    let mut trailers = Headers::new();
    trailers.append("X-Sum", "9").unwrap();
    trailers
}

#[test]
fn a_body_with_no_length_is_chunked_and_can_have_trailers() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), None);
    let mut server = rig.port.accept().unwrap();
    for piece in ["a", "", "bc"] {
        assert_eq!(call.write(piece.as_bytes()).unwrap(), piece.len());
        rig.sim.settle();
    }
    call.finish_with(sum()).unwrap();
    assert!(
        heard(&mut server).ends_with("chunked\r\n\r\n1\r\na\r\n2\r\nbc\r\n0\r\nX-Sum: 9\r\n\r\n")
    );
    assert_misuse(call.write(b"more"), "is finished");
}

#[test]
fn a_declared_length_is_held_to() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), Some(3));
    let mut server = rig.accept();
    assert_misuse(call.write(b"four"), "leaves 3");
    call.write(b"ab").unwrap();
    assert_misuse(call.finish(), "1 bytes short");
    call.write(b"c").unwrap();
    assert_misuse(call.finish_with(sum()), "trailers");
    call.finish().unwrap();
    assert_eq!(heard(&mut server), "abc");
}

#[test]
fn a_file_is_a_body() {
    let (rig, bytes) = (Rig::new(), pattern(300_000));
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&bytes).unwrap();
    let _call = rig.send(rig.request("PUT").with_body(Body::file(file, 5..).unwrap()));
    assert!(rig.port.accept().unwrap().receive(usize::MAX).ends_with(&bytes[5..]));
}

#[test]
fn a_server_that_does_not_read_stops_the_writer_and_then_times_out() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), None);
    let _server = rig.accept();
    let write = |_| {
        rig.sim.settle();
        call.write(&[0; 50_000]).unwrap()
    };
    assert!((0..20).map(write).sum::<usize>() <= 128 << 10);
    assert_failed(rig.collect(&mut call), ErrorKind::Timeout, Step::Send, "progress_timeout");
    assert_eq!(rig.elapsed(), seconds(60));
}

#[test]
fn the_callers_own_pause_is_not_timed() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), Some(1));
    let mut server = rig.accept();
    rig.sim.advance(seconds(3600));
    call.write(b"x").unwrap();
    rig.sim.advance(seconds(59));
    rig.answer(&mut server, &mut call);
}

#[test]
fn a_403_in_the_middle_of_an_upload_stops_it_and_is_the_reply() {
    let rig = Rig::new();
    let mut call = rig.send(rig.request("POST").with_body(vec![b'x'; 4 << 20]));
    let mut server = rig.port.accept().unwrap();
    server.receive(100_000);
    server.send(&FORBIDDEN[..FORBIDDEN.len() - 1]);
    assert!(server.receive(usize::MAX).len() <= 128 << 10);
    server.send("o");
    let reply = rig.collect(&mut call).unwrap();
    assert_eq!((reply.status(), text(&reply)), (403, "no"));
    assert!(server.is_closed());
}

#[test]
fn a_refused_stream_takes_no_more() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), None);
    let mut server = rig.accept();
    server.send(FORBIDDEN);
    rig.sim.settle();
    assert_eq!((call.is_sending(), call.write(b"more").unwrap()), (false, 0));
    assert_eq!(rig.collect(&mut call).unwrap().status(), 403);
}

#[test]
fn an_early_200_lets_the_upload_finish_and_the_connection_be_reused() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), Some(4));
    let mut server = rig.accept();
    rig.answer(&mut server, &mut call);
    call.write(b"late").unwrap();
    drop(call);
    assert_eq!(heard(&mut server), "late");
    let _next = rig.get();
    assert!(heard(&mut server).starts_with("GET"));
}

fn expecting() -> (Rig, Call, SimSocket) {
    let rig = Rig::new();
    let call = rig.send(rig.request("PUT").with_header("Expect", "100-continue").with_body("body"));
    let mut server = rig.port.accept().unwrap();
    assert!(heard(&mut server).ends_with("\r\n\r\n"));
    (rig, call, server)
}

#[test]
fn an_expectant_body_waits_for_the_100() {
    let (rig, mut call, mut server) = expecting();
    server.send("HTTP/1.1 103 Early Hints\r\n\r\n");
    assert_eq!(heard(&mut server), "");
    server.send("HTTP/1.1 100 Continue\r\n\r\n");
    assert_eq!(heard(&mut server), "body");
    rig.answer(&mut server, &mut call);
}

#[test]
fn an_expectant_body_goes_anyway_after_a_second() {
    let (rig, _call, mut server) = expecting();
    rig.sim.advance(seconds(1));
    assert_eq!(heard(&mut server), "body");
}

#[test]
fn a_refused_expectation_sends_no_body_and_ends_the_connection() {
    let (rig, mut call, mut server) = expecting();
    server.send(FORBIDDEN);
    assert_eq!(rig.collect(&mut call).unwrap().status(), 403);
    assert_eq!((heard(&mut server).as_str(), server.is_closed()), ("", true));
}

#[test]
fn a_close_after_a_whole_reply_ends_the_upload_and_keeps_the_reply() {
    let rig = Rig::new();
    let mut call = rig.start(rig.request("POST"), None);
    let mut server = rig.accept();
    server.send(OK);
    rig.sim.settle();
    server.reset();
    call.write(b"x").unwrap();
    rig.sim.settle();
    assert!(!call.is_sending());
    assert_eq!(text(&rig.collect(&mut call).unwrap()), "ok");
}
