//! Hello on may_minihttp, with one worker.

use std::io;
use std::net::TcpListener;

use may_minihttp::{HttpServer, HttpService, Request, Response};

#[derive(Clone)]
struct Hello;

impl HttpService for Hello {
    fn call(&mut self, _: Request, reply: &mut Response) -> io::Result<()> {
        reply.header("Content-Type: text/plain");
        reply.body(peers::GREETING);
        Ok(())
    }
}

fn main() -> io::Result<()> {
    // The pool and stack sizes are those that its own benchmark uses. The runner does the pinning.
    may::config()
        .set_workers(1)
        .set_pool_capacity(500)
        .set_stack_size(0x1000)
        .set_worker_pin(false);

    let mut address = peers::address_argument()?;
    if address.port() == 0 {
        // It neither takes a listener nor tells which port it got.
        address = TcpListener::bind(address)?.local_addr()?;
    }
    let server = HttpServer(Hello).start(address)?;
    println!("listening on http://{address}");
    server.wait();
    Ok(())
}
