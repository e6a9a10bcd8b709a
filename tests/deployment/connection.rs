//! Serving over a stream and a clock of the caller's.

use crate::support::{Echo, Httpbin, PATIENCE, pattern, read_reply, steps};
use crate::{GET, SECOND, assert_mentions, observed};
use detent::{
    Config, Connection, ConnectionStatus, ErrorKind, Handler, Reply, Response, Time, from_fn,
};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::sync::{Arc, mpsc};
use std::task::{Wake, Waker};
use std::time::SystemTime;

const CONNECT: &str = "CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n";

/// A stream that holds what is written until it is flushed, as a compressor or TLS would.
#[derive(Default)]
struct Memory {
    input: VecDeque<u8>,
    input_ended: bool,
    /// How much more it takes.
    room: usize,
    unflushed: Vec<u8>,
    output: Vec<u8>,
    output_ended: bool,
    is_broken: bool,
    /// Where in memory each write came from.
    sources: Vec<*const u8>,
}

impl Read for Memory {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.input.read(buffer)? {
            0 if !self.input_ended => Err(io::ErrorKind::WouldBlock.into()),
            count => Ok(count),
        }
    }
}

impl Write for Memory {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.len().min(self.room);
        if self.is_broken {
            return Err(io::Error::other("the cable is cut"));
        } else if count == 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.room -= count;
        self.sources.push(bytes.as_ptr());
        self.unflushed.write(&bytes[..count])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.append(&mut self.unflushed);
        Ok(())
    }
}

struct Caller<H: Handler> {
    connection: Connection<Memory, H>,
    handler: H,
    now: Time,
    waker: Waker,
}

fn serve<H: Handler>(handler: H, input: impl AsRef<[u8]>) -> Caller<H> {
    serve_with(Config::new(), handler, input)
}

fn serve_with<H: Handler>(config: Config, handler: H, input: impl AsRef<[u8]>) -> Caller<H> {
    let input = input.as_ref().to_vec().into();
    let stream = Memory { input, room: usize::MAX, ..Memory::default() };
    let connection = Connection::new(stream, config, Time::ZERO).unwrap();
    Caller { connection, handler, now: Time::ZERO, waker: Waker::noop().clone() }
}

impl<H: Handler> Caller<H> {
    fn drive(&mut self) -> detent::Result<ConnectionStatus> {
        self.connection.drive(&mut self.handler, self.now, SystemTime::UNIX_EPOCH, &self.waker)
    }

    /// Drives, and returns whether it waits to read, whether to write, and until which second.
    #[track_caller]
    fn wait(&mut self) -> (bool, bool, u64) {
        let ConnectionStatus::Waiting { read, write, deadline, .. } = self.drive().unwrap() else {
            panic!("it closed");
        };
        (read, write, (deadline - Time::ZERO).as_secs())
    }

    /// Drives at each deadline until it is over.
    fn finish(&mut self) -> detent::Result<()> {
        while let ConnectionStatus::Waiting { deadline, .. } = self.drive()? {
            self.now = deadline;
        }
        Ok(())
    }

    fn stream(&mut self) -> &mut Memory {
        self.connection.get_mut()
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&self.connection.get_ref().output).into()
    }

    fn with_half_close(self) -> Self {
        let connection = self.connection.with_half_close(|stream| {
            stream.output_ended = true;
            Ok(())
        });
        Self { connection, ..self }
    }
}

#[test]
fn it_says_what_it_waits_for_and_until_when_by_the_callers_clock() {
    let mut caller = serve(Httpbin, "");
    assert_eq!(caller.wait(), (true, false, 30));
    caller.now += 10 * SECOND;
    caller.stream().input.extend(GET.replacen('/', "/delay/5000", 1).bytes());
    assert_eq!(caller.wait(), (true, false, 15));
    caller.now += 4 * SECOND;
    assert_eq!((caller.wait(), caller.output()), ((true, false, 15), String::new()));
    caller.now += SECOND;
    assert_eq!(caller.wait(), (true, false, 90));
    assert_mentions(caller.output(), "Date: Thu, 01 Jan 1970 00:00:00 GMT\r\n");
    assert!(caller.output().ends_with("\r\n\r\ndone"));
    caller.finish().unwrap();
    assert_eq!(caller.now, Time::ZERO + 90 * SECOND);
}

