//! A simulated server, a peer that talks to it in text, and handlers to put behind it.

use crate::support::steps;
use detent::sim::{Sim, SimServer, SimSocket};
use detent::{Config, Exchange, Handler, Reply, Response, Result};
use std::time::Duration;

pub const SECOND: Duration = Duration::from_secs(1);
pub const GET: &str = "GET / HTTP/1.1~Host: a~~";
pub const CHUNKED: &str = "POST / HTTP/1.1~Host: a~Transfer-Encoding: chunked~~";
/// Sent after another request, it shows whether the connection goes on.
pub const NEXT: &str = "GET /next HTTP/1.1~Host: a~~";
pub const NEXT_REPLY: &str = "HTTP/1.1 200 OK~Content-Length: 4~~next";

pub struct Rig {
    pub sim: Sim,
    pub server: SimServer,
}

impl Rig {
    pub fn new(handler: impl Handler) -> Self {
        Self::with(Config::new(), handler)
    }

    /// `handler` gets every request but [`NEXT`].
    pub fn with<H: Handler>(config: Config, handler: H) -> Self {
        let sim = Sim::new();
        Self { server: sim.serve_with(config, AnswerNext(handler)), sim }
    }

    pub fn connect(&self) -> Peer {
        let socket = self.server.connect();
        self.sim.settle();
        Peer { socket, heard: Vec::new(), ending: None }
    }

    /// A new connection on which `input` was sent whole.
    pub fn send(&self, input: impl AsRef<[u8]>) -> Peer {
        let mut peer = self.connect();
        peer.send(input);
        peer
    }

    /// The answer to `input`, which must be the same however that is split.
    #[track_caller]
    pub fn ask(&self, input: impl AsRef<[u8]>) -> String {
        self.ask_and(input, |_| {})
    }

    /// [`Self::ask`], with something more done before the peer listens.
    #[track_caller]
    pub fn ask_and(&self, input: impl AsRef<[u8]>, then: impl Fn(&mut Peer)) -> String {
        let input = wire(input);
        let answer_with = |cuts: &[usize]| {
            let (mut peer, mut start) = (self.connect(), 0);
            for &end in cuts.iter().chain([&input.len()]) {
                peer.socket.send(&input[start..end]);
                peer.listen();
                start = end;
            }
            then(&mut peer);
            peer.hear()
        };
        let whole = answer_with(&[]);
        let shown = show(&input[..input.len().min(200)]);
        // What is long is filler, so its ends stand for it.
        let margin = if input.len() <= 1024 { 512 } else { 6 };
        let every: Vec<_> = (1..input.len()).collect();
        let mut cuts = every.clone();
        cuts.retain(|cut| *cut <= margin || input.len() - cut <= margin);
        for &cut in &cuts {
            assert_eq!(answer_with(&[cut]), whole, "{shown} split at {cut}");
        }
        let trickle = if input.len() <= 32 * 1024 { every } else { cuts };
        assert_eq!(answer_with(&trickle), whole, "{shown} a byte at a time");
        whole
    }

    /// Asserts that `input` is refused, and that nothing after it is served.
    #[track_caller]
    pub fn refuses(&self, input: impl AsRef<[u8]>, status: u16, cause: &str) {
        let answer = self.ask([input.as_ref(), NEXT.as_bytes()].concat());
        let input = input.as_ref();
        let shown = input[..input.len().min(200)].escape_ascii();
        assert!(is_refusal(&answer, status, cause), "{shown} got {answer}");
    }

    /// Asserts that nothing is heard or closed for just short of `limit`, and returns what is at it.
    #[track_caller]
    pub fn silent_for(&self, limit: Duration, peer: &mut Peer) -> String {
        self.just_before(limit, || assert_eq!(peer.hear(), "", "before {limit:?}"));
        peer.hear()
    }

    /// Lets `limit` pass, with a `check` in its last millisecond.
    pub fn just_before(&self, limit: Duration, check: impl FnOnce()) {
        let instant = Duration::from_millis(1);
        self.sim.advance(limit - instant);
        check();
        self.sim.advance(instant);
    }

    /// The connections that the server still holds.
    pub fn open(&self) -> u64 {
        self.sim.settle();
        self.server.counters().open()
    }
}

pub struct Peer {
    pub socket: SimSocket,
    heard: Vec<u8>,
    /// How the connection ended, until that has been heard.
    ending: Option<&'static str>,
}

