//! The loop against a list of what each machine is owed, over seeded sequences of set, move, clear,
//! finish, spawn and wake.

use crate::mix::panic_quietly;
use crate::{Calls, machine};
use detent::sim::{Faults, explore};
use detent::{Event, Notifier, Response, Scope, Time};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

/// What one machine, running or ended, is owed.
struct Account {
    is_running: bool,
    deadline: Option<Time>,
    /// A deadline in the past is due from when it was returned.
    returned_at: Time,
    is_owed_wakeup: bool,
    /// One asked for while another is on its way may or may not join it, so there can be two.
    most_wakeups: u32,
    was_told_of_shutdown: bool,
    notifier: Notifier,
}

impl Account {
    fn owe_wakeup(&mut self) {
        self.is_owed_wakeup = self.is_running;
        self.most_wakeups = 2.min(self.most_wakeups + 1);
    }

    /// Strikes `event` off, and returns whether it was owed.
    fn settle(&mut self, event: Event, now: Time) -> bool {
        match event {
            Event::Timeout => self.deadline.take().map(|at| at.max(self.returned_at)) == Some(now),
            Event::Wakeup if self.most_wakeups > 0 => {
                (self.is_owed_wakeup, self.most_wakeups) = (false, self.most_wakeups - 1);
                true
            }
            Event::Shutdown => !std::mem::replace(&mut self.was_told_of_shutdown, true),
            _ => false,
        }
    }
}

#[derive(Default)]
struct Model {
    accounts: Vec<Account>,
    /// The loop catches a machine's panics, so a machine cannot assert.
    faults: Vec<String>,
    dice: u64,
}

type Shared = Rc<RefCell<Model>>;
type Call = Box<dyn FnMut(Event, &mut Scope<'_>) -> Option<Option<Time>>>;

impl Model {
    fn below(&mut self, bound: usize) -> usize {
        self.dice = self.dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.dice >> 33) as usize % bound
    }

    /// Few different spans, so that deadlines often coincide.
    fn span(&mut self) -> Duration {
        Duration::from_millis(self.below(30) as u64)
    }

    /// Ended machines are woken too, whose slots others have by now.
    fn wake_anyone(&mut self) {
        let chosen = self.below(self.accounts.len());
        self.accounts[chosen].notifier.notify();
        self.accounts[chosen].owe_wakeup();
    }

    fn next_deadline(&mut self, pending: Option<Time>, now: Time) -> Option<Time> {
        match self.below(10) {
            0 => None,
            1 => Some(Time::ZERO + self.span()),
            2 | 3 => pending,
            4 | 5 => Some(pending.unwrap_or(now) + self.span()),
            _ => Some(now + self.span()),
        }
    }

    fn running(&self) -> impl Iterator<Item = &Account> {
        self.accounts.iter().filter(|account| account.is_running)
    }
}

fn start(shared: &Shared, scope: &mut Scope<'_>) -> detent::Result<Response<Calls<Call>>> {
    let mut model = shared.borrow_mut();
    let (id, deadline) = (model.accounts.len(), model.next_deadline(None, scope.now()));
    if let Some(inherited) = scope.deadline() {
        model.faults.push(format!("machine {id} began with the deadline {inherited:?}"));
    }
    model.accounts.push(Account {
        is_running: true,
        deadline,
        returned_at: scope.now(),
        is_owed_wakeup: false,
        most_wakeups: 0,
        was_told_of_shutdown: false,
        notifier: scope.notifier(),
    });
    let shared = Rc::clone(shared);
    let call: Call = Box::new(move |event, scope| act(&shared, id, event, scope));
    Ok(machine(call).deadline(deadline))
}

fn act(shared: &Shared, id: usize, event: Event, scope: &mut Scope<'_>) -> Option<Option<Time>> {
    let (mut model, now) = (shared.borrow_mut(), scope.now());
    let account = &mut model.accounts[id];
    let expected = account.deadline;
    if !account.settle(event, now) || account.deadline != scope.deadline() {
        model.faults.push(format!("machine {id} got {event:?} at {now:?}, due at {expected:?}"));
    }
    let action = model.below(20);
    let deadline = model.next_deadline(scope.deadline(), now);
    let account = &mut model.accounts[id];
    (account.deadline, account.returned_at, account.is_running) = (deadline, now, action > 2);
    match action {
        0 => panic_quietly(),
        1 => return None,
        // What it asked for must not reach the next owner of its slot.
        2 => {
            scope.run_again();
            scope.notifier().notify();
            return None;
        }
        3 | 4 => {
            scope.run_again();
            account.owe_wakeup();
        }
        5..9 => model.wake_anyone(),
        9 | 10 => {
            drop(model);
            scope.spawn(|scope| start(shared, scope)).unwrap();
        }
        _ => {}
    }
    Some(deadline)
}

#[test]
fn no_timeout_or_wakeup_is_early_late_stale_doubled_or_lost() {
    explore(Faults::Harmless, 0..1_000, |sim| {
        let shared =
            Rc::new(RefCell::new(Model { dice: sim.random(u64::MAX), ..Model::default() }));
        let spawn = || sim.spawn(|scope| start(&shared, scope)).unwrap();
        (0..=sim.random(40)).for_each(|_| spawn());
        for _ in 0..60 {
            match sim.random(4) {
                0 => spawn(),
                _ => (0..sim.random(6)).for_each(|_| shared.borrow_mut().wake_anyone()),
            }
            sim.advance(Duration::from_micros(500 * sim.random(8)));

            let mut model = shared.borrow_mut();
            assert_eq!(model.faults, [""; 0]);
            assert!(!model.running().any(|account| account.is_owed_wakeup), "a wake-up is lost");
            let deadlines = Vec::from_iter(model.running().filter_map(|account| account.deadline));
            assert!(deadlines.iter().all(|deadline| *deadline > sim.now()), "a timeout is lost");
            assert_eq!(
                (sim.machines(), sim.deadlines()),
                (model.running().count(), deadlines.len())
            );
            model.accounts.iter_mut().for_each(|account| account.most_wakeups = 0);
        }

        sim.shutdown_handle().request();
        sim.advance(Duration::from_secs(30));
        assert_eq!(shared.borrow().faults, [""; 0]);
        assert!(shared.borrow().running().all(|account| account.was_told_of_shutdown));
        assert_eq!((sim.machines(), sim.deadlines(), Rc::strong_count(&shared)), (0, 0, 1));
    });
}
