//! Stores uploads in a folder, in constant memory and with the writing off the loop. It checks
//! the token before it asks for the body, and an upload that fails leaves no file.
//!
//! ```sh
//! TOKEN=sesame cargo run --release --example upload -- [ADDR] [DIR]
//! curl -T Cargo.toml -H 'Authorization: Bearer sesame' http://127.0.0.1:3000/
//! ```

use detent::{Error, Exchange, Handler, Pending, Reply, Request, Response, Result, Resume, Server};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::PathBuf;
use tempfile::NamedTempFile;

const MAX_BYTES: u64 = 1 << 30;

struct Uploads {
    folder: PathBuf,
    authorization: String,
}

struct Upload {
    disk: Disk,
    received: u64,
}

/// The file goes to a worker with each piece, and comes back unless that was the last.
enum Disk {
    Idle(Partial),
    Busy(Pending<io::Result<Option<Partial>>>),
}

/// Dropping it removes the file.
struct Partial {
    file: NamedTempFile,
    destination: PathBuf,
}

impl Partial {
    fn write(mut self, piece: &[u8], is_last: bool) -> io::Result<Option<Self>> {
        self.file.write_all(piece)?;
        if !is_last {
            return Ok(Some(self));
        }
        self.file.as_file().sync_all()?;
        self.file.persist(self.destination)?;
        Ok(None)
    }
}

impl Uploads {
    fn admit(&self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Result<Upload> {
        // Comparing keyed hashes takes a time that says nothing of the token.
        let (given, key) = (request.header_str("Authorization").unwrap_or(""), RandomState::new());
        if key.hash_one(given) != key.hash_one(&*self.authorization) {
            exchange.add_header("WWW-Authenticate", "Bearer")?;
            return Err(Error::http(401, "the token is missing or wrong"));
        }
        if request.method() != "PUT" {
            exchange.add_header("Allow", "PUT")?;
            return Err(Error::http(405, "send a file with PUT"));
        }
        let name = request.path().trim_start_matches('/');
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        if !(1..256).contains(&name.len()) || name.starts_with('.') || !name.bytes().all(is_plain) {
            return Err(Error::http(400, "a name is letters, digits, _, - and inner dots"));
        }
        check_size(request.body_length().unwrap_or(0))?;
        let (folder, destination) = (self.folder.clone(), self.folder.join(name));
        let create =
            move || Ok(Some(Partial { file: NamedTempFile::new_in(folder)?, destination }));
        Ok(Upload { disk: Disk::Busy(exchange.blocking(create)?), received: 0 })
    }
}

fn check_size(size: u64) -> Result<()> {
    match size {
        0..=MAX_BYTES => Ok(()),
        _ => Err(Error::http(413, format!("a file can have {MAX_BYTES} bytes at most"))),
    }
}

fn advance(upload: Upload, exchange: &mut Exchange<'_>) -> Result<Response<Upload>> {
    let partial = match upload.disk {
        Disk::Idle(partial) => partial,
        Disk::Busy(mut job) => match job.take()?.transpose()? {
            // The body is left unconsumed meanwhile, which pauses the peer.
            None => return Ok(Response::ok(Upload { disk: Disk::Busy(job), ..upload })),
            Some(None) => return Ok(exchange.send(Reply::new(201)).into()),
            Some(Some(partial)) => partial,
        },
    };
    let piece = exchange.body().to_vec();
    exchange.consume(piece.len());
    let (received, is_last) = (upload.received + piece.len() as u64, exchange.body_ended());
    let disk = match check_size(received) {
        Err(error) => return discard(partial, exchange).and(Err(error)),
        Ok(()) if piece.is_empty() && !is_last => Disk::Idle(partial),
        Ok(()) => Disk::Busy(exchange.blocking(move || partial.write(&piece, is_last))?),
    };
    Ok(Response::ok(Upload { disk, received }))
}

fn discard(partial: Partial, exchange: &mut Exchange<'_>) -> Result<()> {
    exchange.blocking(|| drop(partial)).map(Pending::detach)
}

impl Handler for Uploads {
    type State = Upload;

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<Upload> {
        Response::attempt(|| self.admit(request, exchange).map(Response::ok))
    }

    fn resume(
        &mut self,
        upload: Upload,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<Upload> {
        match (upload, event) {
            (Upload { disk: Disk::Idle(partial), .. }, Resume::Aborted(_)) => {
                discard(partial, exchange).into()
            }
            (_, Resume::Aborted(_)) => Response::done(),
            (upload, _) => Response::attempt(|| advance(upload, exchange)),
        }
    }
}

fn main() -> Result<()> {
    let token = std::env::var("TOKEN").map_err(|_| Error::other("set TOKEN to a secret"))?;
    let folder = PathBuf::from(std::env::args().nth(2).unwrap_or("uploads".into()));
    std::fs::create_dir_all(&folder)
        .map_err(|error| Error::other(format!("cannot create {folder:?}: {error}")))?;
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on {}", server.url());
    server.run(Uploads { folder, authorization: format!("Bearer {token}") })
}
