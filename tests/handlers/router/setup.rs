use super::{router_of, says};
use detent::Result;
use detent::handlers::Router;

#[track_caller]
fn refusal(router: Result<Router>) -> String {
    router.unwrap_err().to_string()
}

#[test]
fn a_bad_pattern_is_named_with_its_fault() {
    for (pattern, fault) in [
        ("", "must start with /"),
        ("a/b", "must start with /"),
        ("/a?b=1", "cannot hold ? or #"),
        ("/{id", "is not closed"),
        ("/{a/b}", "is not closed"),
        ("/id}", "closes nothing"),
        ("/{}", "letters, digits"),
        ("/{*}", "letters, digits"),
        ("/{id:[0-9]+}", "letters, digits"),
        ("/{a}-{b}", "only one parameter"),
        ("/{a}/{*a}", "two parameters are named \"a\""),
        ("/{*a}/b", "must come last"),
        ("/{*a}/", "must come last"),
        ("/x{*a}", "whole segment"),
        ("/users/:id", "is written {name}"),
        ("/files/*", "is written {name}"),
    ] {
        let message = refusal(router_of(&[pattern]));
        assert!(
            message.starts_with(&format!("cannot add the route GET {pattern:?}: ")),
            "{message}"
        );
        assert!(message.contains(fault), "{message}");
    }
}

#[test]
fn too_many_parameters_are_an_error_and_no_panic() {
    let pattern = |count| (0..count).map(|at| format!("/{{p{at}}}")).collect::<String>();
    assert!(router_of(&[&pattern(25)]).is_ok());
    assert!(refusal(router_of(&[&pattern(26)])).ends_with("it has more than 25 parameters"));
}

#[test]
fn a_method_that_could_never_match_is_refused() {
    for method in ["get", "", "GET, POST", "GET\n"] {
        let message = refusal(Router::new().handle(method, "/", says("")));
        assert!(message.ends_with("\"/\": a method is one word in capitals, or * for any"));
    }
}

#[test]
fn a_conflict_names_both_patterns() {
    assert_eq!(
        refusal(router_of(&["/é/{id}", "/b", "/%C3%A9/{name}"])),
        r#"cannot add the route GET "/%C3%A9/{name}": the route GET "/é/{id}" matches the same requests"#
    );
    assert_eq!(
        refusal(router_of(&["/a/{*all}", "/a/{*rest}"])),
        r#"cannot add the route GET "/a/{*rest}": the route GET "/a/{*all}" matches the same requests"#
    );
}

#[test]
fn a_route_in_a_group_conflicts_with_one_outside_in_either_order() -> Result<()> {
    let group = |routes: Router| routes.handle("GET", "/{id}", says(""));
    assert_eq!(
        refusal(router_of(&["/a/{x}"])?.nest("/a", group)),
        r#"cannot add the route GET "/a/{id}": the route GET "/a/{x}" matches the same requests"#
    );
    assert!(Router::new().nest("/a", group)?.handle("GET", "/a/{x}", says("")).is_err());
    assert!(
        refusal(Router::new().nest("/{id}", group)).ends_with("two parameters are named \"id\"")
    );
    Ok(())
}

#[test]
fn a_bad_or_taken_prefix_is_named() -> Result<()> {
    for (first, second) in [("/", "/"), ("/a", "/a/"), ("/{x}", "/{y}")] {
        assert_eq!(
            refusal(Router::new().mount(first, says(""))?.mount(second, says(""))),
            format!(
                "cannot add the prefix {second:?}: the prefix {first:?} matches the same requests"
            )
        );
    }
    assert!(refusal(Router::new().mount("/{*all}", says(""))).contains("a prefix cannot hold"));
    assert_eq!(
        refusal(Router::new().nest("api", Ok)),
        "cannot add the prefix \"api\": it must start with /"
    );
    Ok(())
}

#[test]
fn a_group_that_ignores_the_router_it_was_given_is_refused() {
    assert!(
        refusal(Router::new().nest("/a", |_| router_of(&["/b"]))).contains("nothing was added")
    );
}
