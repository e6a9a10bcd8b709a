//! A whole handler from two closures.

use detent::{Exchange, Handler, Request, Response, Resume};

struct Steps<A, B>(A, B);

pub fn steps<S: 'static>(
    request: impl FnMut(&Request<'_>, &mut Exchange<'_>) -> Response<S> + 'static,
    resume: impl FnMut(S, Resume, &mut Exchange<'_>) -> Response<S> + 'static,
) -> impl Handler<State = S> {
    Steps(request, resume)
}

impl<S: 'static, A, B> Handler for Steps<A, B>
where
    A: FnMut(&Request<'_>, &mut Exchange<'_>) -> Response<S> + 'static,
    B: FnMut(S, Resume, &mut Exchange<'_>) -> Response<S> + 'static,
{
    type State = S;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<S> {
        self.0(request, exchange)
    }

    fn resume(&mut self, state: S, event: Resume, exchange: &mut Exchange<'_>) -> Response<S> {
        self.1(state, event, exchange)
    }
}
