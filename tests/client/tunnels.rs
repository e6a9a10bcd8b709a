//! Upgrades and CONNECT.

use crate::rig::{Rig, assert_failed, assert_misuse, heard, seconds};
use detent::ErrorKind;
use detent::client::{Call, Step};
use detent::sim::SimSocket;

fn open() -> (Rig, Call, SimSocket) {
    let rig = Rig::new();
    let mut call =
        rig.send(rig.request("GET").with_header("Upgrade", "chat").with_timeout(seconds(1)));
    let mut server = rig.port.accept().unwrap();
    assert!(heard(&mut server).ends_with("Upgrade: chat\r\nConnection: Upgrade\r\n\r\n"));
    assert_eq!(call.write(b"too soon").unwrap(), 0);
    server.send("HTTP/1.1 101 Switching Protocols\r\nUpgrade: chat\r\n\r\nabc");
    assert_eq!(rig.collect(&mut call).unwrap().status(), 101);
    (rig, call, server)
}

#[test]
fn bytes_that_came_with_the_head_are_first_and_each_side_closes_alone() {
    let (rig, mut call, mut server) = open();
    call.write(b"raw").unwrap();
    call.finish().unwrap();
    assert_eq!(server.receive_to_end().unwrap(), b"raw");
    server.send("def");
    server.close_output();
    rig.sim.settle();
    assert_eq!(call.body(), b"abcdef");
    call.consume(6);
    assert!(call.body_ended().unwrap());
    assert_eq!(rig.client.connections(), 0);
}

#[test]
fn writing_goes_on_after_the_server_has_closed_its_side() {
    let (rig, mut call, mut server) = open();
    server.close_output();
    rig.sim.settle();
    call.write(b"still here").unwrap();
    assert_eq!(heard(&mut server), "still here");
}

#[test]
fn a_finished_tunnel_is_flushed_when_dropped_and_an_unfinished_one_is_reset() {
    let (_rig, mut call, mut server) = open();
    call.write(b"bye").unwrap();
    call.finish().unwrap();
    drop(call);
    assert_eq!(server.receive_to_end().unwrap(), b"bye");

    let (_rig, call, server) = open();
    drop(call);
    assert!(server.is_reset());
}

#[test]
fn a_tunnel_lasts_while_either_side_speaks() {
    let (rig, mut call, mut server) = open();
    rig.sim.advance(seconds(50));
    call.write(b"x").unwrap();
    rig.sim.advance(seconds(50));
    server.send("y");
    let failure = rig.sim.run_until(|| call.body_ended().err()).unwrap();
    assert_failed::<()>(Err(failure), ErrorKind::Timeout, Step::Body, "silent");
    assert_eq!(rig.elapsed(), seconds(160));
}

#[test]
fn a_2xx_to_connect_opens_a_tunnel_whatever_length_it_declares() {
    let rig = Rig::new();
    let mut call = rig.send(rig.request("CONNECT").with_target("b.test:22"));
    let mut server = rig.accept();
    server.send("HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\nabc");
    rig.sim.settle();
    assert_eq!(call.body(), b"abc");
    call.write(b"raw").unwrap();
    assert_eq!(heard(&mut server), "raw");
}

#[test]
fn a_declined_upgrade_is_an_ordinary_reply() {
    let rig = Rig::new();
    let offer = || rig.request("GET").with_header("Upgrade", "chat");
    let mut call = rig.send(offer());
    rig.answer(&mut rig.accept(), &mut call);
    assert!(!call.is_sending());
    assert_misuse(rig.sim.enter(|scope| rig.client.start(offer(), None, scope)), "streamed");
}
