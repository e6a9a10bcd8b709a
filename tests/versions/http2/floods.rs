//! Peers that ask for too much, or send nonsense.

use super::frames::*;
use crate::support::Httpbin;
use crate::{SECOND, lingering, silent};
use detent::Config;
use detent::sim::{Faults, Sim, explore};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn ids(count: u32) -> impl Iterator<Item = u32> {
    (0..count).map(|index| 2 * index + 1)
}

#[test]
fn the_stream_past_the_cap_is_refused() {
    let server = Sim::new().serve(silent(false).0);
    let mut socket = connect(&server);
    ids(129).for_each(|id| socket.send(ask(id, "/")));
    let heard = Heard::on(&mut socket);
    assert_eq!([heard.reset(255), heard.reset(257)], [None, Some(REFUSED_STREAM)]);
    assert_eq!(server.counters().requests(), 128);
}

#[test]
fn handlers_that_outlast_their_streams_are_capped_too() {
    let mut socket = connect(&Sim::new().serve_with(Config::new().max_streams(2), lingering()));
    let resets = ids(5).map(|id| {
        socket.send(ask(id, "/"));
        Heard::on(&mut socket).reset(id)
    });
    assert!(resets.eq([None, None, None, None, Some(REFUSED_STREAM)]));
}

#[test]
fn streams_that_are_reset_at_once_start_nothing_and_end_the_connection() {
    let server = Sim::new().serve(silent(false).0);
    let mut socket = connect(&server);
    ids(10_000).for_each(|id| socket.send([ask(id, "/"), cancel(id)].concat()));
    let heard = Heard::parse(&socket.receive_to_end().unwrap());
    assert_eq!(heard.goaway().unwrap().1, ENHANCE_YOUR_CALM);
    assert!(server.counters().requests() <= 1, "{:?}", server.counters());
}

#[test]
fn resets_are_taken_at_a_steady_rate_and_not_above_it() {
    for (pause, started) in [(SECOND / 128, 1000), (std::time::Duration::ZERO, 257)] {
        let (sim, (handler, aborts)) = (Sim::new(), silent(false));
        let server = sim.serve(handler);
        let mut socket = connect(&server);
        for id in ids(1000) {
            socket.send(ask(id, "/"));
            sim.advance(pause);
            socket.send(cancel(id));
        }
        let code = Heard::on(&mut socket).goaway().map(|(_, code)| code);
        assert_eq!(code, pause.is_zero().then_some(ENHANCE_YOUR_CALM));
        let requests = server.counters().requests();
        assert!(requests.abs_diff(started) <= 1 && aborts.borrow().len() as u64 == requests);
    }
}

#[test]
fn pings_from_a_peer_that_never_reads_are_left_unread_until_it_is_dropped() {
    let sim = Sim::new();
    let server = sim.serve(Httpbin);
    let mut socket = connect(&server);
    socket.send(ask(1, "/delay/1000000"));
    socket.send(frame(PING, 0, 0, &[0; 8]).repeat(200_000));
    assert!(socket.unsent() > 2 << 20);
    assert_eq!(server.get("/").unwrap().status(), 200);
    sim.advance(60 * SECOND);
    assert!(socket.is_reset());
}

#[test]
fn whatever_frames_come_every_request_ends_once_and_nothing_leaks() {
    let paths = ["/", "/delay/20", "/stream/90000", "/bytes/9", "/blocking/0", "/status/204", "x"];
    explore(Faults::All, 0..1500, |sim| {
        let outcomes = Arc::new(AtomicU64::new(0));
        let counted = Arc::clone(&outcomes);
        let config = Config::new().max_streams(4).on_outcome(move |_| {
            counted.fetch_add(1, Relaxed);
        });
        let server = sim.serve_with(config, Httpbin);
        let (mut socket, mut next) = (server.connect(), 1);
        socket.send(opening());
        for _ in 0..sim.random(60) {
            let (recent, flags) = (next - 2 * sim.random(2) as i32 - 2, sim.random(2) as u8);
            let (recent, size) = (recent.max(1) as u32, sim.random(9000) as u32 + 1);
            let mut bytes = match sim.random(8) {
                _ if next == 1 => request(1, 0, "/", &[]),
                0..3 => request(next as u32, flags, paths[sim.random(7) as usize], &[]),
                3 => frame(DATA, flags, recent, &vec![b'x'; size as usize]),
                4 => cancel(recent),
                5 => frame(WINDOW_UPDATE, 0, recent * u32::from(flags), &size.to_be_bytes()),
                6 => frame(SETTINGS, 0, 0, &[&[0, 4][..], &size.to_be_bytes()].concat()),
                _ => frame(PING, 0, 0, &[0; 8]),
            };
            next += 2 * i32::from(bytes[3] == HEADERS);
            if sim.random(40) == 0 {
                let at = sim.random(bytes.len().min(30) as u64) as usize;
                bytes[at] ^= 1 << sim.random(8);
            }
            socket.send(bytes);
            match sim.random(100) {
                0 => server.shutdown_handle().request(),
                1 => socket.close_output(),
                2..30 => drop(socket.receive(size as usize * 10)),
                30..50 => sim.advance(SECOND / size * 100),
                _ => {}
            }
        }
        sim.advance(3600 * SECOND);
        let counters = server.counters();
        assert_eq!((counters.open(), outcomes.load(Relaxed)), (0, counters.requests()));
        server.shutdown_handle().request();
        sim.settle();
        assert_eq!((sim.machines(), sim.deadlines()), (0, 0));
    });
}

#[test]
fn streams_that_are_ended_by_bad_trailers_count_as_resets() {
    for value in [" padded", "longer than the limit"] {
        let sim = Sim::new();
        let server = sim.serve_with(Config::new().max_trailer_bytes(20), silent(true).0);
        let mut socket = connect(&server);
        for id in ids(400) {
            socket.send(request(id, 0, "/", &[]));
            sim.settle();
            socket.send(head(id, END_STREAM, &[("x", value)]));
            sim.settle();
        }
        assert_eq!(Heard::on(&mut socket).goaway().map(|(_, code)| code), Some(ENHANCE_YOUR_CALM));
        assert_eq!(server.counters().requests(), 257);
    }
}

#[test]
fn answered_streams_that_are_reset_unread_do_not_pile_up() {
    let sim = Sim::new();
    let server = sim.serve(Httpbin);
    let mut socket = congested(&sim, &server);
    for id in ids(1000).skip(1) {
        socket.send(ask(id, "/status/204"));
        sim.settle();
        socket.send(cancel(id));
    }
    assert_eq!(server.counters().requests(), 1 + 129);
    sim.advance(60 * SECOND);
    assert!(socket.is_reset());
}
