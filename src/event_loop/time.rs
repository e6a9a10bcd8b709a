//! Instants on a loop's clock.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

/// An instant on a monotonic clock, real or simulated. Arithmetic saturates, so adding
/// [`Duration::MAX`] gives an instant that never comes.
///
/// ```
/// use detent::Time;
/// use std::time::Duration;
///
/// let later = Time::ZERO + Duration::from_secs(5);
/// assert_eq!(later - Time::ZERO, Duration::from_secs(5));
/// assert_eq!(Time::ZERO - later, Duration::ZERO);
/// assert_eq!(later - Duration::from_secs(2), Time::ZERO + Duration::from_secs(3));
/// assert_eq!(later - Duration::from_secs(6), Time::ZERO);
/// ```
// Nanoseconds plus one, so that `Option<Time>` is one word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(NonZeroU64);

impl Time {
    /// The clock's origin. All real loops of a process share it.
    pub const ZERO: Self = Self(NonZeroU64::MIN);

    /// The earlier of two optional deadlines, for a layer that keeps several timers.
    #[inline]
    pub fn earliest(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        match (a, b) {
            (Some(a), Some(b)) => Some(a.min(b)),
            _ => a.or(b),
        }
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_nanos()).unwrap_or(u64::MAX)))
    }
}

impl AddAssign<Duration> for Time {
    #[inline]
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    #[inline]
    fn sub(self, span: Duration) -> Self {
        Self::ZERO + (self - Self::ZERO).saturating_sub(span)
    }
}

impl Sub for Time {
    type Output = Duration;

    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.get().saturating_sub(earlier.0.get()))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Time({:?})", *self - Self::ZERO)
    }
}
