//! What the application sees: outcomes, errors, counters and the log. And its own error replies.

use crate::rig::*;
use crate::support::{Echo, Httpbin};
use detent::{Config, Error, ErrorKind, Reply};
use std::cell::RefCell;
use std::sync::mpsc::{self, Receiver};

fn taken<T>(receiver: &Receiver<T>) -> Vec<T> {
    receiver.try_iter().collect()
}

/// A configuration, and a line for each outcome.
fn with_outcomes() -> (Config, Receiver<String>) {
    let (sender, lines) = mpsc::channel();
    let config = Config::new().on_outcome(move |outcome| {
        drop(sender.send(format!(
            "{} {} {} {:?} in {} out {} {:?} {:?}",
            outcome.method(),
            outcome.target(),
            outcome.version(),
            outcome.status(),
            outcome.bytes_received(),
            outcome.bytes_sent(),
            outcome.duration(),
            outcome.error().map(Error::kind)
        )))
    });
    (config, lines)
}

/// What this thread logs during `run`.
fn logged(run: impl FnOnce()) -> Vec<String> {
    thread_local!(static LINES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });
    struct Logger;

    impl log::Log for Logger {
        fn enabled(&self, _: &log::Metadata<'_>) -> bool {
            true
        }

        fn log(&self, record: &log::Record<'_>) {
            LINES.with_borrow_mut(|lines| {
                lines.push(format!("{} {}", record.level(), record.args()))
            });
        }

        fn flush(&self) {}
    }

    // Another test may have set it.
    let _ = log::set_logger(&Logger);
    log::set_max_level(log::LevelFilter::Trace);
    LINES.take();
    run();
    LINES.take()
}

#[test]
fn each_request_has_one_outcome_with_its_status_bytes_and_time() {
    let (config, outcomes) = with_outcomes();
    let rig = Rig::with(config, Httpbin);
    let requests = [
        format!("{CHUNKED}2~hi~0~~"),
        get("/stream/300?q"),
        "HEAD /bytes/300 HTTP/1.1~Host: a~~".into(),
        get("/delay/250"),
        post("/missing", 2) + "hi",
        get("/panic"),
        "GET /status/204 HTTP/1.0~~".into(),
    ];
    rig.send(requests.concat()).socket.receive_to_end().unwrap();
    assert_eq!(
        taken(&outcomes),
        [
            "POST / HTTP/1.1 Some(200) in 2 out 2 0ns None",
            "GET /stream/300?q HTTP/1.1 Some(200) in 0 out 300 0ns None",
            "HEAD /bytes/300 HTTP/1.1 Some(200) in 0 out 0 0ns None",
            "GET /delay/250 HTTP/1.1 Some(200) in 0 out 4 250ms None",
            "POST /missing HTTP/1.1 Some(404) in 0 out 14 0ns Some(Other)",
            "GET /panic HTTP/1.1 Some(500) in 0 out 22 0ns Some(Panic)",
            "GET /status/204 HTTP/1.0 Some(204) in 0 out 0 0ns None",
        ]
    );
}

#[test]
fn a_request_that_fails_has_its_cause_in_its_outcome() {
    let (config, outcomes) = with_outcomes();
    let rig = Rig::with(config.clone(), Httpbin);
    let vanishing = rig.send(get("/delay/5000"));
    let _others =
        [post("/", 1 << 30), post("/", 9) + "hi", "\0".into()].map(|input| rig.send(input));
    rig.sim.advance(SECOND);
    vanishing.socket.reset();
    rig.sim.advance(100 * SECOND);
    assert_eq!(
        taken(&outcomes),
        [
            "POST / HTTP/1.1 Some(413) in 0 out 60 0ns Some(TooLarge)",
            "GET /delay/5000 HTTP/1.1 None in 0 out 0 1s Some(Disconnected)",
            "POST / HTTP/1.1 Some(408) in 2 out 56 60s Some(Timeout)",
        ]
    );

    let mut peer = Rig::with(config, Echo).send(format!("{CHUNKED}2~hi~"));
    peer.hear();
    peer.send("z");
    peer.hear();
    assert_eq!(taken(&outcomes), ["POST / HTTP/1.1 Some(200) in 2 out 2 0ns Some(Protocol)"]);
}

