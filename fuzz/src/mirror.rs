//! A handler that writes down each request as it saw it.

use detent::{Exchange, Handler, Reply, Request, Response, Resume};

#[derive(Debug, PartialEq)]
pub struct Received {
    pub head: String,
    pub body: Vec<u8>,
    pub trailers: Vec<(String, Vec<u8>)>,
}

/// Collects each body and sends it back.
#[derive(Default)]
pub struct Mirror {
    /// Of every request that began.
    pub methods: Vec<String>,
    /// The requests that came whole.
    pub received: Vec<Received>,
}

impl Handler for Mirror {
    type State = String;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<String> {
        self.methods.push(request.method().into());
        let line = (request.method(), request.target(), request.version());
        let parts = (request.authority(), request.path(), Vec::from_iter(request.query_pairs()));
        let head = format!("{:?}", (line, parts, Vec::from_iter(request.headers())));
        self.resume(head, Resume::Progress, exchange)
    }

    fn resume(&mut self, head: String, _: Resume, exchange: &mut Exchange<'_>) -> Response<String> {
        Response::attempt(|| {
            let Some(body) = exchange.collect()? else { return Ok(Response::ok(head)) };
            let trailers = exchange.trailers().into_iter().flat_map(|trailers| trailers.iter());
            let trailers =
                trailers.map(|(name, value)| (name.to_ascii_lowercase(), value.into())).collect();
            self.received.push(Received { head, body: body.to_vec(), trailers });
            // A success would open a tunnel.
            let is_connect = self.methods.last().is_some_and(|method| method == "CONNECT");
            let reply = Reply::new(if is_connect { 405 } else { 200 });
            Ok(exchange.send(reply.with_body(body)).into())
        })
    }
}
