//! A JSON API for notes: routes, shared state, blocking work, and middleware for an access log and
//! for a token. Its tests run in the simulator.
//!
//! ```sh
//! TOKEN=sesame cargo run --example service --features router -- [ADDR] [FILE]
//! curl -H 'Authorization: Bearer sesame' -d '{"text":"oil the latch"}' http://127.0.0.1:3000/notes
//! curl 'http://127.0.0.1:3000/notes?containing=latch'
//! curl -H 'Authorization: Bearer sesame' -X POST http://127.0.0.1:3000/save
//! cargo test --example service --features router
//! ```
//!
//! `/save` writes the notes to FILE, `notes.json` by default, which is read at the start. With no
//! `TOKEN`, one is made up and printed.

mod json;
mod middleware;
mod notes;
#[cfg(test)]
mod tests;

use detent::handlers::Router;
use detent::{Config, Handler, Result, Server};
use middleware::{AccessLog, RequireToken};
use notes::Notes;
use std::io::{Read, Write};
use std::{env, fs, io};

fn service(notes: Notes, token: String, log: impl FnMut(String) + 'static) -> Result<impl Handler> {
    let router = Router::with_state(notes)
        .get("/notes", Notes::list)?
        .get("/notes/{id}", Notes::show)?
        .nest("/", |writers| {
            let inner = writers
                .post("/notes", Notes::create)?
                .put("/notes/{id}", Notes::replace)?
                .delete("/notes/{id}", Notes::remove)?
                .handle_with("POST", "/save", Notes::start_saving, Notes::finish_saving)?;
            Ok(RequireToken { inner, token })
        })?;
    Ok(AccessLog { inner: router, log })
}

fn config() -> Config {
    Config::new().max_body_bytes(64 * 1024).error_reply(json::error_reply)
}

fn token() -> Result<String> {
    if let Ok(token) = env::var("TOKEN") {
        return Ok(token);
    }
    let mut random = [0; 16];
    fs::File::open("/dev/urandom")?.read_exact(&mut random)?;
    let token = format!("{:032x}", u128::from_ne_bytes(random));
    eprintln!("the token is {token}");
    Ok(token)
}

fn main() -> Result<()> {
    let server = Server::bind(env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    let notes = Notes::load(env::args_os().nth(2).unwrap_or("notes.json".into()).into())?;
    println!("listening on {}", server.url());
    // A log that has been closed is no reason to fail a request.
    let log = |line| drop(writeln!(io::stderr(), "{line}"));
    server.config(config()).run(service(notes, token()?, log)?)
}
