//! Hello on hyper, over HTTP/1.1.
//!
//! The `footprint` measurement also builds this file alone, so it uses nothing from this crate.

use std::convert::Infallible;
use std::error::Error;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpSocket;

async fn hello(_: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    let mut reply = Response::new(Full::new(Bytes::from_static(b"Hello, World!")));
    let plain_text = const { HeaderValue::from_static("text/plain") };
    reply.headers_mut().insert(CONTENT_TYPE, plain_text);
    Ok(reply)
}

async fn serve(address: &str) -> Result<(), Box<dyn Error>> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    // Accepted sockets inherit this, which saves a call for each.
    socket.set_nodelay(true)?;
    socket.bind(address.parse()?)?;
    let listener = socket.listen(4096)?;
    println!("listening on http://{}", listener.local_addr()?);

    let mut builder = http1::Builder::new();
    builder.pipeline_flush(true).timer(TokioTimer::new());
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(builder.serve_connection(TokioIo::new(stream), service_fn(hello)));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let address = std::env::args().nth(1);
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?
        .block_on(serve(address.as_deref().unwrap_or("127.0.0.1:3000")))
}
