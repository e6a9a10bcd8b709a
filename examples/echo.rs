//! Streams each request's body back, in constant memory.
//!
//! ```sh
//! cargo run --release --example echo [ADDR]
//! curl --data-binary @Cargo.toml http://127.0.0.1:3000/
//! ```

use detent::{Exchange, Handler, Reply, Request, Response, Resume, Server};

pub(crate) struct Echo;

impl Handler for Echo {
    type State = ();

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<()> {
        let head = Reply::new(200).with_header("Content-Type", "application/octet-stream");
        match exchange.start(head, request.body_length()) {
            Ok(()) => self.resume((), Resume::Progress, exchange),
            Err(error) => error.into(),
        }
    }

    fn resume(&mut self, (): (), _: Resume, exchange: &mut Exchange<'_>) -> Response<()> {
        Response::attempt(|| {
            // Consuming only what was written is what pauses a sender that does not read.
            let arrived = exchange.body();
            let written = exchange.write(arrived)?;
            exchange.consume(written);
            Ok(if exchange.body_ended() { exchange.finish().into() } else { Response::ok(()) })
        })
    }
}

fn main() -> detent::Result<()> {
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on {}", server.url());
    server.run(Echo)
}
