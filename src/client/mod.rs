//! An HTTP/1.1 client on the same loop.
