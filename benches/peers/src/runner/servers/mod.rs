//! Which servers there are, and which program plays each role for them.

mod nginx;
mod process;

use std::env;
use std::net::SocketAddr;
use std::path::PathBuf;

use crate::cargo::{detent_example, peer_binary};

pub use process::Process;

#[derive(Clone, Copy, PartialEq)]
pub enum Server {
    Detent,
    Floor,
    MayMinihttp,
    XitcaWeb,
    Hyper,
    ActixWeb,
    Nginx,
    TinyHttp,
}

#[derive(Clone, Copy)]
pub enum Role {
    Hello,
    Http2,
    /// `GET /large` and `POST /upload`.
    Bodies,
    /// Serves a folder that holds the file `large`.
    Files,
    Proxy {
        upstream: SocketAddr,
    },
}

impl Server {
    pub const ALL: [Self; 8] = [
        Self::Detent,
        Self::Floor,
        Self::MayMinihttp,
        Self::XitcaWeb,
        Self::Hyper,
        Self::ActixWeb,
        Self::Nginx,
        Self::TinyHttp,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Detent => "detent",
            Self::Floor => "floor",
            Self::MayMinihttp => "may_minihttp",
            Self::XitcaWeb => "xitca-web",
            Self::Hyper => "hyper",
            Self::ActixWeb => "actix-web",
            Self::Nginx => "nginx",
            Self::TinyHttp => "tiny_http",
        }
    }

    pub fn descriptors_per_connection(self) -> usize {
        match self {
            // It duplicates the socket, to read and write on different threads.
            Self::TinyHttp => 2,
            _ => 1,
        }
    }

    /// Returns `None` when there is no binary for the role.
    pub fn program(self, role: Role) -> Option<PathBuf> {
        let path = match (self, role) {
            (Self::Detent, Role::Hello | Role::Http2) => detent_example("hello"),
            (Self::Detent, Role::Bodies) => peer_binary("detent_bodies"),
            (Self::Detent, Role::Files) => detent_example("files"),
            (Self::Detent, Role::Proxy { .. }) => detent_example("proxy"),
            (Self::Floor, Role::Hello) => peer_binary("floor"),
            (Self::MayMinihttp, Role::Hello) => peer_binary("may_hello"),
            (Self::XitcaWeb, Role::Hello) => peer_binary("xitca_hello"),
            (Self::Hyper, Role::Hello) => peer_binary("hyper_hello"),
            (Self::Hyper, Role::Http2) => peer_binary("hyper_http2"),
            (Self::Hyper, Role::Bodies) => peer_binary("hyper_bodies"),
            (Self::ActixWeb, Role::Hello) => peer_binary("actix_hello"),
            (Self::Nginx, Role::Hello | Role::Files | Role::Proxy { .. }) => find_nginx()?,
            (Self::TinyHttp, Role::Hello) => peer_binary("tiny_http_hello"),
            _ => return None,
        };
        path.is_file().then_some(path)
    }
}

fn find_nginx() -> Option<PathBuf> {
    // Debian installs it outside an ordinary user's PATH.
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .chain(["/usr/sbin".into()])
        .map(|dir| dir.join("nginx"))
        .find(|path| path.is_file())
}
