//! Peers and handlers that misbehave, in simulation.

use crate::heap;
use crate::mix::{Mix, content};
use crate::replies::{Ending, next_reply};
use crate::support::steps;
use detent::sim::{Faults, Sim, SimServer, SimSocket};
use detent::{Config, Reply, Response, Resume, Time};
use std::sync::mpsc;
use std::time::Duration;

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn start(config: Config) -> (Sim, SimServer, Mix) {
    let (sim, mix) = (Sim::new(), Mix::default());
    let server = sim.serve_with(config, mix.clone());
    (sim, server, mix)
}

fn get(target: &str) -> String {
    format!("GET {target} HTTP/1.1\r\nHost: a\r\n\r\n")
}

fn sending(server: &SimServer, bytes: impl AsRef<[u8]>) -> SimSocket {
    let mut socket = server.connect();
    socket.send(bytes);
    socket
}

#[test]
fn silence_half_a_head_and_half_a_body_are_each_closed_by_their_limit() {
    let half_a_body = "POST /collect/0 HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhalf.";
    let cases = [("", 30, None), ("GET / HT", 30, Some(408)), (half_a_body, 60, Some(408))];
    for (sent, limit, status) in cases {
        let (sim, server, mix) = start(Config::new());
        let output = sending(&server, sent).receive_to_end().unwrap();
        assert_eq!(sim.now() - Time::ZERO, seconds(limit), "after {sent:?}");
        assert_eq!(next_reply(&mut &output[..], "GET").and_then(|reply| reply.status), status);
        mix.assert_settled();
    }
}

#[test]
fn a_head_trickled_for_ever_gains_no_time() {
    let (sim, server, _) = start(Config::new());
    let mut socket = sending(&server, "GET / HTTP/1.1\r\nX: ");
    let mut trickle_until = |is_over: &dyn Fn(&SimSocket) -> bool| {
        (1..1_000).find(|_| {
            socket.send("x");
            sim.advance(seconds(1));
            is_over(&socket)
        })
    };
    assert_eq!(trickle_until(&SimSocket::is_closed), Some(30));
    assert_eq!(trickle_until(&|_| server.counters().open() == 0), Some(30), "lingering");
    assert_eq!(socket.reply().unwrap().status(), 408);
}

#[test]
fn a_peer_that_never_reads_is_reset_by_its_limit() {
    for target in ["/whole/200000", "/stream/200000"] {
        let (sim, server, mix) = start(Config::new());
        let socket = sending(&server, get(target));
        sim.advance(seconds(59));
        assert!(!socket.is_closed());
        sim.advance(seconds(1));
        assert!(socket.is_reset() && server.counters().open() == 0);
        mix.assert_settled();
    }
}

#[test]
fn a_steady_upload_outlasts_every_limit() {
    for route in ["collect", "sip"] {
        let (sim, server, _) = start(Config::new());
        let mut socket = server.connect();
        socket.send_request("POST", &format!("/{route}/999"), &[("Content-Length", "200000")], "");
        for piece in content(200_000).chunks(300) {
            sim.advance(seconds(1));
            socket.send(piece);
        }
        assert!(socket.reply().unwrap().body().as_bytes() == Some(content(200_000)));
    }
}

#[test]
fn a_steady_download_outlasts_every_limit() {
    for target in ["/whole/200000", "/stream/200000"] {
        let (sim, server, _) = start(Config::new());
        let (mut socket, mut output) = (sending(&server, get(target)), Vec::new());
        for _ in 0..2_100 {
            sim.advance(seconds(1));
            output.extend(socket.receive(100));
        }
        let reply = next_reply(&mut &output[..], "GET").unwrap();
        assert!(reply.ending == Ending::Whole && reply.body == content(200_000), "{target}");
    }
}

#[test]
fn twenty_thousand_pipelined_requests_that_are_not_read_take_little_memory() {
    let (sim, server, _) = start(Config::new());
    let requests = String::from_iter((0..20_000).map(|id| get(&format!("/whole/1000?{id}"))));
    let mut flooder = sending(&server, requests);
    let usage = heap::measure(|| sim.advance(seconds(30)));
    assert!(usage.peak_bytes < 600_000 && flooder.unsent() > 500_000, "{usage:?}");
    assert_eq!(server.get("/whole/1").unwrap().status(), 200);
    for id in 0..20_000 {
        assert_eq!(flooder.reply().unwrap().header("x-id"), Some(id.to_string().as_bytes()));
    }
}

#[test]
fn a_flood_of_requests_delays_another_peer_by_one_batch() {
    let (_, server, mix) = start(Config::new());
    let _flooder = sending(&server, get("/empty/0").repeat(20_000));
    assert_eq!(server.get("/whole/1?other").unwrap().status(), 200);
    let place = mix.0.borrow().requests.iter().position(|(_, id)| id == "other").unwrap();
    assert!(place <= 256, "{place} of the flood came first");
}

