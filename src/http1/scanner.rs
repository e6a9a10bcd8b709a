//! Decides when an unfinished head is worth parsing again.
//!
//! httparse starts from the first byte each time, so parsing at every arrival would be quadratic
//! for a head that is trickled.

/// Up to this length a parse is cheap enough to try at every arrival, for prompt errors.
const ALWAYS_PARSED: usize = 256;

/// What is known of the head at the start of the input. Make a new one for each head.
#[derive(Default)]
pub struct HeadScanner {
    /// The length at the last parse that found the head unfinished, or 0.
    parsed: usize,
    /// No head ends within this many bytes.
    scanned: usize,
    /// This many bytes at the start are line ends, which come before the head and do not end it.
    blank: usize,
}

impl HeadScanner {
    /// Whether `input` may now hold a whole head. Also true whenever it has doubled, so that an
    /// error is found without waiting for the end.
    #[inline]
    pub fn is_worth_parsing(&mut self, input: &[u8]) -> bool {
        self.parsed == 0 || self.scan(input)
    }

    #[cold]
    fn scan(&mut self, input: &[u8]) -> bool {
        if input.len() == self.parsed {
            return false;
        }
        self.has_begun(input);
        let unseen = &input[self.scanned.saturating_sub(2).max(self.blank)..];
        self.scanned = input.len();
        let ends = (0..unseen.len())
            .any(|at| matches!(unseen[at..], [b'\n', b'\n', ..] | [b'\n', b'\r', b'\n', ..]));
        ends || input.len() <= ALWAYS_PARSED || input.len() >= 2 * self.parsed
    }

    /// Notes that a parse of `input` found the head unfinished.
    pub fn note_unfinished(&mut self, input: &[u8]) {
        (self.parsed, self.scanned) = (input.len(), input.len());
    }

    /// Whether `input` holds anything but the empty lines that may come before a head.
    pub fn has_begun(&mut self, input: &[u8]) -> bool {
        loop {
            self.blank += match input[self.blank..] {
                [b'\n', ..] => 1,
                [b'\r', b'\n', ..] => 2,
                [] | [b'\r'] => return false,
                _ => return true,
            };
        }
    }
}
