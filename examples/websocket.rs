//! Echoes WebSocket text and binary messages on `/`. tungstenite does the framing, over the
//! exchange's buffers. SIGTERM or SIGINT closes each connection with 1001.
//!
//! ```sh
//! cargo run --release --example websocket [ADDR]
//! ```
//!
//! Any page may connect. A service that trusts cookies must also check `Origin`.

use detent::{Error, Exchange, Handler, Reply, Request, Response, Resume, Server};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::io::{self, ErrorKind::WouldBlock, Read, Write};
use std::time::Duration;
use tungstenite::Message;
use tungstenite::error::ProtocolError::ResetWithoutClosingHandshake;
use tungstenite::protocol::frame::coding::CloseCode;
use tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, WebSocketContext};

const MAX_MESSAGE: usize = 16 << 20;
/// After this much silence the peer is pinged, and after as much again it is given up.
const SILENCE: Duration = Duration::from_secs(30);

pub(crate) struct WebSocketEcho;

pub(crate) struct Peer {
    socket: Box<WebSocketContext>,
    phase: Phase,
}

enum Phase {
    Open,
    Pinged,
    /// Our close frame is queued, and nothing more is read.
    Closing,
}

impl Handler for WebSocketEcho {
    type State = Peer;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<Peer> {
        Response::attempt(|| {
            let reply = handshake(request)?;
            if reply.status() != 101 {
                return Ok(exchange.send(reply).into());
            }
            // The library refuses HTTP/1.0, a body, and a `Connection` that lacks `upgrade`.
            exchange.upgrade(reply).map_err(|error| error.with_status(400))?;
            let config = WebSocketConfig::default()
                .read_buffer_size(4096)
                .write_buffer_size(0)
                .max_write_buffer_size(MAX_MESSAGE + 1024)
                .max_frame_size(Some(MAX_MESSAGE))
                .max_message_size(Some(MAX_MESSAGE));
            let socket = Box::new(WebSocketContext::new(Role::Server, Some(config)));
            Ok(Response::ok(Peer { socket, phase: Phase::Open }).deadline(exchange.now() + SILENCE))
        })
    }

    fn resume(&mut self, peer: Peer, event: Resume, exchange: &mut Exchange<'_>) -> Response<Peer> {
        let Peer { mut socket, phase } = peer;
        let deadline = exchange.now() + SILENCE;
        let pipe = &mut Pipe { exchange, is_full: false };
        let (phase, result) = match (phase, event) {
            (_, Resume::Aborted(_)) => return Response::done(),
            (Phase::Closing, _) => (Phase::Closing, socket.flush(pipe)),
            (_, Resume::Shutdown) | (Phase::Pinged, Resume::Timeout) => {
                close(&mut socket, CloseCode::Away, pipe)
            }
            (_, Resume::Timeout) => (Phase::Pinged, socket.write(pipe, Message::Ping("".into()))),
            _ => match echo(&mut socket, pipe).map_err(|error| (close_code(&error), error)) {
                Err((Some(code), _)) => close(&mut socket, code, pipe),
                result => (Phase::Open, result.map_err(|(_, error)| error)),
            },
        };
        match (phase, result) {
            // Full output is timed by `progress_timeout`, which spares a slow but steady reader.
            (phase, Err(tungstenite::Error::Io(error))) if error.kind() == WouldBlock => {
                Response::ok(Peer { socket, phase }).deadline((!pipe.is_full).then_some(deadline))
            }
            (Phase::Closing, _) | (_, Err(_)) => Response::done(),
            (phase, Ok(())) => Response::ok(Peer { socket, phase }).deadline(deadline),
        }
    }
}

/// The answer to an opening handshake (RFC 6455 §4.2).
fn handshake(request: &Request<'_>) -> detent::Result<Reply> {
    let field = |name| request.header_str(name).unwrap_or_default();
    let offered = field("upgrade").split(',').any(|it| it.trim().eq_ignore_ascii_case("websocket"));
    let key = field("sec-websocket-key");
    let is_base64 = |digit: char| digit.is_ascii_alphanumeric() || "+/".contains(digit);
    let reply = if request.path() != "/" {
        return Err(Error::http(404, "the WebSocket is at /"));
    } else if request.method() != "GET" {
        return Ok(Reply::new(405).with_header("Allow", "GET"));
    } else if !offered || field("sec-websocket-version") != "13" {
        let refusal = Reply::text("this is a WebSocket, of version 13\n").with_status(426);
        refusal.with_header("Sec-WebSocket-Version", "13")
    } else if key.len() != 24 || key.trim_start_matches(is_base64) != "==" {
        return Err(Error::http(400, "Sec-WebSocket-Key is not 16 bytes in base64"));
    } else {
        let accept = tungstenite::handshake::derive_accept_key(key.as_bytes());
        Reply::new(101).with_header("Sec-WebSocket-Accept", accept)
    };
    Ok(reply.with_header("Upgrade", "websocket"))
}

/// Runs until it would block or the connection is over. tungstenite answers pings and closes.
fn echo(socket: &mut WebSocketContext, pipe: &mut Pipe<'_, '_>) -> tungstenite::Result<()> {
    loop {
        // Reading only once all is written is what pauses a sender that does not read.
        socket.flush(pipe)?;
        if let message @ (Message::Text(_) | Message::Binary(_)) = socket.read(pipe)? {
            socket.write(pipe, message)?;
        }
    }
}

/// What to tell a peer that caused `error`.
fn close_code(error: &tungstenite::Error) -> Option<CloseCode> {
    match error {
        tungstenite::Error::Protocol(ResetWithoutClosingHandshake) => None,
        tungstenite::Error::Protocol(_) => Some(CloseCode::Protocol),
        tungstenite::Error::Utf8(_) => Some(CloseCode::Invalid),
        tungstenite::Error::Capacity(_) => Some(CloseCode::Size),
        _ => None,
    }
}

fn close(
    socket: &mut WebSocketContext,
    code: CloseCode,
    pipe: &mut Pipe<'_, '_>,
) -> (Phase, tungstenite::Result<()>) {
    (Phase::Closing, socket.close(pipe, Some(CloseFrame { code, reason: "".into() })))
}

/// A tunnel as the non-blocking stream that tungstenite expects.
struct Pipe<'a, 'b> {
    exchange: &'a mut Exchange<'b>,
    is_full: bool,
}

impl Read for Pipe<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.exchange.body().read(buffer)?;
        self.exchange.consume(count);
        if count > 0 || self.exchange.body_ended() { Ok(count) } else { Err(WouldBlock.into()) }
    }
}

impl Write for Pipe<'_, '_> {
    fn write(&mut self, frames: &[u8]) -> io::Result<usize> {
        self.is_full = !self.exchange.write_whole(frames)?;
        if self.is_full { Err(WouldBlock.into()) } else { Ok(frames.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn main() -> detent::Result<()> {
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    let shutdown = server.shutdown_handle();
    let mut signals = signal_hook::iterator::Signals::new([SIGTERM, SIGINT])?;
    std::thread::spawn(move || signals.forever().for_each(|_| shutdown.request()));
    println!("listening on {}", server.url());
    server.run(WebSocketEcho)
}
