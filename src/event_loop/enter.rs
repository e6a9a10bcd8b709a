//! A scope for code that is not a machine.

use super::{Event, Loop, Machine, Response, Scope};
use crate::{Error, Result};

enum Never {}

impl Machine for Never {
    fn event(self, _: Event, _: &mut Scope<'_>) -> Response<Self> {
        match self {}
    }
}

impl Loop {
    /// Runs `work` in the scope of a machine that ends as it starts.
    pub(crate) fn enter<T>(&mut self, work: impl FnOnce(&mut Scope<'_>) -> Result<T>) -> Result<T> {
        let mut value = None;
        self.spawn(|scope| {
            value = Some(work(scope)?);
            Ok(Response::<Never>::done())
        })?;
        value.ok_or_else(|| Error::misuse("the loop did not lend a scope"))
    }
}
