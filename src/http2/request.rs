//! Checks a request's head, and gives it the form that it would have in HTTP/1 (RFC 9113 §8).

use crate::message::{Headers, SizeLimits, syntax, target, too_large};
use crate::{Error, ErrorKind, Result};
use http::header::{CONTENT_LENGTH, COOKIE, EXPECT, HOST, SEC_WEBSOCKET_KEY};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method};
use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A head as h2 gives it.
pub struct RawHead {
    pub(super) parts: Parts,
    pub(super) has_no_body: bool,
    pub(super) stream_id: u32,
}

pub struct RequestHead<'a> {
    pub method: &'a str,
    pub target: Cow<'a, str>,
    pub fields: Headers,
    /// Whether the scheme is `https`, if there is a scheme.
    pub is_secure: Option<bool>,
    pub body_length: Option<u64>,
    pub expects_continue: bool,
    /// It is an extended CONNECT (RFC 8441), shown as the GET with `Upgrade` that it stands for.
    pub offers_upgrade: bool,
}

impl RawHead {
    pub fn is_head(&self) -> bool {
        self.parts.method == Method::HEAD
    }

    /// An error with a status is answered with it, and one without calls for a reset. `salt`
    /// varies the key that a WebSocket request is given.
    pub fn read(
        &self,
        limits: &SizeLimits,
        require_host: bool,
        salt: impl Hash,
    ) -> Result<RequestHead<'_>> {
        let Parts { method, uri, headers, extensions, .. } = &self.parts;
        let protocol = extensions.get::<h2::ext::Protocol>();
        let is_connect = method == Method::CONNECT;
        let method = if protocol.is_some() { "GET" } else { method.as_str() };
        let target = self.target(method)?;

        let mut fields = Headers::new();
        match self.host()? {
            Some(host) => fields.append_valid("host", host),
            None if require_host => {
                let cause = "the request needs :authority or Host (see require_host)";
                return Err(Error::malformed(cause));
            }
            None => {}
        }
        let expects_continue = self.copy_fields(&mut fields)?;
        if let Some(protocol) = protocol {
            if !syntax::is_token(protocol.as_ref()) {
                return Err(Error::malformed(":protocol is not a token"));
            }
            fields.append_valid("connection", b"upgrade");
            fields.append_valid("upgrade", protocol.as_ref());
            if protocol.as_str() == "websocket" && !headers.contains_key(SEC_WEBSOCKET_KEY) {
                fields.append_valid("sec-websocket-key", &websocket_key((salt, self.stream_id)));
            }
        }
        check_size(method, &target, &fields, limits)?;

