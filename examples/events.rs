//! Server-sent events: a thread publishes a tick each second to every subscriber of `/events`, and
//! `/` is a page that shows them.
//!
//! ```sh
//! cargo run --release --example events [ADDR]
//! curl -N http://127.0.0.1:3000/events
//! ```

use detent::channel::{self, Receiver, Sender};
use detent::{Error, Exchange, Handler, Reply, Request, Response, Result, Resume};
use detent::{Server, ServerEvent};
use std::sync::mpsc::TryRecvError;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// How many events a subscriber may fall behind before it is dropped. A browser then reconnects.
const BACKLOG: usize = 64;
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(15);

/// Clones share the subscribers, so any thread can publish.
#[derive(Clone, Default)]
pub(crate) struct Feed(Arc<Mutex<Vec<Sender<Arc<str>>>>>);

impl Feed {
    /// Returns how many subscribers are left. It waits for none of them.
    pub(crate) fn publish(&self, event: ServerEvent<'_>) -> usize {
        let encoded = Arc::from(event.to_string());
        let mut subscribers = self.0.lock().unwrap();
        subscribers.retain(|subscriber| subscriber.try_send(Arc::clone(&encoded)).is_ok());
        subscribers.len()
    }

    fn subscribe(&self, exchange: &mut Exchange<'_>) -> Result<Response<Subscriber>> {
        let head = Reply::new(200)
            .with_header("Content-Type", "text/event-stream")
            .with_header("Cache-Control", "no-store")
            // Without it nginx holds events back until it has a buffer full.
            .with_header("X-Accel-Buffering", "no");
        exchange.start(head, None)?;
        let (sender, events) = channel::bounded(BACKLOG, exchange.notifier());
        self.0.lock().unwrap().push(sender);
        let greeting = ServerEvent::new("subscribed").to_string();
        Subscriber { events, next: Some(greeting.into()) }.forward(exchange)
    }
}

impl Handler for Feed {
    type State = Subscriber;

    fn request(
        &mut self,
        request: &Request<'_>,
        exchange: &mut Exchange<'_>,
    ) -> Response<Subscriber> {
        let reply = match (request.method(), request.path()) {
            ("GET" | "HEAD", "/events") => return Response::attempt(|| self.subscribe(exchange)),
            ("GET" | "HEAD", "/") => Reply::new(200)
                .with_header("Content-Type", "text/html; charset=utf-8")
                .with_body(include_str!("events.html")),
            (_, "/" | "/events") => Reply::new(405).with_header("Allow", "GET, HEAD"),
            _ => return Error::http(404, "there is only / and /events").into(),
        };
        exchange.send(reply).into()
    }

    fn resume(
        &mut self,
        subscriber: Subscriber,
        event: Resume,
        exchange: &mut Exchange<'_>,
    ) -> Response<Subscriber> {
        Response::attempt(|| match event {
            Resume::Aborted(_) => Ok(Response::done()),
            Resume::Shutdown => Ok(exchange.finish().into()),
            Resume::Timeout => {
                exchange.write_whole(ServerEvent::HEARTBEAT)?;
                subscriber.forward(exchange)
            }
            _ => subscriber.forward(exchange),
        })
    }
}

pub(crate) struct Subscriber {
    events: Receiver<Arc<str>>,
    /// An event that there has been no room for yet.
    next: Option<Arc<str>>,
}

impl Subscriber {
    /// Writes events until there are no more, or the output is full.
    fn forward(mut self, exchange: &mut Exchange<'_>) -> Result<Response<Self>> {
        loop {
            match self.next.take().map_or_else(|| self.events.try_recv(), Ok) {
                Ok(event) if exchange.write_whole(event.as_bytes())? => continue,
                Ok(event) => self.next = Some(event),
                Err(TryRecvError::Empty) => {}
                Err(TryRecvError::Disconnected) => return Ok(exchange.finish().into()),
            }
            return Ok(Response::ok(self).deadline(exchange.now() + HEARTBEAT_INTERVAL));
        }
    }
}

fn main() -> Result<()> {
    let server = Server::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on {}", server.url());
    let feed = Feed::default();
    let publisher = feed.clone();
    std::thread::spawn(move || {
        for count in 1_u64.. {
            std::thread::sleep(Duration::from_secs(1));
            publisher.publish(ServerEvent::new(&format!("tick {count}")));
        }
    });
    server.run(feed)
}
