//! The loop: wait, then deliver events, wake-ups and timeouts, in that order.

use super::notifier::WakeQueue;
use super::reactor::OsReactor;
use super::scope::Core;
use super::slots::Step;
use super::{
    Event, Machine, MachineId, Notifier, Reactor, Ready, Response, Scope, Shutdown, Time, Workers,
};
use crate::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, mem};

/// A single-threaded event loop that owns [`Machine`]s of any types.
///
/// In one turn a machine gets at most one wake-up and one timeout, so none can keep the others
/// waiting except by not returning.
///
/// ```
/// use detent::{Loop, Reply, Server};
/// use std::time::Duration;
///
/// let mut event_loop = Loop::new()?;
/// Server::bind("127.0.0.1:0")?.spawn(&mut event_loop, detent::from_fn(|_, _| Reply::text("up")))?;
/// for _frame in 0..3 {
///     // The program's own work goes here.
///     event_loop.turn(Some(Duration::ZERO))?;
/// }
/// # Ok::<(), detent::Error>(())
/// ```
pub struct Loop {
    core: Core,
    shutdown: Shutdown,
    /// What `shutdown` ends the wait with.
    _shutdown_watch: Arc<Notifier>,
    shutdown_timeout: Duration,
    abort_at: Option<Time>,
    // Kept between turns for their capacity.
    events: Vec<(MachineId, Ready)>,
    due: Vec<MachineId>,
}

impl Loop {
    /// An empty loop.
    ///
    /// # Errors
    /// If the process has no descriptors left.
    pub fn new() -> Result<Self> {
        let reactor =
            OsReactor::new().map_err(|error| Error::io("cannot create an event loop", error))?;
        Ok(Self::with_reactor(Box::new(reactor)))
    }

    pub(crate) fn with_reactor(reactor: Box<dyn Reactor>) -> Self {
        let shutdown = Shutdown::new();
        let notified = Arc::new(WakeQueue::new(reactor.interrupter()));
        let core = Core {
            now: reactor.now(),
            reactor,
            slots: Default::default(),
            timers: Default::default(),
            notifiers: Default::default(),
            notified,
            wakeups: Vec::new(),
            untold: None,
            workers: Workers::shared(),
            resting: Default::default(),
        };
        Self {
            _shutdown_watch: watch(&core, &shutdown),
            core,
            shutdown,
            shutdown_timeout: Duration::from_secs(30),
            abort_at: None,
            events: Vec::new(),
            due: Vec::new(),
        }
    }

