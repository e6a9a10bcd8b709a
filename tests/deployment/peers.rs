//! Simulated peers, plain and over TLS, behind one interface.

use detent::sim::{Sim, SimSocket};
use detent::{Config, Handler};
use std::io::{Read, Write};

pub trait Peer: Read + Write {
    fn half_close(&mut self);
}

impl Peer for SimSocket {
    fn half_close(&mut self) {
        self.close_output();
    }
}

/// A connection for each transport that is compiled in, each to a server of its own.
pub fn each_transport<H: Handler>(sim: &Sim, handler: impl Fn() -> H) -> Vec<Box<dyn Peer>> {
    vec![
        Box::new(sim.serve_with(Config::new(), handler()).connect()),
        #[cfg(feature = "tls")]
        Box::new(secure::connect(sim, Config::new(), handler())),
    ]
}

#[cfg(feature = "tls")]
pub mod secure {
    use super::*;
    use crate::support::pki::Authority;
    use rustls::{ClientConfig, ClientConnection, StreamOwned};
    use std::sync::LazyLock;

    pub type Secure<T = SimSocket> = StreamOwned<ClientConnection, T>;

    pub static AUTHORITY: LazyLock<Authority> = LazyLock::new(Authority::new);

    pub fn over<T: Read + Write>(socket: T, config: ClientConfig) -> Secure<T> {
        let session = ClientConnection::new(config.into(), "localhost".try_into().unwrap());
        StreamOwned::new(session.unwrap(), socket)
    }

    pub fn connect(sim: &Sim, config: Config, handler: impl Handler) -> Secure {
        let server = sim.serve_tls(config, AUTHORITY.server_config(), handler);
        over(server.connect(), AUTHORITY.client_config())
    }

    impl Peer for Secure {
        fn half_close(&mut self) {
            self.conn.send_close_notify();
            self.flush().unwrap();
        }
    }
}
