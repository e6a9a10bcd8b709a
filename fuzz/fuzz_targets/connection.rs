//! Any bytes to an HTTP/1 server. The first byte picks the check and the second seeds the splits.
#![no_main]

use detent::sim::{Faults, Sim};
use detent::{Config, Versions};
use detent_fuzz::mix::Mix;
use detent_fuzz::replies::Ending;
use detent_fuzz::{Mirror, Pace, read_replies, serve};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, seed, input @ ..] = data else { return };
    let mut config = Config::new().versions(Versions::Http1Only).require_host(flags & 2 == 0);
    if flags & 4 != 0 {
        config = config.max_head_bytes(300).max_head_fields(6).max_output_bytes(100);
        config = config.max_chunk_line_bytes(16).max_trailer_bytes(32).max_discard_bytes(16);
    }
    if flags & 1 == 0 {
        splitting_changes_nothing(config, input, *seed);
    } else {
        every_handler_ends_cleanly(config, input, *seed);
    }
});

fn splitting_changes_nothing(config: Config, input: &[u8], seed: u8) {
    let [whole, split] = [Pace::Whole, Pace::Split(seed)].map(|pace| {
        let mut mirror = Mirror::default();
        let output = serve(config.clone(), &mut mirror, input, pace);
        let replies = read_replies(&output, mirror.methods.iter().map(String::as_str));
        assert!(replies.iter().all(|reply| reply.ending == Ending::Whole), "{replies:?}");
        assert!(replies.len() >= mirror.methods.len(), "a request has no reply");
        (
            mirror.received,
            Vec::from_iter(replies.iter().map(|reply| (reply.status, reply.closes()))),
        )
    });
    assert_eq!(whole, split);
}

fn every_handler_ends_cleanly(config: Config, input: &[u8], seed: u8) {
    let sim =
        Sim::with_faults(if seed == 0 { Faults::None } else { Faults::Harmless }, seed.into());
    let mix = Mix::default();
    let server = sim.serve_with(config, mix.clone());
    let mut socket = server.connect();
    socket.send(input);
    // An odd seed leaves the end to the server's limits.
    if seed % 2 == 0 {
        socket.close_output();
    }
    let output = socket.receive_to_end().unwrap_or_else(|error| {
        assert!(socket.is_reset(), "{error}");
        socket.receive(usize::MAX)
    });
    sim.advance(Duration::from_secs(300));
    assert_eq!((sim.machines(), sim.deadlines()), (1, 0), "more than the listener is left");
    mix.assert_settled();
    read_replies(&output, mix.0.borrow().requests.iter().map(|(method, _)| &method[..]));
}
