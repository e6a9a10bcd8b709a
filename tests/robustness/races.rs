//! Real threads against a real loop that has no deadline to hide a lost wake-up behind.

use crate::machine;
use crate::support::{PATIENCE, wait_until};
use detent::channel::bounded;
use detent::{Event, Loop, Notifier, Scope};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Arc, Mutex};
use std::{hint, thread};

/// Runs a loop on a thread of its own, and fails if it does not end.
fn run_to_end(prepare: impl FnOnce(&mut Loop) + Send + 'static) {
    let runner = thread::spawn(|| {
        let mut event_loop = Loop::new().unwrap();
        prepare(&mut event_loop);
        event_loop.run().unwrap();
    });
    wait_until("the loop ends", || runner.is_finished());
    runner.join().unwrap();
}

#[test]
fn every_wakeup_arrives_and_shows_what_its_thread_did() {
    const ROUNDS: u32 = 1_000;
    let (results, finished) = mpsc::channel();
    run_to_end(move |event_loop| {
        for _ in 0..4 {
            let (written, results) = (Arc::new(AtomicU32::new(0)), results.clone());
            let (read, (echo, echoes)) = (Arc::clone(&written), mpsc::channel());
            let race = move |notifier: Notifier| {
                let all_seen = (1..=ROUNDS).all(|round| {
                    // Meets the loop at different points of its falling asleep.
                    (0..round % 64).for_each(|_| hint::spin_loop());
                    written.store(round, Relaxed);
                    notifier.notify();
                    echoes.recv_timeout(PATIENCE) == Ok(round)
                });
                results.send(all_seen).unwrap();
            };
            let start = |scope: &mut Scope<'_>| {
                let notifier = scope.notifier();
                thread::spawn(move || race(notifier));
                Ok(machine(move |_, _| {
                    let round = read.load(Relaxed);
                    (echo.send(round).is_ok() && round < ROUNDS).then_some(None)
                }))
            };
            event_loop.spawn(start).unwrap();
        }
    });
    assert_eq!(Vec::from_iter(finished), [true; 4]);
}

#[test]
fn a_channel_loses_nothing_from_threads_that_do_not_wait() {
    let (output, received) = mpsc::channel();
    run_to_end(move |event_loop| {
        let start = |scope: &mut Scope<'_>| {
            let (sender, mut receiver) = bounded(64, scope.notifier());
            for id in 0..4 {
                let sender = sender.clone();
                thread::spawn(move || (0..5_000).try_for_each(|at| sender.send((id, at))));
            }
            Ok(machine(move |_, _| {
                loop {
                    match receiver.try_recv() {
                        Ok(value) => output.send(value).unwrap(),
                        Err(error) => return (error == TryRecvError::Empty).then_some(None),
                    }
                }
            }))
        };
        event_loop.spawn(start).unwrap();
    });
    let mut next = [0; 4];
    for (id, at) in received {
        assert_eq!(next[id], at);
        next[id] += 1;
    }
    assert_eq!(next, [5_000; 4]);
}

#[test]
fn a_notifier_used_as_its_machine_ends_never_reaches_the_next() {
    let target: Mutex<Option<Notifier>> = Mutex::default();
    let (is_over, strays) = (AtomicBool::new(false), Arc::new(AtomicU32::new(0)));
    let mut event_loop = Loop::new().unwrap();
    thread::scope(|threads| {
        threads.spawn(|| {
            while !is_over.load(Relaxed) {
                let notifier = target.lock().unwrap().clone();
                (0..100).for_each(|_| notifier.iter().for_each(Notifier::notify));
            }
        });
        for is_target in [true, false].repeat(5_000) {
            let strays = Arc::clone(&strays);
            let start = |scope: &mut Scope<'_>| {
                let notifier = scope.notifier();
                if is_target {
                    *target.lock().unwrap() = Some(notifier);
                }
                let call = move |event, _: &mut Scope<'_>| {
                    strays.fetch_add(u32::from(!is_target && event != Event::Timeout), Relaxed);
                    None
                };
                Ok(machine(call).deadline(scope.now()))
            };
            if event_loop.spawn(start).and_then(|()| event_loop.run()).is_err() {
                break;
            }
        }
        is_over.store(true, Relaxed);
    });
    assert_eq!((strays.load(Relaxed), event_loop.machines()), (0, 0));
}

#[test]
fn a_shutdown_that_races_the_start_of_a_loop_is_not_lost() {
    for _ in 0..100 {
        run_to_end(|event_loop| {
            let waits = machine(|event, _| (event != Event::Shutdown).then_some(None));
            event_loop.spawn(|_| Ok(waits)).unwrap();
            let shutdown = event_loop.shutdown_handle();
            thread::spawn(move || shutdown.request());
        });
    }
}
