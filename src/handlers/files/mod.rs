//! Serves a folder. This file is the settings, and the way from a request to a file.

mod conditions;
mod folder;
mod media;
mod path;
mod range;
mod representation;

use crate::{Error, Exchange, Handler, Headers, Reply, Request, Response, Result};
use folder::{Entry, Folder};
use media::MediaTypes;
use representation::Representation;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::time::SystemTime;

const ALLOW: &str = "GET, HEAD, OPTIONS";

/// A handler that serves the regular files of a folder, with content types, index pages,
/// conditional requests and single ranges. It needs the feature `files`.
///
/// ```no_run
/// use detent::{Server, handlers::Files};
///
/// let files = Files::new("public")?.cache_control("max-age=60")?;
/// Server::bind("127.0.0.1:3000")?.run(files)?;
/// # Ok::<(), detent::Error>(())
/// ```
///
/// Nothing outside the folder can be reached. A symbolic link is followed only while it stays
/// inside, even if it is changed meanwhile. A path with an empty, `.` or `..` segment, a name that
/// starts with a dot, a pipe, a socket or a device, and a folder with no index page are each a 404.
///
/// Files are opened and read on the loop, which suits a local disk and not a network's.
#[derive(Clone, Debug)]
pub struct Files {
    folder: Folder,
    index_pages: Vec<OsString>,
    media_types: MediaTypes,
    cache_control: Option<String>,
}

impl Files {
    /// Serves `folder`. Its path is looked up for each request, so it can be replaced, or be a link
    /// that is switched, while the server runs.
    ///
    /// # Errors
    /// If it is not a folder, or cannot be opened.
    pub fn new(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            folder: Folder::new(folder.as_ref())?,
            index_pages: vec!["index.html".into()],
            media_types: MediaTypes::default(),
            cache_control: None,
        })
    }

    /// The names that are tried in turn for a folder's page: `index.html`.
    ///
    /// # Errors
    /// If one is not the name of a file, such as `..` or `a/b`.
    pub fn index_pages(mut self, names: &[&str]) -> Result<Self> {
        if let Some(name) = names.iter().find(|name| !path::is_name(name.as_bytes())) {
            return Err(Error::other(format!("the index page {name:?} is not a file's name")));
        }
        self.index_pages = names.iter().map(OsString::from).collect();
        Ok(self)
    }

    /// Whether names that start with a dot are served, directly or through a link: no.
    #[must_use]
    pub fn serve_hidden(mut self, serve: bool) -> Self {
        self.folder.serves_hidden = serve;
        self
    }

    /// The `Cache-Control` of each file that is served: none, which lets a cache guess.
    ///
    /// # Errors
    /// If `value` cannot be a field's value.
    pub fn cache_control(mut self, value: &str) -> Result<Self> {
        Headers::new().append("Cache-Control", value)?;
        self.cache_control = Some(value.into());
        Ok(self)
    }

    /// The `Content-Type` of files with this extension, in any case, in place of the usual one. The
    /// empty extension stands for files that have none.
    ///
    /// # Errors
    /// If `extension` holds a dot, or `value` cannot be a field's value.
    pub fn content_type(mut self, extension: &str, value: &str) -> Result<Self> {
        if extension.contains('.') {
            let cause = format!("an extension is what follows the last dot, unlike {extension:?}");
            return Err(Error::other(cause));
        }
        Headers::new().append("Content-Type", value)?;
        self.media_types.set(extension, value);
        Ok(self)
    }

    fn answer(&self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Result<Reply> {
        if request.path() == "*" {
            return Ok(Reply::new(204).with_header("Allow", ALLOW));
        }
        let (names, wants_folder) = path::names(request.path()).ok_or_else(not_found)?;
        let entry = match self.folder.open(&names)? {
            Entry::Absent => return Err(not_found()),
            Entry::File(..) if wants_folder => return Err(not_found()),
            entry => entry,
        };
        if !matches!(request.method(), "GET" | "HEAD") {
            exchange.add_header("Allow", ALLOW)?;
            return match request.method() {
                "OPTIONS" => Ok(Reply::new(204)),
                _ => Err(Error::http(405, format!("this path takes only {ALLOW}"))),
            };
        }
        let now = exchange.system_time();
        if let Some(file) = names.last().and_then(|name| self.represent(entry, name, now)) {
            return file.answer(request, exchange);
        }
        match path::with_trailing_slash(request) {
            // A browser would otherwise keep it for good, even once the folder is a file.
            Some(location) => Ok(Reply::new(301)
                .with_header("Location", location)
                .with_header("Cache-Control", "no-store")),
            None => self.index_page(names, now)?.answer(request, exchange),
        }
    }

    fn index_page(&self, mut names: Vec<OsString>, now: SystemTime) -> Result<Representation<'_>> {
        for page in &self.index_pages {
            names.push(page.clone());
            if let Some(file) = self.represent(self.folder.open(&names)?, page, now) {
                return Ok(file);
            }
            names.pop();
        }
        Err(not_found())
    }

    fn represent(&self, entry: Entry, name: &OsStr, now: SystemTime) -> Option<Representation<'_>> {
        let Entry::File(file, metadata) = entry else { return None };
        Some(Representation {
            file,
            size: metadata.len(),
            validators: conditions::Validators::new(&metadata, now),
            content_type: self.media_types.of(name),
            cache_control: self.cache_control.as_deref(),
        })
    }
}

impl Handler for Files {
    type State = ();

    fn request(&mut self, request: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<()> {
        self.answer(request, exchange).and_then(|reply| exchange.send(reply)).into()
    }
}

/// It is the same for every cause, so that it does not tell what exists.
fn not_found() -> Error {
    Error::http(404, "no such file")
}
