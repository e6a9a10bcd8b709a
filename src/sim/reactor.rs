//! A loop's events and time, from the simulated network. Waiting is what moves the clock.

use super::transport::SharedNetwork;
use crate::Result;
use crate::event_loop::{Job, MachineId, Reactor, Ready, Time, Workers};
use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;
use std::task::Waker;
use std::time::{Duration, SystemTime};

/// The calendar at the start of every simulation: 2030-01-01 00:00:00 UTC.
const START: Duration = Duration::from_secs(1_893_456_000);

/// What the last wait found.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Activity {
    /// Bytes or the clock moved, or a job ran.
    Moved,
    /// Nothing moved, but a machine is due a call.
    Busy,
    /// Nothing can happen before the horizon.
    #[default]
    Still,
}

/// What a test and the reactor share.
#[derive(Default)]
pub(super) struct Controls {
    /// The clock does not pass this.
    pub horizon: Cell<Option<Time>>,
    pub activity: Cell<Activity>,
    pub job_duration: Cell<Duration>,
    jobs: RefCell<Vec<(Time, Job)>>,
    /// Apart from the jobs, since they have threads of their own in a real loop.
    pub lookups: RefCell<Vec<(Time, Job)>>,
    #[cfg(feature = "client")]
    pub directory: super::dialing::Directory,
}

pub(super) struct SimReactor {
    network: SharedNetwork,
    controls: Rc<Controls>,
    #[cfg(feature = "client")]
    dialer: Rc<dyn crate::transport::dial::Dialer>,
}

impl SimReactor {
    pub fn new(network: &SharedNetwork, controls: &Rc<Controls>) -> Self {
        Self {
            network: Rc::clone(network),
            controls: Rc::clone(controls),
            #[cfg(feature = "client")]
            dialer: super::dialing::dialer(network, controls),
        }
    }

    fn queues(&self) -> impl Iterator<Item = &RefCell<Vec<(Time, Job)>>> {
        [&self.controls.jobs, &self.controls.lookups].into_iter()
    }

    fn run_due_jobs(&self) -> bool {
        let now = self.now();
        let mut due = Vec::new();
        for queue in self.queues() {
            due.extend(queue.borrow_mut().extract_if(.., |(time, _)| *time <= now));
        }
        let any = !due.is_empty();
        due.into_iter().map(|(_, job)| job()).for_each(|deliver| deliver());
        any
    }
}

impl Reactor for SimReactor {
    fn wait(
        &mut self,
        timeout: Option<Duration>,
        events: &mut Vec<(MachineId, Ready)>,
    ) -> io::Result<()> {
        let ran = self.run_due_jobs();
        let mut network = self.network.borrow_mut();
        let moved = network.deliver() | ran;
        network.take_events(events);
        let next_job = self
            .queues()
            .filter_map(|queue| queue.borrow().iter().map(|(time, _)| *time).min())
            .min();
        let wakes =
            [timeout.map(|timeout| network.now + timeout), network.next_delivery(), next_job];
        let horizon = self.controls.horizon.get();
        self.controls.activity.set(match wakes.into_iter().flatten().min() {
            _ if moved => Activity::Moved,
            next if !events.is_empty() || next.is_some_and(|next| next <= network.now) => {
                Activity::Busy
            }
            Some(next) if horizon.is_some_and(|horizon| next <= horizon) => {
                network.now = next;
                Activity::Moved
            }
            _ => Activity::Still,
        });
        Ok(())
    }

    /// The wait never blocks, so there is nothing to end.
    fn interrupter(&self) -> Waker {
        Waker::noop().clone()
    }

    fn now(&self) -> Time {
        self.network.borrow().now
    }

    fn system_time(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + START + (self.now() - Time::ZERO)
    }

    fn registry(&self) -> Option<&mio::Registry> {
        None
    }

    #[cfg(feature = "client")]
    fn network(&self) -> Option<&dyn std::any::Any> {
        Some(&self.dialer)
    }

    fn run_job(&self, workers: &Workers, job: Job) -> Result<()> {
        let mut jobs = self.controls.jobs.borrow_mut();
        workers.admit(jobs.len())?;
        let mut network = self.network.borrow_mut();
        jobs.push((network.now + self.controls.job_duration.get() + network.dice.delay(), job));
        Ok(())
    }
}
