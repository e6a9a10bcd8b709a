//! Handlers of different types, behind one.

use crate::{Error, Exchange, Handler, Request, Response, Resume};
use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;

/// An `Option` of the handler's own state, so that the state can move and the box stay.
pub type AnyState = Box<dyn Any>;

pub type Endpoint = Box<dyn Handler<State = AnyState>>;

pub fn erase(handler: impl Handler) -> Endpoint {
    Box::new(Erased(handler))
}

struct Erased<H>(H);

impl<H: Handler> Handler for Erased<H> {
    type State = AnyState;

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<AnyState> {
        self.0.request(request, exchange).map(|state| Box::new(Some(state)) as AnyState)
    }

    fn resume(
        &mut self,
        boxed: AnyState,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<AnyState> {
        let Ok(mut place) = boxed.downcast::<Option<H::State>>() else { return foreign_state() };
        let Some(state) = place.take() else { return foreign_state() };
        self.0.resume(state, event, exchange).map(|state| {
            *place = Some(state);
            place as AnyState
        })
    }
}

pub fn foreign_state<T>() -> Response<T> {
    Error::other("a router was resumed with the state of another router's request").into()
}

/// A handler's two methods, as functions of the application's state.
pub struct Methods<S, A, B> {
    pub app: Rc<RefCell<S>>,
    pub request: A,
    pub resume: B,
}

impl<S: 'static, T: 'static, A, B> Handler for Methods<S, A, B>
where
    A: FnMut(&mut S, &Request<'_>, &mut Exchange<'_>) -> Response<T> + 'static,
    B: FnMut(&mut S, T, Resume, &mut Exchange<'_>) -> Response<T> + 'static,
{
    type State = T;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<T> {
        (self.request)(&mut self.app.borrow_mut(), request, exchange)
    }

    fn resume(&mut self, state: T, event: Resume, exchange: &mut Exchange<'_>) -> Response<T> {
        (self.resume)(&mut self.app.borrow_mut(), state, event, exchange)
    }
}
