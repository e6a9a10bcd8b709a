//! The size limits that every version of HTTP applies.

use crate::{Error, ErrorKind};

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
pub fn too_large(status: u16, message: String) -> Error {
    Error::new(ErrorKind::TooLarge, message).with_status(status)
}
