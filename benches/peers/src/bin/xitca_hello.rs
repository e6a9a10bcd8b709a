//! Hello on xitca-web, with one worker.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use xitca_web::http::WebResponse;
use xitca_web::http::header::{CONTENT_TYPE, HeaderValue};
use xitca_web::service::fn_service;
use xitca_web::{App, WebContext};

async fn hello(context: WebContext<'_>) -> Result<WebResponse, Infallible> {
    // `into_response` reuses the request's header map, which saves an allocation.
    let mut reply = context.into_response(bytes::Bytes::from_static(peers::GREETING.as_bytes()));
    let plain_text = const { HeaderValue::from_static("text/plain") };
    reply.headers_mut().insert(CONTENT_TYPE, plain_text);
    Ok(reply)
}

fn main() -> io::Result<()> {
    App::new()
        .at("/", fn_service(hello))
        .serve()
        .worker_threads(1)
        // The default of 5 s would close the connections of the `idle` measurement.
        .keep_alive_timeout(Duration::from_secs(75))
        // Copying so small a body is cheaper than a vectored write.
        .disable_vectored_write()
        .listen(peers::listen_nonblocking()?)?
        .run()
        .wait()
}
