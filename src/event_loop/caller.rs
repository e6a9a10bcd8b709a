//! Who can start work on a loop and be woken by it.

use super::{Notifier, Scope};
use std::cell::Cell;
use std::rc::Rc;

/// What a request is made from, and what is woken as it goes on: a machine's [`Scope`] or a
/// handler's [`Exchange`](crate::Exchange). It cannot be implemented elsewhere.
pub trait Caller: Sealed {}

pub trait Sealed {
    /// `None` where there is no loop.
    fn lend(&mut self) -> Option<Loan<'_>>;
}

/// Its fields are private so that a handler cannot reach its connection's scope through it.
#[derive(Debug)]
pub struct Loan<'a> {
    pub(crate) notifier: Notifier,
    pub(crate) scope: Scope<'a>,
}

impl Caller for Scope<'_> {}

impl Sealed for Scope<'_> {
    fn lend(&mut self) -> Option<Loan<'_>> {
        Some(Loan { notifier: self.notifier(), scope: self.reborrow() })
    }
}

impl Scope<'_> {
    /// The count of machines that are no reason to go on running. No two loops share one.
    pub(crate) fn resting(&self) -> &Rc<Cell<usize>> {
        &self.core.resting
    }
}
