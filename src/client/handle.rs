//! The client that handlers and machines use.

use super::job::{Delivery, Job};
use super::line::Line;
use super::pool::Pool;
use super::{Call, Caller, Config, Request, Step};
use crate::event_loop::caller::Loan;
use crate::{Error, Result};
use std::fmt;
use std::rc::Rc;

/// Sends requests from a handler or a machine, over a pool of connections on their loop.
///
/// Clones share the pool, and serve one loop: make a client for each from one [`Config`]. Idle
/// connections keep neither the loop nor a shutdown waiting, and close when the last clone is
/// dropped. Calls in flight go on without it.
///
/// The [module](super) has an example.
#[derive(Clone)]
pub struct Client(Rc<Owner>);

/// Connections hold the pool too, so this is what tells it that no more requests will come.
struct Owner(Rc<Pool>);

impl Client {
    /// A client with the default configuration.
    pub fn new() -> Self {
        Self::with_config(Config::new())
    }

    /// A client with `config`.
    pub fn with_config(config: Config) -> Self {
        Self(Rc::new(Owner(Rc::new(Pool::new(config)))))
    }

    /// Sends a whole request. `caller`, the exchange or the scope in hand, gets a wake-up whenever
    /// the [`Call`] has news.
    ///
    /// # Errors
    /// If the request has a bad method, URL, field or length, if too many wait for a connection, or
    /// if `caller` has no loop or another than the client serves. Other failures come by the call.
    pub fn send(&self, request: Request, caller: &mut impl Caller) -> Result<Call> {
        self.submit(request, Delivery::Whole, caller.lend())
    }

    /// Sends the head of a request whose body follows by [`Call::write`], with its `length` if that
    /// is known.
    ///
    /// # Errors
    /// As for [`send`](Self::send), and if `head` has a body or offers a tunnel.
    pub fn start(
        &self,
        head: Request,
        length: Option<u64>,
        caller: &mut impl Caller,
    ) -> Result<Call> {
        self.submit(head, Delivery::Streamed { length }, caller.lend())
    }

    /// How many connections are open or opening, the idle ones included.
    pub fn connections(&self) -> usize {
        self.0.0.connections()
    }

    fn submit(&self, request: Request, delivery: Delivery, loan: Option<Loan<'_>>) -> Result<Call> {
        let Loan { notifier, mut scope } =
            loan.ok_or_else(|| Error::misuse("a Connection has no loop for a client to run on"))?;
        let pool = &self.0.0;
        pool.bind(&scope)?;
        let job = Job::new(request, delivery, &pool.config, notifier, scope.now())?;
        let call = Call::new(&job, pool.config.max_body_bytes);
        let origin = Rc::clone(&job.origin);
        let host = pool.host(&origin);
        if let Some(job) = pool.reuse(&host, job, scope.now()) {
            (scope.spawn(|scope| Line::start(pool, host, job, scope)))
                .map_err(|error| error.during(Step::Queue, false, origin))?;
        }
        Ok(call)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Default for Client {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("connections", &self.connections()).finish_non_exhaustive()
    }
}
