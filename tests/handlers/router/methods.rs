use super::{NOT_FOUND, router_of, says, serve};
use crate::{field, summary};
use detent::handlers::Router;
use detent::sim::Sim;
use detent::{Config, Reply, Result};

fn notes() -> Result<Router> {
    Router::new()
        .get("/note", |(), _, _| Reply::text("got"))?
        .put("/note", |(), _, body| Reply::text([b"put ", body].concat()))?
        .patch("/note", |(), _, _| Reply::text("patched"))?
        .delete("/note", |(), _, _| Reply::text("deleted"))?
        .route("PURGE", "/note", |(), _, _| Reply::text("purged"))?
        .post("/inbox", |(), _, _| Reply::text("posted"))
}

#[test]
fn each_method_has_its_own_route() {
    let server = serve(notes());
    for (method, path, wanted) in [
        ("GET", "/note", "got"),
        ("PUT", "/note", "put x"),
        ("PATCH", "/note", "patched"),
        ("DELETE", "/note", "deleted"),
        ("PURGE", "/note", "purged"),
        ("POST", "/inbox", "posted"),
    ] {
        assert_eq!(summary(server.request(method, path, &[], "x")), format!("200 {wanted}"));
    }
}

#[test]
fn another_method_is_a_405_with_allow() {
    let server = serve(notes());
    for (method, path, allow) in [
        ("POST", "/note", "DELETE, GET, HEAD, OPTIONS, PATCH, PURGE, PUT"),
        ("get", "/note", "DELETE, GET, HEAD, OPTIONS, PATCH, PURGE, PUT"),
        ("HEAD", "/inbox", "OPTIONS, POST"),
        ("*", "/inbox", "OPTIONS, POST"),
    ] {
        let reply = server.request(method, path, &[], "").unwrap();
        assert_eq!((reply.status(), field(&reply, "allow")), (405, Some(allow)), "{method}");
    }
}

#[test]
fn head_is_answered_by_get_with_the_length_and_no_body() {
    let mut socket = serve(notes()).connect();
    socket.send("HEAD /note HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
    let wire = String::from_utf8(socket.receive_to_end().unwrap()).unwrap();
    assert!(wire.starts_with("HTTP/1.1 200 OK\r\n") && wire.ends_with("\r\n\r\n"), "{wire}");
    assert!(wire.contains("\r\nContent-Length: 3\r\n"), "{wire}");
}

#[test]
fn options_lists_the_methods_of_a_path_or_of_the_server() {
    let server = serve(notes());
    for (target, allow) in
        [("/inbox", "OPTIONS, POST"), ("*", "DELETE, GET, HEAD, OPTIONS, PATCH, POST, PURGE, PUT")]
    {
        let reply = server.request("OPTIONS", target, &[], "").unwrap();
        assert_eq!((reply.status(), field(&reply, "allow")), (204, Some(allow)));
    }
    assert_eq!(summary(server.request("OPTIONS", "/other", &[], "")), NOT_FOUND);
}

#[test]
fn routes_for_head_and_options_replace_the_built_in_answers() -> Result<()> {
    let server = serve(router_of(&["/"])?.route("HEAD", "/", |(), _, _| Reply::new(202))?.route(
        "OPTIONS",
        "/",
        |(), _, _| Reply::new(203),
    ));
    assert_eq!(server.request("HEAD", "/", &[], "")?.status(), 202);
    assert_eq!(server.request("OPTIONS", "/", &[], "")?.status(), 203);
    Ok(())
}

#[test]
fn a_star_takes_the_methods_that_have_no_route() -> Result<()> {
    let server = serve(router_of(&["/"])?.route("*", "/", |(), _, _| Reply::new(202)));
    let statuses = ["GET", "HEAD", "OPTIONS", "BREW"]
        .map(|method| server.request(method, "/", &[], "").unwrap().status());
    assert_eq!(statuses, [200, 200, 202, 202]);
    Ok(())
}

#[test]
fn connect_has_no_path_and_reaches_only_the_fallback() -> Result<()> {
    let everything = || Router::new().handle("*", "/{*all}", says("all"))?.mount("/{x}", says("x"));
    assert_eq!(summary(serve(everything()).request("CONNECT", "a.test:1", &[], "")), NOT_FOUND);
    let refuse =
        detent::from_fn(|request, _| Reply::text(format!("{:?}", request.path())).with_status(403));
    let server = serve(everything()?.mount("/", refuse));
    assert_eq!(summary(server.request("CONNECT", "a.test:1", &[], "")), "403 \"\"");
    Ok(())
}

#[test]
fn a_restyled_405_keeps_its_allow() -> Result<()> {
    let config =
        Config::new().error_reply(|_, reply| Reply::text("no").with_status(reply.status()));
    let server = Sim::new().serve_with(config, notes()?);
    assert_eq!(summary(server.get("/other")), "404 no");
    assert_eq!(summary(server.get("/inbox")), "405 no");
    assert_eq!(field(&server.get("/inbox")?, "allow"), Some("OPTIONS, POST"));
    Ok(())
}

#[test]
fn a_miss_is_answered_before_the_body_is_asked_for() {
    let mut socket = serve(notes()).connect();
    socket.send(
        "PUT /inbox HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n",
    );
    assert_eq!(socket.receive(12), b"HTTP/1.1 405");
}
