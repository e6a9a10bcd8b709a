//! TLS, and what it verifies.

use crate::rig::{Rig, assert_failed, seconds};
use crate::support::pki::Authority;
use crate::support::{Echo, Httpbin, pattern, read_head, text};
use detent::ErrorKind::{Disconnected, Timeout, Tls};
use detent::client::{Blocking, Client, Config, Request, Step};
use detent::sim::{Faults, Sim, SimServer, explore};
use std::io::Write;
use std::net::TcpListener;

fn trusting(authority: &Authority) -> Config {
    Config::new().tls(authority.client_config())
}

fn serve(sim: &Sim, authority: &Authority, handler: impl detent::Handler) -> SimServer {
    let server = sim.serve_tls(detent::Config::new(), authority.server_config(), handler);
    for name in ["localhost", "other.test"] {
        sim.set_name(name, [server.local_addr().ip()]);
    }
    server
}

#[test]
fn bodies_cross_both_ways_at_once_on_one_verified_connection() {
    let (authority, body) = (Authority::new(), pattern(200_000));
    explore(Faults::Harmless, 0..10, |sim| {
        let (server, client) =
            (serve(sim, &authority, Echo), Client::with_config(trusting(&authority)));
        for _ in 0..2 {
            let reply =
                sim.fetch(&client, Request::post("https://localhost/").with_body(body.clone()));
            assert!(reply.unwrap().body().as_bytes() == Some(&body[..]));
        }
        assert_eq!(server.counters().accepted(), 1);
    });
}

#[test]
fn a_wrong_name_or_authority_fails_before_anything_is_sent() {
    let (sim, authority) = (Sim::new(), Authority::new());
    let server = serve(&sim, &authority, Httpbin);
    for (config, url) in [
        (trusting(&authority), "https://other.test/"),
        (trusting(&authority), &server.url()),
        (trusting(&Authority::new()), "https://localhost/"),
    ] {
        let result = sim.fetch(&Client::with_config(config), Request::get(url));
        assert!(!assert_failed(result, Tls, Step::Handshake, "certificate").may_have_been_sent());
    }
    assert_eq!(server.counters().requests(), 0);
}

#[test]
fn a_plain_request_never_gets_a_secure_connection() {
    let (sim, authority) = (Sim::new(), Authority::new());
    let (server, client) =
        (serve(&sim, &authority, Httpbin), Client::with_config(trusting(&authority)));
    assert_eq!(sim.fetch(&client, Request::get("https://localhost:443/")).unwrap().status(), 200);
    let _ = sim.fetch(&client, Request::get("http://localhost:443/"));
    assert_eq!((server.counters().accepted(), server.counters().requests()), (2, 1));
}

#[test]
fn a_silent_handshake_is_under_the_connect_timeout() {
    let rig = Rig::with(trusting(&Authority::new()));
    let result =
        rig.sim.fetch(&rig.client, Request::get(format!("https://{}", rig.port.local_addr())));
    assert_failed(result, Timeout, Step::Handshake, "connect_timeout");
    assert_eq!(rig.elapsed(), seconds(10));
}

#[test]
fn without_close_notify_only_a_framed_body_is_whole() {
    let authority = Authority::new();
    let fetch = |fields: &'static str, notifies: bool| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("https://{}", listener.local_addr().unwrap());
        let session = rustls::ServerConnection::new(authority.server_config().into()).unwrap();
        let server = std::thread::spawn(move || {
            let mut stream = rustls::StreamOwned::new(session, listener.accept().unwrap().0);
            read_head(&mut stream);
            write!(stream, "HTTP/1.1 200 OK\r\n{fields}\r\nok").unwrap();
            if notifies {
                stream.conn.send_close_notify();
            }
            stream.flush().unwrap();
        });
        let reply = Blocking::with_config(trusting(&authority)).unwrap().get(url);
        server.join().unwrap();
        reply
    };
    assert_eq!(text(&fetch("Content-Length: 2\r\n", false).unwrap()), "ok");
    assert_eq!(text(&fetch("", true).unwrap()), "ok");
    assert_failed(fetch("", false), Disconnected, Step::Body, "abruptly");
}
