//! How a client, its calls and its loop end.

use crate::rig::{Rig, assert_failed, assert_misuse, seconds};
use crate::support::{Httpbin, Running, text, wait_until};
use detent::client::{Call, Client, Config, Request, Step};
use detent::sim::Sim;
use detent::{ErrorKind, Event, Loop, Machine, Response, Scope};
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

#[test]
fn dropping_the_client_closes_idle_connections_and_lets_calls_finish() {
    let mut rig = Rig::new();
    let (mut done, mut call) = (rig.get(), rig.get());
    let (mut idle, mut busy) = (rig.accept(), rig.accept());
    rig.answer(&mut idle, &mut done);
    rig.client = Client::new();
    assert!(idle.is_closed() && !busy.is_closed());
    rig.answer(&mut busy, &mut call);
    assert!(busy.is_closed());
    assert_eq!(rig.sim.machines(), 0);
}

#[test]
fn a_shutdown_closes_idle_connections_and_gives_calls_their_time() {
    let rig = Rig::new();
    let [mut done, mut prompt, mut late] = [rig.get(), rig.get(), rig.get()];
    let [mut idle, mut busy, _stuck] = [rig.accept(), rig.accept(), rig.accept()];
    rig.answer(&mut idle, &mut done);
    rig.sim.shutdown_handle().request();
    assert!(idle.is_closed());
    rig.answer(&mut busy, &mut prompt);
    assert!(busy.is_closed());
    assert_failed(rig.collect(&mut late), ErrorKind::Shutdown, Step::Head, "shut down");
    assert_eq!(rig.elapsed(), seconds(30));
}

#[test]
fn a_client_serves_one_loop_at_a_time() {
    let rig = Rig::new();
    let _call = rig.get();
    assert_misuse(Sim::new().fetch(&rig.client, rig.request("GET")), "one loop");
}

struct Fetch(Call, Sender<String>);

impl Machine for Fetch {
    fn event(mut self, _: Event, _: &mut Scope<'_>) -> Response<Self> {
        match self.0.collect().unwrap() {
            Some(reply) => self.1.send(text(&reply).into()).map_err(detent::Error::other).into(),
            None => Response::ok(self),
        }
    }
}

#[test]
fn an_idle_connection_does_not_keep_a_loop_running_and_serves_its_next_run() {
    let server = Running::start(detent::Config::new(), || Httpbin);
    let client = Client::with_config(Config::new().idle_timeout(Duration::MAX));
    let (mut event_loop, (sender, bodies)) = (Loop::new().unwrap(), channel());
    for _ in 0..2 {
        let request = Request::get(format!("http://{}/bytes/3", server.address()));
        let start = |scope: &mut Scope<'_>| {
            Ok(Response::ok(Fetch(client.send(request, scope)?, sender.clone())))
        };
        event_loop.spawn(start).unwrap();
        event_loop.run().unwrap();
        assert_eq!(bodies.try_recv().unwrap(), "xxx");
    }
    assert_eq!((server.counters.accepted(), client.connections()), (1, 1));
    drop(client);
    wait_until("the connection closes", || server.counters.open() == 0);
}
