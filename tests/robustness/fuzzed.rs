//! Inputs with which the targets in `fuzz/` found a fault.

use crate::mix::Mix;
use detent::sim::Sim;
use detent::{Config, Versions};

/// The status of the first reply, for `input` sent whole and then a byte at a time.
fn statuses(config: Config, input: &[u8]) -> [u16; 2] {
    let sim = Sim::new();
    let server = sim.serve_with(config, Mix::default());
    [input.len(), 1].map(|size| {
        let mut socket = server.connect();
        for piece in input.chunks(size) {
            socket.send(piece);
            sim.settle();
        }
        socket.close_output();
        socket.reply().unwrap().status()
    })
}

#[test]
fn a_line_that_only_begins_like_the_http2_preface_gets_one_answer_however_it_is_split() {
    let config = Config::new().versions(Versions::Http1Only);
    assert_eq!(statuses(config.clone(), b"PRI * HTTP/2.0 and more\n"), [400; 2]);
    assert_eq!(statuses(config.max_head_bytes(13), b"PRI * HTTP/2.0\r\n"), [414; 2]);
    assert_eq!(
        statuses(Config::new().versions(Versions::Http1Only), b"PRI * HTTP/2.0\r\n"),
        [505; 2]
    );
}

#[test]
fn a_bare_cr_among_many_empty_lines_is_refused_however_it_is_split() {
    let input = "\n".repeat(300) + "\r\r\n";
    assert_eq!(statuses(Config::new(), input.as_bytes()), [400; 2]);
}
