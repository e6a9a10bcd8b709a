//! Faults in which the kernel is the point, on real sockets and processes.

use crate::support::{Example, Httpbin, Running, connect, read_head, read_reply, wait_until};
use detent::{Config, Loop, Server};
use socket2::SockRef;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

const REQUEST: &[u8] = b"GET /bytes/2 HTTP/1.1\r\nHost: a\r\n\r\n";

/// `httpbin` under a limit of the shell's `ulimit`.
fn httpbin_under(limit: &str) -> Example {
    let script = format!("ulimit {limit} && exec \"$0\" 127.0.0.1:0");
    Example::spawn(Command::new("sh").args(["-c", &script]).arg(Example::path("httpbin")))
}

/// Waits for a state of `ps`, such as `S` for asleep. A process that spins is never that.
fn wait_for_state(server: &Example, state: char) {
    let path = format!("/proc/{}/stat", server.process.id());
    let is_so = || fs::read_to_string(&path).unwrap().contains(&format!(") {state} "));
    wait_until(&format!("the server's state is {state}"), is_so);
}

fn sent(mut socket: TcpStream, bytes: &[u8]) -> TcpStream {
    socket.write_all(bytes).unwrap();
    socket
}

#[track_caller]
fn assert_answered(socket: &mut TcpStream) {
    assert_eq!(read_reply(socket).1, b"xx");
}

#[test]
fn sixty_clients_on_forty_descriptors_cause_no_spin_and_are_all_served() {
    let server = httpbin_under("-n 40");
    let clients = Vec::from_iter((0..60).map(|_| server.connect()));
    let last_descriptor = format!("/proc/{}/fd/39", server.process.id());
    wait_until("descriptors run out", || fs::read_link(&last_descriptor).is_ok());
    wait_for_state(&server, 'S');
    // None of them closes, so the server has to make the room.
    let mut clients = Vec::from_iter(clients.into_iter().map(|client| sent(client, REQUEST)));
    clients.iter_mut().for_each(assert_answered);
}

#[test]
fn a_stop_a_continue_and_resets_before_the_accept_disturb_nobody() {
    let server = Example::start("httpbin", &[]);
    let mut halfway = sent(server.connect(), &[REQUEST, &REQUEST[..9]].concat());
    assert_answered(&mut halfway);
    wait_for_state(&server, 'S');
    server.signal("STOP");
    wait_for_state(&server, 'T');
    halfway.write_all(&REQUEST[9..]).unwrap();
    for bytes in [&b""[..], REQUEST].repeat(10) {
        SockRef::from(&sent(server.connect(), bytes)).set_linger(Some(Duration::ZERO)).unwrap();
    }
    let mut newcomer = sent(server.connect(), REQUEST);
    server.signal("CONT");
    assert_answered(&mut halfway);
    assert_answered(&mut newcomer);
    wait_for_state(&server, 'S');
}

#[test]
fn requests_that_came_while_the_loop_was_held_up_past_their_limit_are_served() {
    let limit = Duration::from_millis(1);
    let server = Server::bind("127.0.0.1:0").unwrap().config(Config::new().head_timeout(limit));
    let (address, counters) = (server.local_addr().unwrap(), server.counters());
    let mut event_loop = Loop::new().unwrap();
    server.spawn(&mut event_loop, Httpbin).unwrap();
    let client = connect(address);
    while counters.accepted() == 0 {
        event_loop.turn(None).unwrap();
    }
    let (mut client, held_since) = (sent(client, REQUEST), Instant::now());
    wait_until("the limit has passed", || held_since.elapsed() > 2 * limit);
    event_loop.turn(None).unwrap();
    assert_answered(&mut client);
}

