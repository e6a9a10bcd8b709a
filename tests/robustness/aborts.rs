//! However a waiting request is ended, its handler and the observers hear of it once, with the cause.

use crate::mix::panic_quietly;
use crate::support::steps;
use detent::sim::{Sim, SimServer, SimSocket};
use detent::{Config, ErrorKind, Exchange, Reply, Response, Result, Resume, Time};
use std::sync::{Arc, Mutex};
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3_600);

/// What the handler does until it is aborted.
#[derive(Clone, Copy)]
enum Work {
    Sleeps,
    WaitsWithNoDeadline,
    Collects,
    Streams,
}

impl Work {
    fn proceed(self, exchange: &mut Exchange<'_>) -> Result<Response<()>> {
        match self {
            Self::Sleeps => return Ok(Response::ok(()).deadline(Time::ZERO + HOUR)),
            Self::WaitsWithNoDeadline => {}
            Self::Collects => drop(exchange.collect()?),
            Self::Streams => {
                if exchange.status().is_none() {
                    exchange.start(Reply::new(200), None)?;
                }
                exchange.write(&[b'x'; 100_000])?;
            }
        }
        Ok(Response::ok(()))
    }
}

#[derive(Default)]
struct Heard {
    /// The abort, and any call after it.
    by_handler: Vec<(Resume, Time)>,
    by_on_error: Vec<ErrorKind>,
    by_on_outcome: Vec<Option<ErrorKind>>,
}

/// Sends `request`, does `then` a second later, and checks who was told what, and at which second.
#[track_caller]
fn assert_aborted(
    work: Work,
    request: &str,
    then: fn(&SimServer, SimSocket) -> Option<SimSocket>,
    (kind, words, second): (ErrorKind, &str, u64),
) {
    let (sim, heard) = (Sim::new(), Arc::new(Mutex::new(Heard::default())));
    let [handler, errors, outcomes] = [(); 3].map(|()| Arc::clone(&heard));
    let config = Config::new()
        .on_error(move |error, _| errors.lock().unwrap().by_on_error.push(error.kind()))
        .on_outcome(move |outcome| {
            outcomes.lock().unwrap().by_on_outcome.push(outcome.error().map(|error| error.kind()))
        });
    let resume = move |(), event, exchange: &mut Exchange<'_>| {
        let calls = &mut handler.lock().unwrap().by_handler;
        if calls.is_empty() && !matches!(event, Resume::Aborted(_)) {
            return Response::attempt(|| work.proceed(exchange));
        }
        calls.push((event, exchange.now()));
        // It asks in both ways to be called again.
        exchange.notifier().notify();
        Response::ok(()).deadline(exchange.now() + Duration::from_secs(1))
    };
    let begin = steps(move |_, exchange| Response::attempt(|| work.proceed(exchange)), resume);
    let server = sim.serve_with(config, begin);
    let mut socket = server.connect();
    socket.send(request);
    sim.advance(Duration::from_secs(1));
    let _kept = then(&server, socket);
    sim.advance(2 * HOUR);

    let heard = heard.lock().unwrap();
    let [(Resume::Aborted(error), time)] = &heard.by_handler[..] else {
        panic!("the handler got {:?}", heard.by_handler);
    };
    assert_eq!((error.kind(), (*time - Time::ZERO).as_secs()), (kind, second), "{error}");
    assert!(error.to_string().contains(words), "{error}");
    assert_eq!(
        (&heard.by_on_error[..], &heard.by_on_outcome[..]),
        (&[kind][..], &[Some(kind)][..])
    );
    assert_eq!(server.counters().open(), 0);
}

const GET: &str = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
const HALF_A_BODY: &str = "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhalf.";
const ONE_CHUNK: &str =
    "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n";
const EVERY_WORK: [(Work, &str); 4] = [
    (Work::Sleeps, GET),
    (Work::WaitsWithNoDeadline, GET),
    (Work::Collects, HALF_A_BODY),
    (Work::Streams, GET),
];

fn stay(_: &SimServer, socket: SimSocket) -> Option<SimSocket> {
    Some(socket)
}

#[test]
fn a_reset_aborts_once() {
    for (work, request) in EVERY_WORK {
        let reset = |_: &_, socket: SimSocket| {
            socket.reset();
            None
        };
        assert_aborted(work, request, reset, (ErrorKind::Disconnected, "peer", 1));
    }
}

#[test]
fn a_close_aborts_once() {
    for (work, request) in EVERY_WORK {
        assert_aborted(work, request, |_, _| None, (ErrorKind::Disconnected, "the ", 1));
    }
}

#[test]
fn the_end_of_the_shutdown_time_aborts_once() {
    for (work, request) in EVERY_WORK {
        let shut_down = |server: &SimServer, socket| {
            server.shutdown_handle().request();
            Some(socket)
        };
        assert_aborted(work, request, shut_down, (ErrorKind::Shutdown, "shutdown_timeout", 31));
    }
}

#[test]
fn each_time_limit_aborts_once_and_is_named() {
    let limit = |name| (ErrorKind::Timeout, name, 60);
    assert_aborted(Work::WaitsWithNoDeadline, GET, stay, limit("handler_timeout"));
    assert_aborted(Work::Collects, HALF_A_BODY, stay, limit("progress_timeout"));
    assert_aborted(Work::Streams, GET, stay, limit("progress_timeout"));
}

#[test]
fn a_body_that_is_cut_or_malformed_aborts_once() {
    let half_close = |_: &_, mut socket: SimSocket| {
        socket.close_output();
        Some(socket)
    };
    let garble = |_: &_, mut socket: SimSocket| {
        socket.send("no size\r\n");
        Some(socket)
    };
    let cut = (ErrorKind::Disconnected, "ended before the body", 1);
    assert_aborted(Work::Collects, HALF_A_BODY, half_close, cut);
    assert_aborted(Work::Collects, ONE_CHUNK, half_close, cut);
    assert_aborted(Work::Collects, ONE_CHUNK, garble, (ErrorKind::Protocol, "chunk", 1));
}

#[test]
fn a_handler_that_panics_when_it_is_aborted_does_not_cost_the_peer_its_answer() {
    let sim = Sim::new();
    let server = sim.serve(steps(|_, _| Response::ok(()), |(), _, _| panic_quietly()));
    assert_eq!(server.get("/").unwrap().status(), 503);
}
