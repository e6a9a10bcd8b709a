//! Answers every request with `Hello, World!`, on one loop.
//!
//! ```sh
//! cargo run --release --example hello [ADDR]
//! curl http://127.0.0.1:3000/
//! ```

use detent::{Exchange, Handler, Reply, Request, Response, Server};

struct Hello;

impl Handler for Hello {
    type State = ();

    fn request(&mut self, _: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<()> {
        let reply = Reply::new(200).with_header("Content-Type", "text/plain");
        exchange.send(reply.with_body("Hello, World!")).into()
    }
}

fn main() -> detent::Result<()> {
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on {}", server.url());
    server.run(Hello)
}
