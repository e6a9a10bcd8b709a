//! Ready-made handlers. They use the public API alone.

mod closure;
#[cfg(feature = "files")]
mod files;
#[cfg(feature = "router")]
mod router;

pub use closure::{BlockingFn, BlockingState, FromFn, blocking_fn, from_fn};
#[cfg(feature = "files")]
pub use files::Files;
#[cfg(feature = "router")]
pub use router::{RouteState, Router};
