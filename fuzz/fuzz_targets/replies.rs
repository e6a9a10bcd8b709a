//! Any bytes as the reply to a client. The first byte picks the request and the second seeds the
//! splits.
#![no_main]

use detent::client::{Call, Client, Config, Request};
use detent::sim::{Faults, Sim, SimPort, SimSocket};
use detent::{ErrorKind, Reply, Result};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, seed, input @ ..] = data else { return };
    let [whole, split] = [Faults::None, Faults::Harmless]
        .map(|faults| fetch(&Sim::with_faults(faults, (*seed).into()), *flags, input));
    assert_eq!(whole, split);
});

/// The head, the trailers and the body, unless the request fails.
fn fetch(sim: &Sim, flags: u8, input: &[u8]) -> Option<(String, Vec<u8>)> {
    let mut config = Config::new();
    if flags & 4 != 0 {
        config = config.max_head_bytes(300).max_head_fields(6).max_body_bytes(200);
        config = config.max_chunk_line_bytes(16).max_trailer_bytes(32);
    }
    let (client, port) = (Client::with_config(config), sim.listen());
    let request = match flags & 3 {
        0 => Request::get(port.url()),
        1 => Request::new("HEAD", port.url()),
        2 => Request::post(port.url()).with_body("ping"),
        _ => Request::post(port.url()).with_header("Expect", "100-continue").with_body("ping"),
    };
    let (mut call, mut socket) = open(sim, &client, &port, request);
    socket.send(input);
    // Otherwise the end is left to the client's limits.
    if flags & 8 == 0 {
        socket.close_output();
    }
    let result = match collect(sim, &mut call) {
        Ok(reply) => {
            let body = reply.body().as_bytes().unwrap().to_vec();
            assert!(call.body_length().is_none_or(|length| length == body.len() as u64));
            let head = (reply.status(), reply.reason(), reply.headers(), call.trailers());
            Some((format!("{head:?}"), body))
        }
        Err(error) => {
            assert!(flags & 8 != 0 || error.kind() != ErrorKind::Timeout, "it stalled: {error}");
            None
        }
    };
    drop(call);
    sim.advance(Duration::from_secs(3_600));
    assert_eq!((client.connections(), sim.deadlines()), (0, 0), "a connection is left");

    // Nothing of that may reach the next request.
    let (mut call, mut socket) = open(sim, &client, &port, Request::get(port.url()));
    socket.send("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nnext");
    assert_eq!(collect(sim, &mut call).unwrap().body().as_bytes(), Some(&b"next"[..]));
    result
}

fn open(sim: &Sim, client: &Client, port: &SimPort, request: Request) -> (Call, SimSocket) {
    let call = sim.enter(|scope| client.send(request, scope)).unwrap();
    let socket = port.accept().unwrap();
    sim.advance(Duration::from_millis(100));
    (call, socket)
}

fn collect(sim: &Sim, call: &mut Call) -> Result<Reply> {
    sim.run_until(|| call.collect().transpose()).expect("the call never ends")
}
