//! A real server on a thread, and plain sockets to talk to it.

use detent::{Config, Counters, Handler, Server, Shutdown};
use std::io::Read;
use std::net::{SocketAddr, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long a test waits before it calls something a hang. No passing test comes near it.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Dropping it shuts the server down.
pub struct Running {
    address: Option<SocketAddr>,
    pub counters: Counters,
    pub shutdown: Shutdown,
    thread: Option<JoinHandle<detent::Result<()>>>,
}

impl Running {
    /// Serves on a free loopback port.
    pub fn start<H: Handler>(
        config: Config,
        make_handler: impl FnOnce() -> H + Send + 'static,
    ) -> Self {
        Self::on(Server::bind("127.0.0.1:0").unwrap().config(config), |server| {
            server.run(make_handler())
        })
    }

    pub fn on(
        server: Server,
        run: impl FnOnce(Server) -> detent::Result<()> + Send + 'static,
    ) -> Self {
        let (address, counters, shutdown) =
            (server.local_addr(), server.counters(), server.shutdown_handle());
        Self { address, counters, shutdown, thread: Some(thread::spawn(|| run(server))) }
    }

    pub fn address(&self) -> SocketAddr {
        self.address.expect("the first listener is not TCP")
    }

    pub fn connect(&self) -> TcpStream {
        connect(self.address())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.shutdown.request();
        if let Some(thread) = self.thread.take().filter(|_| !thread::panicking()) {
            thread.join().expect("the server panicked").expect("the server failed");
        }
    }
}

pub fn connect(address: SocketAddr) -> TcpStream {
    let socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_write_timeout(Some(PATIENCE)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

/// Reads one head and no byte more.
pub fn read_head(stream: &mut impl Read) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let mut byte = [0];
        (stream.read_exact(&mut byte))
            .unwrap_or_else(|error| panic!("{error}, after \"{}\"", head.escape_ascii()));
        head.push(byte[0]);
    }
    String::from_utf8_lossy(&head).into_owned()
}

/// Reads a reply that has a `Content-Length`, and returns its head and its body.
pub fn read_reply(stream: &mut impl Read) -> (String, Vec<u8>) {
    let head = read_head(stream);
    let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: "));
    let mut body =
        vec![0; length.unwrap_or_else(|| panic!("no length in {head:?}")).parse().unwrap()];
    stream.read_exact(&mut body).unwrap();
    (head, body)
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(1));
    }
}
