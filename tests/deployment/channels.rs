//! Feeding a handler or a machine from outside the loop.

use crate::support::{PATIENCE, Running, read_head, steps, text};
use crate::{GET, assert_mentions, read_rest};
use detent::channel::{self, Promise, Receiver, Sender};
use detent::sim::{Sim, SimSocket};
use detent::{Config, ErrorKind, Event, Handler, Machine, Pending, Reply, Response, Scope, Time};
use std::cell::RefCell;
use std::io::Write;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::mpsc::{self, SendError, TryRecvError, TrySendError};
use std::task::{Context, Poll, Waker};
use std::{future, thread};

/// A request that waits for the promise.
fn promised(sim: &Sim) -> (SimSocket, Promise<&'static str>) {
    let (out, promises) = mpsc::channel();
    let server = sim.serve(steps(
        move |_, exchange| {
            let (promise, pending) = channel::oneshot(exchange.notifier());
            out.send(promise).unwrap();
            Response::ok(pending)
        },
        |mut pending: Pending<&str>, _, exchange| match pending.take() {
            Ok(None) => Response::ok(pending),
            Ok(Some(value)) => {
                assert_eq!(pending.take().unwrap_err().kind(), ErrorKind::Misuse);
                exchange.send(Reply::text(value)).into()
            }
            Err(error) => error.with_status(502).into(),
        },
    ));
    let mut socket = server.connect();
    socket.send(GET);
    sim.settle();
    (socket, promises.try_recv().unwrap())
}

#[test]
fn a_promise_kept_on_another_thread_is_the_reply() {
    let (mut socket, promise) = promised(&Sim::new());
    assert!(!promise.is_cancelled());
    thread::spawn(|| promise.send("kept")).join().unwrap().unwrap();
    assert_eq!(text(&socket.reply().unwrap()), "kept");
}

#[test]
fn a_dropped_promise_wakes_the_handler_with_an_error() {
    let sim = Sim::new();
    let (mut socket, promise) = promised(&sim);
    drop(promise);
    assert_mentions(text(&socket.reply().unwrap()), "a promise was dropped");
    assert_eq!(sim.now(), Time::ZERO);
}

#[test]
fn a_promise_sees_that_its_peer_has_gone_and_keeps_its_value() {
    let sim = Sim::new();
    let (socket, promise) = promised(&sim);
    socket.reset();
    sim.settle();
    assert!(promise.is_cancelled());
    assert_eq!(promise.send("late"), Err("late"));
}

/// Streams what is sent through a channel of two, and hands out each request's sender.
fn relay(senders: mpsc::Sender<Sender<String>>) -> impl Handler {
    steps(
        move |_, exchange| {
            let (sender, receiver) = channel::bounded(2, exchange.notifier());
            exchange.start(Reply::new(200), None).unwrap();
            senders.send(sender).unwrap();
            Response::ok(receiver)
        },
        |mut receiver: Receiver<String>, _, exchange| {
            Response::attempt(|| {
                loop {
                    match receiver.try_recv() {
                        Ok(value) => assert!(exchange.write_whole(value.as_bytes())?),
                        Err(TryRecvError::Empty) => return Ok(Response::ok(receiver)),
                        Err(TryRecvError::Disconnected) => return Ok(exchange.finish().into()),
                    }
                }
            })
        },
    )
}

fn relayed(sim: &Sim) -> (SimSocket, Sender<String>) {
    let (out, senders) = mpsc::channel();
    let mut socket = sim.serve(relay(out)).connect();
    socket.send("GET / HTTP/1.0\r\n\r\n");
    read_head(&mut socket);
    (socket, senders.try_recv().unwrap())
}

#[test]
fn a_full_channel_gives_the_value_back_until_the_handler_has_run() {
    let (mut socket, sender) = relayed(&Sim::new());
    sender.try_send("a".into()).unwrap();
    sender.try_send("b".into()).unwrap();
    assert_eq!(sender.try_send("c".into()), Err(TrySendError::Full("c".into())));
    assert_eq!(socket.receive(9), b"ab");
    sender.try_send("c".into()).unwrap();
    assert_eq!(socket.receive(9), b"c");
}

