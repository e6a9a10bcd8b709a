use super::{NOT_FOUND, router_of, says, serve};
use crate::summary;
use detent::handlers::Router;
use detent::{Reply, sim::Sim};

#[test]
fn a_literal_path_matches_itself_alone() {
    let server = serve(router_of(&["/", "/a", "/b/"]));
    assert_eq!(summary(server.get("/")), "200 / /");
    assert_eq!(summary(server.get("/a?x=/b/")), "200 /a /a");
    assert_eq!(summary(server.get("http://b.test/b/")), "200 /b/ /b/");
    for path in ["/a/", "/b", "/A", "//a", "/./a", "/b/../a", "/ab", "/b%2F"] {
        assert_eq!(summary(server.get(path)), NOT_FOUND, "{path}");
    }
}

#[test]
fn a_literal_matches_however_either_side_is_encoded() {
    let server = serve(router_of(&["/café", "/a%20b", "/100%", "/%7Bp%7D", "/x%2Fy", "/%3Aid"]));
    for (path, pattern) in [
        ("/café", "/café"),
        ("/%63af%c3%A9", "/café"),
        ("/a%20b", "/a%20b"),
        ("/100%", "/100%"),
        ("/100%25", "/100%"),
        ("/{p}", "/%7Bp%7D"),
        ("/%7bp%7d", "/%7Bp%7D"),
        ("/x%2fy", "/x%2Fy"),
        ("/:id", "/%3Aid"),
    ] {
        assert_eq!(summary(server.get(path)), format!("200 {pattern} {path}"));
    }
    for path in ["/caf%E9", "/a+b", "/a%2520b", "/x/y", "/x%C4%AFy", "/other"] {
        assert_eq!(summary(server.get(path)), NOT_FOUND, "{path}");
    }
}

#[test]
fn a_parameter_is_decoded_once() {
    let server = serve(router_of(&["/{v}"]));
    for (sent, value) in [
        ("a%20b+c", "a b+c"),
        ("a%2Fb", "a/b"),
        ("%252F", "%2F"),
        ("50%", "50%"),
        ("%F0%9F%94%A9é", "🔩é"),
        ("{į}", "{į}"),
    ] {
        let path = format!("/{sent}");
        assert_eq!(summary(server.get(&path)), format!("200 /{{v}} {path} v={value}"));
    }
}

#[test]
fn a_parameter_that_is_not_utf8_is_a_400_that_names_it() {
    let server = serve(router_of(&["/{name}"]));
    assert_eq!(summary(server.get("/%FF")), "400 name is not valid: it is not UTF-8\n");
}

#[test]
fn a_parameter_is_never_empty_or_more_than_a_segment() {
    let server = serve(router_of(&["/a/{x}", "/b/{x}/c", "/d/{x}.jpg"]));
    for path in ["/a/", "/a/1/2", "/a/1/", "/b//c", "/d/.jpg"] {
        assert_eq!(summary(server.get(path)), NOT_FOUND, "{path}");
    }
}

#[test]
fn a_parameter_can_be_part_of_a_segment_but_not_of_an_escape() {
    let server = serve(router_of(&["/a/v{major}.json", "/b/{x}5"]));
    assert_eq!(summary(server.get("/a/v2%2Ejson")), "200 /a/v{major}.json /a/v2%2Ejson major=2");
    assert_eq!(summary(server.get("/b/x%25")), NOT_FOUND);
}

#[test]
fn the_rest_can_be_empty_unless_that_path_has_a_route() {
    let server = serve(router_of(&["/{*all}", "/a/{*rest}", "/b/{*rest}", "/b/"]));
    assert_eq!(summary(server.get("/")), "200 /{*all} / all=");
    assert_eq!(summary(server.get("/a")), "200 /{*all} /a all=a");
    assert_eq!(summary(server.get("/a/")), "200 /a/{*rest} /a/ rest=");
    assert_eq!(summary(server.get("/a/x/%79/")), "200 /a/{*rest} /a/x/%79/ rest=x/y/");
    assert_eq!(summary(server.get("/b/")), "200 /b/ /b/");
}

#[test]
fn a_narrower_pattern_that_fails_later_does_not_hide_a_wider_one() {
    let server = serve(router_of(&["/v{n}", "/{x}.git/a", "/{x}/b", "/{*all}"]));
    assert_eq!(summary(server.get("/v.git/a")), "200 /{x}.git/a /v.git/a x=v");
    assert_eq!(summary(server.get("/v.git/b")), "200 /{x}/b /v.git/b x=v.git");
    assert_eq!(summary(server.get("/v.git/c")), "200 /{*all} /v.git/c all=v.git/c");
}

#[test]
fn each_method_can_name_a_parameter_its_own_way() {
    let server = serve(router_of(&["/{id}"]).unwrap().handle("PUT", "/{name}", says("put")));
    assert_eq!(summary(server.get("/7")), "200 /{id} /7 id=7");
    assert_eq!(summary(server.request("PUT", "/7", &[], "")), "200 put /7 name=7");
}

#[test]
fn a_parameter_that_does_not_parse_is_the_peers_fault_and_a_wrong_name_is_not() {
    let server = serve(Router::new().get("/{name}/{id}", |(), request, _| {
        let number: u8 = request.parse_param(request.param("name").unwrap())?;
        Ok(Reply::text((number + 1).to_string()))
    }));
    assert_eq!(summary(server.get("/id/41")), "200 42");
    assert_eq!(
        summary(server.get("/id/x")),
        "400 id is not valid: invalid digit found in string\n"
    );
    assert_eq!(summary(server.get("/other/41")), "500 Internal Server Error\n");
}

#[test]
fn a_miss_keeps_the_connection() {
    let mut socket = Sim::new().serve(router_of(&["/a"]).unwrap()).connect();
    socket.send_request("POST", "/b", &[], "unread");
    socket.send_request("POST", "/a", &[], "unread");
    socket.send_request("GET", "/a", &[], "");
    assert_eq!([(); 3].map(|()| socket.reply().unwrap().status()), [404, 405, 200]);
}
