//! Five minutes of good, slow and vanishing clients beside 10,000 idle connections. It fails if a
//! good request does, or if the server's memory or descriptors grow. Linux only.
//!
//! ```sh
//! ulimit -n 20000
//! cargo bench --bench soak [-- SECONDS]
//! ```

#[path = "../tests/support/mod.rs"]
mod support;

use detent::{Config, Server};
use socket2::SockRef;
use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};
use support::{Example, Httpbin, pattern, read_head, read_reply, wait_until};

const IDLE_CONNECTIONS: usize = 10_000;
const SAMPLES: u32 = 30;
/// Short, so that slow clients are ended all through the run.
const LIMIT: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(20);
/// Enough that, at one a pause, each slow client outlasts the limit and the lingering after it.
const SLOW_CLIENTS: usize = 600;

fn main() -> detent::Result<()> {
    match env::args().skip(1).find(|argument| argument != "--bench").as_deref() {
        Some("serve") => return serve(),
        Some(seconds) => soak(seconds.parse().expect("the argument is a number of seconds")),
        None => soak(300),
    }
    Ok(())
}

/// The server has a process of its own, so that the memory and descriptors are its alone.
fn serve() -> detent::Result<()> {
    let config = Config::new().head_timeout(LIMIT).progress_timeout(LIMIT).linger_timeout(LIMIT);
    let server = Server::bind("127.0.0.1:0")?.config(config.idle_timeout(Duration::MAX));
    println!("listening on {}", server.url());
    server.run(Httpbin)
}

fn soak(seconds: u64) {
    let server = &Example::spawn(Command::new(env::current_exe().unwrap()).arg("serve"));
    let mut idle = Vec::from_iter((0..IDLE_CONNECTIONS).map(|_| {
        let mut socket = server.connect();
        good_request(&mut socket, 0);
        socket
    }));
    let at_rest = descriptors(server);
    let length = Duration::from_secs(seconds);
    let end = Instant::now() + length;

    let samples = thread::scope(|threads| {
        let (mut kept, mut slow) = (server.connect(), VecDeque::new());
        let on_one = move |turn| good_request(&mut kept, turn);
        let on_new = |turn| good_request(&mut server.connect(), turn);
        let crowds = [
            ("good requests on one connection", threads.spawn(|| pace(end, on_one))),
            ("good requests on new connections", threads.spawn(move || pace(end, on_new))),
            (
                "slow clients",
                threads.spawn(move || pace(end, |turn| dawdle(server, &mut slow, turn))),
            ),
            ("vanishing clients", threads.spawn(|| pace(end, |turn| vanish(server, turn)))),
        ];
        let samples = Vec::from_iter((1..=SAMPLES).map(|count| {
            thread::sleep(length / SAMPLES);
            let (memory, open) = (resident_kib(server), descriptors(server));
            println!(
                "{:>5.0?}: {memory} KiB resident, {open} descriptors",
                length / SAMPLES * count
            );
            (memory, open)
        }));
        for (name, crowd) in crowds {
            println!(
                "{} {name}",
                crowd.join().unwrap_or_else(|_| panic!("one of the {name} failed"))
            );
        }
        samples
    });

    idle.iter_mut().for_each(|socket| good_request(socket, 0));
    wait_until("only the idle connections are left", || descriptors(server) == at_rest);
    println!("{} idle connections still answer, on {at_rest} descriptors", idle.len());
    let [first, last] = [&samples[..10], &samples[20..]].map(|third| {
        third.iter().fold((0, 0), |most, sample| (sample.0.max(most.0), sample.1.max(most.1)))
    });
    println!("most KiB and descriptors: {first:?} in the first third, {last:?} in the last");
    assert!(last.0 <= first.0 + first.0 / 10, "memory grew by more than a tenth");
    assert!(last.1 <= first.1 + 100, "descriptors grew by more than 100");
}

/// Takes a turn after each pause until `end`, and returns how many that were.
fn pace(end: Instant, mut take_turn: impl FnMut(usize)) -> usize {
    let turns = (0..).take_while(|_| Instant::now() < end);
    turns.map(&mut take_turn).inspect(|()| thread::sleep(PAUSE)).count()
}

fn request(target: &str, length: usize) -> Vec<u8> {
    format!("POST {target} HTTP/1.1\r\nHost: a\r\nContent-Length: {length}\r\n\r\n").into()
}

fn good_request(socket: &mut TcpStream, turn: usize) {
    let size = turn * 7_919 % 100_000;
    let (sent, expected) = match turn % 4 {
        0 => ([request("/", size), pattern(size)].concat(), pattern(size)),
        1 => (request(&format!("/bytes/{size}"), 0), vec![b'x'; size]),
        2 => (request("/delay/2", 0), b"done".into()),
        _ => (request("/blocking/2", 0), b"done".into()),
    };
    socket.write_all(&sent).unwrap();
    let (head, body) = read_reply(socket);
    assert!(head.starts_with("HTTP/1.1 200") && body == expected, "{head}");
}

/// Starts one more slow client, has some trickle a byte, and checks that the oldest was ended.
fn dawdle(server: &Example, clients: &mut VecDeque<(usize, TcpStream)>, turn: usize) {
    let (kind, mut socket) = (turn % 40, server.connect());
    let opening = match kind {
        // Few never read, since each fills the kernel's buffers.
        0 => request("/stream/100000000", 0),
        1..14 => Vec::new(),
        14..27 => [request("/", 50_000), pattern(100)].concat(),
        _ => b"GET / HTTP/1.1\r\nX: ".into(),
    };
    socket.write_all(&opening).unwrap();
    clients.push_back((kind, socket));
    for (_, socket) in clients.iter_mut().step_by(25).filter(|(kind, _)| *kind >= 27) {
        // It fails once the server has closed.
        let _ = socket.write(b"x");
    }
    if clients.len() > SLOW_CLIENTS {
        match clients.pop_front().unwrap() {
            (0, socket) => wait_until("a reset", || socket.take_error().unwrap().is_some()),
            (1..14, mut socket) => assert_eq!(socket.read(&mut [0]).unwrap(), 0),
            (_, mut socket) => assert!(read_head(&mut socket).starts_with("HTTP/1.1 408")),
        }
    }
}

/// Leaves in the middle of a head, a body, a wait or a reply, by a close or by a reset.
fn vanish(server: &Example, turn: usize) {
    let mut socket = server.connect();
    let sent = match turn % 5 {
        0 => b"GET / HT".into(),
        1 => [request("/", 1_000_000), pattern(30_000)].concat(),
        2 => request("/delay/3600000", 0),
        3 => request("/blocking/50", 0),
        _ => request("/stream/100000000", 0),
    };
    socket.write_all(&sent).unwrap();
    thread::sleep(PAUSE / 10);
    if turn.is_multiple_of(2) {
        SockRef::from(&socket).set_linger(Some(Duration::ZERO)).unwrap();
    }
}

fn descriptors(server: &Example) -> usize {
    fs::read_dir(format!("/proc/{}/fd", server.process.id())).unwrap().count()
}

fn resident_kib(server: &Example) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let mut words = status.split_whitespace().skip_while(|word| *word != "VmRSS:");
    words.nth(1).unwrap().parse().unwrap()
}