        // What follows a CONNECT belongs to the tunnel. h2 holds a body to its declared length.
        let body_length = match headers.get(CONTENT_LENGTH) {
            _ if is_connect || self.has_no_body => Some(0),
            declared => declared.and_then(|length| syntax::decimal(length.as_bytes())),
        };
        Ok(RequestHead {
            method,
            target,
            fields,
            is_secure: uri.scheme_str().map(|scheme| scheme == "https"),
            body_length,
            expects_continue: expects_continue && body_length != Some(0),
            offers_upgrade: protocol.is_some(),
        })
    }

    fn target(&self, method: &str) -> Result<Cow<'_, str>> {
        let uri = &self.parts.uri;
        let target = match (uri.authority(), uri.path_and_query(), uri.scheme_str()) {
            (Some(authority), ..) if method == "CONNECT" => authority.as_str().into(),
            (_, Some(path), None | Some("http" | "https")) if !uri.path().is_empty() => {
                path.as_str().into()
            }
            (_, _, Some(_)) => uri.to_string().into(),
            _ => return Err(Error::new(ErrorKind::Protocol, "the request has no target")),
        };
        let target: Cow<'_, str> = target;
        target::check(method, &target).map(|()| target)
    }

    fn host(&self) -> Result<Option<&[u8]>> {
        let uri = &self.parts.uri;
        let mut fields = self.parts.headers.get_all(HOST).iter().map(HeaderValue::as_bytes);
        let (authority, field) =
            (uri.authority().map(|authority| authority.as_str().as_bytes()), fields.next());
        let default_port = if uri.scheme_str() == Some("https") { ":443" } else { ":80" };
        let cause = match (authority, field) {
            _ if fields.next().is_some() => "the request has more than one Host field",
            (Some(authority), Some(field)) if !is_same_host(authority, field, default_port) => {
                "the Host field contradicts :authority"
            }
            (Some(host), _) | (None, Some(host @ [_, ..])) if !target::is_authority(host) => {
                "the authority is not a valid host and port"
            }
            _ => return Ok(authority.or(field)),
        };
        Err(Error::malformed(cause))
    }

    /// Copies all but `Host`, with the cookies joined, and returns whether 100 is expected.
    fn copy_fields(&self, fields: &mut Headers) -> Result<bool> {
        let (mut cookies, mut expects_continue) = (None::<Vec<u8>>, false);
        for (name, value) in &self.parts.headers {
            check_field(name, value)?;
            let value = value.as_bytes();
            match &mut cookies {
                Some(cookies) if name == COOKIE => cookies.extend(b"; ".iter().chain(value)),
                None if name == COOKIE => cookies = Some(value.into()),
                _ if name == HOST => {}
                _ => fields.append_valid(name.as_str(), value),
            }
            expects_continue |= name == EXPECT && syntax::expects_continue(value)?;
        }
        if let Some(cookies) = cookies {
            fields.append_valid("cookie", cookies.trim_ascii());
        }
        Ok(expects_continue)
    }
}

/// Refuses what RFC 9113 §8.2.1 forbids and h2 lets through.
pub(super) fn check_field(name: &HeaderName, value: &HeaderValue) -> Result<()> {
    let value = value.as_bytes();
    let cause = if !syntax::is_token(name.as_ref()) {
        "a field's name is not a token"
    } else if value.trim_ascii().len() != value.len() {
        "a field's value starts or ends with a space"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Protocol, cause))
}

fn is_same_host(one: &[u8], other: &[u8], default_port: &str) -> bool {
    let [one, other] = [one, other].map(|host| {
        host.strip_suffix(default_port.as_bytes()).or(host.strip_suffix(b":")).unwrap_or(host)
    });
    one.eq_ignore_ascii_case(other)
}

/// Measures the head as HTTP/1.1 would write it, so that a limit means the same in both.
fn check_size(method: &str, target: &str, fields: &Headers, limits: &SizeLimits) -> Result<()> {
    let SizeLimits { max_head_bytes: bytes, max_head_fields: count, .. } = *limits;
    let (line, lines) = (method.len() + target.len() + "  HTTP/1.1\r\n".len(), fields.as_lines());
    let (status, message) = if line > bytes {
        (414, format!("the request line is longer than {bytes} bytes (see max_head_bytes)"))
    } else if line + lines.len() + "\r\n".len() > bytes {
        (431, format!("the head is longer than {bytes} bytes (see max_head_bytes)"))
    } else if lines.iter().filter(|byte| **byte == b'\n').count() > count {
        (431, format!("the head has more than {count} fields (see max_head_fields)"))
    } else {
        return Ok(());
    };
    Err(too_large(status, message))
}

/// 16 bytes in Base64. HTTP/2 has no key, but a handler written for HTTP/1 looks for one. It need
/// not be secret, and a simulation must be able to repeat it.
fn websocket_key(seed: impl Hash) -> [u8; 24] {
    let mut hasher = DefaultHasher::new();
    let mut key = *b"AAAAAAAAAAAAAAAAAAAAAA==";
    for digit in &mut key[..21] {
        seed.hash(&mut hasher);
        *digit += (hasher.finish() % 26) as u8;
    }
    key
}