#[test]
fn only_the_last_sender_ends_the_stream_by_its_drop() {
    let (socket, sender) = relayed(&Sim::new());
    let last = sender.clone();
    drop(sender);
    assert!(!socket.is_closed());
    drop(last);
    assert!(socket.is_closed() && !socket.is_reset());
}

#[test]
fn a_waiting_sender_is_released_when_the_peer_goes() {
    let sim = Sim::new();
    let (socket, sender) = relayed(&sim);
    while sender.try_send(String::new()).is_ok() {}
    let other = sender.clone();
    let waiting = thread::spawn(move || (0..).try_for_each(|_| other.send("more".into())));
    assert!(!sender.is_cancelled());
    socket.reset();
    sim.settle();
    assert_eq!(waiting.join().unwrap(), Err(SendError("more".into())));
    assert!(sender.is_cancelled());
    assert_eq!(sender.try_send("a".into()), Err(TrySendError::Disconnected("a".into())));
}

#[test]
fn threads_that_wait_for_room_lose_and_reorder_nothing() {
    let (out, senders) = mpsc::channel();
    let server = Running::start(Config::new(), || relay(out));
    let mut socket = server.connect();
    socket.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    let sender = senders.recv_timeout(PATIENCE).unwrap();
    let lines = |name| (0..300).map(move |number| format!("{name}{number}\n"));
    for name in ['a', 'b', 'c'] {
        let sender = sender.clone();
        thread::spawn(move || lines(name).try_for_each(|line| sender.send(line)));
    }
    drop(sender);
    read_head(&mut socket);
    let body = String::from_utf8(read_rest(&mut socket)).unwrap();
    for name in ['a', 'b', 'c'] {
        assert!(body.split_inclusive('\n').filter(|line| line.starts_with(name)).eq(lines(name)));
    }
}

#[test]
fn a_machine_is_fed_by_a_job_through_a_channel() {
    struct Gatherer(Receiver<u32>, Pending<()>, Rc<RefCell<Vec<u32>>>);

    impl Machine for Gatherer {
        fn event(mut self, _: Event, _: &mut Scope<'_>) -> Response<Self> {
            self.2.borrow_mut().extend(std::iter::from_fn(|| self.0.try_recv().ok()));
            if self.1.take().unwrap().is_some() { Response::done() } else { Response::ok(self) }
        }
    }

    let (sim, seen) = (Sim::new(), Rc::default());
    let start = |scope: &mut Scope<'_>| {
        let (sender, receiver) = channel::bounded(3, scope.notifier());
        let job = scope.blocking(move || (1..=3).for_each(|it| sender.try_send(it).unwrap()))?;
        Ok(Response::ok(Gatherer(receiver, job, Rc::clone(&seen))))
    };
    sim.spawn(start).unwrap();
    sim.settle();
    assert_eq!((seen.take(), sim.machines()), (vec![1, 2, 3], 0));
}

#[test]
fn a_handler_polls_a_future_with_its_notifier() {
    type Answer = Pin<Box<dyn Future<Output = Reply>>>;

    let (out, wakers) = mpsc::channel::<Waker>();
    let pause = move || {
        let mut out = Some(out.clone());
        future::poll_fn(move |context| match out.take() {
            Some(out) => {
                out.send(context.waker().clone()).map_or(Poll::Ready(()), |()| Poll::Pending)
            }
            None => Poll::Ready(()),
        })
    };
    let poll = |mut answer: Answer, exchange: &mut detent::Exchange<'_>| {
        let waker = Waker::from(exchange.notifier());
        match answer.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(reply) => exchange.send(reply).into(),
            Poll::Pending => Response::ok(answer),
        }
    };
    let server = Sim::new().serve(steps(
        move |_, exchange| {
            let pause = pause.clone();
            let answer = async move {
                pause().await;
                pause().await;
                Reply::text("awaited")
            };
            poll(Box::pin(answer), exchange)
        },
        move |answer, _, exchange| poll(answer, exchange),
    ));
    let mut socket = server.connect();
    socket.send(GET);
    for _ in 0..2 {
        assert_eq!(socket.receive(1), b"");
        wakers.try_recv().unwrap().wake();
    }
    assert_eq!(text(&socket.reply().unwrap()), "awaited");
}
