//! HTTP/2: bytes to messages and back, with the h2 crate. It has no sockets and no clock.
//!
//! h2 is written for an async runtime. Here its I/O is a pair of buffers, and its wakers only
//! raise flags, which the caller looks at after each poll.

mod frame_watch;
mod framer;
mod inflow;
mod outflow;
mod pipe;
mod request;
mod signal;

pub use frame_watch::FrameWatch;
pub use framer::{Farewell, Framer, Polled, Settings};
pub use inflow::Inflow;
pub use outflow::Outflow;
pub use request::{RawHead, RequestHead};

use crate::{Error, ErrorKind};
use h2::Reason;

/// The kind of failure that an error code stands for, whichever side sent it.
fn kind_of(reason: Option<Reason>) -> ErrorKind {
    match reason {
        None | Some(Reason::NO_ERROR | Reason::CANCEL | Reason::INTERNAL_ERROR) => {
            ErrorKind::Disconnected
        }
        Some(Reason::ENHANCE_YOUR_CALM) => ErrorKind::Overloaded,
        Some(_) => ErrorKind::Protocol,
    }
}

/// h2's error is kept only as text, since its type is not part of our API.
fn failure(error: h2::Error) -> Error {
    Error::new(kind_of(error.reason()), format!("HTTP/2 failed: {error}"))
}
