//! Decides which request gets which connection, and when.
//!
//! A connection stays with the machine that opened it, since its events go there. The pool leaves
//! work in that machine's [`Seat`] and wakes it. A request that has to wait gets a machine too,
//! for its deadline and to open a connection if it is allowed one.
//!
//! Dropping a [`Permit`] calls back into the pool, so no list is borrowed while one is dropped.

use super::job::Job;
use super::link::Link;
use super::{Config, Origin};
use crate::event_loop::{Notifier, Scope, Time};
use crate::{Error, ErrorKind, Result};
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

pub(super) struct Pool {
    pub config: Config,
    /// Ordered, so that a simulation goes the same way every time.
    hosts: RefCell<BTreeMap<Rc<Origin>, Rc<Host>>>,
    queue: RefCell<VecDeque<(Rc<Host>, Rc<Seat>)>>,
    permits: Cell<usize>,
    machines: Cell<usize>,
    /// The loop's count of resting machines, which every idle connection is in.
    resting: RefCell<Rc<Cell<usize>>>,
    is_closed: Cell<bool>,
}

#[derive(Default)]
pub(super) struct Host {
    permits: Cell<usize>,
    /// Oldest first.
    idle: RefCell<VecDeque<Idler>>,
}

struct Idler {
    seat: Rc<Seat>,
    since: Time,
    until: Time,
}

/// The right to have one connection to one host.
pub(super) struct Permit {
    pool: Rc<Pool>,
    host: Rc<Host>,
}

pub(super) struct Seat {
    pub notifier: Notifier,
    /// `None` while its machine has work in hand, or once that has nothing more to do.
    pub content: Cell<Option<Content>>,
}

pub(super) enum Content {
    Queued(Box<Job>),
    Permitted(Permit, Box<Job>),
    Idle { link: Box<Link>, permit: Permit, until: Time },
    Assigned(Box<Link>, Permit, Box<Job>),
}

/// A machine's place in the pool, which is given up however the machine ends.
pub(super) struct Member {
    pub pool: Rc<Pool>,
    pub seat: Rc<Seat>,
    host: Rc<Host>,
}

