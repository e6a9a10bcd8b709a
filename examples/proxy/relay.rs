//! The proxy's handler.

use super::fields::{copy_head, copy_trailers, end_to_end, offered_upgrade};
use detent::client::{self, Call, Client};
use detent::{Error, ErrorKind, Exchange, Handler, Request, Response, Result, Resume, Version};
use std::time::Duration;

/// Fields that this proxy writes itself, so that a peer cannot forge them.
const REPLACED: [&str; 5] =
    ["host", "forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto"];

pub struct Proxy {
    client: Client,
    upstream: String,
    /// The upstream URL's path, which goes before each request's.
    prefix: String,
}

/// Dropping it, as when the peer leaves, cancels the request upstream.
pub struct Relay {
    call: Call,
    can_send_trailers: bool,
    has_finished_reply: bool,
}

impl Proxy {
    pub fn new(client: Client, upstream: &str) -> Result<Self> {
        client::Request::get(upstream).origin()?;
        if upstream.contains(['?', '#']) {
            return Err(Error::other("the upstream's URL cannot have a query or a fragment"));
        }
        let path = upstream.match_indices('/').nth(2).map_or("", |(at, _)| &upstream[at..]);
        Ok(Self { client, upstream: upstream.into(), prefix: path.trim_end_matches('/').into() })
    }

    fn forward(&self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Result<Relay> {
        let target = match (request.path(), request.query()) {
            ("", _) => return Err(Error::http(501, "a reverse proxy does not serve CONNECT")),
            ("*", _) => "*".into(),
            (path, None) => [&self.prefix, path].concat(),
            (path, Some(query)) => [&self.prefix, path, "?", query].concat(),
        };
        let mut head = client::Request::new(request.method(), &self.upstream).with_target(target);
        let fields = head.headers_mut();
        *fields = end_to_end(request.headers(), &REPLACED)?;
        fields.append(
            "Via",
            match request.version() {
                Version::Http10 => "1.0 detent",
                Version::Http11 => "1.1 detent",
                _ => "2 detent",
            },
        )?;
        fields.append("X-Forwarded-Host", request.authority())?;
        fields
            .append("X-Forwarded-Proto", if exchange.tls().is_some() { "https" } else { "http" })?;
        if let Some(peer) = exchange.peer_addr() {
            fields.append("X-Forwarded-For", peer.ip().to_string())?;
        }
        let length = request.body_length();
        let call = match offered_upgrade(request) {
            Some(protocols) => self.client.send(head.with_header("Upgrade", protocols), exchange),
            None => self.client.start(head, length, exchange),
        };
        let call = call.map_err(bad_gateway)?;
        Ok(Relay { call, can_send_trailers: length.is_none(), has_finished_reply: false })
    }
}

impl Handler for Proxy {
    type State = Relay;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<Relay> {
        Response::attempt(|| self.forward(request, exchange)?.advance(exchange))
    }

    fn resume(
        &mut self,
        relay: Relay,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<Relay> {
        match event {
            Resume::Aborted(_) => Response::done(),
            _ => Response::attempt(|| relay.advance(exchange)),
        }
    }
}

impl Relay {
    fn advance(mut self, exchange: &mut Exchange<'_>) -> Result<Response<Self>> {
        self.pass_heads(exchange)?;
        if exchange.status().is_some() && !self.has_finished_reply {
            self.pass_down(exchange)?;
        }
        self.pass_up(exchange).map_err(bad_gateway)?;
        if self.has_finished_reply && !self.call.is_sending() {
            return Ok(Response::done());
        }
        // The call has time limits of its own, so the server's for a waiting handler is put off.
        Ok(Response::ok(self).deadline(exchange.now() + Duration::MAX))
    }

    fn pass_heads(&mut self, exchange: &mut Exchange<'_>) -> Result<()> {
        // The server sends a 100 of its own when the body is first asked for.
        while let Some(interim) = self.call.interim() {
            if interim.status() != 100 {
                exchange.inform(copy_head(&interim, &["content-length"])?)?;
            }
        }
        match self.call.head().map_err(bad_gateway)? {
            Some(head) if exchange.status().is_none() && head.status() == 101 => {
                let protocol = head.header("upgrade").filter(|protocol| !protocol.is_empty());
                let protocol =
                    protocol.ok_or_else(|| Error::http(502, "a 101 named no protocol"))?;
                exchange.upgrade(copy_head(head, &[])?.with_header("Upgrade", protocol))
            }
            // `Content-Length` stays, which also keeps it right for HEAD and 304.
            Some(head) if exchange.status().is_none() => {
                exchange.start(copy_head(head, &[])?, None)
            }
            _ => Ok(()),
        }
    }

    fn pass_down(&mut self, exchange: &mut Exchange<'_>) -> Result<()> {
        let written = exchange.write(self.call.body())?;
        self.call.consume(written);
        if self.call.body_ended().map_err(bad_gateway)? {
            self.has_finished_reply = true;
            exchange.finish_with(copy_trailers(self.call.trailers())?)?;
        }
        Ok(())
    }

    /// The body is not asked for until there is room, which passes `Expect: 100-continue` on.
    fn pass_up(&mut self, exchange: &mut Exchange<'_>) -> Result<()> {
        if self.call.room() > 0 {
            let written = self.call.write(exchange.body())?;
            exchange.consume(written);
            if exchange.body_ended() {
                let trailers = exchange.trailers().filter(|_| self.can_send_trailers);
                self.call.finish_with(copy_trailers(trailers)?)?;
            }
        }
        Ok(())
    }
}

/// The cause goes to the operator and not to the peer, since it tells of the network behind.
fn bad_gateway(error: Error) -> Error {
    eprintln!("{error}");
    match error.kind() {
        ErrorKind::Timeout => Error::http(504, "the upstream did not answer in time"),
        _ => Error::http(502, "the upstream failed"),
    }
}
