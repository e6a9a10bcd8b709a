//! What h2 takes for its socket: the buffers of a wire.

use crate::transport::Wire;
use std::cell::RefCell;
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// No waker is kept, since whoever fills and flushes the wire also polls h2.
#[derive(Clone)]
pub(super) struct Pipe(pub Rc<RefCell<Buffers>>);

pub(super) struct Buffers {
    /// The connection's wire during a poll, and an empty one otherwise.
    pub wire: Wire,
    pub max_output_bytes: u64,
    /// h2 had output for which there was no room.
    pub is_congested: bool,
    /// How many streams h2 has given since it last wrote.
    pub streams_since_write: u32,
}

impl AsyncRead for Pipe {
    /// The end of input is never passed on, since h2 would drop the replies that are still owed.
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let inbox = &mut self.0.borrow_mut().wire.inbox;
        if inbox.is_empty() {
            return Poll::Pending;
        }
        let count = inbox.len().min(buffer.remaining());
        buffer.put_slice(&inbox.bytes()[..count]);
        inbox.consume(count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Pipe {
    /// The limit can be passed by one frame.
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let buffers = &mut *self.0.borrow_mut();
        if buffers.wire.outbox.len() >= buffers.max_output_bytes {
            buffers.is_congested = true;
            return Poll::Pending;
        }
        buffers.streams_since_write = 0;
        buffers.wire.outbox.buffer().extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
