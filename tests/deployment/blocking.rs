//! Blocking jobs, as a handler and its peer see them.

use crate::support::{steps, text};
use crate::{GET, SECOND, assert_mentions};
use detent::sim::{Faults, Sim, explore};
use detent::{Config, Error, Handler, Pending, Reply, Response, Time, Workers, blocking_fn};
use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// Answers with whatever comes of `job`.
fn reporting<T: Debug + Send + 'static>(
    job: impl FnOnce() -> T + Clone + Send + 'static,
) -> impl Handler {
    steps(
        move |_, exchange| {
            exchange.blocking(job.clone()).map_or_else(Response::error, Response::ok)
        },
        |mut pending: Pending<T>, _, exchange| match pending.take().transpose() {
            Some(result) => exchange.send(Reply::text(format!("{result:?}"))).into(),
            None => Response::ok(pending),
        },
    )
}

#[test]
fn a_handler_gets_the_typed_result_as_soon_as_the_job_ends() {
    let sim = Sim::new();
    sim.set_job_duration(7 * SECOND);
    let reply = sim.serve(reporting(|| (42, "answer"))).get("/").unwrap();
    assert_eq!(text(&reply), r#"Ok((42, "answer"))"#);
    assert_eq!(sim.now(), Time::ZERO + 7 * SECOND);
}

#[test]
fn a_panicking_job_is_an_error_that_the_handler_sees() {
    let reply = Sim::new().serve(reporting::<()>(|| panic!("out of ink"))).get("/").unwrap();
    assert_eq!(text(&reply), "Err(a blocking job panicked: out of ink (Panic))");
}

#[test]
fn a_full_pool_is_a_503_until_there_is_room() {
    let sim = Sim::new();
    sim.set_job_duration(SECOND);
    let server = sim.serve_with(Config::new().workers(Workers::new(1, 1)), reporting(|| 1));
    let mut admitted = [server.connect(), server.connect()];
    admitted.iter_mut().for_each(|socket| socket.send(GET));
    sim.settle();

    let refusal = server.get("/").unwrap();
    assert_eq!(refusal.status(), 503);
    assert_mentions(text(&refusal), "Workers::new");
    for socket in &mut admitted {
        assert_eq!(text(&socket.reply().unwrap()), "Ok(1)");
    }
    assert_eq!(server.get("/").unwrap().status(), 200);
}

#[test]
fn the_queued_job_of_a_vanished_peer_is_freed_at_once_and_never_runs() {
    let sim = Sim::new();
    sim.set_job_duration(10 * SECOND);
    let runs = Arc::new(AtomicUsize::new(0));
    let held = Arc::clone(&runs);
    let server = sim.serve(reporting(move || held.fetch_add(1, SeqCst)));
    let holders = Arc::strong_count(&runs);
    let mut socket = server.connect();
    socket.send(GET);
    sim.settle();
    assert_eq!(Arc::strong_count(&runs), holders + 1);

    socket.reset();
    sim.settle();
    assert_eq!(Arc::strong_count(&runs), holders);
    sim.advance(20 * SECOND);
    assert_eq!(runs.load(SeqCst), 0);
}

#[test]
fn a_job_that_outlasts_handler_timeout_is_a_503() {
    let sim = Sim::new();
    sim.set_job_duration(61 * SECOND);
    let reply = sim.serve(reporting(|| ())).get("/").unwrap();
    assert_eq!(reply.status(), 503);
    assert_mentions(text(&reply), "handler_timeout");
}

#[test]
fn blocking_fn_answers_pipelined_requests_in_order() {
    explore(Faults::Harmless, 0..50, |sim| {
        let server = sim.serve(blocking_fn(|request, body| {
            Reply::text(format!("{} {}", request.path(), body.len()))
        }));
        let mut socket = server.connect();
        socket.send_request("POST", "/long", &[], [0; 5000]);
        socket.send_request("GET", "/none", &[], "");
        assert_eq!(text(&socket.reply().unwrap()), "/long 5000");
        assert_eq!(text(&socket.reply().unwrap()), "/none 0");
    });
}

#[test]
fn an_error_or_a_panic_in_blocking_fn_costs_one_request() {
    let server = Sim::new().serve(blocking_fn(|request, _| match request.path() {
        "/error" => Err(Error::http(403, "no")),
        "/panic" => panic!("secret"),
        _ => Ok(Reply::text("fine")),
    }));
    let mut socket = server.connect();
    for (path, wanted) in [
        ("/error", (403, "no\n")),
        ("/panic", (500, "Internal Server Error\n")),
        ("/", (200, "fine")),
    ] {
        socket.send_request("GET", path, &[], "");
        let reply = socket.reply().unwrap();
        assert_eq!((reply.status(), text(&reply)), wanted);
    }
}
