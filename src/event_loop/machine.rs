//! The trait that everything on a loop implements, and what it is told.

use super::{Ready, Response, Scope};

/// A state machine on a [`Loop`](super::Loop). It is passed by value and returns its next state,
/// so keep it a few words wide. It need not be `Send`.
///
/// A panic ends this machine and no other.
///
/// ```
/// use detent::{Event, Loop, Machine, Response, Scope};
/// use std::time::Duration;
///
/// struct Countdown(u32);
///
/// impl Machine for Countdown {
///     fn event(self, event: Event, scope: &mut Scope<'_>) -> Response<Self> {
///         match (self, event) {
///             (Countdown(0), _) | (_, Event::Shutdown) => Response::done(),
///             (Countdown(left), Event::Timeout) => {
///                 Response::ok(Countdown(left - 1)).deadline(scope.now() + Duration::from_millis(1))
///             }
///             (same, _) => Response::ok(same).deadline(scope.deadline()),
///         }
///     }
/// }
///
/// let mut event_loop = Loop::new()?;
/// event_loop.spawn(|scope| Ok(Response::ok(Countdown(3)).deadline(scope.now())))?;
/// event_loop.run()?;
/// # Ok::<(), detent::Error>(())
/// ```
pub trait Machine: Sized + 'static {
    /// Handles one event, without blocking, and returns what comes next.
    fn event(self, event: Event, scope: &mut Scope<'_>) -> Response<Self>;
}

/// Why a [`Machine`] is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// One of its registered sources may have become ready. Events are edge-triggered: go on
    /// until `WouldBlock`, or call [`Scope::run_again`].
    Ready(Ready),
    /// The deadline that it last returned has come. It is no longer pending.
    Timeout,
    /// Its [`Notifier`](super::Notifier) was used, or it called [`Scope::run_again`].
    Wakeup,
    /// The loop is shutting down: finish soon. Each machine is told once.
    Shutdown,
}
