//! Spreads connections over several loops, in turn.
//!
//! One thread accepts and deals. SO_REUSEPORT would spare that hop, but it would also let a second
//! server share the port unnoticed, and it does nothing for Unix or inherited sockets.

use super::acceptor::{
    ACCEPTS_AT_SHUTDOWN, ACCEPTS_PER_TURN, RETRY_DELAY, accept_error, is_passing,
};
use super::link::{Station, descriptor_share};
use super::{Config, Counters, Handler};
use crate::event_loop::channel::{self, Receiver, Sender};
use crate::event_loop::{Event, Loop, Machine, Response, Scope, Shutdown};
use crate::transport::{Incoming, Layer, Listener, Peer, Stream, os};
use crate::{Error, Result};
use socket2::Socket;
use std::sync::Arc;
use std::sync::mpsc::{self, TrySendError};
use std::time::Duration;
use std::{io, thread};

/// Connections that wait for a loop to take them. A loop that is stuck gets no more than these.
const QUEUE_LENGTH: usize = 128;
const FULL_RETRY_DELAY: Duration = Duration::from_millis(2);

struct Dealt {
    socket: Socket,
    peer: Peer,
    layer: Option<Arc<dyn Layer>>,
}

enum Message {
    Connection(Dealt),
    /// Someone waits and there is no descriptor for them, so an idle connection should close.
    Shortage,
}

/// Stops every loop when one thread ends, for whatever reason.
struct StopOnDrop<'a>(&'a Shutdown);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.request();
    }
}

pub(super) fn run<H: Handler>(
    listeners: Vec<Listener>,
    loops: usize,
    config: &Config,
    counters: &Counters,
    shutdown: &Shutdown,
    make_handler: &(impl Fn() -> H + Sync),
) -> Result<()> {
    // The loops stop after the dealer has, so that nothing is dealt to one that has gone.
    let stop_loops = Shutdown::new();
    thread::scope(|threads| {
        let stopper = StopOnDrop(&stop_loops);
        let (mut running, mut queues) = (Vec::new(), Vec::new());
        for number in 0..loops {
            let (ready, started) = mpsc::channel();
            let stop_loops = &stop_loops;
            let serve = move || {
                let _stopper = StopOnDrop(shutdown);
                let mut event_loop = Loop::new()?;
                event_loop.obey(stop_loops.clone());
                event_loop.set_shutdown_timeout(config.shutdown_timeout);
                let station =
                    Station::new(make_handler(), config.clone(), counters, descriptor_share(loops));
                station.listen(Box::new(Hand::Unregistered(ready)), stop_loops, &mut event_loop)?;
                event_loop.run()
            };
            let thread = thread::Builder::new()
                .name(format!("detent-{number}"))
                .spawn_scoped(threads, serve);
            running.push(thread.map_err(|error| Error::io("cannot start a loop's thread", error))?);
            // If nothing comes the thread has failed and asked for the shutdown; joining it says why.
            queues.extend(started.recv());
        }
        let dealt = deal(
            Dealer {
                listeners,
                queues,
                next: 0,
                held: None,
                failing: false,
                closing: false,
                config: config.clone(),
            },
            shutdown,
        );
        drop(stopper);
        let join = |thread: thread::ScopedJoinHandle<'_, _>| {
            thread
                .join()
                .unwrap_or_else(|payload| Err(Error::panic("the handler factory", &*payload)))
        };
        running.into_iter().map(join).fold(dealt, Result::and)
    })
}

fn deal(mut dealer: Dealer, shutdown: &Shutdown) -> Result<()> {
    let mut event_loop = Loop::new()?;
    event_loop.obey(shutdown.clone());
    event_loop.spawn(|scope| {
        dealer.listeners.iter_mut().try_for_each(|listener| listener.register(scope))?;
        Ok(Response::ok(Box::new(dealer)))
    })?;
    event_loop.run()
}

struct Dealer {
    listeners: Vec<Listener>,
    queues: Vec<Sender<Message>>,
    next: usize,
    /// Accepted while every queue was full.
    held: Option<Dealt>,
    failing: bool,
    /// This is the last deal: whoever is left in a backlog would be reset.
    closing: bool,
    config: Config,
}

