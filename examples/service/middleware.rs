//! Two handlers that wrap any other.

use detent::{Error, Exchange, Handler, Request, Response, Resume, Time};

/// Refuses a request without the bearer token, before any of its body is read.
pub struct RequireToken<H> {
    pub inner: H,
    pub token: String,
}

impl<H: Handler> Handler for RequireToken<H> {
    type State = H::State;

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        Response::attempt(|| {
            let credentials = request.header_str("authorization").and_then(|v| v.split_once(' '));
            if let Some((scheme, given)) = credentials
                && scheme.eq_ignore_ascii_case("bearer")
                && is_same_secret(given.trim_start(), &self.token)
            {
                return Ok(self.inner.request(request, exchange));
            }
            exchange.add_header("WWW-Authenticate", "Bearer")?;
            Err(Error::http(401, "this needs a valid bearer token"))
        })
    }

    fn resume(
        &mut self,
        state: H::State,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        self.inner.resume(state, event, exchange)
    }
}

/// It looks at every byte, so that its time does not tell how much of a guess was right.
fn is_same_secret(given: &str, secret: &str) -> bool {
    let differences = given.bytes().zip(secret.bytes()).fold(0, |any, (a, b)| any | (a ^ b));
    given.len() == secret.len() && std::hint::black_box(differences) == 0
}

/// Gives `log` a line for each request, when the inner handler is done with it.
///
/// It shows a wrapper with state of its own. `Config::on_outcome` does the same job in one line,
/// and also sees the requests whose handler panics.
pub struct AccessLog<H, L> {
    pub inner: H,
    pub log: L,
}

pub struct Entry {
    request: String,
    started: Time,
}

impl<H: Handler, L: FnMut(String) + 'static> Handler for AccessLog<H, L> {
    type State = (Entry, H::State);

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<Self::State> {
        let line = format!("{} {}", request.method(), request.target().escape_debug());
        let entry = Entry { request: line, started: exchange.now() };
        let response = self.inner.request(request, exchange);
        self.follow(entry, response, exchange)
    }

    fn resume(
        &mut self,
        (entry, state): Self::State,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<Self::State> {
        // There is no call after an abort, whatever the inner handler returns.
        let abort = if let Resume::Aborted(cause) = &event { Some(cause.clone()) } else { None };
        let response = self.inner.resume(state, event, exchange);
        self.follow(entry, abort.map_or(response, Response::error), exchange)
    }
}

impl<H, L: FnMut(String)> AccessLog<H, L> {
    fn follow<S>(
        &mut self,
        entry: Entry,
        response: Response<S>,
        exchange: &Exchange<'_>,
    ) -> Response<(Entry, S)> {
        let ending = match response.into_result() {
            Ok(Some((state, deadline))) => return Response::ok((entry, state)).deadline(deadline),
            Ok(None) => Ok(()),
            Err(error) => Err(error),
        };
        // The reply to an error is made later, by the server.
        let failure = ending.as_ref().err();
        let status = exchange.status().or(failure.and_then(Error::status));
        let status = status.map_or("-".into(), |status| status.to_string());
        let cause = failure.map_or(String::new(), |error| format!(" {:?}", error.to_string()));
        let time = exchange.now() - entry.started;
        (self.log)(format!("{} {status} {time:?}{cause}", entry.request));
        ending.into()
    }
}
