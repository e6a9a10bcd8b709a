//! A reverse proxy to one upstream. It streams both ways in constant memory, passes upgrades
//! through, and answers 502 or 504 when the upstream fails.
//!
//! ```sh
//! cargo run --release --features client --example proxy 127.0.0.1:3000 http://127.0.0.1:4000
//! ```

use detent::client::Client;
use detent::{Error, Server};

mod fields;
mod relay;
mod trust;

fn main() -> detent::Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [address, upstream] = &arguments[..] else {
        return Err(Error::other("usage: proxy ADDR UPSTREAM_URL"));
    };
    let config = trust::config_for(&arguments[1..])?;
    let client = Client::with_config(config.max_connections(4096).max_connections_per_host(4096));
    let proxy = relay::Proxy::new(client, upstream)?;
    let server = Server::bind(address)?;
    println!("listening on {}", server.url());
    server.run(proxy)
}
