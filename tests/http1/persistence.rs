//! Keeping a connection, pipelining on it, and closing it.

use crate::rig::*;
use crate::support::{Httpbin, steps};
use detent::{Config, Connection, Handler, Reply, Response, Time};
use std::io::{self, Read, Write};
use std::task::Waker;
use std::time::{Duration, SystemTime};

const LAST_REPLY: &str = "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>";

/// The bodies of `answer`, whose replies have lengths.
fn bodies(answer: &str) -> Vec<&str> {
    answer.split("HTTP/1.1 ").skip(1).map(|reply| reply.split_once("~~").unwrap().1).collect()
}

/// What each write holds, when `input` is there to read at once.
fn writes_for(input: &str, mut handler: impl Handler) -> Vec<String> {
    struct Recorder(io::Cursor<Vec<u8>>, Vec<String>);

    impl Read for Recorder {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            Some(self.0.read(buffer)?)
                .filter(|count| *count > 0)
                .ok_or(io::ErrorKind::WouldBlock.into())
        }
    }

    impl Write for Recorder {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.1.push(show(bytes));
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let stream = Recorder(io::Cursor::new(wire(input)), Vec::new());
    let mut connection = Connection::new(stream, Config::new(), Time::ZERO).unwrap();
    connection.drive(&mut handler, Time::ZERO, SystemTime::UNIX_EPOCH, Waker::noop()).unwrap();
    connection.into_parts().0.1
}

#[test]
fn http_1_0_is_kept_open_only_while_it_asks_and_is_told_so() {
    let rig = Rig::new(mirror());
    let kept = "HTTP/1.1 200 OK~Connection: keep-alive~Content-Length: 0~~";
    let asking = "GET / HTTP/1.0~Connection: Keep-Alive~~";
    assert_eq!(rig.ask(asking), kept);
    assert_eq!(rig.ask(format!("{asking}GET / HTTP/1.0~~{NEXT}")), format!("{kept}{LAST_REPLY}"));
    assert_eq!(rig.ask("GET / HTTP/1.0~Connection: keep-alive, close~~"), LAST_REPLY);
}

// §9.6: after a request that says close, the server closes and serves nothing further.
#[test]
fn close_is_found_in_any_case_and_any_place_of_a_list() {
    let rig = Rig::new(mirror());
    let with = |value| format!("GET / HTTP/1.1~Host: a~Connection: {value}~~{NEXT}");
    for value in ["close", "CLOSE", "TE,close", ", close ,x", "keep-alive~Connection: close"] {
        assert_eq!(rig.ask(with(value)), LAST_REPLY, "{value}");
    }
    for value in ["", "keep-alive", "closed", "not-close", "x~Proxy-Connection: close"] {
        assert_eq!(rig.ask(with(value)), ok("") + NEXT_REPLY, "{value}");
    }
}

// §9.6: the same holds after a reply that says close.
#[test]
fn a_handler_can_close_the_connection() {
    let on_the_reply: Call =
        |exchange| exchange.send(Reply::new(200).with_header("connection", "x, Close"));
    let added: Call =
        |exchange| exchange.send(Reply::new(200)).and(exchange.add_header("Connection", "close"));
    for call in [on_the_reply, added] {
        let rig = Rig::new(script([call]));
        assert_eq!(rig.send(format!("{GET}{NEXT}")).hear(), LAST_REPLY);
        assert_eq!(rig.server.counters().requests(), 1);
        assert_eq!(rig.ask(format!("{GET}{NEXT}")), LAST_REPLY);
    }
}

#[test]
fn a_handler_cannot_keep_a_connection_that_the_peer_closes() {
    let reply = Reply::new(200).with_header("Connection", "keep-alive");
    let rig = Rig::new(always(reply.with_header("Keep-Alive", "timeout=5")));
    assert_eq!(rig.ask("GET / HTTP/1.1~Host: a~Connection: close~~"), LAST_REPLY);
}

// §9.3: the whole body is read, or else the connection is closed.
#[test]
fn an_unread_body_is_never_taken_for_a_request() {
    let (rig, length) = (Rig::new(always(Reply::new(200))), wire(GET).len());
    for request in [post("/", length) + GET, format!("{CHUNKED}{length:x}~{GET}~0~X: 1~~")] {
        assert_eq!(rig.ask(request + NEXT), ok("") + NEXT_REPLY);
    }
    let mut peer = rig.send(CHUNKED);
    assert_eq!(peer.hear(), ok(""));
    peer.send(NEXT);
    assert_eq!(peer.hear(), "<close>");
}

// §9.3.2: replies are in the order of the requests.
#[test]
fn pipelined_replies_keep_their_order_whatever_each_takes() {
    let rig = Rig::new(Httpbin);
    let requests = [
        get("/delay/300"),
        get("/status/201"),
        post("/", 2) + "hi",
        "HEAD /bytes/9 HTTP/1.1~Host: a~~".into(),
        get("/blocking/0"),
        format!("{CHUNKED}1~c~0~~"),
        get("/missing"),
        get("/bytes/3"),
    ];
    assert_eq!(
        bodies(&rig.ask_and(requests.concat(), |_| rig.sim.advance(SECOND))),
        ["done", "status 201", "hi", "", "done", "c", "no such route\n", "xxx"]
    );
}

