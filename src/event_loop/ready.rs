//! What an event says of its source.

use std::fmt;

/// What a source may be ready for. Any of it can turn out to be spurious.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ready(u8);

const READABLE: u8 = 1;
const WRITABLE: u8 = 2;
const READ_CLOSED: u8 = 4;
const WRITE_CLOSED: u8 = 8;
const ERROR: u8 = 16;

impl Ready {
    #[inline]
    pub(crate) fn open(readable: bool, writable: bool) -> Self {
        Self((u8::from(readable) * READABLE) | (u8::from(writable) * WRITABLE))
    }

    /// Adds how the source has ended. Each end is something that a call would now return.
    #[inline]
    pub(crate) fn ended(self, read_closed: bool, write_closed: bool, error: bool) -> Self {
        let bits = |is_set, bits| if is_set { bits } else { 0 };
        Self(
            self.0
                | bits(read_closed, READ_CLOSED | READABLE)
                | bits(write_closed, WRITE_CLOSED | WRITABLE)
                | bits(error, ERROR | READABLE | WRITABLE),
        )
    }

    /// A read may return data, the end of input or an error.
    #[inline]
    pub fn is_readable(self) -> bool {
        self.0 & READABLE != 0
    }

    /// A write may take data or return an error.
    #[inline]
    pub fn is_writable(self) -> bool {
        self.0 & WRITABLE != 0
    }

    /// The peer will send no more. What it sent before may still be unread.
    #[inline]
    pub fn is_read_closed(self) -> bool {
        self.0 & READ_CLOSED != 0
    }

    /// Nothing more can be written.
    #[inline]
    pub fn is_write_closed(self) -> bool {
        self.0 & WRITE_CLOSED != 0
    }

    /// The source has failed, as by a reset.
    #[inline]
    pub fn is_error(self) -> bool {
        self.0 & ERROR != 0
    }
}

impl fmt::Debug for Ready {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ready")
            .field("readable", &self.is_readable())
            .field("writable", &self.is_writable())
            .field("read_closed", &self.is_read_closed())
            .field("write_closed", &self.is_write_closed())
            .field("error", &self.is_error())
            .finish()
    }
}
