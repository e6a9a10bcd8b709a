use crate::support::text;
use crate::{field, summary};
use bytes::Bytes;
use detent::sim::Sim;
use detent::{Body, Headers, OwnedRequest, Reply, Result, Version, from_fn};
use http::{HeaderMap, Method, StatusCode};

/// What the http crate makes of a request that is sent as `wire`.
fn converted(wire: impl AsRef<[u8]>) -> String {
    let handler = from_fn(|request, _| {
        let (head, ()) = http::Request::try_from(request)?.into_parts();
        assert_eq!(Method::try_from(request)?, head.method);
        let values: Vec<_> = head.headers.get_all("x-a").iter().collect();
        Ok(Reply::text(format!("{} {} {:?} {values:?}", head.method, head.uri, head.version)))
    });
    let mut socket = Sim::new().serve(handler).connect();
    socket.send(wire);
    summary(socket.reply())
}

#[test]
fn a_request_keeps_its_method_target_version_and_repeated_fields() {
    assert_eq!(
        converted(b"PURGE /a%20b?c=d HTTP/1.0\r\nX-A: 1\r\nX-B: 2\r\nx-a: caf\xe9\r\n\r\n"),
        r#"200 PURGE /a%20b?c=d HTTP/1.0 ["1", "caf\xe9"]"#
    );
}

#[test]
fn every_form_of_target_converts() {
    for (line, wanted) in [
        ("OPTIONS *", "OPTIONS *"),
        ("GET http://b.test:8/p?q", "GET http://b.test:8/p?q"),
        ("GET //a/é", "GET //a/é"),
        ("GET /<`>?{\"k\":1}", "GET /%3C%60%3E?{%22k%22:1}"),
    ] {
        let wire = format!("{line} HTTP/1.1\r\nHost: a\r\n\r\n");
        assert_eq!(converted(wire), format!("200 {wanted} HTTP/1.1 []"));
    }
}

#[test]
fn any_character_that_is_served_in_a_target_converts() {
    for letter in '!'..='~' {
        let reply = converted(format!("GET /a{letter}?b{letter} HTTP/1.0\r\n\r\n"));
        assert!(reply.starts_with("200 GET /a"), "{letter}: {reply}");
    }
}

#[test]
fn a_target_that_the_http_crate_refuses_is_a_400() {
    let reply = converted("GET http://%61.test/ HTTP/1.0\r\n\r\n");
    assert!(reply.starts_with("400 cannot convert the target: "), "{reply}");
}

#[test]
fn a_request_can_be_made_from_the_http_crates() -> Result<()> {
    let built = http::Request::put("https://a.test/p?n=1%2B1").header("Content-Length", 3);
    let owned = OwnedRequest::try_from(&built.version(http::Version::HTTP_2).body("abc")?)?;
    let request = owned.as_request();
    assert_eq!((request.method(), request.path()), ("PUT", "/p"));
    assert_eq!((request.scheme(), request.authority()), ("https", "a.test"));
    assert_eq!((request.version(), request.body_length()), (Version::Http2, Some(3)));
    assert_eq!(request.query_value("n").as_deref(), Some("1+1"));
    assert_eq!(request.header_str("content-length"), Some("3"));

    let length = |built: http::request::Builder| {
        OwnedRequest::try_from(&built.body(())?).map(|owned| owned.as_request().body_length())
    };
    let post = || http::Request::post("/");
    assert_eq!(length(post())?, Some(0));
    assert_eq!(length(post().header("Transfer-Encoding", "chunked"))?, None);
    assert_eq!(length(post().version(http::Version::HTTP_2))?, None);
    for (built, wanted) in [
        (post().header("Content-Length", 1).header("Content-Length", 2), "must be one number"),
        (post().version(http::Version::HTTP_3), "HTTP/3.0 is not supported"),
        (post().uri("*"), "only OPTIONS"),
        (post().header("a b", 1), "cannot build the message"),
    ] {
        let message = length(built).unwrap_err().to_string();
        assert!(message.contains(wanted), "{message}");
    }
    Ok(())
}

