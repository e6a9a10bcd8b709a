//! Ready-made handlers. They use the public API alone.

pub(crate) mod closure;
#[cfg(feature = "files")]
mod files;
#[cfg(feature = "router")]
mod router;

pub use closure::{BlockingFn, BlockingState, FromFn};
#[cfg(feature = "files")]
pub use files::Files;
#[cfg(feature = "router")]
pub use router::{RouteState, Router};
