//! Says when a head is part-way through arriving, so that it can be timed, and how much the peer
//! has let the connection send. h2 says neither.

const PREFACE_LENGTH: usize = 24;
const FRAME_HEADER_LENGTH: usize = 9;
const HEADERS: u8 = 1;
const WINDOW_UPDATE: u8 = 8;
const CONTINUATION: u8 = 9;
const END_HEADERS: u8 = 4;
const FIRST_WINDOW: u64 = 65_535;

/// It only steps over frames by their lengths. Checking and reading them is left to h2.
pub struct FrameWatch {
    header: [u8; FRAME_HEADER_LENGTH],
    header_filled: usize,
    payload_left: usize,
    /// A head has begun, and the frame that ends it has not.
    is_open: bool,
    /// The current payload is the last of a head.
    is_closing: bool,
    /// What has come of the current payload, if that widens the connection's window.
    increment: Option<u32>,
    granted: u64,
}

impl FrameWatch {
    pub fn new() -> Self {
        Self {
            header: [0; FRAME_HEADER_LENGTH],
            header_filled: 0,
            payload_left: PREFACE_LENGTH,
            is_open: false,
            is_closing: false,
            increment: None,
            granted: FIRST_WINDOW,
        }
    }

    /// Takes the next input, and returns whether a head or trailers ended in it.
    pub fn feed(&mut self, mut input: &[u8]) -> bool {
        let mut any_ended = false;
        loop {
            let skipped = self.payload_left.min(input.len());
            self.payload_left -= skipped;
            if let Some(increment) = &mut self.increment {
                *increment = input[..skipped]
                    .iter()
                    .fold(*increment, |sum, byte| sum << 8 | u32::from(*byte));
            }
            if let Some(increment) = self.increment.take_if(|_| self.payload_left == 0) {
                self.granted = self.granted.saturating_add((increment & i32::MAX as u32).into());
            }
            input = &input[skipped..];
            any_ended |= self.payload_left == 0 && std::mem::take(&mut self.is_closing);

            let count = (FRAME_HEADER_LENGTH - self.header_filled).min(input.len());
            self.header[self.header_filled..][..count].copy_from_slice(&input[..count]);
            self.header_filled += count;
            input = &input[count..];
            if self.header_filled < FRAME_HEADER_LENGTH {
                return any_ended;
            }
            let [high, middle, low, kind, flags, stream @ ..] = self.header;
            self.increment = (kind == WINDOW_UPDATE && stream == [0; 4]).then_some(0);
            self.header_filled = 0;
            self.payload_left = u32::from_be_bytes([0, high, middle, low]) as usize;
            if matches!(kind, HEADERS | CONTINUATION) {
                self.is_closing = flags & END_HEADERS != 0;
                self.is_open = !self.is_closing;
            }
        }
    }

    /// How many bytes of bodies the connection's window has allowed, from its start.
    pub fn granted(&self) -> u64 {
        self.granted
    }

    /// Part of a frame's header counts, since it may be that of a head.
    pub fn is_within_head(&self) -> bool {
        self.is_open || self.is_closing || self.header_filled > 0
    }
}
