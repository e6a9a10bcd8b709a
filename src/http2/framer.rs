//! The server's side of a connection, as h2 keeps it.

use super::pipe::{Buffers, Pipe};
use super::signal::{Piece, Signal};
use super::{Inflow, Outflow, RawHead, failure};
use crate::Result;
use crate::message::SizeLimits;
use crate::transport::Wire;
use crate::transport::spare::READ_SIZE;
use h2::Reason;
use h2::server::{Builder, Connection, Handshake};
use std::cell::RefCell;
use std::mem;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

const MAX_WINDOW: u32 = i32::MAX as u32;
/// What HPACK adds to each field when it sizes a list (RFC 9113 §6.5.2).
const FIELD_OVERHEAD: usize = 32;
/// h2 charges up to 256 bytes for each small DATA frame that it holds. They are taken from it after
/// every read, so this only has to cover a read full of them.
const DATA_FRAME_BUDGET: usize = 64 * READ_SIZE;

pub struct Settings {
    pub sizes: SizeLimits,
    pub max_streams: u32,
    pub stream_window_bytes: u32,
    pub max_output_bytes: usize,
}

pub struct Framer {
    stage: Stage,
    pipe: Pipe,
    max_streams: u32,
    sent: Arc<AtomicU64>,
}

enum Stage {
    Handshake(Box<Handshake<Pipe, Piece>>),
    Open(Box<Connection<Pipe, Piece>>),
    Over,
}

#[expect(clippy::large_enum_variant, reason = "it is only ever returned")]
pub enum Polled {
    Stream(RawHead, Inflow, Outflow),
    Pending,
    /// Said once, when all the output is in the wire.
    Ended(Result<()>),
}

/// Why the server ends a connection at once.
#[derive(Clone, Copy)]
pub enum Farewell {
    Routine,
    Flood,
}

impl Framer {
    pub fn new(settings: &Settings) -> Self {
        let pipe = Pipe(Rc::new(RefCell::new(Buffers {
            wire: Wire::default(),
            max_output_bytes: settings.max_output_bytes as u64,
            is_congested: false,
            streams_since_write: 0,
        })));
        let Settings { sizes, max_streams, .. } = *settings;
        let window = settings.stream_window_bytes.min(MAX_WINDOW);
        // h2's own refusal names no cause, so it is kept for heads that are well past our limits.
        let overhead = sizes.max_head_fields.saturating_add(8).saturating_mul(FIELD_OVERHEAD);
        let list_size = sizes.max_head_bytes.max(sizes.max_trailer_bytes).saturating_add(overhead);
        let handshake = Builder::new()
            .max_concurrent_streams(max_streams)
            .max_pending_accept_reset_streams(max_streams.max(20) as usize)
            .max_header_list_size(list_size.try_into().unwrap_or(u32::MAX))
            .initial_window_size(window)
            // Room for every stream's window, so that a stalled one takes nothing from the others.
            .initial_connection_window_size(window.saturating_mul(max_streams).min(MAX_WINDOW))
            .data_frame_budget(DATA_FRAME_BUDGET)
            .enable_connect_protocol()
            // h2 then forgets reset streams by their number alone, and its clock decides nothing.
            .reset_stream_duration(Duration::MAX)
            .handshake(pipe.clone());
        Self {
            stage: Stage::Handshake(Box::new(handshake)),
            pipe,
            max_streams,
            sent: Arc::default(),
        }
    }

    /// Reads the frames in the inbox, writes what fits to the outbox, and gives the next new stream.
    pub fn poll(&mut self, wire: &mut Wire) -> Polled {
        self.pipe.0.borrow_mut().is_congested = false;
        mem::swap(wire, &mut self.pipe.0.borrow_mut().wire);
        let polled = self.poll_stage(&mut Context::from_waker(Waker::noop()));
        mem::swap(wire, &mut self.pipe.0.borrow_mut().wire);
        if matches!(polled, Polled::Ended(_)) {
            self.stage = Stage::Over;
        }
        polled
    }

    fn poll_stage(&mut self, cx: &mut Context<'_>) -> Polled {
        match &mut self.stage {
            Stage::Handshake(handshake) => match Pin::new(handshake).poll(cx) {
                Poll::Ready(Ok(connection)) => {
                    self.stage = Stage::Open(Box::new(connection));
                    self.poll_stage(cx)
                }
                Poll::Ready(Err(error)) => Polled::Ended(Err(failure(error))),
                Poll::Pending => Polled::Pending,
            },
            Stage::Open(connection) => match connection.poll_accept(cx) {
                Poll::Ready(Some(Ok((request, respond)))) => {
                    self.pipe.0.borrow_mut().streams_since_write += 1;
                    let (parts, body) = request.into_parts();
                    let head = RawHead {
                        parts,
                        has_no_body: body.is_end_stream(),
                        stream_id: respond.stream_id().as_u32(),
                    };
                    let signal = Arc::new(Signal::new(Arc::clone(&self.sent)));
                    let waker = Waker::from(Arc::clone(&signal));
                    let inflow = Inflow::new(body, head.has_no_body, waker.clone());
                    Polled::Stream(head, inflow, Outflow::new(respond, signal, waker))
                }
                Poll::Ready(Some(Err(error))) => Polled::Ended(Err(failure(error))),
                Poll::Ready(None) => Polled::Ended(Ok(())),
                Poll::Pending => Polled::Pending,
            },
            Stage::Over => Polled::Pending,
        }
    }

    /// Whether the last poll stopped for want of room in the outbox.
    pub fn is_congested(&self) -> bool {
        self.pipe.0.borrow().is_congested
    }

    /// Whether it should be given no input until it can write. h2 keeps a stream that is reset with
    /// its reply still queued, and no longer counts it, so those could pile up.
    pub fn is_backlogged(&self) -> bool {
        self.is_congested() && self.pipe.0.borrow().streams_since_write > self.max_streams
    }

    /// How many bytes of bodies have been written.
    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over)
    }

    /// Sends GOAWAY and a PING. Streams that are opened before the PING is answered are still
    /// served, and the connection ends after the last.
    pub fn drain(&mut self) {
        match &mut self.stage {
            Stage::Open(connection) => connection.graceful_shutdown(),
            _ => self.stage = Stage::Over,
        }
    }

    /// Sends GOAWAY and ends, with whatever streams are left.
    pub fn close(&mut self, farewell: Farewell) {
        match &mut self.stage {
            Stage::Open(connection) => connection.abrupt_shutdown(match farewell {
                Farewell::Routine => Reason::NO_ERROR,
                Farewell::Flood => Reason::ENHANCE_YOUR_CALM,
            }),
            _ => self.stage = Stage::Over,
        }
    }
}