#[test]
fn a_full_stream_pauses_reading_and_loses_nothing() {
    let body = pattern(500_000);
    let head = "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 500000\r\n\r\n";
    let mut caller = serve(Echo, [head.as_bytes(), &body].concat());
    caller.stream().room = 0;
    assert!(matches!(caller.wait(), (false, true, _)));
    assert!(caller.stream().input.len() > 200_000);
    while caller.wait() != (true, false, 75) {
        caller.stream().room = 7001;
    }
    assert!(read_reply(&mut &*caller.stream().output).1 == body);
}

#[test]
fn it_gives_way_during_a_flood_with_a_deadline_of_the_present() {
    let mut caller = serve(Httpbin, GET.repeat(1000));
    let mut calls = 1;
    while caller.wait().2 == 0 {
        calls += 1;
    }
    assert!(calls > 5);
    assert_eq!(caller.output().matches("200 OK").count(), 1000);
}

#[test]
fn large_static_and_shared_bodies_are_written_from_where_they_are() {
    static DATA: [u8; 100_000] = [7; 100_000];
    for body in [detent::Body::from(&DATA), bytes::Bytes::from(DATA.to_vec()).into()] {
        let place = body.as_bytes().unwrap().as_ptr();
        let mut caller = serve(from_fn(move |_, _| Reply::text(body.clone())), GET);
        caller.wait();
        assert!(caller.stream().sources.contains(&place));
    }
}

#[test]
fn a_protocol_error_is_answered_then_returned_once_and_observed() {
    let (config, errors) = observed();
    let mut caller = serve_with(config, Httpbin, "GET / HTTP/1.1\r\nno colon\r\n\r\n");
    caller.stream().room = 0;
    assert!(caller.wait().1);
    caller.stream().room = usize::MAX;
    assert_eq!(caller.drive().unwrap_err().kind(), ErrorKind::Protocol);
    assert!(caller.output().starts_with("HTTP/1.1 400 "));
    assert_eq!(caller.drive().unwrap(), ConnectionStatus::Closed);
    assert_eq!(errors.try_iter().count(), 1);
}

#[test]
fn limits_and_failures_of_the_stream_are_errors_that_name_the_cause() {
    assert_mentions(serve(Httpbin, "GET /").finish().unwrap_err(), "head_timeout");
    let mut caller = serve(Httpbin, GET);
    caller.stream().room = 0;
    assert_mentions(caller.finish().unwrap_err(), "progress_timeout");
    let mut caller = serve(Httpbin, GET);
    caller.stream().is_broken = true;
    assert_mentions(caller.drive().unwrap_err(), "the cable is cut");
    let config = Config::new().default_authority("a b");
    let refusal = Connection::<_, Httpbin>::new(Memory::default(), config, Time::ZERO);
    assert_mentions(refusal.unwrap_err(), "default_authority");
}

#[test]
fn a_peer_that_leaves_between_requests_is_no_error() {
    let mut caller = serve(Httpbin, GET);
    caller.stream().input_ended = true;
    assert_eq!(caller.drive().unwrap(), ConnectionStatus::Closed);
    assert_mentions(caller.output(), "200 OK");
}

#[test]
fn a_broken_reply_that_a_close_would_pass_off_as_whole_is_an_error() {
    let quitter = steps(
        |_, exchange| {
            exchange.start(Reply::new(200), None).unwrap();
            Response::ok(()).deadline(exchange.now() + SECOND)
        },
        |(), _, _| detent::Error::other("the source failed").into(),
    );
    assert_mentions(serve(quitter, "GET / HTTP/1.0\r\n\r\n").finish().unwrap_err(), "broke off");
}

#[test]
fn a_shutdown_closes_when_idle_answers_when_busy_and_aborts_in_the_end() {
    let shut_down = |milliseconds: u32| {
        let mut caller = serve(Httpbin, GET.replacen('/', &format!("/delay/{milliseconds}"), 1));
        caller.wait();
        caller.connection.shutdown(caller.now);
        let result = caller.finish().map_err(|error| error.kind());
        (result, (caller.now - Time::ZERO).as_secs(), caller.output().contains("Connection: close"))
    };
    assert_eq!(shut_down(0), (Ok(()), 0, false));
    assert_eq!(shut_down(5000), (Ok(()), 5, true));
    assert_eq!(shut_down(50_000), (Err(ErrorKind::Shutdown), 30, false));
}

