use super::describe;
use crate::summary;
use crate::support::{Echo, pattern};
use detent::handlers::Router;
use detent::sim::{Faults, Sim, explore};
use detent::{Exchange, Notifier, Reply, Request, Response, Result, Resume, Time};
use std::time::Duration;

const POLL_TIME: Duration = Duration::from_secs(30);

/// A long poll: a closure posts, and a full handler waits for that.
#[derive(Default)]
struct Board {
    posts: Vec<Vec<u8>>,
    waiting: Vec<Notifier>,
    aborted: usize,
}

impl Board {
    fn post(&mut self, _: &Request<'_>, body: &[u8]) -> Reply {
        self.posts.push(body.into());
        self.waiting.drain(..).for_each(|notifier| notifier.notify());
        Reply::new(204)
    }

    fn wait(&mut self, _: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<usize> {
        self.waiting.push(exchange.notifier());
        Response::ok(self.posts.len()).deadline(exchange.now() + POLL_TIME)
    }

    fn wake(&mut self, next: usize, event: Resume, exchange: &mut Exchange<'_>) -> Response<usize> {
        self.aborted += usize::from(matches!(event, Resume::Aborted(_)));
        exchange.send(Reply::text(self.posts.get(next).cloned().unwrap_or_default())).into()
    }
}

fn board() -> Result<Router<Board>> {
    Router::default()
        .post("/post", Board::post)?
        .get("/aborted", |board, _, _| Reply::text(board.aborted.to_string()))?
        .get("/panic", |_, _, _| -> Reply { panic!("on purpose") })?
        .handle("PUT", "/echo", Echo)?
        .handle("PUT", "/work/{id}", detent::blocking_fn(|request, _| describe("work", request)))?
        .nest("/in/{room}", |room| {
            room.handle_with("GET", "/next", Board::wait, Board::wake)?
                .put("/{id}", |_, request, body| describe(&body.len().to_string(), request))
        })
}

#[test]
fn a_closure_wakes_a_full_handler_through_the_state() -> Result<()> {
    let sim = Sim::new();
    let server = sim.serve(board()?);
    let mut waiter = server.connect();
    waiter.send_request("GET", "/in/a/next", &[], "");
    assert_eq!(waiter.receive(1), b"");
    assert_eq!(server.request("POST", "/post", &[], "news")?.status(), 204);
    assert_eq!((summary(waiter.reply()), sim.now()), ("200 news".into(), Time::ZERO));
    Ok(())
}

#[test]
fn a_routes_deadline_is_kept() -> Result<()> {
    let sim = Sim::new();
    assert_eq!(summary(sim.serve(board()?).get("/in/a/next")), "200 ");
    assert_eq!(sim.now(), Time::ZERO + POLL_TIME);
    Ok(())
}

#[test]
fn a_route_hears_that_its_peer_has_gone() -> Result<()> {
    let sim = Sim::new();
    let server = sim.serve(board()?);
    let mut waiter = server.connect();
    waiter.send_request("GET", "/in/a/next", &[], "");
    sim.settle();
    waiter.reset();
    sim.settle();
    assert_eq!(summary(server.get("/aborted")), "200 1");
    Ok(())
}

#[test]
fn a_panic_in_a_route_leaves_the_state_usable() -> Result<()> {
    let server = Sim::new().serve(board()?);
    assert_eq!(server.get("/panic")?.status(), 500);
    assert_eq!(summary(server.get("/aborted")), "200 0");
    Ok(())
}

#[test]
fn unfinished_requests_each_return_to_their_own_route_with_their_parameters() {
    let body = pattern(3000);
    explore(Faults::Harmless, 0..30, |sim| {
        let server = sim.serve(board().unwrap());
        let [mut echo, mut work, mut put] = ["/echo", "/work/1", "/in/a/2"].map(|path| {
            let mut socket = server.connect();
            socket.send_request("PUT", path, &[], &body);
            socket
        });
        assert_eq!(summary(put.reply()), "200 3000 /2 room=a id=2");
        assert_eq!(summary(work.reply()), "200 work /work/1 id=1");
        assert_eq!(echo.reply().unwrap().body().as_bytes(), Some(&body[..]));
    });
}
