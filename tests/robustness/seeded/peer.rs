//! One connection's client: it sends its requests in pieces, and judges what comes back.

use super::plan::{Ask, Sequel, ask, pick};
use crate::replies::{Ending, Seen};
use detent::sim::{Sim, SimServer, SimSocket};

/// What a peer can count on.
#[derive(Clone, Copy, PartialEq)]
pub enum Assurance {
    /// Every request gets the reply that is right for it.
    Everything,
    /// The server may stop between two requests, as in a shutdown.
    NothingHalfDone,
    /// The server may stop anywhere, but so that the peer can tell.
    NothingWrong,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Stays,
    Closes,
    Resets,
    /// It keeps the connection, and never reads or writes again.
    Freezes,
}

pub struct Peer {
    asks: Vec<Ask>,
    /// It sends a request only once it has the reply to the one before.
    takes_turns: bool,
    half_closes_early: bool,
    fate: Fate,
    steps_until_fate: u64,
    socket: Option<SimSocket>,
    /// The request that is being sent, and how much of it has been.
    sent: (usize, usize),
    pub output: Vec<u8>,
    /// How many replies are whole, and how many bytes they are.
    answered: (usize, usize),
    pub is_finished: bool,
    saw_clean_end: bool,
}

impl Peer {
    pub fn new(sim: &Sim, name: u64, assurance: Assurance) -> Self {
        let count = pick(sim, &[1, 1, 2, 2, 3, 5]);
        let asks =
            Vec::from_iter((1..=count).map(|at| ask(sim, format!("{name}.{at}"), at == count)));
        let last = asks[count - 1].sequel;
        let is_unreliable = assurance == Assurance::NothingWrong && sim.random(4) == 0;
        Self {
            asks,
            // A reset can destroy earlier replies that are still on their way.
            takes_turns: last == Sequel::IsCut || sim.random(2) == 0,
            half_closes_early: last == Sequel::IsTunnel || sim.random(3) == 0,
            fate: match is_unreliable {
                true => pick(sim, &[Fate::Closes, Fate::Resets, Fate::Freezes]),
                false => Fate::Stays,
            },
            steps_until_fate: 1 + sim.random(6),
            socket: None,
            sent: (0, 0),
            output: Vec::new(),
            answered: (0, 0),
            is_finished: false,
            saw_clean_end: false,
        }
    }

    /// Connects, sends or reads a little, and returns whether anything moved.
    pub fn step(&mut self, sim: &Sim, server: &SimServer) -> bool {
        if self.fate != Fate::Stays && self.steps_until_fate == 0 {
            self.is_finished = true;
            match self.socket.take_if(|_| self.fate != Fate::Freezes) {
                Some(socket) if self.fate == Fate::Resets => socket.reset(),
                closed => drop(closed),
            }
            return true;
        }
        self.steps_until_fate = self.steps_until_fate.saturating_sub(1);
        let mut socket = self.socket.take().unwrap_or_else(|| server.connect());
        let moved = self.send(sim, &mut socket) | self.receive(sim, &mut socket);
        if self.sent.0 == self.asks.len() && self.has_no_more_to_wait_for() {
            socket.close_output();
        }
        self.socket = (!self.is_finished).then_some(socket);
        moved
    }

    /// Where the server is due to close, it is left to do so unprompted.
    fn has_no_more_to_wait_for(&self) -> bool {
        let stays_open = self.asks.last().is_some_and(|ask| ask.sequel == Sequel::StaysOpen);
        self.half_closes_early || (stays_open && self.answered.0 == self.asks.len())
    }

    fn send(&mut self, sim: &Sim, socket: &mut SimSocket) -> bool {
        let before = self.sent;
        while let Some(ask) = self.asks.get(self.sent.0) {
            if self.takes_turns && self.answered.0 < self.sent.0 {
                break;
            }
            let rest = &ask.bytes[self.sent.1..];
            if sim.random(4) == 0 {
                let count = 1 + sim.random(rest.len() as u64) as usize;
                if count < rest.len() {
                    socket.send(&rest[..count]);
                    self.sent.1 += count;
                    break;
                }
            }
            socket.send(rest);
            self.sent = (self.sent.0 + 1, 0);
        }
        self.sent != before
    }