#[test]
fn sigterm_closes_the_unused_and_the_idle_answers_the_busy_and_exits() {
    let mut server = Example::start("httpbin", &[]);
    let (unused, mut idle) = (server.connect(), sent(server.connect(), REQUEST));
    assert_answered(&mut idle);
    let head = b"POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n";
    let mut busy = sent(server.connect(), head);
    assert!(read_head(&mut busy).starts_with("HTTP/1.1 100"));
    server.signal("TERM");
    for mut socket in [unused, idle] {
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
    let (head, body) = read_reply(&mut sent(busy, b"xx"));
    assert!(head.contains("Connection: close\r\n") && body == b"xx", "{head}");
    wait_until("it exits", || server.process.try_wait().unwrap().is_some());
    assert!(server.process.wait().unwrap().success());
}

#[test]
fn a_peer_that_never_reads_is_paused_without_a_spin_and_others_are_served() {
    let server = Example::start("httpbin", &[]);
    let mut flooder = server.connect();
    flooder.set_nonblocking(true).unwrap();
    let requests = b"GET /bytes/60000 HTTP/1.1\r\nHost: a\r\n\r\n".repeat(20_000);
    // Their replies come to 1.2 GB. As much is sent as the kernel takes.
    let _ = flooder.write_all(&requests);
    assert_answered(&mut sent(server.connect(), REQUEST));
    wait_for_state(&server, 'S');
    let status = fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let peak = status.split_whitespace().skip_while(|word| *word != "VmHWM:").nth(1).unwrap();
    assert!(peak.parse::<u32>().unwrap() < 32 * 1024, "it took {peak} KiB");
}

#[test]
fn peers_are_served_beside_floods_in_each_direction() {
    let server = Running::start(Config::new(), || Httpbin);
    let pipelining = server.connect();
    let endless = b"GET /stream/999999999999999 HTTP/1.1\r\nHost: a\r\n\r\n";
    let downloading = sent(server.connect(), endless);
    let (batch, floods) = (REQUEST.repeat(1_000), [&pipelining, &downloading]);
    thread::scope(|threads| {
        threads.spawn(|| while (&pipelining).write_all(&batch).is_ok() {});
        for mut flood in floods {
            threads.spawn(move || io::copy(&mut flood, &mut io::sink()));
        }
        let others = threads.spawn(|| {
            wait_until("the flood is on", || server.counters.requests() > 1_000);
            (0..10).for_each(|_| assert_answered(&mut sent(server.connect(), REQUEST)));
        });
        let served = others.join();
        floods.iter().for_each(|flood| flood.shutdown(Shutdown::Both).unwrap());
        served.unwrap();
    });
    drop((pipelining, downloading));
}

#[test]
fn input_past_a_limit_is_refused_at_once_in_256_mib_of_address_space() {
    let server = httpbin_under("-v 262144");
    let post = "POST / HTTP/1.1\r\nHost: a\r\n";
    let chunked = format!("{post}Transfer-Encoding: chunked\r\n\r\n");
    // No request is finished, so each refusal comes before the end of what it refuses.
    let cases = [
        (414, "GET /".to_owned(), "x", 70_000),
        (431, format!("{post}X: "), "x", 70_000),
        (431, post.to_owned(), "X: x\r\n", 12_000),
        (413, format!("{post}Content-Length: 1000000000000\r\n\r\n"), "", 0),
        (413, format!("{chunked}ffffffffffff\r\n"), "x", 17 << 20),
        (400, format!("{chunked}1;"), "x", 5_000),
        (431, format!("{chunked}0\r\n"), "X: x\r\n", 3_000),
    ];
    for (status, start, filler, count) in cases {
        let mut socket = sent(server.connect(), (start + &filler.repeat(count)).as_bytes());
        let (head, _) = read_reply(&mut socket);
        assert!(head.starts_with(&format!("HTTP/1.1 {status}")), "{status} was due: {head}");
    }
    // These declare 1.6 GB between them, each within the limit.
    let declares = format!("{post}Content-Length: 16000000\r\nExpect: 100-continue\r\n\r\nx");
    let mut waiting = Vec::from_iter((0..100).map(|_| sent(server.connect(), declares.as_bytes())));
    assert!(waiting.iter_mut().all(|socket| read_head(socket).starts_with("HTTP/1.1 100")));
    assert_answered(&mut sent(server.connect(), REQUEST));
}
