//! A panic in the application's observers is no more than a lost log line.

use crate::mix::{Mix, panic_quietly};
use detent::Config;
use detent::sim::{Faults, Sim, explore};
use std::time::Duration;

#[test]
fn a_panic_in_on_outcome_costs_no_reply() {
    let sim = Sim::new();
    let server = sim.serve_with(Config::new().on_outcome(|_| panic_quietly()), Mix::default());
    let mut socket = server.connect();
    for target in ["/whole/1", "/delay/5", "/whole/1"] {
        socket.send_request("GET", target, &[], "");
    }
    assert_eq!([(); 3].map(|()| socket.reply().unwrap().status()), [200; 3]);
}

#[test]
fn a_panic_in_on_error_costs_no_refusal_and_no_abort() {
    let (sim, mix) = (Sim::new(), Mix::default());
    let server = sim.serve_with(Config::new().on_error(|_, _| panic_quietly()), mix.clone());
    assert_eq!(server.get("/no spaces").unwrap().status(), 400);
    assert_eq!(server.get("/silent/0").unwrap().status(), 503);
    sim.advance(Duration::from_secs(60));
    mix.assert_settled();
}

#[test]
fn a_panic_in_on_error_at_a_failed_accept_does_not_stop_the_listener() {
    explore(Faults::Harmless, 0..20, |sim| {
        let server = sim.serve_with(Config::new().on_error(|_, _| panic_quietly()), Mix::default());
        (0..50).for_each(|_| assert_eq!(server.get("/whole/1").unwrap().status(), 200));
    });
}
