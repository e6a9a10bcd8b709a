//! Closures over a collected request, as handlers.

use crate::{Exchange, Handler, OwnedRequest, Pending, Reply, Request, Response, Result, Resume};
use std::fmt;
use std::sync::Arc;

/// A handler that collects each request's body and then calls `answer` on the loop, so `answer`
/// must not block. It returns a [`Reply`] or a `Result<Reply>`.
///
/// ```
/// use detent::Reply;
///
/// let mut count = 0;
/// let handler = detent::from_fn(move |request, body| {
///     count += 1;
///     Reply::text(format!("request {count} sent {} bytes to {}", body.len(), request.path()))
/// });
/// ```
pub fn from_fn<F, R>(answer: F) -> FromFn<F>
where
    F: FnMut(&Request<'_>, &[u8]) -> R + 'static,
    R: Into<Result<Reply>>,
{
    FromFn(answer)
}

/// The handler that [`from_fn`] makes.
#[derive(Clone)]
pub struct FromFn<F>(F);

impl<F, R> Handler for FromFn<F>
where
    F: FnMut(&Request<'_>, &[u8]) -> R + 'static,
    R: Into<Result<Reply>>,
{
    type State = OwnedRequest;

    #[inline]
    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<OwnedRequest> {
        Response::attempt(|| match exchange.collect()? {
            Some(body) => Ok(exchange.send(self.0(request, &body).into()?).into()),
            None => Ok(Response::ok(request.to_owned())),
        })
    }

    fn resume(
        &mut self,
        request: OwnedRequest,
        _: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<OwnedRequest> {
        Response::attempt(|| match exchange.collect()? {
            Some(body) => Ok(exchange.send(self.0(&request.as_request(), &body).into()?).into()),
            None => Ok(Response::ok(request)),
        })
    }
}

/// Like [`from_fn`], but `answer` runs on a [worker](crate::Config::workers) thread, where it may
/// block. When all workers are busy and their queue is full, the reply is 503, as it is after
/// [`handler_timeout`](crate::Config::handler_timeout).
///
/// ```
/// use detent::Reply;
///
/// let handler = detent::blocking_fn(|_request, _body| {
///     let text = std::fs::read_to_string("status.txt")?;
///     Ok(Reply::text(text))
/// });
/// ```
pub fn blocking_fn<F, R>(answer: F) -> BlockingFn<F>
where
    F: Fn(&Request<'_>, &[u8]) -> R + Send + Sync + 'static,
    R: Into<Result<Reply>>,
{
    BlockingFn(Arc::new(answer))
}

/// The handler that [`blocking_fn`] makes.
pub struct BlockingFn<F>(Arc<F>);

/// A request in the hands of a [`BlockingFn`].
#[derive(Debug)]
pub struct BlockingState(Stage);

#[derive(Debug)]
enum Stage {
    Collecting(OwnedRequest),
    Working(Pending<Result<Reply>>),
}

impl<F, R> Handler for BlockingFn<F>
where
    F: Fn(&Request<'_>, &[u8]) -> R + Send + Sync + 'static,
    R: Into<Result<Reply>>,
{
    type State = BlockingState;

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<BlockingState> {
        self.resume(
            BlockingState(Stage::Collecting(request.to_owned())),
            Resume::Progress,
            exchange,
        )
    }

    fn resume(
        &mut self,
        state: BlockingState,
        _: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<BlockingState> {
        let step = || match state.0 {
            Stage::Collecting(request) => {
                let Some(body) = exchange.collect()? else {
                    return Ok(Response::ok(Stage::Collecting(request)));
                };
                let (answer, body) = (Arc::clone(&self.0), body.into_owned());
                Ok(Response::ok(Stage::Working(
                    exchange.blocking(move || answer(&request.as_request(), &body).into())?,
                )))
            }
            Stage::Working(mut pending) => match pending.take()? {
                Some(reply) => Ok(exchange.send(reply?).into()),
                None => Ok(Response::ok(Stage::Working(pending))),
            },
        };
        Response::attempt(step).map(BlockingState)
    }
}

impl<F> Clone for BlockingFn<F> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<F> fmt::Debug for FromFn<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FromFn").finish_non_exhaustive()
    }
}

impl<F> fmt::Debug for BlockingFn<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingFn").finish_non_exhaustive()
    }
}
