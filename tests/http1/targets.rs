//! The forms of a target, and the effective URL.

use crate::rig::*;
use detent::{Config, Handler, Reply, Request};

fn tell(describe: fn(&Request<'_>) -> detent::Result<String>) -> impl Handler {
    detent::from_fn(move |request, _| Ok(Reply::new(200).with_body(describe(request)?)))
}

fn parts() -> impl Handler {
    tell(|request| {
        let (path, query) = (request.path(), request.query().unwrap_or("-"));
        Ok(format!("{} {path} {query} {}", request.authority(), request.url()?))
    })
}

// §3.2.2: the absolute form is accepted, and its host is used in place of Host.
#[test]
fn an_absolute_target_beats_host() {
    let rig = Rig::new(parts());
    for (target, seen) in [
        ("http://b.test/p", "b.test /p - http://b.test/p"),
        ("http://b.test", "b.test / - http://b.test/"),
        ("http://b.test?q=/", "b.test / q=/ http://b.test/?q=/"),
        ("HTTP://B.test:80/P", "B.test:80 /P - http://b.test/P"),
        ("https://[::1]:8/p?", "[::1]:8 /p  https://[::1]:8/p?"),
    ] {
        assert_eq!(rig.ask(format!("GET {target} HTTP/1.1~Host: a.test~~")), ok(seen));
    }
}

#[test]
fn no_path_can_change_the_host() {
    let rig = Rig::new(parts());
    for (target, seen) in [
        ("//b.test/p", "a //b.test/p - http://a//b.test/p"),
        (r"/\b.test", r"a /\b.test - http://a/%5Cb.test"),
        ("/@b.test", "a /@b.test - http://a/@b.test"),
        ("/http://b.test/", "a /http://b.test/ - http://a/http://b.test/"),
        ("/?u=http://b.test/", "a / u=http://b.test/ http://a/?u=http://b.test/"),
    ] {
        assert_eq!(rig.ask(get(target)), ok(seen));
    }
}

#[test]
fn the_path_stays_as_it_was_sent_and_only_the_url_is_normalised() {
    let rig = Rig::new(parts());
    assert_eq!(rig.ask(get("/x/../%61%2F?b?c#d")), ok("a /x/../%61%2F b?c http://a/%61%2F?b?c"));
}

#[test]
fn every_form_of_host_makes_a_url() {
    let rig = Rig::new(tell(|request| Ok(request.url()?.into())));
    for (host, url) in [
        ("A.Test:8080", "http://a.test:8080/"),
        ("a.test:", "http://a.test/"),
        ("my_service.", "http://my_service./"),
        ("10.0.0.1:65535", "http://10.0.0.1:65535/"),
        ("[::ffff:1]", "http://[::ffff:1]/"),
        ("%61.test", "http://a.test/"),
    ] {
        assert_eq!(rig.ask(format!("GET / HTTP/1.1~Host: {host}~~")), ok(url));
    }
}

#[test]
fn a_host_that_no_url_can_hold_is_a_400_only_if_the_url_is_asked_for() {
    let request = "GET / HTTP/1.1~Host: 1.2.3.999~~";
    assert_eq!(Rig::new(mirror()).ask(request), ok(""));
    let message = "the request's URL is not valid: invalid IPv4 address";
    assert_eq!(Rig::new(parts()).ask(request), error_reply(400, "", message));
}

#[test]
fn the_default_authority_fills_in_for_a_missing_or_empty_host() {
    let custom = Config::new().default_authority("c.test:81");
    for (config, authority) in [(Config::new(), "localhost"), (custom, "c.test:81")] {
        let rig = Rig::with(config.require_host(false), parts());
        for fields in ["", "Host:~"] {
            let seen = format!("{authority} /p - http://{authority}/p");
            assert_eq!(rig.ask(format!("GET /p HTTP/1.1~{fields}~")), ok(&seen));
        }
    }
}

#[test]
fn a_default_authority_that_is_none_stops_the_server_from_starting() {
    let server = detent::Server::bind("127.0.0.1:0").unwrap();
    let error = server.config(Config::new().default_authority("a/b")).run(mirror()).unwrap_err();
    assert_eq!(error.to_string(), r#"default_authority "a/b" is not a host with an optional port"#);
}

#[test]
fn options_for_the_whole_server_differs_from_options_for_the_root() {
    let rig = Rig::new(parts());
    assert_eq!(rig.ask("OPTIONS * HTTP/1.1~Host: a~~"), ok("a * - http://a/"));
    assert_eq!(rig.ask("OPTIONS / HTTP/1.1~Host: a~~"), ok("a / - http://a/"));
}

#[test]
fn the_target_of_connect_is_its_authority() {
    assert_eq!(
        Rig::new(parts()).ask("CONNECT b.test:443 HTTP/1.1~Host: a~~"),
        "HTTP/1.1 200 OK~~b.test:443  - http://b.test:443/<close>"
    );
}

#[test]
fn a_target_whose_form_does_not_suit_the_method_is_refused() {
    let rig = Rig::new(mirror());
    for (start, cause) in [
        ("GET *", "only OPTIONS"),
        ("OPTIONS *x", "starts with /"),
        ("GET p", "starts with /"),
        ("GET ?q", "starts with /"),
        ("GET b.test:80", "starts with /"),
        ("GET http:/p", "starts with /"),
        ("GET http:///p", "host or port"),
        ("GET http://b.test:x/", "host or port"),
        ("GET http://user@b.test/", "user information"),
        (r"GET http://a\.b.test/", "host or port"),
        ("CONNECT /", "a host and a port"),
        ("CONNECT b.test", "a host and a port"),
        ("CONNECT b.test:", "a host and a port"),
        ("CONNECT http://b.test:80", "a host and a port"),
    ] {
        rig.refuses(format!("{start} HTTP/1.1~Host: a~~"), 400, cause);
    }
}

#[test]
fn a_query_is_decoded_as_a_form_is() {
    let rig = Rig::new(tell(|request| {
        let pairs = request.query_pairs().map(|(name, value)| format!("[{name}|{value}]"));
        Ok(pairs.collect::<String>().escape_default().to_string())
    }));
    assert_eq!(
        rig.ask(get("/?a=1+2%2B&&b&=c&a=%26=&%C3%A9=%ff%4")),
        ok(r"[a|1 2+][b|][|c][a|&=][\u{e9}|\u{fffd}%4]")
    );
}

#[test]
fn a_head_that_is_kept_while_its_body_comes_reads_the_same() {
    let rig = Rig::new(tell(|request| {
        Ok(format!("{} {:?} {:?}", request.url()?, request.header_str("x"), request.body_length()))
    }));
    assert_eq!(
        rig.ask("PUT /p?q HTTP/1.1~Host: a:1~X: b: c~Content-Length: 2~~hi"),
        ok(r#"http://a:1/p?q Some("b: c") Some(2)"#)
    );
}
