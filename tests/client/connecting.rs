//! Names and addresses.

use crate::rig::{Rig, assert_failed, seconds};
use crate::support::steps;
use detent::ErrorKind::{Io, Panic, Timeout};
use detent::client::{Config, Request, Step};
use detent::{Response, Workers};
use std::net::IpAddr;
use std::time::Duration;

fn unused(number: u8) -> IpAddr {
    [10, 9, 9, number].into()
}

fn named() -> Request {
    Request::get("http://A.test/")
}

#[test]
fn an_unknown_name_fails_at_resolving() {
    let rig = Rig::new();
    let error = assert_failed(rig.sim.fetch(&rig.client, named()), Io, Step::Resolve, "a.test:80");
    assert!(!error.may_have_been_sent());
    rig.sim.set_name("a.test", []);
    assert_failed(rig.sim.fetch(&rig.client, named()), Io, Step::Resolve, "no addresses");
}

#[test]
fn a_slow_resolver_times_out() {
    let rig = Rig::new();
    rig.sim.set_lookup_duration(seconds(11));
    assert_failed(rig.sim.fetch(&rig.client, named()), Timeout, Step::Resolve, "resolve_timeout");
    assert_eq!(rig.elapsed(), seconds(10));
}

#[test]
fn a_resolver_can_be_replaced_and_its_panic_costs_one_request() {
    let rig = Rig::with(Config::new().resolver(|host, port| {
        assert_eq!((host, port), ("a.test", 81), "no such service");
        Ok(vec!["10.0.0.1:80".parse().unwrap()])
    }));
    assert_failed(rig.sim.fetch(&rig.client, named()), Panic, Step::Resolve, "no such service");
    let mut call = rig.send(Request::get("http://a.test:81/"));
    rig.answer(&mut rig.accept(), &mut call);
}

#[test]
fn names_resolve_while_the_applications_workers_are_full() {
    let rig = Rig::new();
    rig.sim.set_job_duration(seconds(50));
    let hog = steps(
        |_, exchange| Response::ok(exchange.blocking(|| ()).unwrap()),
        |job, _, _| Response::ok(job),
    );
    let mut peer =
        rig.sim.serve_with(detent::Config::new().workers(Workers::new(1, 0)), hog).connect();
    peer.send_request("GET", "/", &[], "");
    rig.sim.settle();
    rig.sim.set_name("a.test", [rig.port.local_addr().ip()]);
    let mut call = rig.send(named());
    rig.answer(&mut rig.accept(), &mut call);
}

#[test]
fn a_refusal_moves_on_at_once_and_silence_after_a_quarter_of_a_second() {
    let rig = Rig::new();
    rig.sim.black_hole(unused(2));
    rig.sim.set_name("a.test", [unused(1), unused(2), unused(3), rig.port.local_addr().ip()]);
    let mut call = rig.send(named());
    rig.answer(&mut rig.port.accept().unwrap(), &mut call);
    assert_eq!(rig.elapsed(), Duration::from_millis(250));
}

#[test]
fn the_last_of_many_dead_addresses_is_reached_in_time() {
    let rig = Rig::new();
    (0..100).for_each(|number| rig.sim.black_hole(unused(number)));
    rig.sim.set_name("a.test", (0..100).map(unused).chain([rig.port.local_addr().ip()]));
    let mut call = rig.send(named());
    rig.answer(&mut rig.port.accept().unwrap(), &mut call);
    assert!(rig.elapsed() <= seconds(5));
}

#[test]
fn a_dead_family_of_addresses_costs_one_delay() {
    let rig = Rig::new();
    let dead = (1..9).map(|number| IpAddr::from([0x2001, 0xdb8, 0, 0, 0, 0, 0, number]));
    dead.clone().for_each(|address| rig.sim.black_hole(address));
    rig.sim.set_name("a.test", dead.chain([rig.port.local_addr().ip()]));
    let _call = rig.send(named());
    rig.port.accept().unwrap();
    assert_eq!(rig.elapsed(), Duration::from_millis(250));
}

#[test]
fn the_error_names_each_address_that_refused() {
    let rig = Rig::new();
    rig.sim.set_name("a.test", [unused(1), unused(2)]);
    let causes = "10.9.9.1:80: connection refused; 10.9.9.2:80: connection refused";
    assert!(
        !assert_failed(rig.sim.fetch(&rig.client, named()), Io, Step::Connect, causes)
            .may_have_been_sent()
    );
}

#[test]
fn a_silent_address_times_out_and_leaves_nothing_behind() {
    let rig = Rig::new();
    rig.sim.black_hole(rig.port.local_addr().ip());
    assert_failed(rig.collect(&mut rig.get()), Timeout, Step::Connect, "connect_timeout");
    assert_eq!((rig.elapsed(), rig.sim.machines()), (seconds(10), 0));
    let cancelled = rig.get();
    rig.sim.settle();
    drop(cancelled);
    rig.sim.settle();
    assert_eq!((rig.client.connections(), rig.sim.machines()), (0, 0));
}
