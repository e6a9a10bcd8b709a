//! Stands in for the HTTP/2 driver without the feature `http2`. No value of it can exist.

use super::Handler;
use super::context::Context;
use super::session::{Cause, Leftover, Next};
use crate::event_loop::Time;
use crate::transport::Wire;
use std::convert::Infallible;
use std::marker::PhantomData;
use std::ops::ControlFlow;

pub(super) const AVAILABLE: bool = false;

pub(super) struct Http2<S>(Infallible, PhantomData<S>);

impl<S> Http2<S> {
    pub fn start(_: Wire, _: Time, _: &Context<'_>) -> Option<Box<Self>> {
        None
    }

    pub fn drive<H: Handler<State = S>>(
        &mut self,
        _: Cause,
        _: &mut H,
        _: &mut Context<'_>,
    ) -> ControlFlow<Leftover, Next> {
        match self.0 {}
    }

    pub fn idle_since(&self) -> Option<Time> {
        match self.0 {}
    }

    pub fn wire(&self) -> &Wire {
        match self.0 {}
    }
}
