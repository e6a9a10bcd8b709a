//! Hello on hyper, over HTTP/2 with prior knowledge.

use std::convert::Infallible;
use std::io;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::TcpListener;

async fn hello(_: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    let mut reply = Response::new(Full::from(peers::GREETING));
    let plain_text = const { HeaderValue::from_static("text/plain") };
    reply.headers_mut().insert(CONTENT_TYPE, plain_text);
    Ok(reply)
}

async fn serve() -> io::Result<()> {
    let listener = TcpListener::from_std(peers::listen_nonblocking()?)?;
    let mut builder = http2::Builder::new(TokioExecutor::new());
    builder.timer(TokioTimer::new());
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(builder.serve_connection(TokioIo::new(stream), service_fn(hello)));
    }
}

fn main() -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve())
}
