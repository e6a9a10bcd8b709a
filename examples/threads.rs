//! Answers every request with `Hello, World!`, on one loop for each core.
//!
//! ```sh
//! cargo run --release --example threads [ADDR]
//! curl http://127.0.0.1:3000/
//! ```

use detent::{Reply, Server};

fn main() -> detent::Result<()> {
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on {}", server.url());
    let cores = std::thread::available_parallelism()?.get();
    // Each loop makes its own handler, so a handler's state needs no lock.
    server.run_threads(cores, || {
        detent::from_fn(|_, _| {
            Reply::new(200).with_header("Content-Type", "text/plain").with_body("Hello, World!")
        })
    })
}
