//! Ready-made handlers. They use the public API alone.

mod closure;

pub use closure::{BlockingFn, BlockingState, FromFn, blocking_fn, from_fn};