impl Machine for Box<Dealer> {
    fn event(mut self, event: Event, scope: &mut Scope<'_>) -> Response<Self> {
        self.closing = event == Event::Shutdown;
        let budget = if self.closing { ACCEPTS_AT_SHUTDOWN } else { ACCEPTS_PER_TURN };
        let retry =
            (0..self.listeners.len()).filter_map(|index| self.deal_from(index, budget)).min();
        // Under pressure the first listener is served first, so each takes that place in turn.
        self.listeners.rotate_left(1);
        match event {
            Event::Shutdown => Response::done(),
            _ => Response::ok(self).deadline(retry.map(|delay| scope.now() + delay)),
        }
    }
}

impl Dealer {
    /// Returns how soon to go on, unless the listener is drained.
    fn deal_from(&mut self, index: usize, budget: usize) -> Option<Duration> {
        for _ in 0..budget {
            let listener = &self.listeners[index];
            let accept = || {
                listener.accept_bare().map(|(socket, peer)| Dealt {
                    socket,
                    peer,
                    layer: listener.layer.clone(),
                })
            };
            match self.held.take().map_or_else(accept, Ok) {
                Ok(connection) => {
                    self.held = self.hand_over(connection);
                    if self.held.is_some() {
                        return Some(FULL_RETRY_DELAY);
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.failing = false;
                    return None;
                }
                Err(error) if is_passing(&error) => {}
                Err(error) => {
                    if os::lacks_descriptors(&error) && self.listeners[index].has_waiting() {
                        for queue in &self.queues {
                            // A loop whose queue is full is making room already.
                            let _ = queue.try_send(Message::Shortage);
                        }
                    }
                    if !std::mem::replace(&mut self.failing, true) {
                        let error = accept_error(error);
                        self.config.on_error.iter().for_each(|observer| observer(&error, None));
                    }
                    return Some(RETRY_DELAY);
                }
            }
        }
        Some(Duration::ZERO)
    }

    /// Gives the connection to the next loop that has room, or back.
    fn hand_over(&mut self, connection: Dealt) -> Option<Dealt> {
        let mut message = Message::Connection(connection);
        let send = if self.closing { Sender::send_past_capacity } else { Sender::try_send };
        for _ in 0..self.queues.len() {
            self.next = (self.next + 1) % self.queues.len();
            match send(&self.queues[self.next], message) {
                Ok(()) => return None,
                Err(TrySendError::Full(back) | TrySendError::Disconnected(back)) => message = back,
            }
        }
        match message {
            Message::Connection(connection) => Some(connection),
            Message::Shortage => None,
        }
    }
}

/// One loop's end of the deal. The queue needs the acceptor's notifier, so it is made on that loop.
enum Hand {
    Unregistered(mpsc::Sender<Sender<Message>>),
    Open { queue: Receiver<Message>, shortage: bool },
}

impl Incoming for Hand {
    fn register(&mut self, scope: &mut Scope<'_>) -> Result<()> {
        let (sender, receiver) = channel::bounded(QUEUE_LENGTH, scope.notifier());
        if let Self::Unregistered(ready) =
            std::mem::replace(self, Self::Open { queue: receiver, shortage: false })
        {
            // The dealer is waiting for it, unless it has failed, and then a shutdown follows.
            let _ = ready.send(sender);
        }
        Ok(())
    }

    fn accept(&mut self) -> io::Result<(Stream, Peer)> {
        while let Self::Open { queue, shortage } = self {
            match queue.try_recv() {
                Ok(Message::Connection(Dealt { socket, peer, layer })) => {
                    return Ok((Stream::layered(socket, layer.as_deref())?, peer));
                }
                Ok(Message::Shortage) => *shortage = true,
                Err(_) => break,
            }
        }
        Err(io::ErrorKind::WouldBlock.into())
    }

    fn take_shortage(&mut self) -> bool {
        match self {
            Self::Open { shortage, .. } => std::mem::take(shortage),
            Self::Unregistered(_) => false,
        }
    }
}