impl Pool {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            hosts: RefCell::default(),
            queue: RefCell::default(),
            permits: Cell::new(0),
            machines: Cell::new(0),
            resting: RefCell::default(),
            is_closed: Cell::new(false),
        }
    }

    pub fn connections(&self) -> usize {
        self.permits.get()
    }

    /// Refuses a second loop, where a request would wait for machines that do not run there.
    pub fn bind(&self, scope: &Scope<'_>) -> Result<()> {
        if !Rc::ptr_eq(&self.resting.borrow(), scope.resting()) {
            if self.machines.get() > 0 {
                return Err(Error::misuse("a Client serves one loop; make another for this one"));
            }
            self.resting.replace(Rc::clone(scope.resting()));
        }
        Ok(())
    }

    pub fn host(&self, origin: &Rc<Origin>) -> Rc<Host> {
        let mut hosts = self.hosts.borrow_mut();
        if let Some(host) = hosts.get(origin) {
            return Rc::clone(host);
        }
        hosts.retain(|_, host| Rc::strong_count(host) > 1);
        Rc::clone(hosts.entry(Rc::clone(origin)).or_default())
    }

    /// Gives `job` to the newest idle connection, or back if there is none.
    pub fn reuse(&self, host: &Host, job: Box<Job>, now: Time) -> Option<Box<Job>> {
        while let Some(Idler { seat, until, .. }) = self.take_idle(host, VecDeque::pop_back) {
            // One can be past its time if the loop has not been running.
            if let Some(Content::Idle { link, permit, .. }) = seat.vacate().filter(|_| now < until)
            {
                job.attach(&seat.notifier);
                seat.content.set(Some(Content::Assigned(link, permit, job)));
                return None;
            }
        }
        Some(job)
    }

    /// Seats a new machine with `job`: permitted to connect, or else queued.
    pub fn admit(
        self: &Rc<Self>,
        host: Rc<Host>,
        job: Box<Job>,
        notifier: Notifier,
    ) -> Result<Member> {
        job.attach(&notifier);
        let seat = Rc::new(Seat { notifier, content: Cell::new(None) });
        if self.has_room_at(&host) && self.is_full() {
            self.evict_oldest();
        }
        let content = if self.has_room_at(&host) && !self.is_full() {
            Content::Permitted(self.permit(&host), job)
        } else {
            self.enqueue(&host, &seat)?;
            Content::Queued(job)
        };
        seat.content.set(Some(content));
        self.machines.update(|count| count + 1);
        Ok(Member { pool: Rc::clone(self), seat, host })
    }

    /// Closes the idle connections, and each of the others once no request wants it.
    pub fn close(&self) {
        self.is_closed.set(true);
        let hosts: Vec<_> = self.hosts.borrow().values().cloned().collect();
        for host in hosts {
            while let Some(idler) = self.take_idle(&host, VecDeque::pop_back) {
                idler.seat.vacate();
            }
        }
    }

    fn is_full(&self) -> bool {
        self.permits.get() >= self.config.max_connections
    }

    fn has_room_at(&self, host: &Host) -> bool {
        host.permits.get() < self.config.max_connections_per_host
    }

    fn permit(self: &Rc<Self>, host: &Rc<Host>) -> Permit {
        self.permits.update(|count| count + 1);
        host.permits.update(|count| count + 1);
        Permit { pool: Rc::clone(self), host: Rc::clone(host) }
    }

    fn enqueue(&self, host: &Rc<Host>, seat: &Rc<Seat>) -> Result<()> {
        let (mut queue, limit) = (self.queue.borrow_mut(), self.config.max_queued);
        if queue.len() >= limit {
            let message = format!("{limit} requests are waiting already (see max_queued)");
            return Err(Error::new(ErrorKind::Overloaded, message));
        }
        queue.push_back((Rc::clone(host), Rc::clone(seat)));
        Ok(())
    }

    fn take_idle(
        &self,
        host: &Host,
        pick: impl FnOnce(&mut VecDeque<Idler>) -> Option<Idler>,
    ) -> Option<Idler> {
        let idler = pick(&mut host.idle.borrow_mut())?;
        self.resting.borrow().update(|count| count - 1);
        Some(idler)
    }

    fn evict_oldest(&self) {
        let age = |host: &Rc<Host>| Some((host.idle.borrow().front()?.since, Rc::clone(host)));
        let oldest = self.hosts.borrow().values().filter_map(age).min_by_key(|(since, _)| *since);
        if let Some(idler) = oldest.and_then(|(_, host)| self.take_idle(&host, VecDeque::pop_front))
        {
            idler.seat.vacate();
        }
    }

    /// Where in the queue the first request is that a connection to `freed` is of use to, as it is
    /// or by closing, and whether that request is for the same host.
    fn next_in_queue(&self, freed: &Rc<Host>) -> Option<(usize, bool)> {
        self.queue.borrow().iter().enumerate().find_map(|(index, (host, _))| {
            let is_same = Rc::ptr_eq(host, freed);
            (is_same || self.has_room_at(host)).then_some((index, is_same))
        })
    }

    fn dequeue(&self, index: usize) -> Option<(Rc<Host>, Rc<Seat>, Box<Job>)> {
        let (host, seat) = self.queue.borrow_mut().remove(index)?;
        let Some(Content::Queued(job)) = seat.vacate() else { return None };
        Some((host, seat, job))
    }
}

impl Seat {
    /// Takes what is there and wakes the machine, which ends unless it is then given more.
    fn vacate(&self) -> Option<Content> {
        self.notifier.notify();
        self.content.take()
    }
}

impl Member {
    /// Puts a connection that can be used again in the seat, with the next request for it or idle
    /// until `until`. It is closed instead if that lets another host's request go on.
    pub fn release(&self, link: Box<Link>, permit: Permit, now: Time, until: Time) {
        let Self { pool, seat, host } = self;
        match pool.next_in_queue(host) {
            _ if until <= now => {}
            Some((index, true)) => {
                if let Some((_, _, job)) = pool.dequeue(index) {
                    job.attach(&seat.notifier);
                    seat.content.set(Some(Content::Assigned(link, permit, job)));
                }
            }
            None if !pool.is_closed.get() => {
                host.idle.borrow_mut().push_back(Idler {
                    seat: Rc::clone(seat),
                    since: now,
                    until,
                });
                pool.resting.borrow().update(|count| count + 1);
                seat.content.set(Some(Content::Idle { link, permit, until }));
            }
            _ => {}
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let Self { pool, seat, host } = self;
        pool.machines.update(|count| count - 1);
        pool.take_idle(host, |idle| {
            idle.remove(idle.iter().position(|idler| Rc::ptr_eq(&idler.seat, seat))?)
        });
        match seat.content.take() {
            Some(Content::Queued(_)) => {
                pool.queue.borrow_mut().retain(|(_, queued)| !Rc::ptr_eq(queued, seat));
            }
            content => drop(content),
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let Self { pool, host } = self;
        pool.permits.update(|count| count - 1);
        host.permits.update(|count| count - 1);
        let next = pool.next_in_queue(host).and_then(|(index, _)| pool.dequeue(index));
        if let Some((host, seat, job)) = next {
            seat.content.set(Some(Content::Permitted(pool.permit(&host), job)));
        }
    }
}
