//! What a deadline costs, at a thousand machines and at a million: `cargo bench --bench timers`.
//!
//! Every machine is woken once a turn and does one thing with its deadline. Each figure is the
//! time for a whole event, so the first row, which leaves the deadline alone, is the baseline.

use detent::{Event, Loop, Machine, Response, Result, Scope, Time};
use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

const EVENTS: u64 = 5_000_000;
const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Debug)]
enum Action {
    Keep,
    MoveLater,
    MoveAtRandom,
    ClearOrSet,
    Fire,
}

struct Ticker {
    action: Action,
    dice: u64,
    events: Rc<Cell<u64>>,
}

impl Ticker {
    fn next(mut self, scope: &mut Scope<'_>) -> Response<Self> {
        self.dice = self.dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let jitter = Duration::from_nanos(self.dice >> 24);
        let far = scope.now() + HOUR + jitter;
        let deadline = match (self.action, scope.deadline()) {
            // Past, and in no order.
            (Action::Fire, _) => Some(Time::ZERO + jitter / (1 << 20)),
            (Action::MoveAtRandom, _) | (_, None) => Some(far),
            (Action::Keep, pending) => pending,
            (Action::MoveLater, Some(pending)) => Some(pending + Duration::from_secs(1)),
            (Action::ClearOrSet, Some(_)) => None,
        };
        if !matches!(self.action, Action::Fire) {
            scope.run_again();
        }
        Response::ok(self).deadline(deadline)
    }
}

impl Machine for Ticker {
    fn event(self, event: Event, scope: &mut Scope<'_>) -> Response<Self> {
        assert_eq!(event == Event::Timeout, matches!(self.action, Action::Fire));
        self.events.set(self.events.get() + 1);
        self.next(scope)
    }
}

fn nanoseconds_per_event(action: Action, machines: u64) -> Result<f64> {
    let (mut event_loop, events) = (Loop::new()?, Rc::new(Cell::new(0)));
    for dice in 0..machines {
        event_loop
            .spawn(|scope| Ok(Ticker { action, dice, events: Rc::clone(&events) }.next(scope)))?;
    }
    let started = Instant::now();
    while events.get() < EVENTS {
        event_loop.turn(None)?;
    }
    Ok(started.elapsed().as_nanos() as f64 / events.get() as f64)
}

fn main() -> Result<()> {
    println!(
        "{:<16}{:>16}{:>20}{:>8}",
        "ns an event", "1,000 machines", "1,000,000 machines", "ratio"
    );
    for action in
        [Action::Keep, Action::MoveLater, Action::MoveAtRandom, Action::ClearOrSet, Action::Fire]
    {
        let (few, many) =
            (nanoseconds_per_event(action, 1_000)?, nanoseconds_per_event(action, 1_000_000)?);
        println!("{:<16}{few:>16.1}{many:>20.1}{:>8.2}", format!("{action:?}"), many / few);
    }
    Ok(())
}