#[test]
fn a_response_is_sent_with_its_status_fields_and_body() -> Result<()> {
    let server = Sim::new().serve(from_fn(|_, _| {
        let built = http::Response::builder().status(StatusCode::CREATED);
        Ok(built.header("Set-Cookie", "a=1").header("Set-Cookie", "b=2").body("made")?.into())
    }));
    let mut socket = server.connect();
    socket.send("GET / HTTP/1.0\r\n\r\n");
    let wire = String::from_utf8(socket.receive_to_end()?).unwrap();
    assert!(
        wire.starts_with("HTTP/1.1 201 Created\r\n") && wire.ends_with("\r\n\r\nmade"),
        "{wire}"
    );
    assert!(wire.contains("\r\nset-cookie: a=1\r\nset-cookie: b=2\r\n"), "{wire}");
    Ok(())
}

#[test]
fn a_reply_goes_there_and_back_without_a_copy_of_its_body() -> Result<()> {
    let body = b"gone".to_vec();
    let address = body.as_ptr();
    let reply = Reply::from(StatusCode::GONE).with_header("X-A", "1").with_body(body);
    let response = http::Response::<Body>::try_from(reply)?;
    assert_eq!(response.status(), StatusCode::GONE);
    assert_eq!(response.headers()["x-a"], "1");
    let reply = Reply::from(response.map(|body| Bytes::try_from(body).unwrap()));
    assert_eq!((reply.status(), field(&reply, "x-a"), text(&reply)), (410, Some("1"), "gone"));
    assert_eq!(text(&reply).as_ptr(), address);
    Ok(())
}

#[test]
fn what_cannot_be_converted_is_an_error_that_names_it() -> Result<()> {
    let refusal = |reply: Reply| http::Response::<Body>::try_from(reply).unwrap_err().to_string();
    assert!(refusal(Reply::new(42)).starts_with("cannot convert the status 42"));
    assert!(refusal(Reply::new(200).with_header("X-A", "a\nb")).contains("X-A holds a control"));
    let crowded = (0..40_000).fold(Reply::new(200), |r, at| r.with_header(&format!("x-{at}"), ""));
    assert!(refusal(crowded).starts_with("cannot convert the field x-"));
    let in_file = Body::file(tempfile::tempfile()?, ..)?;
    assert!(Bytes::try_from(in_file).unwrap_err().to_string().contains("in a file"));
    Ok(())
}

#[test]
fn fields_go_there_and_back() -> Result<()> {
    let mut headers = Headers::new();
    for (name, value) in [("a", &b"1"[..]), ("a", b"\xff\t2"), ("b", b"")] {
        headers.append(name, value)?;
    }
    let map = HeaderMap::try_from(&headers)?;
    assert_eq!(map.get_all("A").iter().count(), 2);
    assert_eq!(Headers::try_from(&map)?, headers);
    Ok(())
}

#[test]
#[cfg(feature = "client")]
fn the_client_sends_a_request_of_the_http_crate() -> Result<()> {
    use detent::client::{Blocking, Request};
    let server = crate::support::Running::start(detent::Config::new(), || {
        from_fn(|request, body| {
            let (method, target) = (request.method(), request.target());
            Reply::text(format!("{method} {target} {:?} {body:?}", request.header_str("x-a")))
        })
    });
    let built = http::Request::put(format!("http://{}/p?q", server.address())).header("X-A", 1);
    let reply = Blocking::new()?.send(built.body(vec![7])?.into());
    assert_eq!(summary(reply), "200 PUT /p?q Some(\"1\") [7]");
    let relative = Request::from(http::Request::get("/p").body(())?);
    assert!(relative.origin().unwrap_err().to_string().contains("must start with http://"));
    Ok(())
}
