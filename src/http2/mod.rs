//! HTTP/2, on the h2 crate. It has no sockets and no clock.
