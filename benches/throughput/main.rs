//! Requests a second and latency, with every reply checked: `cargo bench --bench throughput`.
//!
//! The load comes from this process, so the loopback figures include its cost and compare only
//! within one run. `benches/peers` measures the server alone, beside others.

mod in_memory;
mod loopback;
mod report;
mod round_trip;

use detent::{Exchange, Handler, Reply, Request, Response, Result, Server};
use report::Run;
use std::time::Duration;

const DURATION: Duration = Duration::from_secs(2);
const REQUEST: &[u8] = b"GET / HTTP/1.1\r\nHost: 127.0.0.1:3000\r\n\r\n";
const GREETING: &str = "Hello, World!";
const BEFORE_DATE: &[u8] = b"HTTP/1.1 200 OK\r\nDate: ";
const AFTER_DATE: &[u8] =
    b" GMT\r\nContent-Type: text/plain\r\nContent-Length: 13\r\n\r\nHello, World!";
const REPLY_LENGTH: usize =
    BEFORE_DATE.len() + "Thu, 01 Jan 1970 00:00:00".len() + AFTER_DATE.len();

struct Hello;

impl Handler for Hello {
    type State = ();

    fn request(&mut self, _: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<()> {
        let reply = Reply::new(200).with_header("Content-Type", "text/plain");
        exchange.send(reply.with_body(GREETING)).into()
    }
}

fn check_replies(bytes: &[u8], count: usize) {
    assert_eq!(bytes.len(), count * REPLY_LENGTH, "wrong replies: {}", bytes.escape_ascii());
    for reply in bytes.chunks(REPLY_LENGTH) {
        assert!(
            reply.starts_with(BEFORE_DATE) && reply.ends_with(AFTER_DATE),
            "wrong reply: {}",
            reply.escape_ascii()
        );
    }
}

fn main() -> Result<()> {
    let server = Server::bind("127.0.0.1:0")?;
    let address = server.local_addr().expect("the listener is TCP");
    let shutdown = server.shutdown_handle();
    let serving = std::thread::spawn(|| server.run(Hello));

    Run::print_heading();
    loopback::run(address, 1, 1)?.print("loopback, 1 connection");
    loopback::run(address, 64, 1)?.print("loopback, 64 connections");
    loopback::run(address, 64, 16)?.print("loopback, 64 connections, pipelined 16");
    round_trip::run(address)?.print("client to server, 1 connection");
    shutdown.request();
    serving.join().expect("the server panicked")?;

    in_memory::run(1)?.print("no socket");
    in_memory::run(16)?.print("no socket, pipelined 16");
    Ok(())
}