#[test]
fn an_outcome_displays_as_one_line_with_the_peers_text_escaped() {
    let (sender, lines) = mpsc::channel();
    let config = Config::new().on_outcome(move |outcome| drop(sender.send(outcome.to_string())));
    let rig = Rig::with(config, script([|_| Err(Error::http(400, "a\n\"b\""))]));
    let mut peer = rig.send(get("/\"\u{85}\u{202e}"));
    peer.hear();
    let line = r#""GET /\"\u{85}\u{202e} HTTP/1.1" 400 6 0ns "a\n\"b\"""#;
    assert_eq!(taken(&lines), [format!("{} {line}", peer.socket.local_addr())]);
}

#[test]
fn each_failed_connection_is_reported_once_with_its_peer() {
    let (sender, errors) = mpsc::channel();
    let config = Config::new()
        .on_error(move |error, peer| sender.send((error.kind(), error.status(), peer)).unwrap());
    let rig = Rig::with(config, Httpbin);
    let many_fields = format!("GET / HTTP/1.1~{}~", "X: 1~".repeat(200));
    for (input, failure) in [
        ("\0", Some((ErrorKind::Protocol, Some(400)))),
        (&many_fields, Some((ErrorKind::TooLarge, Some(431)))),
        ("", Some((ErrorKind::Timeout, None))),
        ("GET", Some((ErrorKind::Timeout, Some(408)))),
        (&post("/", 1), Some((ErrorKind::Timeout, Some(408)))),
        (&get("/bytes/1000000"), Some((ErrorKind::Timeout, None))),
        (GET, None),
        (&get("/missing"), None),
        (&get("/panic"), None),
    ] {
        let peer = rig.send(input);
        rig.sim.advance(200 * SECOND);
        let address = Some(peer.socket.local_addr());
        let wanted = Vec::from_iter(failure.map(|(kind, status)| (kind, status, address)));
        assert_eq!(taken(&errors), wanted, "{input}");
    }
    for (input, is_failure) in [("", false), (GET, false), ("GET", true), (&get("/delay/9"), true)]
    {
        let mut peer = rig.send(input);
        peer.hear();
        peer.socket.reset();
        assert_eq!(rig.open(), 0);
        let kinds: Vec<_> = errors.try_iter().map(|(kind, ..)| kind).collect();
        assert_eq!(kinds, Vec::from_iter(is_failure.then_some(ErrorKind::Disconnected)), "{input}");
    }
}

#[test]
fn counters_follow_connections_requests_refusals_and_timeouts() {
    let rig = Rig::new(Httpbin);
    let counters = rig.server.counters();
    let read = || {
        [
            rig.open(),
            counters.accepted(),
            counters.requests(),
            counters.refused(),
            counters.timed_out(),
        ]
    };
    assert_eq!(read(), [0; 5]);
    let inputs = [
        GET.repeat(2) + &get("/missing"),
        "\0".into(),
        post("/", 1 << 30),
        post("/", 1),
        "G".into(),
    ];
    let _peers = inputs.map(|input| rig.send(input));
    assert_eq!(read(), [5, 5, 5, 2, 0]);
    rig.sim.advance(200 * SECOND);
    assert_eq!(read(), [0, 5, 5, 2, 2]);
}

