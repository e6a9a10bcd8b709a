mod methods;
mod model;
mod nesting;
mod paths;
mod setup;
mod state;

use detent::handlers::Router;
use detent::sim::{Sim, SimServer};
use detent::{Handler, Reply, Request, Result};

/// `label`, the path that a handler was given, and its parameters.
fn describe(label: &str, request: &Request<'_>) -> Reply {
    let params: String = request.params().map(|(name, value)| format!(" {name}={value}")).collect();
    Reply::text(format!("{label} {}{params}", request.path()))
}

fn says(label: &str) -> impl Handler + use<> {
    let label = label.to_owned();
    detent::from_fn(move |request, _| describe(&label, request))
}

/// A GET route for each pattern, labelled with it.
fn router_of(patterns: &[&str]) -> Result<Router> {
    (patterns.iter())
        .try_fold(Router::new(), |router, pattern| router.handle("GET", pattern, says(pattern)))
}

fn serve(router: Result<impl Handler>) -> SimServer {
    Sim::new().serve(router.unwrap())
}

const NOT_FOUND: &str = "404 no route matches this path\n";
