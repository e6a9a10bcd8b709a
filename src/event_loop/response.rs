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
pub struct Response<M>(Result<Option<(M, Option<Time>)>>);

impl<M> Response<M> {
    /// Goes on in this state, with no deadline.
    #[inline]
    pub fn ok(state: M) -> Self {
        Self(Ok(Some((state, None))))
    }

    /// Ends.
    #[inline]
    pub fn done() -> Self {
        Self(Ok(None))
    }

    /// Ends with a failure.
    #[inline]
    pub fn error(error: impl Into<Error>) -> Self {
        Self(Err(error.into()))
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
        if let Ok(Some((_, slot))) = &mut self.0 {
            *slot = deadline.into();
        }
        self
    }

    /// Wraps the state and keeps the deadline.
    #[inline]
    pub fn map<N>(self, wrap: impl FnOnce(M) -> N) -> Response<N> {
        Response(self.0.map(|next| next.map(|(state, deadline)| (wrap(state), deadline))))
    }

    /// Takes the transition apart, for a wrapper that needs more than [`map`](Self::map): the
    /// state and its deadline, `None` for the end, or the failure.
    #[inline]
    pub fn into_result(self) -> Result<Option<(M, Option<Time>)>> {
        self.0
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
        Self(result.map(|()| None))
    }
}
