//! The library's own client against its server: one request at a time, on a pooled connection.

use crate::GREETING;
use crate::report::Run;
use detent::Result;
use detent::client::Blocking;
use std::net::SocketAddr;
use std::time::Instant;

pub fn run(address: SocketAddr) -> Result<Run> {
    let (mut client, url) = (Blocking::new()?, format!("http://{address}/"));
    let mut run = Run::start();
    while !run.is_over() {
        let sent_at = Instant::now();
        let reply = client.get(&url)?;
        run.count(1, Some(sent_at.elapsed()));
        assert_eq!((reply.status(), reply.body().as_str()), (200, Some(GREETING)));
    }
    Ok(run)
}
