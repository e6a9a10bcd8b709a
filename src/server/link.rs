//! A connection as a machine on a loop, and what one server's connections there share.

use super::acceptor::Acceptor;
use super::context::{Context, Runtime, Site};
use super::h1::{Wait, head_deadline};
use super::roster::Roster;
use super::session::{Cause, Next, Session, Spare};
use super::{Config, Counters, Handler};
use crate::Result;
use crate::event_loop::{Event, Loop, Machine, Response, Scope, Shutdown};
use crate::transport::{Incoming, Peer, Stream, os};
use std::cell::RefCell;
use std::rc::Rc;

/// How many connections each of `loops` can have. An eighth of the process's descriptors is left
/// for the application's own files and sockets.
pub(super) fn descriptor_share(loops: usize) -> usize {
    let limit = os::descriptor_limit().unwrap_or(1024);
    ((limit - limit / 8) / loops).max(1)
}

/// One server on one loop.
pub(crate) struct Station<H: Handler> {
    pub(super) site: Site,
    pub(super) roster: RefCell<Roster>,
    max_connections: usize,
    desk: RefCell<Desk<H>>,
}

/// What a connection has the use of while it is driven.
struct Desk<H: Handler> {
    handler: H,
    spare: Spare<H::State>,
}

impl<H: Handler> Station<H> {
    /// `default_connections` is its limit, unless `config` has one.
    pub(crate) fn new(
        handler: H,
        config: Config,
        counters: &Counters,
        default_connections: usize,
    ) -> Rc<Self> {
        Rc::new(Self {
            max_connections: config.max_connections.unwrap_or(default_connections),
            site: Site::new(config, counters),
            roster: RefCell::default(),
            desk: RefCell::new(Desk { handler, spare: None }),
        })
    }

    /// Serves what comes from `incoming`, until `shutdown` or the loop's own.
    pub(crate) fn listen(
        self: &Rc<Self>,
        incoming: Box<dyn Incoming>,
        shutdown: &Shutdown,
        event_loop: &mut Loop,
    ) -> Result<()> {
        event_loop.extend_shutdown_timeout(self.site.config.shutdown_timeout);
        event_loop.spawn(|scope| Acceptor::start(Rc::clone(self), incoming, shutdown, scope))
    }

    pub(super) fn is_full(&self) -> bool {
        self.site.tally.open.get() >= self.max_connections as u64
    }

    pub(super) fn admit(self: &Rc<Self>, mut stream: Stream, peer: Peer, scope: &mut Scope<'_>) {
        let address = peer.addr();
        let spawned = scope.spawn(|scope| {
            stream.io().register(scope)?;
            self.roster.borrow_mut().update(scope.id(), None);
            if self.site.is_draining() {
                scope.run_again();
            }
            let link =
                Link { seat: Seat::new(self), stream, peer, session: Session::new(scope.now()) };
            Ok(Response::ok(link).deadline(head_deadline(Wait::First, scope.now(), &self.site)))
        });
        if let Err(error) = spawned {
            self.site.report(&error, address);
        }
    }

    /// What `event` means for the connection of `scope`.
    #[cold]
    fn cause_of(&self, event: Event, scope: &mut Scope<'_>) -> Cause {
        match event {
            Event::Ready(ready) => Cause::Ready(ready),
            Event::Wakeup if self.roster.borrow_mut().take_eviction(scope.id()) => Cause::Evict,
            Event::Wakeup if !self.site.is_draining() => Cause::Wakeup,
            // Before giving up on a peer, see whether it has spoken or made room.
            Event::Wakeup | Event::Timeout => Cause::Check,
            Event::Shutdown => {
                self.start_draining(scope);
                Cause::Check
            }
        }
    }

    pub(super) fn start_draining(&self, scope: &mut Scope<'_>) {
        if self.site.start_draining(scope.now()) {
            self.roster.borrow().wake_all(scope);
        }
    }
}

/// A connection's place in its station, which is given up however the connection ends.
struct Seat<H: Handler>(Rc<Station<H>>);

impl<H: Handler> Seat<H> {
    fn new(station: &Rc<Station<H>>) -> Self {
        station.site.tally.accepted.add(1);
        station.site.tally.open.add(1);
        Self(Rc::clone(station))
    }
}

impl<H: Handler> Drop for Seat<H> {
    fn drop(&mut self) {
        self.0.site.tally.open.add(-1);
        self.0.roster.borrow_mut().announce_vacancy();
    }
}

struct Link<H: Handler> {
    stream: Stream,
    peer: Peer,
    session: Session<H::State>,
    // Last, so that the socket is closed by the time that the counters say so.
    seat: Seat<H>,
}

impl<H: Handler> Machine for Link<H> {
    #[inline]
    fn event(mut self, event: Event, scope: &mut Scope<'_>) -> Response<Self> {
        let station = &*self.seat.0;
        let cause = match event {
            Event::Ready(ready) => Cause::Ready(ready),
            _ => station.cause_of(event, scope),
        };
        let next = {
            let Desk { handler, spare } = &mut *station.desk.borrow_mut();
            let mut cx = Context {
                now: scope.now(),
                site: &station.site,
                io: self.stream.io(),
                peer: &self.peer,
                runtime: Runtime::Loop(scope.reborrow()),
            };
            self.session.drive(cause, handler, spare, &mut cx)
        };
        station.roster.borrow_mut().update(scope.id(), self.session.idle_since());
        let deadline = match next {
            Next::Wait(deadline) => Some(deadline),
            Next::Again => {
                scope.run_again();
                // Keeping the old deadline spares the timers a removal and an insertion.
                scope.deadline()
            }
            Next::Closed => {
                self.session.recycle();
                return Response::done();
            }
        };
        Response::ok(self).deadline(deadline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Exchange, Request};

    struct WideState;

    impl Handler for WideState {
        type State = [u8; 1000];

        fn request(&mut self, _: &Request<'_>, _: &mut Exchange<'_>) -> Response<Self::State> {
            Response::done()
        }
    }

    #[test]
    fn an_idle_connection_is_seven_words_whatever_the_handler() {
        assert!(size_of::<Option<Link<WideState>>>() <= 56);
    }
}
