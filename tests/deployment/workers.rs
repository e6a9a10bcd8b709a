//! The pool's real threads.

use crate::support::{PATIENCE, Running, read_reply};
use crate::{GET, get};
use detent::{Config, Reply, Workers, blocking_fn};
use std::io::Write;
use std::sync::{Arc, Barrier, mpsc};

#[test]
fn jobs_run_side_by_side_while_the_loop_refuses_one_more() {
    let gate = Arc::new(Barrier::new(4));
    let (held, (started, starts)) = (Arc::clone(&gate), mpsc::channel());
    let server = Running::start(Config::new().workers(Workers::new(3, 0)), || {
        blocking_fn(move |_, _| {
            started.send(()).unwrap();
            held.wait();
            Reply::text("released")
        })
    });
    let mut sockets = [(); 3].map(|()| server.connect());
    for socket in &mut sockets {
        socket.write_all(GET.as_bytes()).unwrap();
        starts.recv_timeout(PATIENCE).unwrap();
    }
    crate::assert_mentions(get(&mut server.connect(), "/"), "all 3 workers are busy");
    gate.wait();
    for socket in &mut sockets {
        assert_eq!(read_reply(socket).1, b"released");
    }
}

#[test]
fn one_worker_with_no_queue_serves_one_request_after_another_and_survives_a_panic() {
    let server = Running::start(Config::new().workers(Workers::new(1, 0)), || {
        blocking_fn(|request, _| {
            assert_ne!(request.path(), "/panic");
            Reply::text("done")
        })
    });
    let mut socket = server.connect();
    assert_eq!(get(&mut socket, "/panic"), "Internal Server Error\n");
    for _ in 0..500 {
        assert_eq!(get(&mut socket, "/"), "done");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn threads_start_on_first_use_and_are_reused() {
    if !crate::child::is_this_process() {
        let name = "workers::threads_start_on_first_use_and_are_reused";
        return crate::child::start(name, "", std::process::Stdio::null()).assert_passes();
    }
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let before = threads();
    let plain = Running::start(Config::new(), || detent::from_fn(|_, _| Reply::text("a")));
    let blocking = Running::start(Config::new(), || blocking_fn(|_, _| Reply::text("b")));
    assert_eq!(get(&mut plain.connect(), "/"), "a");
    assert_eq!(threads(), before + 2);
    for _ in 0..20 {
        assert_eq!(get(&mut blocking.connect(), "/"), "b");
        assert_eq!(threads(), before + 3);
    }
}
