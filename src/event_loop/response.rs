//! The transition that a machine or a handler returns.

use super::Time;
use crate::{Error, Result};

/// What comes next: a state with at most one deadline, the end, or a failure.
///
/// The deadline is the only timer there is. `ok(state)` alone means none, whatever was returned
/// before, so a timeout that was replaced or dropped cannot arrive.
///
/// A `Result<()>` converts into `done` or `error`, and an [`Error`] into `error`.
#[derive(Debug)]
#[must_use = "a transition does nothing until it is returned"]
pub struct Response<M>(pub(crate) Transition<M>);

#[derive(Debug)]
// With a tag of its own, the compiler can follow a state from `ok` to its slot and move it once.
#[repr(u8)]
pub(crate) enum Transition<M> {
    Wait { state: M, deadline: Option<Time> },
    Done,
    Failed(Error),
}

impl<M> Response<M> {
    /// Goes on in this state, with no deadline.
    #[inline]
    pub fn ok(state: M) -> Self {
        Self(Transition::Wait { state, deadline: None })
    }

    /// Ends.
    #[inline]
    pub fn done() -> Self {
        Self(Transition::Done)
    }

    /// Ends with a failure.
    #[inline]
    pub fn error(error: impl Into<Error>) -> Self {
        Self(Transition::Failed(error.into()))
    }

    /// Runs `step`, in which `?` can be used, and turns its failure into [`Response::error`].
    ///
    /// ```
    /// use detent::{Error, Response};
    ///
    /// let response = Response::attempt(|| {
    ///     let count: u32 = "many".parse().map_err(Error::other)?;
    ///     Ok(Response::ok(count))
    /// });
    /// assert!(response.into_result().is_err());
    /// ```
    #[inline]
    pub fn attempt(step: impl FnOnce() -> Result<Self>) -> Self {
        step().unwrap_or_else(Self::error)
    }

    /// Asks for a timeout at `deadline`, or for none with `None`. It replaces any set before, and
    /// means nothing on an end.
    #[inline]
    pub fn deadline(mut self, deadline: impl Into<Option<Time>>) -> Self {
        if let Transition::Wait { deadline: slot, .. } = &mut self.0 {
            *slot = deadline.into();
        }
        self
    }

    /// Wraps the state and keeps the deadline.
    #[inline]
    pub fn map<N>(self, wrap: impl FnOnce(M) -> N) -> Response<N> {
        Response(match self.0 {
            Transition::Wait { state, deadline } => {
                Transition::Wait { state: wrap(state), deadline }
            }
            Transition::Done => Transition::Done,
            Transition::Failed(error) => Transition::Failed(error),
        })
    }

    /// Takes the transition apart, for a wrapper that needs more than [`map`](Self::map): the
    /// state and its deadline, `None` for the end, or the failure.
    #[inline]
    pub fn into_result(self) -> Result<Option<(M, Option<Time>)>> {
        match self.0 {
            Transition::Wait { state, deadline } => Ok(Some((state, deadline))),
            Transition::Done => Ok(None),
            Transition::Failed(error) => Err(error),
        }
    }
}

impl<M> From<Error> for Response<M> {
    #[inline]
    fn from(error: Error) -> Self {
        Self::error(error)
    }
}

impl<M> From<Result<()>> for Response<M> {
    #[inline]
    fn from(result: Result<()>) -> Self {
        result.map_or_else(Self::error, |()| Self::done())
    }
}
