//! GETs each URL in turn with one client, and writes the bodies to standard output.
//!
//! ```sh
//! cargo run --release --features client,tls --example client URL...
//! ```
//!
//! With the feature `tls`, `https` is verified against `SSL_CERT_FILE` or the system's authorities.

use detent::client::{Blocking, Request};
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

#[path = "proxy/trust.rs"]
mod trust;

fn fetch(urls: &[String]) -> Result<(), Box<dyn Error>> {
    if urls.is_empty() {
        return Err("usage: client URL...".into());
    }
    let mut client = Blocking::with_config(trust::config_for(urls)?)?;
    let mut stdout = io::stdout().lock();
    for url in urls {
        let copied = io::copy(&mut client.open(Request::get(url))?, &mut stdout);
        stdout.flush()?;
        copied?;
    }
    Ok(())
}

fn main() -> ExitCode {
    match fetch(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