#[test]
fn a_handler_that_always_has_work_lets_other_peers_be_served() {
    let sim = Sim::new();
    let server = sim.serve(steps(
        |request, exchange| match request.path() {
            "/busy" => Response::ok(0).deadline(exchange.now()),
            _ => exchange.send(Reply::new(204)).into(),
        },
        |calls, _: Resume, exchange| match calls {
            10_000 => exchange.send(Reply::new(200)).into(),
            _ => Response::ok(calls + 1).deadline(exchange.now()),
        },
    ));
    let mut busy = sending(&server, get("/busy").repeat(2));
    assert_eq!(server.get("/").unwrap().status(), 204);
    assert_eq!(server.counters().requests(), 2, "the busy request ended first");
    assert_eq!(busy.reply().unwrap().status(), 200);
}

#[test]
fn a_panic_costs_that_request_alone() {
    let (_, server, mix) = start(Config::new());
    let mut bystander = sending(&server, get("/delay/100"));
    let mut socket = sending(&server, ["/panic/0", "/panic/10", "/whole/1"].map(get).concat());
    assert_eq!([(); 3].map(|()| socket.reply().unwrap().status()), [500, 500, 200]);
    assert_eq!(bystander.reply().unwrap().status(), 200);
    mix.assert_settled();
}

#[test]
fn shutdown_closes_the_unused_and_the_idle_and_answers_the_busy() {
    let (sim, server, mix) = start(Config::new());
    let mut unused = server.connect();
    let mut idle = sending(&server, get("/whole/1"));
    let mut busy = sending(&server, get("/delay/2000"));
    assert_eq!(idle.reply().unwrap().status(), 200);
    server.shutdown_handle().request();
    assert_eq!([&mut unused, &mut idle].map(|socket| socket.receive_to_end().unwrap()), [b""; 2]);
    assert_eq!(sim.now(), Time::ZERO);
    assert_eq!(busy.reply().unwrap().header("connection"), Some(&b"close"[..]));
    assert_eq!(busy.receive_to_end().unwrap(), b"");
    sim.advance(seconds(1));
    assert_eq!(sim.machines(), 0);
    mix.assert_settled();
}

#[test]
fn a_tunnel_opened_after_the_peer_half_closed_does_not_spin() {
    let sim = Sim::new();
    let server = sim.serve(steps(
        |_, exchange| Response::ok(()).deadline(exchange.now() + Duration::from_millis(100)),
        |(), event, exchange| match (event, exchange.status()) {
            (Resume::Timeout, None) => {
                exchange.upgrade(Reply::new(200)).unwrap();
                Response::ok(()).deadline(exchange.now() + seconds(2))
            }
            (Resume::Timeout, _) => exchange.write(b"late").map(drop).into(),
            _ => Response::ok(()).deadline(exchange.deadline()),
        },
    ));
    let mut socket = sending(&server, "CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n");
    socket.close_output();
    assert!(socket.receive_to_end().unwrap().ends_with(b"\r\n\r\nlate"));
}

#[test]
fn when_the_longest_idle_connection_speaks_as_it_is_evicted_the_next_goes() {
    let (sim, server, _) = start(Config::new().max_connections(2));
    let [mut oldest, next] = [(); 2].map(|()| {
        let mut socket = sending(&server, get("/whole/1"));
        assert_eq!(socket.reply().unwrap().status(), 200);
        sim.advance(seconds(1));
        socket
    });
    let asked_at = sim.now();
    oldest.send(get("/delay/50000"));
    assert_eq!(server.get("/whole/1").unwrap().status(), 200);
    assert_eq!(sim.now() - asked_at, Duration::ZERO);
    assert!(next.is_closed());
    assert_eq!(oldest.reply().unwrap().status(), 200);
}

#[test]
fn failed_accepts_are_reported_and_tried_again_with_no_new_connection_to_prompt_it() {
    let (sim, (errors, reported)) = (Sim::with_faults(Faults::Harmless, 1), mpsc::channel());
    let config = Config::new().on_error(move |error, peer| {
        errors.send((error.to_string(), peer)).unwrap();
    });
    let server = sim.serve_with(config, Mix::default());
    (0..300).for_each(|_| assert_eq!(server.get("/whole/1").unwrap().status(), 200));
    let reported = Vec::from_iter(reported.try_iter());
    assert!(!reported.is_empty(), "this seed fails no accept");
    for (message, peer) in reported {
        assert!(message.starts_with("cannot accept a connection") && peer.is_none(), "{message}");
    }
}
