//! The machine that waits for a connection, opens it, and carries one request after another.
//!
//! ```text
//! Seated (queued) ──► Opening ──► Busy ──► Seated (idle)
//!                        ▲─────────┘ ▲───────┘
//!                         one retry    reuse
//! ```

use super::config::overdue;
use super::job::Job;
use super::link::Link;
use super::opening::{Opened, Opening};
use super::pool::{Content, Host, Member, Permit, Pool};
use super::transfer::{Transfer, Verdict};
use crate::Result;
use crate::event_loop::{Event, Machine, Response, Scope, Time};
use std::rc::Rc;
use std::time::Duration;

pub(super) struct Line {
    state: State,
    member: Member,
    /// The loop is shutting down, so the connection is not kept.
    is_draining: bool,
}

enum State {
    /// What it has is in its seat, where the pool can change it.
    Seated,
    Opening(Box<Opening>, Permit),
    Busy(Box<Transfer>, Permit),
}

enum Next {
    Now(State),
    Wait(State, Time),
    End,
}

impl Line {
    pub fn start(
        pool: &Rc<Pool>,
        host: Rc<Host>,
        job: Box<Job>,
        scope: &mut Scope<'_>,
    ) -> Result<Response<Self>> {
        let member = pool.admit(host, job, scope.notifier())?;
        scope.run_again();
        Ok(Response::ok(Self { state: State::Seated, member, is_draining: false }))
    }
}

impl Machine for Line {
    fn event(self, mut event: Event, scope: &mut Scope<'_>) -> Response<Self> {
        let Self { mut state, member, is_draining } = self;
        let is_draining = is_draining || event == Event::Shutdown;
        let mut turn = Turn { member: &member, is_draining, scope };
        loop {
            let next = match state {
                State::Seated => turn.look_at_seat(event),
                State::Opening(opening, permit) => turn.open(opening, permit, event),
                State::Busy(transfer, permit) => turn.carry(transfer, permit, event),
            };
            match next {
                Next::Now(next) => (state, event) = (next, Event::Wakeup),
                Next::Wait(state, deadline) => {
                    return Response::ok(Self { state, member, is_draining }).deadline(deadline);
                }
                Next::End => return Response::done(),
            }
        }
    }
}

/// What the transitions of one event work with.
struct Turn<'a, 'b> {
    member: &'a Member,
    is_draining: bool,
    scope: &'a mut Scope<'b>,
}

impl Turn<'_, '_> {
    fn look_at_seat(&mut self, event: Event) -> Next {
        let (now, config) = (self.scope.now(), &self.member.pool.config);
        match self.member.seat.content.take() {
            None => Next::End,
            Some(Content::Queued(job)) => self.wait_in_queue(job),
            Some(Content::Permitted(permit, job)) => opening(job, permit),
            Some(Content::Idle { mut link, permit, until }) => {
                link.note(event);
                if self.is_draining || until <= now || !link.is_quiet() {
                    return Next::End;
                }
                self.member.seat.content.set(Some(Content::Idle { link, permit, until }));
                Next::Wait(State::Seated, until)
            }
            Some(Content::Assigned(mut link, permit, job)) => {
                link.note(event);
                if !link.is_quiet() {
                    return opening(job, permit);
                }
                if let Err(error) = job.check_deadline(now) {
                    job.fail(error);
                } else if !job.is_abandoned() {
                    return Next::Now(State::Busy(Transfer::new(job, link, config, now), permit));
                }
                self.release(link, permit, config.idle_timeout)
            }
        }
    }

    fn wait_in_queue(&mut self, job: Box<Job>) -> Next {
        let (now, limit) = (self.scope.now(), self.member.pool.config.queue_timeout);
        let deadline = job.deadline().min(job.started + limit);
        if deadline <= now {
            let setting = "queue_timeout, max_connections_per_host and max_connections";
            let whole = job.check_deadline(now).err();
            job.fail(whole.unwrap_or_else(|| overdue("none was free within", limit, setting)));
        }
        let is_over = deadline <= now || job.is_abandoned();
        // Even then it goes back, since that is how the member knows to leave the queue.
        self.member.seat.content.set(Some(Content::Queued(job)));
        if is_over { Next::End } else { Next::Wait(State::Seated, deadline) }
    }

    fn open(&mut self, opening: Box<Opening>, permit: Permit, event: Event) -> Next {
        let config = &self.member.pool.config;
        match opening.advance(event, config, self.scope) {
            Opened::Later(opening, deadline) => {
                Next::Wait(State::Opening(opening, permit), deadline)
            }
            Opened::Now(job, link) => {
                Next::Now(State::Busy(Transfer::new(job, link, config, self.scope.now()), permit))
            }
            Opened::Never => Next::End,
        }
    }

    fn carry(&mut self, mut transfer: Box<Transfer>, permit: Permit, event: Event) -> Next {
        let now = self.scope.now();
        match transfer.drive(event, &self.member.pool.config, now) {
            Verdict::Waiting { deadline } => Next::Wait(State::Busy(transfer, permit), deadline),
            Verdict::Unfinished => {
                self.scope.run_again();
                let deadline = self.scope.deadline().unwrap_or(now + Duration::MAX);
                Next::Wait(State::Busy(transfer, permit), deadline)
            }
            Verdict::Reusable { within } => self.release(transfer.link, permit, within),
            Verdict::Stale => opening(transfer.job, permit),
            Verdict::Over => Next::End,
        }
    }

    fn release(&mut self, mut link: Box<Link>, permit: Permit, within: Duration) -> Next {
        if self.is_draining || !link.is_quiet() {
            return Next::End;
        }
        link.is_reused = true;
        self.member.release(link, permit, self.scope.now(), self.scope.now() + within);
        Next::Now(State::Seated)
    }
}

fn opening(job: Box<Job>, permit: Permit) -> Next {
    Next::Now(State::Opening(Opening::new(job), permit))
}