#[test]
fn a_peers_mistake_is_logged_at_debug_and_a_handlers_at_warn_each_on_one_line() {
    let lines_for =
        |call: Call, input: &str| logged(|| drop(Rig::new(script([call])).send(input).hear()));
    let fine: Call = |exchange| exchange.send(Reply::new(200));
    assert_eq!(lines_for(fine, GET), [""; 0]);
    assert_eq!(
        lines_for(fine, "\0"),
        ["DEBUG connection from 10.1.0.1:40001: the first line is not HTTP"]
    );
    assert_eq!(
        lines_for(|_| Err(Error::http(404, "a\n\x1b")), GET),
        [r"DEBUG a request failed: a\n\u{1b}"]
    );
    assert_eq!(lines_for(|_| Err(Error::other("a\nb")), GET), [r"WARN a request failed: a\nb"]);
}

#[test]
fn every_built_in_error_reply_can_be_replaced() {
    let config = Config::new().error_reply(|error, built_in| {
        Reply::new(built_in.status()).with_reason("No").with_body(format!("{:?}", error.kind()))
    });
    let rig = Rig::with(config, Httpbin);
    for (input, status, kind, closes) in [
        ("\0".into(), 400, "Protocol", true),
        ("GET".into(), 408, "Timeout", true),
        (post("/", 1), 408, "Timeout", true),
        (post("/", 1 << 30), 413, "TooLarge", true),
        (get("/missing"), 404, "Other", false),
        (get("/panic"), 500, "Panic", false),
    ] {
        let (field, ending) = if closes { ("Connection: close~", "<close>") } else { ("", "") };
        assert_eq!(
            rig.ask_and(input, |_| rig.sim.advance(60 * SECOND)),
            format!("HTTP/1.1 {status} No~{field}Content-Length: {}~~{kind}{ending}", kind.len())
        );
    }
    assert!(
        rig.ask(get("/status/500")).ends_with("status 500"),
        "a handler's own reply is no error"
    );
    assert_eq!(
        rig.ask("HEAD / HTTP/1.1~~"),
        "HTTP/1.1 400 No~Connection: close~Content-Length: 8~~<close>"
    );
}

#[test]
fn a_replacement_cannot_keep_a_failed_connection_open() {
    let config =
        Config::new().error_reply(|_, _| Reply::new(200).with_header("Connection", "keep-alive"));
    assert_eq!(
        Rig::with(config, mirror()).ask(format!("GET / HTTP/1.1~~{NEXT}")),
        "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>"
    );
}

#[test]
fn a_replacement_that_cannot_be_sent_gives_way_to_the_built_in_reply() {
    let broken: [fn(&Error, Reply) -> Reply; 3] = [
        |_, reply| reply.with_header("X", "\n"),
        |_, reply| reply.with_status(100),
        |_, _| panic!("in error_reply"),
    ];
    for replace in broken {
        let rig = Rig::with(Config::new().error_reply(replace), mirror());
        let lines = logged(|| {
            assert_eq!(rig.send("\0").hear(), refusal(400, "the first line is not HTTP"))
        });
        assert!(
            lines[0].starts_with("ERROR cannot use the application's error reply: "),
            "{lines:?}"
        );
    }
}

#[test]
fn a_field_that_a_wrapper_adds_reaches_the_error_reply_even_in_place_of_a_begun_one() {
    fn add(exchange: &mut detent::Exchange<'_>) -> detent::Result<()> {
        exchange.add_header("X-Id", "7")
    }
    let start: Call = |exchange| exchange.start(Reply::new(200).with_header("X-Own", "1"), None);
    let orders: [(&[Call], _); 3] = [(&[add], false), (&[add, start], true), (&[start, add], true)];
    for (calls, closes) in orders {
        let calls = calls.to_vec();
        let rig = Rig::new(crate::support::steps(
            move |_, exchange| {
                calls.iter().for_each(|call| call(exchange).unwrap());
                Error::http(502, "failed").into()
            },
            |(), _, _| unreachable!(),
        ));
        let wanted = match closes {
            false => error_reply(502, "X-Id: 7~", "failed") + NEXT_REPLY,
            true => error_reply(502, "X-Id: 7~Connection: close~", "failed") + "<close>",
        };
        assert_eq!(rig.ask(format!("{GET}{NEXT}")), wanted);
    }
}
