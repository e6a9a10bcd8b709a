//! A rustls session as a transport over another.

use crate::event_loop::Scope;
use crate::transport::{Stream, TlsInfo, Transport};
use crate::{Error, ErrorKind, Result};
use rustls::Connection;
use std::io::{self, IoSlice, Read, Write};
use std::net::SocketAddr;

/// rustls reads about 4 KiB a call. After this many a read gives up its turn, since a peer can
/// send records that hold no data for ever.
const READS_PER_CALL: usize = 32;

pub(crate) struct TlsStream {
    session: Connection,
    below: Stream,
    info: Option<TlsInfo>,
    output: Output,
    /// Found after plaintext that had to be delivered first.
    failure: Option<io::Error>,
}

#[derive(PartialEq)]
enum Output {
    Open,
    /// `close_notify` is queued; the stream below is closed once it is out.
    Closing,
    Closed,
}

pub(super) fn failure(error: rustls::Error) -> io::Error {
    Error::caused(ErrorKind::Tls, "TLS failed", error).into()
}

impl TlsStream {
    pub fn new(session: Connection, below: Stream) -> Self {
        Self { session, below, info: None, output: Output::Open, failure: None }
    }

    /// Reads and decrypts some more.
    fn receive(&mut self) -> io::Result<()> {
        self.session.read_tls(&mut Records(self.below.io()))?;
        if let Err(error) = self.session.process_new_packets() {
            // The alert tells the peer why, if the socket has room for it.
            let _ = self.flush();
            return Err(failure(error));
        }
        if self.info.is_none() && !self.session.is_handshaking() {
            self.info = Some(describe(&self.session));
        }
        Ok(())
    }
}

fn describe(session: &Connection) -> TlsInfo {
    TlsInfo {
        server_name: match session {
            Connection::Server(server) => server.server_name().map(str::to_owned),
            Connection::Client(_) => None,
        },
        alpn_protocol: session.alpn_protocol().map(<[u8]>::to_vec),
        peer_certificates: session
            .peer_certificates()
            .unwrap_or_default()
            .iter()
            .map(|der| der.to_vec())
            .collect(),
    }
}

impl Transport for TlsStream {
    fn register(&mut self, scope: &mut Scope<'_>) -> Result<()> {
        self.below.io().register(scope)
    }

    /// An end of input with no `close_notify` is `UnexpectedEof`, after all that came before it.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        let mut stop = io::ErrorKind::Interrupted.into();
        for _ in 0..READS_PER_CALL {
            let step = match self.session.reader().read(&mut buffer[filled..]) {
                Ok(count) if count == 0 || filled + count == buffer.len() => {
                    return Ok(filled + count);
                }
                Ok(count) => Ok(count),
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error),
                Err(_) => self.failure.take().map_or_else(|| self.receive(), Err).map(|()| 0),
            };
            match step {
                Ok(count) => filled += count,
                Err(error) => {
                    stop = error;
                    break;
                }
            }
        }
        if filled == 0 {
            return Err(stop);
        }
        if !matches!(stop.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) {
            self.failure = Some(stop);
        }
        Ok(filled)
    }

    fn write(&mut self, slices: &[IoSlice<'_>], _more: bool) -> io::Result<usize> {
        match self.session.writer().write_vectored(slices)? {
            0 => Err(io::ErrorKind::WouldBlock.into()),
            count => Ok(count),
        }
    }

    fn holds_output(&self) -> bool {
        match self.output {
            Output::Open => self.session.wants_write(),
            Output::Closing => true,
            Output::Closed => false,
        }
    }

    fn flush(&mut self) -> io::Result<usize> {
        let count = self.session.write_tls(&mut Records(self.below.io()))?;
        if self.output == Output::Closing && !self.session.wants_write() {
            self.output = Output::Closed;
            self.below.io().close_output()?;
        }
        Ok(count)
    }

    fn close_output(&mut self) -> io::Result<()> {
        if self.output == Output::Open {
            self.session.send_close_notify();
            self.output = Output::Closing;
        }
        Ok(())
    }

    fn abort(&mut self) {
        self.below.io().abort();
    }

    fn local_addr(&self) -> Option<SocketAddr> {
        self.below.io_ref().local_addr()
    }

    fn is_bare(&self) -> bool {
        false
    }

    fn tls(&self) -> Option<&TlsInfo> {
        self.info.as_ref()
    }
}

/// The transport below, in the form that rustls reads and writes.
struct Records<'a>(&'a mut dyn Transport);

impl Read for Records<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Records<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.0.write(slices, false)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
