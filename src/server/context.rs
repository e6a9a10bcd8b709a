//! What surrounds a connection while it is driven.

use super::counters::Tally;
use super::{Config, Counters};
use crate::event_loop::{Scope, Time};
use crate::http1::encode::Opening;
use crate::message::{DateCache, Origin};
use crate::transport::{Peer, Transport};
use crate::{Error, ErrorKind};
use std::cell::{Cell, OnceCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, SystemTime};

/// What the connections of one server on one loop share.
pub(super) struct Site {
    pub config: Config,
    /// The whole server's, of which `tally` is this loop's part.
    pub counters: Counters,
    pub tally: Arc<Tally>,
    /// Bytes of collected bodies that unfinished requests hold.
    pub collected: Rc<Cell<usize>>,
    /// Once a shutdown has begun: when what is left is aborted.
    pub abort_at: Cell<Option<Time>>,
    /// What a `Connection` returns at its end.
    pub first_failure: OnceCell<Error>,
    date: DateCache<Opening>,
    plain: Origin,
    secure: Origin,
}

impl Site {
    pub fn new(config: Config, counters: &Counters) -> Self {
        let origin = |scheme| Origin { scheme, authority: config.default_authority.clone() };
        Self {
            counters: counters.clone(),
            tally: counters.add_loop(),
            collected: Rc::default(),
            abort_at: Cell::new(None),
            first_failure: OnceCell::new(),
            date: DateCache::new(),
            plain: origin("http"),
            secure: origin("https"),
            config,
        }
    }

    #[inline]
    pub fn is_draining(&self) -> bool {
        self.abort_at.get().is_some()
    }

    /// Begins the shutdown, and returns whether it is this call that did.
    pub fn start_draining(&self, now: Time) -> bool {
        let first = !self.is_draining();
        if first {
            self.abort_at.set(Some(now + self.config.shutdown_timeout));
        }
        first
    }

    pub fn head_timeout_error(&self) -> Error {
        let limit = self.config.head_timeout;
        let message = format!("no whole head came within {limit:?} (see head_timeout)");
        Error::new(ErrorKind::Timeout, message)
    }

    pub fn shutdown_error(&self) -> Error {
        let limit = self.config.shutdown_timeout;
        Error::new(
            ErrorKind::Shutdown,
            format!("the server shut down after waiting {limit:?} (see shutdown_timeout)"),
        )
    }

    #[inline]
    pub fn origin(&self, is_secure: bool) -> &Origin {
        if is_secure { &self.secure } else { &self.plain }
    }

    /// Tells the application that a connection failed.
    #[cold]
    pub fn report(&self, error: &Error, peer: Option<SocketAddr>) {
        self.first_failure.get_or_init(|| error.clone());
        self.observe(error, peer);
    }

    /// Tells the application of a failure, which its connection may outlive.
    #[cold]
    pub fn observe(&self, error: &Error, peer: Option<SocketAddr>) {
        match peer {
            Some(peer) => log::debug!("connection from {peer}: {}", error.escaped()),
            None => log::debug!("connection: {}", error.escaped()),
        }
        if let Some(observer) = &self.config.on_error {
            observer(error, peer);
        }
    }
}

pub(super) struct Context<'a> {
    pub now: Time,
    pub site: &'a Site,
    pub io: &'a mut dyn Transport,
    pub peer: &'a Peer,
    pub runtime: Runtime<'a>,
}

pub(super) enum Runtime<'a> {
    Loop(Scope<'a>),
    /// A `Connection`, whose caller stands in for the loop.
    Caller {
        waker: &'a Waker,
        system_time: SystemTime,
    },
}

impl Context<'_> {
    #[inline]
    pub fn opening(&self) -> Opening {
        self.site.date.get(self.now, || self.system_time())
    }

    /// Reports a failure after which nothing more can be sent.
    pub fn report_severed(&mut self, error: &Error) {
        self.site.report(error, self.peer.addr());
        // A reset tells the peer, and frees what the kernel holds for one that is not reading.
        if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Shutdown) {
            self.io.abort();
        }
    }

    /// When to try again to write output that last moved at `moved`. The kernel sends no event
    /// until much of its buffer is free, so only trying shows that a slow reader is still reading.
    pub fn next_output_check(&self, moved: Time) -> Time {
        let limit = self.site.config.progress_timeout;
        (moved + limit).min(self.now + (limit / 4).max(Duration::from_millis(1)))
    }

    /// The error for pending output that last moved at `moved`, if that is too long ago.
    pub fn output_overdue(&self, moved: Time) -> Option<Error> {
        let limit = self.site.config.progress_timeout;
        (moved + limit <= self.now).then(|| {
            Error::new(
                ErrorKind::Timeout,
                format!("the peer took no output for {limit:?} (see progress_timeout)"),
            )
        })
    }
}

/// A [`Context`] with its lifetime hidden, so that an `Exchange` needs only one.
pub(super) trait Surroundings {
    fn now(&self) -> Time;
    fn system_time(&self) -> SystemTime;
    fn site(&self) -> &Site;
    fn io(&self) -> &dyn Transport;
    fn peer_addr(&self) -> Option<SocketAddr>;
    /// Has the connection driven again.
    fn waker(&mut self) -> Waker;
    fn scope(&mut self) -> Option<Scope<'_>>;
}

impl Surroundings for Context<'_> {
    fn now(&self) -> Time {
        self.now
    }

    fn system_time(&self) -> SystemTime {
        match &self.runtime {
            Runtime::Loop(scope) => scope.system_time(),
            Runtime::Caller { system_time, .. } => *system_time,
        }
    }

    fn site(&self) -> &Site {
        self.site
    }

    fn io(&self) -> &dyn Transport {
        self.io
    }

    fn peer_addr(&self) -> Option<SocketAddr> {
        self.peer.addr()
    }

    fn waker(&mut self) -> Waker {
        match &mut self.runtime {
            Runtime::Loop(scope) => scope.notifier().into(),
            Runtime::Caller { waker, .. } => Waker::clone(waker),
        }
    }

    fn scope(&mut self) -> Option<Scope<'_>> {
        match &mut self.runtime {
            Runtime::Loop(scope) => Some(scope.reborrow()),
            Runtime::Caller { .. } => None,
        }
    }
}
