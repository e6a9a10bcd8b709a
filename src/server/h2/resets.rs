//! Caps the rate at which a peer abandons requests.
//!
//! A reset frees a stream's place at once, but not the work that its handler has begun. So the
//! cap on streams alone would let a peer start work as fast as it can send.

use crate::event_loop::Time;
use crate::{Error, ErrorKind, Result};
use std::time::Duration;

/// A low cap on streams is no reason to take a browser's cancellations for a flood.
const LEAST_RATE: u32 = 100;
/// How many seconds' worth can come at once.
const BURST: Duration = Duration::from_secs(2);

pub(super) struct ResetBudget {
    /// When the resets so far will have been paid off.
    settled_at: Time,
}

impl ResetBudget {
    pub fn new(now: Time) -> Self {
        Self { settled_at: now }
    }

    /// Fails past `max_streams` a second.
    pub fn charge(&mut self, count: u32, max_streams: u32, now: Time) -> Result<()> {
        let rate = max_streams.max(LEAST_RATE);
        self.settled_at = self.settled_at.max(now) + Duration::from_secs(count.into()) / rate;
        if self.settled_at - now <= BURST {
            return Ok(());
        }
        let message = format!("the peer reset over {rate} streams a second (see max_streams)");
        Err(Error::new(ErrorKind::Overloaded, message))
    }
}