    fn receive(&mut self, sim: &Sim, socket: &mut SimSocket) -> bool {
        let before = self.output.len();
        if socket.is_closed() {
            let rest = socket.receive_to_end();
            (self.is_finished, self.saw_clean_end) = (true, rest.is_ok());
            self.output.extend(rest.unwrap_or_else(|_| socket.receive(usize::MAX)));
            return true;
        }
        self.output.extend(socket.receive(pick(sim, &[30, 3_000, usize::MAX, usize::MAX])));
        if self.output.len() == before {
            return false;
        }
        let mut rest = &self.output[self.answered.1..];
        while let Some(ask) = self.asks.get(self.answered.0)
            && ask.take_reply(&mut rest).is_some_and(|seen| seen.ending == Ending::Whole)
        {
            self.answered = (self.answered.0 + 1, self.output.len() - rest.len());
        }
        true
    }

    /// `was_handled` says whether the request with an id reached the handler.
    pub fn judge(&self, mut assurance: Assurance, was_handled: impl Fn(&str) -> bool) {
        // A request that meets a closed socket causes a reset, which can destroy earlier replies.
        if assurance == Assurance::NothingHalfDone && !self.takes_turns && !self.saw_clean_end {
            assurance = Assurance::NothingWrong;
        }
        let (mut rest, mut has_closed) = (&self.output[..], false);
        for ask in &self.asks {
            let is_owed = match assurance {
                Assurance::Everything => true,
                Assurance::NothingHalfDone => ask.id.as_deref().is_some_and(&was_handled),
                Assurance::NothingWrong => false,
            };
            let seen = ask.take_reply(&mut rest);
            let verdict = match &seen {
                None if is_owed && ask.sequel != Sequel::IsCut => Err("it has no reply"),
                None => Ok(()),
                Some(_) if has_closed => Err("its reply follows one that closed"),
                Some(seen) => self.compare(ask, seen, assurance),
            };
            if let Err(fault) = verdict {
                let show =
                    |bytes: &[u8]| bytes[..bytes.len().min(1_000)].escape_ascii().to_string();
                panic!("{fault}: \"{}\", in \"{}\"", show(&ask.bytes), show(&self.output));
            }
            has_closed |= seen.is_none_or(|seen| seen.closes());
        }
        assert!(rest.is_empty(), "\"{}\" follows the last reply", rest.escape_ascii());
    }

    fn compare(&self, ask: &Ask, seen: &Seen, assurance: Assurance) -> Result<(), &'static str> {
        let is_whole = match seen.ending {
            Ending::Unframed => self.saw_clean_end,
            framed => framed == Ending::Whole,
        };
        let may_fail = assurance == Assurance::NothingWrong;
        let is_refusal = matches!(seen.status, Some(400 | 408 | 503)) && seen.closes();
        let id = seen.field("x-id");
        // A tunnel's echo is of what reached the server, which may not be all.
        let may_be_short = !is_whole || (may_fail && ask.sequel == Sequel::IsTunnel);
        let is_right =
            |body: &[u8]| body == seen.body || (may_be_short && body.starts_with(&seen.body));
        Err(match seen.status {
            _ if !is_whole && !may_fail && ask.sequel != Sequel::IsCut => "its reply is cut",
            None => return Ok(()),
            _ if id.is_some() && id != ask.id.as_ref().map(String::as_bytes) => {
                "it got another's reply"
            }
            _ if may_fail && is_refusal => return Ok(()),
            Some(status) if status != ask.status => "its status is wrong",
            _ if id.is_none() && ask.id.is_some() => "its reply lacks a field",
            _ if is_whole && ask.sequel == Sequel::IsCut => "half a reply passes for a whole one",
            _ if !ask.body.is_none_or(is_right) => "its body is wrong",
            _ if ask.sequel == Sequel::Closes && !seen.closes() => "its reply does not say close",
            _ => return Ok(()),
        })
    }
}