#[test]
fn a_pipeline_longer_than_every_buffer_is_answered_in_full_before_a_half_close_ends_it() {
    let numbers: Vec<_> = (10_000..15_000).map(|number| number.to_string()).collect();
    let requests: String = numbers.iter().map(|number| post("/", 5) + number).collect();
    let mut peer = Rig::new(mirror()).send(requests);
    peer.socket.close_output();
    let answer = show(&peer.socket.receive_to_end().unwrap());
    assert!(bodies(&answer) == numbers);
}

#[test]
fn replies_that_are_owed_come_before_a_refusal() {
    let rig = Rig::new(Httpbin);
    for (bad, cause) in [("GET / HTTP/1.1~~", "Host"), (&format!("{CHUNKED}z~"), "chunk's size")] {
        let input = get("/bytes/2") + &get("/delay/300") + bad + NEXT;
        let answer = rig.ask_and(input, |_| rig.sim.advance(SECOND));
        let (owed, rest) = answer.split_at(answer.find("HTTP/1.1 400").unwrap());
        assert_eq!(bodies(owed), ["xx", "done"]);
        assert!(is_refusal(rest, 400, cause), "{rest}");
    }
}

#[test]
fn a_long_reply_that_is_owed_survives_the_junk_after_its_request() {
    let rig = Rig::new(Httpbin);
    let mut peer = rig.send(get("/bytes/1000000") + &"\0".repeat(1 << 20));
    rig.sim.advance(20 * SECOND);
    assert_eq!(peer.socket.reply().unwrap().body().len(), 1_000_000);
    assert_eq!(peer.hear(), refusal(400, "the first line is not HTTP"));
}

#[test]
fn a_head_and_its_body_are_one_write_and_so_is_a_batch() {
    assert_eq!(bodies(&writes_for(&get("/status/200"), Httpbin)[0]), ["status 200"]);
    let batch =
        [get("/status/200"), post("/", 2) + "hi", get("/bytes/1"), get("/missing")].concat();
    let writes = writes_for(&batch.repeat(8), Httpbin);
    assert_eq!(writes.len(), 1);
    assert_eq!(bodies(&writes[0]), ["status 200", "hi", "x", "no such route\n"].repeat(8));
}

#[test]
fn a_reply_is_not_held_back_for_the_request_after_it() {
    let rig = Rig::new(Httpbin);
    for unfinished in ["GET / HT".into(), post("/", 2) + "h", get("/delay/1000")] {
        assert_eq!(rig.ask(format!("{NEXT}{unfinished}")), NEXT_REPLY);
    }
}

#[test]
fn a_peer_that_half_closes_gets_the_whole_reply_however_late() {
    let rig = Rig::new(Httpbin);
    for delay in [100, 10_000] {
        let answer = rig.ask_and(get(&format!("/delay/{delay}")) + NEXT, |peer| {
            peer.socket.close_output();
            rig.sim.advance(Duration::from_millis(delay));
        });
        let done =
            "HTTP/1.1 200 OK~Content-Type: text/plain; charset=utf-8~Content-Length: 4~~done";
        assert_eq!(answer, format!("{done}{NEXT_REPLY}<close>"));
    }
}

/// Makes `first` at once and `last` a second later, for a peer that has half-closed.
fn after_half_close(first: Call, last: Call) -> Peer {
    let rig = Rig::new(steps(
        move |_, exchange| {
            first(exchange).unwrap();
            Response::ok(()).deadline(exchange.now() + SECOND)
        },
        move |(), _, exchange| last(exchange).into(),
    ));
    let mut peer = rig.send(GET);
    peer.socket.close_output();
    rig.sim.advance(SECOND);
    peer
}

#[test]
fn probing_a_half_closed_peer_leaves_hints_and_chunks_well_formed() {
    let hinted: Call =
        |exchange| exchange.inform(Reply::new(103)).and(exchange.send(Reply::new(200)));
    assert_eq!(
        after_half_close(|_| Ok(()), hinted).hear(),
        format!("HTTP/1.1 103 Early Hints~~{}<close>", ok(""))
    );
    let mut peer = after_half_close(
        |exchange| exchange.start(Reply::new(200), None),
        |exchange| write(exchange, "ab").and(exchange.finish()),
    );
    assert_eq!(peer.hear(), "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~02~ab~0~~<close>");
}

#[test]
fn a_probe_never_leaves_a_broken_stream_ending_in_a_chunk_size_of_zero() {
    let mut peer = after_half_close(
        |exchange| exchange.start(Reply::new(200), None).and(write(exchange, "a")),
        |_| Err(detent::Error::other("broken off")),
    );
    assert_eq!(peer.hear(), "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~1~a~01<close>");
}
