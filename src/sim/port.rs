//! An address at which the test itself is the server.

use super::{Sim, SimSocket};
use crate::Result;
use std::net::SocketAddr;

/// A listening address whose connections the test accepts, to play a server that misbehaves.
/// Dropping it refuses further connections.
#[derive(Debug)]
pub struct SimPort {
    sim: Sim,
    address: SocketAddr,
}

impl Sim {
    /// Listens at an address of its own.
    pub fn listen(&self) -> SimPort {
        let address = self.0.next_address(80);
        self.0.network.borrow_mut().listen(address, None);
        SimPort { sim: self.clone(), address }
    }
}

impl SimPort {
    /// Its address on the simulated network.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Its URL on the simulated network, such as `http://10.0.0.1:80`.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Whether a connection waits to be accepted, with no time passing.
    pub fn has_waiting(&self) -> bool {
        self.sim.settle();
        self.sim.0.network.borrow().has_backlog(self.address)
    }

    /// Runs, with time passing, until a connection comes.
    ///
    /// # Errors
    /// If none does within a virtual day.
    pub fn accept(&self) -> Result<SimSocket> {
        let end = self.sim.run_until(|| {
            let mut network = self.sim.0.network.borrow_mut();
            // The failures that faults inject are for a server's benefit.
            std::iter::from_fn(|| {
                network.has_backlog(self.address).then(|| network.accept(self.address))
            })
            .find_map(Result::ok)
        })?;
        Ok(SimSocket::new(&self.sim, end))
    }
}

impl Drop for SimPort {
    fn drop(&mut self) {
        self.sim.0.network.borrow_mut().stop_listening(self.address);
    }
}
