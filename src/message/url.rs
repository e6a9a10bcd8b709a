//! The target URI as a [`Url`].

use super::{Request, target};
use crate::{Error, ErrorKind, Result};
use url::Url;

impl Request<'_> {
    /// The target URI of RFC 9112 §3.3, from [`scheme`](Self::scheme),
    /// [`authority`](Self::authority), the path and the query.
    ///
    /// A `Url` is normalised: it has no dot segments, and its path is `/` where the request has
    /// none. [`path`](Self::path) tells `OPTIONS *` from `OPTIONS /`.
    ///
    /// # Errors
    /// With status 400, if the authority is one that a `Url` cannot hold, such as `1.2.3.999`.
    pub fn url(&self) -> Result<Url> {
        let mut text = format!("{}://{}", self.scheme(), self.authority());
        let (path, query) = target::path_and_query(self.target());
        if path.starts_with('/') {
            // The url crate would read a backslash as a slash.
            text.push_str(&path.replace('\\', "%5C"));
        }
        if let Some(query) = query {
            text.extend(["?", query]);
        }
        Url::parse(&text).map_err(|error| {
            Error::caused(ErrorKind::Protocol, "the request's URL is not valid", error)
                .with_status(400)
        })
    }
}
