//! Large bodies on hyper: `GET /large` sends 1 MiB, and `POST /upload` counts and drops a body.

use std::io;
use std::sync::LazyLock;

use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

static LARGE_BODY: LazyLock<Bytes> = LazyLock::new(|| vec![b'x'; peers::LARGE_BODY_LEN].into());

async fn count_bytes(mut body: Incoming) -> hyper::Result<usize> {
    let mut count = 0;
    while let Some(frame) = body.frame().await {
        count += frame?.data_ref().map_or(0, Bytes::len);
    }
    Ok(count)
}

async fn route(request: Request<Incoming>) -> hyper::Result<Response<Full<Bytes>>> {
    let (status, body) = match (request.method(), request.uri().path()) {
        (&Method::GET, "/large") => (StatusCode::OK, LARGE_BODY.clone()),
        (&Method::POST, "/upload") => {
            let count = count_bytes(request.into_body()).await?;
            (StatusCode::OK, count.to_string().into())
        }
        _ => (StatusCode::NOT_FOUND, Bytes::new()),
    };
    let mut reply = Response::new(Full::new(body));
    *reply.status_mut() = status;
    let plain_text = const { HeaderValue::from_static("text/plain") };
    reply.headers_mut().insert(CONTENT_TYPE, plain_text);
    Ok(reply)
}

async fn serve() -> io::Result<()> {
    let listener = TcpListener::from_std(peers::listen_nonblocking()?)?;
    // No `pipeline_flush` here: it makes hyper copy each body into its write buffer.
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new());
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(builder.serve_connection(TokioIo::new(stream), service_fn(route)));
    }
}

fn main() -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve())
}