#[test]
fn unread_bytes_come_back_with_the_stream_even_if_the_last_write_had_to_wait() {
    let hand_over = || {
        steps(
            |request, exchange| match request.method() {
                "CONNECT" => exchange.upgrade(Reply::new(200)).into(),
                _ => exchange.send(Reply::new(200).with_header("Connection", "close")).into(),
            },
            |(), _, _| Response::done(),
        )
    };
    for (head, room) in [(GET, 999), (GET, 3), (CONNECT, 999), (CONNECT, 3)] {
        let mut caller = serve(hand_over(), format!("{head}abc"));
        caller.stream().room = room;
        while caller.drive().unwrap() != ConnectionStatus::Closed {
            caller.stream().room = room;
        }
        assert!(caller.output().ends_with("\r\n\r\n"));
        assert_eq!(caller.connection.into_parts().1, b"abc", "{head:?} with room for {room}");
    }
    let mut caller = serve(Httpbin, format!("{GET}GET /unfin"));
    caller.wait();
    assert_eq!(caller.connection.into_parts().1, b"GET /unfin");
}

#[test]
fn with_a_half_close_it_lingers_before_closing() {
    let mut caller = serve(Httpbin, "GET / HTTP/1.0\r\n\r\nmore").with_half_close();
    assert_eq!(caller.wait(), (true, false, 5));
    assert!(caller.stream().output_ended);
    caller.stream().input_ended = true;
    assert_eq!(caller.drive().unwrap(), ConnectionStatus::Closed);
}

#[test]
fn with_a_half_close_a_tunnel_reads_on_after_it_has_finished() {
    let (out, heard) = mpsc::channel();
    let listener = steps(
        |_, exchange| {
            exchange.upgrade(Reply::new(200)).and_then(|()| exchange.finish()).unwrap();
            Response::ok(())
        },
        move |(), _, exchange| {
            out.send(exchange.body().to_vec()).unwrap();
            Response::done()
        },
    );
    let mut caller = serve(listener, CONNECT).with_half_close();
    assert_eq!(caller.wait(), (true, false, 60));
    assert!(caller.stream().output_ended);
    caller.stream().input.extend(b"late");
    caller.finish().unwrap();
    assert_eq!(heard.try_recv().unwrap(), b"late");
}

struct Bell(mpsc::Sender<()>);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.send(()).unwrap();
    }
}

#[test]
fn a_finished_job_uses_the_latest_waker() {
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Mutex::new(released);
    let handler = detent::blocking_fn(move |_, _| {
        released.lock().unwrap().recv().unwrap();
        Reply::text("worked")
    });
    let mut caller = serve(handler, GET);
    caller.wait();
    let (bell, rings) = mpsc::channel();
    caller.waker = Arc::new(Bell(bell)).into();
    caller.wait();
    release.send(()).unwrap();
    rings.recv_timeout(PATIENCE).unwrap();
    caller.wait();
    assert!(caller.output().ends_with("worked"));
}

#[test]
fn the_handler_gets_the_callers_addresses_and_no_loop() {
    struct Never;

    impl detent::Machine for Never {
        fn event(self, _: detent::Event, _: &mut detent::Scope<'_>) -> Response<Self> {
            Response::done()
        }
    }

    let handler = steps(
        |_, exchange| {
            let spawned = exchange.spawn(|_| Ok(Response::ok(Never)));
            let seen =
                format!("{:?} {:?} {spawned:?}", exchange.peer_addr(), exchange.local_addr());
            exchange.send(Reply::text(seen)).into()
        },
        |(), _, _| Response::done(),
    );
    let mut caller = serve(handler, GET);
    let (peer, local) = ("[::1]:1".parse().unwrap(), "127.0.0.1:2".parse().unwrap());
    caller.connection = caller.connection.with_addresses(peer, local);
    caller.wait();
    assert_mentions(
        caller.output(),
        "Some([::1]:1) Some(127.0.0.1:2) Err(a Connection has no loop",
    );
}
