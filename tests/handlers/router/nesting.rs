use super::{NOT_FOUND, describe, router_of, says, serve};
use crate::{field, summary};
use detent::handlers::Router;
use detent::{Error, Exchange, Handler, Reply, Request, Response, Result, Resume};

/// Lets in whoever gives a name, and passes that on.
struct Guard<H>(H);

impl<H: Handler> Handler for Guard<H> {
    type State = H::State;

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        let Some(user) = request.header_str("user") else { return Error::http(401, "who?").into() };
        let params = request.params().chain([("auth.user", user)]);
        let params: Vec<_> = params.map(|(name, value)| (name.into(), value.into())).collect();
        self.0.request(&request.with_params(&params), exchange)
    }

    fn resume(
        &mut self,
        state: H::State,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<H::State> {
        self.0.resume(state, event, exchange)
    }
}

#[test]
fn a_mounted_handler_gets_the_rest_of_the_path_as_it_was_sent() {
    let server = serve(Router::new().mount("/a/{b}/", says("m")));
    for (path, rest) in
        [("/a/1", "/"), ("/a/1/", "/"), ("/%61/%31/%2F%41/?q", "/%2F%41/"), ("/a/1//x", "//x")]
    {
        assert_eq!(summary(server.request("BREW", path, &[], "")), format!("200 m {rest} b=1"));
    }
    for path in ["/a", "/a/", "/ab/1", "/a%2F1"] {
        assert_eq!(summary(server.get(path)), NOT_FOUND, "{path}");
    }
}

#[test]
fn the_narrowest_of_routes_and_mounts_wins() -> Result<()> {
    let server = serve(
        router_of(&["/{x}/{y}", "/m/own", "/m/n"])?
            .mount("/", says("root"))?
            .mount("/m", says("m"))?
            .mount("/m/n", says("n"))?
            .mount("/{x}/n/o", says("o")),
    );
    assert_eq!(summary(server.get("/z")), "200 root /z");
    assert_eq!(summary(server.get("/z/1")), "200 /{x}/{y} /z/1 x=z y=1");
    assert_eq!(summary(server.get("/m/1")), "200 m /1");
    assert_eq!(summary(server.get("/m/own")), "200 /m/own /m/own");
    assert_eq!(summary(server.get("/m/n")), "200 /m/n /m/n");
    assert_eq!(summary(server.get("/m/n/o")), "200 n /o");
    assert_eq!(summary(server.get("/z/n/o/p")), "200 o /p x=z");
    assert_eq!(server.request("POST", "/m/own", &[], "")?.status(), 405);
    Ok(())
}

#[test]
fn a_mounted_router_has_its_own_state_and_misses() -> Result<()> {
    let inner =
        Router::with_state("inner").get("/{y}", |label, request, _| describe(label, request));
    let server = serve(Router::new().mount("/{x}", inner?)?.mount("/", says("root")));
    assert_eq!(summary(server.get("/1/2")), "200 inner /2 x=1 y=2");
    assert_eq!(summary(server.get("/1/2/3")), NOT_FOUND);
    Ok(())
}

#[test]
fn groups_nest_with_one_state_and_every_parameter() -> Result<()> {
    let server = serve(
        Router::with_state(0).get("/count", |count, _, _| Reply::text(count.to_string()))?.nest(
            "/{org}",
            |org| {
                org.nest("/repos/{repo}", |repo| {
                    repo.get("/{*file}", |count, request, _| {
                        *count += 1;
                        describe("file", request)
                    })
                })
            },
        ),
    );
    assert_eq!(summary(server.get("/o/repos/r/a/b")), "200 file /a/b org=o repo=r file=a/b");
    assert_eq!(summary(server.get("/o/repos/r/")), "200 file / org=o repo=r file=");
    assert_eq!(summary(server.get("/count")), "200 2");
    Ok(())
}

#[test]
fn the_root_of_a_group_is_its_prefix_with_or_without_a_slash() {
    let server =
        serve(Router::new().nest("/a", |a| {
            a.nest("/", |same| same.nest("/b/", |b| b.handle("GET", "/", says("b"))))
        }));
    assert_eq!(summary(server.get("/a/b")), "200 b /");
    assert_eq!(summary(server.get("/a/b/")), "200 b /");
    assert_eq!(summary(server.get("/a")), NOT_FOUND);
}

#[test]
fn a_miss_in_a_group_goes_to_the_nearest_fallback() -> Result<()> {
    let server = serve(
        Router::new()
            .nest("/a", |a| a.handle("GET", "/x", says("x")))?
            .nest("/b", |b| b.mount("/", says("b"))?.mount("/c", says("c")))?
            .mount("/", says("root")),
    );
    assert_eq!(summary(server.get("/a/y")), "200 root /a/y");
    assert_eq!(summary(server.get("/b/y")), "200 b /y");
    assert_eq!(summary(server.get("/b/c/y")), "200 c /y");
    Ok(())
}

#[test]
fn middleware_guards_its_group_by_any_spelling_and_nothing_else() -> Result<()> {
    let server = serve(
        Router::new()
            .nest("/{org}/admin", |admin| Ok(Guard(admin.handle("GET", "/{id}", says("in"))?)))?
            .mount("/", says("open")),
    );
    for (method, path) in
        [("GET", "/o/admin/1"), ("GET", "/o/%61dmin/1"), ("OPTIONS", "/o/admin/1")]
    {
        assert_eq!(summary(server.request(method, path, &[], "")), "401 who?\n");
    }
    let as_ada = |method| server.request(method, "/o/admin/1", &[("User", "ada")], "");
    assert_eq!(summary(as_ada("GET")), "200 in /1 org=o auth.user=ada id=1");
    assert_eq!(field(&as_ada("PUT")?, "allow"), Some("GET, HEAD, OPTIONS"));
    assert_eq!(summary(server.get("/o/other/1")), "200 open /o/other/1");
    Ok(())
}

#[test]
fn a_path_can_have_open_and_guarded_methods() -> Result<()> {
    let server = serve(
        router_of(&["/a"])?.nest("/", |group| Ok(Guard(group.handle("PUT", "/a", says("put"))?))),
    );
    assert_eq!(summary(server.get("/a")), "200 /a /a");
    assert_eq!(summary(server.request("PUT", "/a", &[], "")), "401 who?\n");
    let reply = server.request("POST", "/a", &[], "")?;
    assert_eq!((reply.status(), field(&reply, "allow")), (405, Some("GET, HEAD, OPTIONS, PUT")));
    Ok(())
}
