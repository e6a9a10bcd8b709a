//! HTTP/1.0 and 1.1: bytes to messages and back, for servers and clients. It has no sockets and
//! no clock.

mod body;
mod chunked;
pub mod encode;
mod fields;
#[cfg(any(feature = "client", feature = "sim"))]
pub mod reply;
mod request;
mod scanner;

pub use body::{BodyReader, Framing};
pub use request::{FieldSlots, RequestHead, lower_minor_version, parse_request};
pub use scanner::HeadScanner;

/// How large the parts of a message may be. Errors name each by its field's name here, which is
/// also the name of its setting.
#[derive(Clone, Copy, Debug)]
pub struct SizeLimits {
    pub max_head_bytes: usize,
    pub max_head_fields: usize,
    pub max_trailer_bytes: usize,
    pub max_chunk_line_bytes: usize,
}

impl Default for SizeLimits {
    fn default() -> Self {
        Self {
            max_head_bytes: 64 * 1024,
            max_head_fields: 128,
            max_trailer_bytes: 16 * 1024,
            max_chunk_line_bytes: 4 * 1024,
        }
    }
}

#[cold]
fn too_large(status: u16, message: String) -> crate::Error {
    crate::Error::new(crate::ErrorKind::TooLarge, message).with_status(status)
}
