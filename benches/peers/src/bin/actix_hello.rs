//! Hello on actix-web, with one worker. It accepts on a thread of its own.

use std::io;
use std::time::Duration;

use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use actix_web::{App, HttpResponse, HttpServer, rt, web};

async fn hello() -> HttpResponse<&'static str> {
    let mut reply = HttpResponse::with_body(StatusCode::OK, peers::GREETING);
    let plain_text = const { HeaderValue::from_static("text/plain") };
    reply.headers_mut().insert(CONTENT_TYPE, plain_text);
    reply
}

fn main() -> io::Result<()> {
    rt::System::new().block_on(async {
        HttpServer::new(|| App::new().default_service(web::to(hello)))
            .workers(1)
            // The default of 5 s would close the connections of the `idle` measurement.
            .keep_alive(Duration::from_secs(75))
            .listen(peers::listen()?)?
            .run()
            .await
    })
}
