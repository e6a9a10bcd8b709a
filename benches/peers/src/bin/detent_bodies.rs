//! detent with large bodies: `GET /large` sends one, and `POST /upload` reads one as a stream.

use bytes::Bytes;
use detent::{Body, Exchange, Handler, Listener, Reply, Request, Response, Resume, Server};

struct Bodies {
    large: Bytes,
}

impl Handler for Bodies {
    /// How much of an upload has come.
    type State = usize;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<usize> {
        match request.path() {
            "/upload" => self.resume(0, Resume::Progress, exchange),
            _ => exchange.send(text(self.large.clone())).into(),
        }
    }

    fn resume(&mut self, before: usize, _: Resume, exchange: &mut Exchange<'_>) -> Response<usize> {
        let arrived = exchange.body().len();
        exchange.consume(arrived);
        let received = before + arrived;
        match exchange.body_ended() {
            true => exchange.send(text(received.to_string())).into(),
            false => Response::ok(received),
        }
    }
}

/// With the same head as hyper's, so that both send the same bytes.
fn text(body: impl Into<Body>) -> Reply {
    Reply::new(200).with_header("Content-Type", "text/plain").with_body(body)
}

fn main() -> detent::Result<()> {
    let large = vec![b'x'; peers::LARGE_BODY_LEN].into();
    Server::new(Listener::from_socket(peers::listen()?)?).run(Bodies { large })
}
