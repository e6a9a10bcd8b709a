//! HTTP/1 as a peer sees it: the bytes, the limits and the examples.
//!
//! In the texts here `~` is CRLF, and `<close>` or `<reset>` is how the server ended a connection.
//! A comment that starts with § names the section of RFC 9112 whose MUST a test holds it to.

#[path = "../support/mod.rs"]
mod support;

mod bodies;
mod examples;
mod heads;
mod interim;
mod misuse;
mod observers;
mod persistence;
mod replies;
mod rig;
mod size_limits;
mod sockets;
mod targets;
mod time_limits;
