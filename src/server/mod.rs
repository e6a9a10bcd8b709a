//! The HTTP server.
//!
//! A handler sees an `Exchange`, which only records what it asks for in a `Flow`. A `Task` runs
//! the handler for one request in any version of HTTP; a version's driver feeds it input and
//! encodes the flow. A `Session` picks the driver for a connection, and is run either by a `Link`
//! on a loop or by a user's `Connection`.

mod acceptor;
mod builder;
#[cfg(feature = "client")]
mod caller;
mod collect;
mod config;
mod connection;
mod context;
mod counters;
mod dealer;
mod exchange;
mod flow;
mod h1;
#[cfg_attr(not(feature = "http2"), path = "h2_absent.rs")]
mod h2;
mod handler;
mod link;
mod outcome;
mod roster;
mod session;
mod task;

pub use builder::Server;
pub use config::{Config, Versions};
pub use connection::{Connection, ConnectionStatus};
pub use counters::Counters;
pub use exchange::Exchange;
pub use handler::{Handler, Resume};
pub use outcome::Outcome;

#[cfg(feature = "sim")]
pub(crate) use link::Station;
