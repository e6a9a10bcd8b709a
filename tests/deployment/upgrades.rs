//! Upgrades and CONNECT, plain and over TLS.

use crate::peers::each_transport;
use crate::support::{Echo, Running, pattern, read_head, steps, text};
use crate::{GET, SECOND, assert_mentions, read_rest};
use detent::sim::{Faults, Sim, explore};
use detent::{Config, Exchange, Handler, Reply, Request, Response, Resume, from_fn};
use std::io::{Read, Write};
use std::net::Shutdown;
use std::sync::mpsc;

const UPGRADE: &str = "GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: raw\r\n\r\n";
const CONNECT: &str = "CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n";

fn accept(request: &Request<'_>, exchange: &mut Exchange<'_>) -> detent::Result<()> {
    exchange.upgrade(match request.method() {
        "CONNECT" => Reply::new(200),
        _ => Reply::new(101).with_header("Upgrade", "raw"),
    })
}

/// Says `hi `, echoes, and says ` bye` once the peer has closed its side.
pub fn echo_tunnel() -> impl Handler {
    steps(
        |request, exchange| match accept(request, exchange).and_then(|()| exchange.write(b"hi ")) {
            Ok(_) => Response::ok(()),
            Err(error) => error.with_status(400).into(),
        },
        |(), _, exchange| {
            Response::attempt(|| {
                let arrived = exchange.body();
                let written = exchange.write(arrived)?;
                exchange.consume(written);
                let is_over = exchange.body_ended() && exchange.write_whole(b" bye")?;
                Ok(if is_over { Response::done() } else { Response::ok(()) })
            })
        },
    )
}

#[test]
fn early_bytes_come_first_and_output_goes_on_after_the_peer_half_closes() {
    explore(Faults::Harmless, 0..20, |sim| {
        for (head, status) in [(UPGRADE, "HTTP/1.1 101 "), (CONNECT, "HTTP/1.1 200 ")] {
            for mut peer in each_transport(sim, echo_tunnel) {
                peer.write_all(format!("{head}abc").as_bytes()).unwrap();
                let head = read_head(&mut peer);
                assert!(head.starts_with(status), "{head}");
                assert!(!head.contains("Content-Length") && !head.contains("Transfer-Encoding"));
                let mut early = [0; 6];
                peer.read_exact(&mut early).unwrap();
                assert_eq!(&early, b"hi abc");
                peer.write_all(GET.as_bytes()).unwrap();
                peer.half_close();
                assert_eq!(read_rest(&mut peer), format!("{GET} bye").as_bytes());
            }
        }
    });
}

#[test]
fn input_goes_on_after_the_handler_half_closes() {
    explore(Faults::Harmless, 0..20, |sim| {
        let (out, heard) = mpsc::channel();
        let listener = || {
            let out = out.clone();
            steps(
                |request, exchange| {
                    accept(request, exchange).unwrap();
                    exchange.write(b"last words").unwrap();
                    exchange.finish().unwrap();
                    Response::ok(())
                },
                move |(), _, exchange| match exchange.collect().unwrap() {
                    Some(all) => out.send(all.to_vec()).map_err(detent::Error::other).into(),
                    None => Response::ok(()),
                },
            )
        };
        for mut peer in each_transport(sim, listener) {
            peer.write_all(format!("{CONNECT}early ").as_bytes()).unwrap();
            read_head(&mut peer);
            assert_eq!(read_rest(&mut peer), b"last words");
            sim.advance(10 * SECOND);
            peer.write_all(b"late").unwrap();
            peer.half_close();
            assert_eq!(sim.run_until(|| heard.try_recv().ok()).unwrap(), b"early late");
        }
    });
}

#[test]
fn more_early_bytes_than_any_buffer_holds_wait_for_a_late_upgrade() {
    let late = || {
        steps(
            |_, exchange| Response::ok(()).deadline(exchange.now() + SECOND),
            |(), event, exchange| {
                if let Resume::Timeout = event {
                    exchange.upgrade(Reply::new(200)).unwrap();
                }
                Echo.resume((), event, exchange)
            },
        )
    };
    let early = pattern(300_000);
    explore(Faults::Harmless, 0..3, |sim| {
        for mut peer in each_transport(sim, late) {
            peer.write_all(&[CONNECT.as_bytes(), &early].concat()).unwrap();
            peer.half_close();
            assert!(read_head(&mut peer).starts_with("HTTP/1.1 200 "));
            assert!(read_rest(&mut peer) == early);
        }
    });
}

#[test]
fn a_request_body_comes_before_the_tunnel() {
    let handler = steps(
        |_, exchange| {
            let head = Reply::new(101).with_header("Upgrade", "raw");
            assert_mentions(exchange.upgrade(head.clone()).unwrap_err(), "must be consumed");
            assert_eq!(*exchange.collect().unwrap().unwrap(), *b"body");
            exchange.upgrade(head).unwrap();
            Response::ok(())
        },
        |(), _, exchange| {
            let early = exchange.body();
            exchange.write(early).map(drop).into()
        },
    );
    let mut socket = Sim::new().serve(handler).connect();
    socket.send(UPGRADE.replace("\r\n\r\n", "\r\nContent-Length: 4\r\n\r\nbodyabc"));
    assert_eq!(socket.reply().unwrap().status(), 101);
    assert_eq!(read_rest(&mut socket), b"abc");
}

#[test]
fn an_upgrade_that_was_not_offered_is_an_error() {
    let server = Sim::new().serve(echo_tunnel());
    for request in [GET, &UPGRADE.replace("1.1", "1.0"), &UPGRADE.replace(": upgrade", ": x")] {
        let mut socket = server.connect();
        socket.send(request);
        assert_mentions(text(&socket.reply().unwrap()), "offers no upgrade");
    }
}

#[test]
fn a_declined_upgrade_keeps_the_connection_and_a_refused_connect_closes_it() {
    let server = Sim::new().serve(from_fn(|_, _| Reply::new(403)));
    for (head, replies) in [(UPGRADE, 2), (CONNECT, 1)] {
        let mut socket = server.connect();
        socket.send(format!("{head}{GET}"));
        let output = String::from_utf8(socket.receive_to_end().unwrap()).unwrap();
        assert_eq!(output.matches("HTTP/1.1 403").count(), replies);
    }
}

#[test]
fn a_silent_tunnel_is_reset_by_handler_timeout() {
    let sim = Sim::new();
    let mut socket = sim.serve(echo_tunnel()).connect();
    socket.send(CONNECT);
    sim.advance(59 * SECOND);
    assert!(!socket.is_closed());
    sim.advance(SECOND);
    assert!(socket.is_reset());
}

#[test]
fn a_tunnel_on_a_real_socket_carries_all_that_was_sent_before_a_half_close() {
    let server = Running::start(Config::new(), echo_tunnel);
    let (mut socket, data) = (server.connect(), pattern(4 << 20));
    let mut writer = socket.try_clone().unwrap();
    std::thread::scope(|threads| {
        threads.spawn(|| {
            writer.write_all(&[UPGRADE.as_bytes(), &data].concat()).unwrap();
            writer.shutdown(Shutdown::Write).unwrap();
        });
        assert_mentions(read_head(&mut socket), "Connection: Upgrade\r\n");
        assert!(read_rest(&mut socket) == [b"hi ", &*data, b" bye"].concat());
    });
}