impl Peer {
    pub fn send(&mut self, input: impl AsRef<[u8]>) {
        self.socket.send(wire(input));
    }

    /// What has come since the last call, with no time passing. The library's `Date` is left out.
    pub fn hear(&mut self) -> String {
        self.listen();
        let mut text = show(&std::mem::take(&mut self.heard));
        while let Some(at) = text.find("Date: Tue, 01 Jan 2030") {
            text.replace_range(at..at + "Date: Tue, 01 Jan 2030 00:00:00 GMT~".len(), "");
        }
        text + self.ending.as_mut().map_or("", std::mem::take)
    }

    fn listen(&mut self) {
        self.heard.extend(self.socket.receive(usize::MAX));
        if self.ending.is_none() && self.socket.is_closed() {
            self.ending = Some(if self.socket.is_reset() { "<reset>" } else { "<close>" });
        }
    }
}

pub fn wire(text: impl AsRef<[u8]>) -> Vec<u8> {
    text.as_ref().split(|byte| *byte == b'~').collect::<Vec<_>>().join(&b"\r\n"[..])
}

/// The reverse of [`wire`], with a byte that is not ASCII as the Latin-1 character.
pub fn show(bytes: &[u8]) -> String {
    assert!(!bytes.contains(&b'~'), "a real tilde would pass for a line end");
    bytes.iter().copied().map(char::from).collect::<String>().replace("\r\n", "~")
}

/// A 200 with no fields of the handler's.
pub fn ok(body: &str) -> String {
    format!("HTTP/1.1 200 OK~Content-Length: {}~~{body}", wire(body).len())
}

/// The library's reply to an error, where `connection` is that field's line or nothing.
pub fn error_reply(status: u16, connection: &str, message: &str) -> String {
    format!(
        "HTTP/1.1 {status} {}~Content-Type: text/plain; charset=utf-8~\
         X-Content-Type-Options: nosniff~{connection}Content-Length: {}~~{message}\n",
        Reply::new(status).reason(),
        message.len() + 1
    )
}

/// An error's reply, and the close after it.
pub fn refusal(status: u16, message: &str) -> String {
    error_reply(status, "Connection: close~", message) + "<close>"
}

/// Whether `answer` is one [`refusal`], with a line that mentions `cause`.
pub fn is_refusal(answer: &str, status: u16, cause: &str) -> bool {
    let message = answer.split_once("~~").and_then(|(_, body)| body.lines().next());
    message.is_some_and(|message| message.contains(cause) && answer == refusal(status, message))
}

/// The head of a POST that declares `length`.
pub fn post(target: &str, length: usize) -> String {
    format!("POST {target} HTTP/1.1~Host: a~Content-Length: {length}~~")
}

pub fn get(target: &str) -> String {
    format!("GET {target} HTTP/1.1~Host: a~~")
}

/// Answers with the collected body.
pub fn mirror() -> impl Handler {
    detent::from_fn(|_, body| Reply::new(200).with_body(body.to_vec()))
}

/// Answers with `reply` at once, and reads no body.
pub fn always(reply: Reply) -> impl Handler {
    steps(move |_, exchange| exchange.send(reply.clone()).into(), |(), _, _| unreachable!())
}

pub type Call = fn(&mut Exchange<'_>) -> Result<()>;

/// Makes each of `calls` in a call of its own, with no time between them, and is then done.
pub fn script<const N: usize>(calls: [Call; N]) -> impl Handler {
    let step = move |index: usize, exchange: &mut Exchange<'_>| match calls[index](exchange) {
        Ok(()) if index + 1 < N => Response::ok(index + 1).deadline(exchange.now()),
        result => result.into(),
    };
    steps(move |_, exchange| step(0, exchange), move |index, _, exchange| step(index, exchange))
}

/// Writes all of `text`, which must fit.
pub fn write(exchange: &mut Exchange<'_>, text: &str) -> Result<()> {
    exchange.write(text.as_bytes()).map(|count| assert_eq!(count, text.len()))
}

struct AnswerNext<H>(H);

impl<H: Handler> Handler for AnswerNext<H> {
    type State = H::State;

    fn request(
        &mut self,
        request: &detent::Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        match request.target() {
            "/next" => exchange.send(Reply::new(200).with_body("next")).into(),
            _ => self.0.request(request, exchange),
        }
    }

    fn resume(
        &mut self,
        state: H::State,
        event: detent::Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        self.0.resume(state, event, exchange)
    }
}