    /// Adds a machine, as [`Scope::spawn`] does.
    ///
    /// # Errors
    /// If `start` fails or panics, or the loop is full.
    pub fn spawn<M: Machine>(
        &mut self,
        start: impl FnOnce(&mut Scope<'_>) -> Result<Response<M>>,
    ) -> Result<()> {
        self.core.now = self.core.reactor.now();
        self.core.spawn(start)
    }

    /// A handle that shuts this loop down from any thread. Every machine then gets
    /// [`Event::Shutdown`], and those that outlast the shutdown timeout are dropped.
    pub fn shutdown_handle(&self) -> Shutdown {
        self.shutdown.clone()
    }

    /// Sets how long machines may go on after a shutdown begins. The default is 30 s.
    pub fn set_shutdown_timeout(&mut self, timeout: Duration) {
        self.shutdown_timeout = timeout;
    }

    /// Sets where [`Scope::blocking`] runs its jobs, in place of the pool that the process shares.
    pub fn set_workers(&mut self, workers: Workers) {
        self.core.workers = workers;
    }

    /// How many machines there are.
    pub fn machines(&self) -> usize {
        self.core.slots.len()
    }

    /// How many machines have a deadline.
    pub fn deadlines(&self) -> usize {
        self.core.timers.len()
    }

    /// Runs until no machine is left, apart from a client's idle connections.
    ///
    /// # Errors
    /// If the operating system fails the wait. A machine's own failure is logged, not returned.
    pub fn run(&mut self) -> Result<()> {
        while self.machines() > self.core.resting.get() {
            self.turn(None)?;
        }
        Ok(())
    }

    /// Waits until something may be due, for `max_wait` at most, and delivers what is. It can
    /// return early with nothing done.
    ///
    /// # Errors
    /// If the operating system fails the wait.
    pub fn turn(&mut self, max_wait: Option<Duration>) -> Result<()> {
        let timeout = self.timeout(max_wait);
        let mut events = mem::take(&mut self.events);
        let waited = self.core.reactor.wait(timeout, &mut events);
        waited.map_err(|error| Error::io("cannot wait for events", error))?;
        self.core.now = self.core.reactor.now();
        self.collect_wakeups();
        for &(id, ready) in &events {
            self.deliver(id, Event::Ready(ready));
        }
        events.clear();
        self.events = events;
        self.deliver_wakeups();
        self.deliver_timeouts();
        self.advance_shutdown();
        Ok(())
    }

    fn timeout(&self, max_wait: Option<Duration>) -> Option<Duration> {
        let core = &self.core;
        let busy =
            !core.wakeups.is_empty() || core.untold.as_ref().is_some_and(|ids| !ids.is_empty());
        if busy || !core.notified.fall_asleep() {
            return Some(Duration::ZERO);
        }
        // The clock is read afresh, or a slow turn would make every timer late by its length.
        let next =
            Time::earliest(core.timers.next(), self.abort_at.filter(|_| self.machines() > 0));
        next.map(|next| next - core.reactor.now()).into_iter().chain(max_wait).min()
    }

    fn collect_wakeups(&mut self) {
        let core = &mut self.core;
        core.notified.wake_up(&mut self.due);
        for id in self.due.drain(..) {
            if core.notifiers.get(&id).is_some_and(Notifier::take) {
                core.wake(id);
            }
        }
        // Wake-ups asked for from here on belong to the next turn.
        mem::swap(&mut self.due, &mut core.wakeups);
    }

    fn deliver_wakeups(&mut self) {
        let mut due = mem::take(&mut self.due);
        for id in due.drain(..) {
            if let Some(slot) = self.core.slots.get(id) {
                slot.wakeup_queued = false;
                self.deliver(id, Event::Wakeup);
            }
        }
        self.due = due;
    }

    fn deliver_timeouts(&mut self) {
        // Gathered first, so that a machine which returns a past deadline waits for the next turn.
        let mut due = mem::take(&mut self.due);
        while let Some(index) = self.core.timers.pop_due(self.core.now) {
            due.extend(self.core.slots.owner(index));
        }
        for id in due.drain(..) {
            self.deliver(id, Event::Timeout);
        }
        self.due = due;
    }

    fn advance_shutdown(&mut self) {
        if !self.shutdown.is_requested() {
            return;
        }
        if self.core.untold.is_none() {
            self.abort_at = Some(self.core.now + self.shutdown_timeout);
        }
        for id in self.core.untold.replace(Vec::new()).unwrap_or_else(|| self.core.slots.ids()) {
            self.deliver(id, Event::Shutdown);
        }
        if self.abort_at.is_some_and(|at| at <= self.core.now) {
            for id in self.core.slots.ids() {
                self.core.remove(id);
            }
        }
    }

    #[inline(always)]
    fn deliver(&mut self, id: MachineId, event: Event) {
        let core = &mut self.core;
        let Some(mut machine) = core.slots.get(id).and_then(|slot| slot.machine.take()) else {
            return;
        };
        let step = catch_unwind(AssertUnwindSafe(|| machine.step(event, &mut Scope { core, id })))
            .unwrap_or_else(|payload| Step::End(Err(Error::panic("a machine", &*payload))));
        match step {
            Step::Wait(deadline) => {
                core.slots.running(id).machine = Some(machine);
                core.timers.set(id.index(), deadline);
            }
            Step::End(result) => {
                if let Err(error) = result {
                    log::warn!("a machine failed: {}", error.escaped());
                }
                core.remove(id);
            }
        }
    }

    /// Makes `shutdown` this loop's handle, so that one handle can stop several loops.
    pub(crate) fn obey(&mut self, shutdown: Shutdown) {
        self._shutdown_watch = watch(&self.core, &shutdown);
        self.shutdown = shutdown;
    }

    /// Makes the loop wait at least this long for its machines in a shutdown.
    pub(crate) fn extend_shutdown_timeout(&mut self, timeout: Duration) {
        self.shutdown_timeout = self.shutdown_timeout.max(timeout);
    }
}

fn watch(core: &Core, shutdown: &Shutdown) -> Arc<Notifier> {
    shutdown.watch(Notifier::for_machine(MachineId::NONE, Arc::clone(&core.notified)))
}

impl fmt::Debug for Loop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Loop").field("machines", &self.machines()))
            .field("deadlines", &self.deadlines())
            .finish_non_exhaustive()
    }
}
