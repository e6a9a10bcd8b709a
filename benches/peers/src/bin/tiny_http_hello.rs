//! Hello on tiny_http. One thread answers; the library reads each connection on another.

use std::error::Error;

use tiny_http::{Header, Response, Server, StatusCode};

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let server = Server::from_listener(peers::listen()?, None)?;
    let plain_text =
        Header::from_bytes("Content-Type", "text/plain").map_err(|()| "invalid header")?;
    let body = peers::GREETING.as_bytes();
    for request in server.incoming_requests() {
        let headers = vec![plain_text.clone()];
        let reply = Response::new(StatusCode(200), headers, body, Some(body.len()), None);
        // A client that has left is no reason to stop.
        let _ = request.respond(reply);
    }
    Ok(())
}
