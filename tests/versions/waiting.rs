//! Deadlines, wake-ups, time limits and shutdown.

use crate::peer::{End, Peer};
use crate::support::{Httpbin, steps};
use crate::{INSTANT, SECOND, silent};
use detent::{ErrorKind, Notifier, Reply, Response, Resume, Time};
use std::cell::RefCell;
use std::rc::Rc;

over_both! {
    fn each_request_has_its_own_deadline(version) {
        let peer = Peer::of(version, Httpbin);
        let [mut late, mut early] = ["/delay/2000", "/delay/1000"].map(|it| peer.ask("GET", it, &[]));
        peer.sim.advance(SECOND - INSTANT);
        assert_eq!(early.so_far().status, None);
        peer.sim.advance(INSTANT);
        assert_eq!((early.so_far().whole(), late.so_far().status), ((200, "done"), None));
        assert_eq!(late.wait().whole(), (200, "done"));
        assert_eq!(peer.sim.now() - Time::ZERO, 2 * SECOND);
    }

    fn a_notifier_wakes_its_request_alone(version) {
        let notifiers = Rc::new(RefCell::new(Vec::new()));
        let kept = Rc::clone(&notifiers);
        let peer = Peer::of(version, steps(
            move |_, exchange| {
                kept.borrow_mut().push(exchange.notifier());
                Response::ok(())
            },
            |(), event, exchange| exchange.send(Reply::text(format!("{event:?}"))).into(),
        ));
        let [mut first, mut second] = ["/", "/"].map(|target| peer.ask("GET", target, &[]));
        notifiers.borrow()[1].notify();
        assert_eq!(second.so_far().whole(), (200, "Wakeup"));
        let mut third = peer.ask("GET", "/", &[]);
        notifiers.borrow()[1].notify();
        assert_eq!((first.so_far().status, third.so_far().status), (None, None));
        assert!(notifiers.borrow().iter().map(Notifier::is_cancelled).eq([false, true, false]));
    }

    fn a_detached_job_runs_after_an_abort_and_a_dropped_one_does_not(version) {
        let (sender, ran) = std::sync::mpsc::channel();
        let peer = Peer::of(version, steps(|_, _| Response::ok(()), move |(), _, exchange| {
            let [dropped, detached] = ["dropped", "detached"].map(|name| {
                let sender = sender.clone();
                exchange.blocking(move || sender.send(name)).unwrap()
            });
            drop(dropped);
            detached.detach();
            Response::done()
        }));
        peer.ask("GET", "/", &[]).cancel();
        peer.sim.advance(10 * SECOND);
        assert!(ran.try_iter().eq(["detached"]));
    }

    fn a_handler_can_read_its_servers_counters(version) {
        let peer = Peer::of(version, steps(
            |_, exchange| exchange.send(Reply::text(exchange.counters().requests().to_string())).into(),
            |(), _, _| Response::done(),
        ));
        assert_eq!([peer.get("/").whole(), peer.get("/").whole()], [(200, "1"), (200, "2")]);
    }

    fn blocking_work_resumes_its_request(version) {
        assert_eq!(Peer::of(version, Httpbin).get("/blocking/0").whole(), (200, "done"));
    }

    fn a_cancelled_request_is_aborted_once(version) {
        let (handler, aborts) = silent(false);
        let peer = Peer::of(version, handler);
        let [cancelled, _kept] = ["/", "/"].map(|target| peer.ask("GET", target, &[]));
        cancelled.cancel();
        peer.sim.advance(10 * SECOND);
        assert!(aborts.borrow().iter().map(detent::Error::kind).eq([ErrorKind::Disconnected]));
    }

    fn a_silent_handler_gets_503_and_a_silent_body_408(version) {
        for (pulls, status, setting) in [(false, 503, "handler_timeout"), (true, 408, "progress_timeout")] {
            let (handler, aborts) = silent(pulls);
            let peer = Peer::of(version, handler);
            let mut call = peer.open("POST", "/", &[]);
            peer.sim.advance(60 * SECOND - INSTANT);
            assert_eq!(call.so_far().status, None);
            peer.sim.advance(INSTANT);
            let (got, cause) = call.so_far().whole();
            assert!(got == status && cause.contains(setting), "{got} {cause}");
            assert_eq!((aborts.borrow().len(), peer.server.counters().timed_out()), (1, 1));
        }
    }

    fn a_trickled_body_falls_below_the_least_rate(version) {
        let peer = Peer::of(version, Httpbin);
        let mut call = peer.open("POST", "/", &[]);
        for _ in 0..7 {
            call.send("x");
            peer.sim.advance(10 * SECOND);
        }
        let (status, cause) = call.so_far().whole();
        assert!(status == 408 && cause.contains("min_body_rate"), "{status} {cause}");
    }

    fn a_steady_upload_outlasts_every_limit(version) {
        let peer = Peer::of(version, Httpbin);
        let mut call = peer.open("POST", "/", &[]);
        for _ in 0..20 {
            call.send([b'x'; 20_000]);
            peer.sim.advance(50 * SECOND);
        }
        call.finish(&[]);
        assert_eq!(call.wait().whole().1.len(), 400_000);
    }

    fn a_reply_that_is_not_read_is_cut_at_the_limit(version) {
        let peer = Peer::of(version, Httpbin);
        let call = peer.ask("GET", "/stream/100000000", &[]);
        peer.sim.advance(60 * SECOND - INSTANT);
        assert_eq!(peer.server.counters().timed_out(), 0);
        peer.sim.advance(INSTANT);
        assert_eq!((peer.server.counters().timed_out(), call.wait().end), (1, Some(End::Cut)));
    }

    fn a_shutdown_tells_each_handler_and_waits_for_it(version) {
        let peer = Peer::of(version, steps(
            |_, _| Response::ok(()),
            |(), event, exchange| match event {
                Resume::Shutdown => Response::ok(()).deadline(exchange.now() + 5 * SECOND),
                event => exchange.send(Reply::text(format!("{event:?}"))).into(),
            },
        ));
        let calls = ["/", "/"].map(|target| peer.ask("GET", target, &[]));
        peer.server.shutdown_handle().request();
        for call in calls {
            assert_eq!(call.wait().whole(), (200, "Timeout"));
        }
        peer.sim.settle();
        assert_eq!((peer.server.counters().open(), peer.sim.now() - Time::ZERO), (0, 5 * SECOND));
    }

    fn a_shutdown_aborts_what_outlasts_it(version) {
        let (handler, aborts) = silent(false);
        let peer = Peer::of(version, handler);
        let call = peer.ask("GET", "/", &[]);
        peer.server.shutdown_handle().request();
        assert_eq!((call.wait().end, peer.sim.now() - Time::ZERO), (Some(End::Cut), 30 * SECOND));
        assert!(aborts.borrow().iter().map(detent::Error::kind).eq([ErrorKind::Shutdown]));
    }
}
