//! The test client's HTTP/1.1.

use super::{Channel, End, Fields, Head, Seen, field};
use detent::sim::SimSocket;
use httparse::{EMPTY_HEADER, Status};

pub struct Exchange {
    socket: SimSocket,
    input: Vec<u8>,
    is_head: bool,
    is_tunnel: bool,
    sends_chunks: bool,
}

fn lines(fields: Fields<'_>) -> String {
    fields.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect()
}

impl Exchange {
    pub fn open(mut socket: SimSocket, head: &Head<'_>) -> Self {
        let has = |wanted| head.fields.iter().any(|(name, _)| *name == wanted);
        let is_tunnel = head.method == "CONNECT" || has("upgrade");
        let sends_chunks = head.has_body && !is_tunnel && !has("content-length");
        socket.send(format!("{} {} HTTP/1.1\r\nHost: a.test\r\n", head.method, head.target));
        socket.send(lines(head.fields));
        socket.send(if has("upgrade") { "Connection: upgrade\r\n" } else { "" });
        socket.send(if sends_chunks { "Transfer-Encoding: chunked\r\n\r\n" } else { "\r\n" });
        Self { socket, input: Vec::new(), is_head: head.method == "HEAD", is_tunnel, sends_chunks }
    }

    /// Parses what comes next, and returns how much input that was.
    fn parse(&self, seen: &mut Seen, is_closed: bool) -> Option<usize> {
        let (input, mut slots) = (&self.input[..], [EMPTY_HEADER; 32]);
        let own = |fields: &[httparse::Header<'_>]| {
            fields.iter().map(|header| field(header.name, header.value)).collect()
        };
        let Some(status) = seen.status else {
            let mut head = httparse::Response::new(&mut slots);
            let Status::Complete(length) = head.parse(input).unwrap() else { return None };
            match head.code.unwrap() {
                code @ (100 | 102..200) => seen.interim.push(code),
                code => (seen.status, seen.fields) = (Some(code), own(head.headers)),
            }
            return Some(length);
        };
        let length = seen.field("content-length").map(|length| length.parse::<usize>().unwrap());
        if self.is_head || matches!(status, 204 | 304) || length == Some(seen.body.len()) {
            assert_eq!(input, b"", "bytes came after the reply");
            seen.end = Some(End::Whole);
            return None;
        }
        if seen.field("transfer-encoding").is_none() {
            seen.body.extend(input);
            if is_closed && length.is_none() && !self.socket.is_reset() {
                seen.end = Some(End::Whole);
            }
            return (!input.is_empty()).then_some(input.len());
        }
        let Status::Complete((start, size)) = httparse::parse_chunk_size(input).unwrap() else {
            return None;
        };
        if size > 0 {
            let chunk = input.get(start..start + size as usize + 2)?;
            seen.body.extend(chunk.strip_suffix(b"\r\n").unwrap());
            return Some(start + chunk.len());
        }
        if let Status::Complete((_, trailers)) =
            httparse::parse_headers(&input[start..], &mut slots).unwrap()
        {
            (seen.trailers, seen.end) = (own(trailers), Some(End::Whole));
        }
        None
    }
}

impl Channel for Exchange {
    fn send(&mut self, bytes: &[u8]) {
        if self.sends_chunks {
            self.socket
                .send([format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat());
        } else {
            self.socket.send(bytes);
        }
    }

    fn finish(&mut self, trailers: Fields<'_>) {
        if self.sends_chunks {
            self.socket.send(format!("0\r\n{}\r\n", lines(trailers)));
        } else if self.is_tunnel {
            self.socket.close_output();
        }
    }

    fn cancel(self: Box<Self>) {
        self.socket.reset();
    }

    fn read(&mut self, seen: &mut Seen) {
        let is_closed = self.socket.is_closed();
        self.input.extend(self.socket.receive(usize::MAX));
        while let Some(used) = seen.end.is_none().then(|| self.parse(seen, is_closed)).flatten() {
            self.input.drain(..used);
        }
        if is_closed {
            seen.end.get_or_insert(End::Cut);
        } else if self.socket.is_closed() {
            self.read(seen);
        }
    }
}
