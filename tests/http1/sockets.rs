//! The cases in which the kernel's behaviour is the point.

use crate::rig::{GET, always, get, mirror, post, wire};
use crate::support::{
    Httpbin, PATIENCE, Running, connect, pattern, read_head, read_reply, wait_until,
};
use detent::{Config, Loop, Reply, Server};
use std::io::{Read, Write};
use std::net::Shutdown;
use std::time::Duration;

const MIB: usize = 1 << 20;

#[test]
fn a_client_that_writes_40_mib_before_it_reads_gets_its_refusal_and_no_reset() {
    let config = Config::new().linger_silence(PATIENCE).linger_timeout(PATIENCE);
    let server = Running::start(config, || Httpbin);
    let chunked = format!("POST / HTTP/1.1~Host: a~Transfer-Encoding: chunked~~{:x}~", 40 * MIB);
    for (head, status) in [
        (post("/", 40 * MIB), "413"),
        (chunked, "413"),
        (post("/status/403", 40 * MIB), "403"),
        ("GET /".into(), "414"),
    ] {
        let mut socket = server.connect();
        socket.write_all(&wire(head)).unwrap();
        socket.write_all(&vec![b'x'; 40 * MIB]).unwrap();
        let (head, _) = read_reply(&mut socket);
        assert!(head.starts_with(&format!("HTTP/1.1 {status} ")), "{head}");
        assert!(head.contains("Connection: close"), "{head}");
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
}

#[test]
fn a_large_refusal_and_a_large_upload_do_not_wait_for_each_other() {
    let config = Config::new().linger_silence(PATIENCE).linger_timeout(PATIENCE);
    let server = Running::start(config, || always(Reply::new(403).with_body(vec![0; 16 * MIB])));
    let mut socket = server.connect();
    socket.write_all(&wire(post("/", 40 * MIB))).unwrap();
    socket.write_all(&vec![b'x'; 40 * MIB]).unwrap();
    assert_eq!(read_reply(&mut socket).1.len(), 16 * MIB);
}

#[test]
fn a_half_closed_peer_gets_its_late_reply_and_the_loop_sleeps_meanwhile() {
    // The longer wait takes in the probe for a peer that has gone.
    for delay in [100, 700] {
        let server = Server::bind("127.0.0.1:0").unwrap();
        let (mut socket, counters) = (connect(server.local_addr().unwrap()), server.counters());
        socket.write_all(&wire(get(&format!("/delay/{delay}")))).unwrap();
        socket.shutdown(Shutdown::Write).unwrap();

        let mut event_loop = Loop::new().unwrap();
        server.spawn(&mut event_loop, Httpbin).unwrap();
        let mut turns = 0;
        while counters.accepted() == 0 || counters.open() > 0 {
            event_loop.turn(Some(PATIENCE)).unwrap();
            turns += 1;
            assert!(turns < 20, "it spins");
        }
        let (head, body) = read_reply(&mut socket);
        assert!(head.starts_with("HTTP/1.1 200 OK\r\n"), "{head}");
        assert_eq!(body, b"done");
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
}

#[test]
fn a_reader_that_starts_late_gets_all_16_mib_before_the_close() {
    let body = bytes::Bytes::from(pattern(16 * MIB));
    let reply = Reply::new(200).with_body(body.clone());
    let server = Running::start(Config::new().linger_silence(PATIENCE), || always(reply));
    // Input that is left unread at a close would turn it into a reset.
    for (served, stray) in [(1, ""), (2, "~")] {
        let mut socket = server.connect();
        socket.write_all(&wire("GET / HTTP/1.1~Host: a~Connection: close~~")).unwrap();
        wait_until("the request is served", || server.counters.requests() == served);
        socket.peek(&mut [0]).unwrap();
        socket.write_all(&wire(stray)).unwrap();
        assert!(read_head(&mut socket).contains("Connection: close"));
        let mut received = Vec::new();
        socket.read_to_end(&mut received).unwrap();
        assert!(received == body, "{} bytes came", received.len());
    }
}

#[test]
fn each_small_reply_in_turn_arrives_in_one_piece() {
    let server = Running::start(Config::new(), mirror);
    let mut socket = server.connect();
    for number in 100..400 {
        socket.write_all(&wire(format!("{}{number}", post("/", 3)))).unwrap();
        let mut buffer = [0; 1024];
        let count = socket.read(&mut buffer).unwrap();
        let piece = str::from_utf8(&buffer[..count]).unwrap();
        assert!(
            piece.starts_with("HTTP/1.1 200 ") && piece.ends_with(&format!("\n{number}")),
            "{piece}"
        );
    }
}

#[test]
fn the_date_is_the_systems() {
    let now = || detent::HttpDate::from(std::time::SystemTime::now());
    let before = now();
    let server = Running::start(Config::new(), mirror);
    let mut socket = server.connect();
    socket.write_all(&wire(GET)).unwrap();
    let head = read_head(&mut socket);
    let text = head.lines().find_map(|line| line.strip_prefix("Date: ")).unwrap();
    assert!((before..=now()).contains(&detent::HttpDate::parse(text).unwrap()), "{text}");
}

#[test]
fn a_real_loop_can_wait_with_its_time_limits_off() {
    let config = (Config::new().head_timeout(Duration::MAX).idle_timeout(Duration::MAX))
        .shutdown_timeout(Duration::MAX);
    let server = Running::start(config, mirror);
    let mut socket = server.connect();
    for _ in 0..2 {
        socket.write_all(&wire(post("/", 2) + "hi")).unwrap();
        assert_eq!(read_reply(&mut socket).1, b"hi");
    }
}
