//! One request's handler, from its first call to its outcome, in any version of HTTP.

use super::collect::Collector;
use super::context::{Context, Site};
use super::flow::{Facts, Flow, Output};
use super::{Exchange, Handler, Outcome, Resume};
use crate::event_loop::{Notifier, Response, Time, Transition};
use crate::message::{Headers, Request};
use crate::{Error, ErrorKind};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What a driver has for the handler just now.
#[derive(Clone, Copy, Default)]
pub(super) struct Offer<'a> {
    /// The body's bytes that have arrived and are not consumed.
    pub input: &'a [u8],
    /// No more will come after `input`.
    pub input_is_last: bool,
    /// The peer is paused until some of `input` is consumed.
    pub input_is_full: bool,
    /// How much output can be queued.
    pub room: usize,
}

/// It can be used again once [`Task::report`] has been called.
pub(super) struct Task<S> {
    /// Present while the handler waits to be resumed.
    state: Option<S>,
    pub record: Record,
    started: Time,
    last_call: Time,
    /// When input last came, or began to be wanted.
    input_moved: Time,
}

/// All that an `Exchange` works on.
#[derive(Default)]
pub(super) struct Record {
    pub flow: Flow,
    pub progress: Progress,
    pub extras: Option<Box<Extras>>,
    /// The method, a space and the target, if there is an observer to show them to.
    label: String,
}

impl Record {
    #[inline(never)]
    fn keep_label(&mut self, request: &Request<'_>) {
        self.label.clear();
        self.label.extend([request.method(), " ", request.target()]);
    }
}

/// The plain values of a task, which are reset together.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub deadline: Option<Time>,
    pub body_length: Option<u64>,
    pub bytes_received: u64,
    /// The handler has asked for the body.
    pub pulled: bool,
    /// How much of the body, counted from its start, the handler has been told of.
    announced: u64,
    announced_end: bool,
    wants_input: bool,
    progress_due: bool,
    told_of_shutdown: bool,
    unreported: bool,
    /// Which kind of event is looked for first, so that a stream of one cannot starve the others.
    rotation: u8,
}

/// What most requests never need.
#[derive(Default)]
pub(super) struct Extras {
    pub notifier: Option<Notifier>,
    pub collector: Option<Collector>,
    pub trailers: Option<Headers>,
    failure: Option<Error>,
}

impl Drop for Extras {
    fn drop(&mut self) {
        self.notifier.iter().for_each(Notifier::retire);
    }
}

/// A time limit on a waiting handler.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Limit {
    BodyProgress,
    BodyRate,
    Handler,
}

impl<S> Task<S> {
    pub fn new() -> Self {
        Self {
            state: None,
            record: Record::default(),
            started: Time::ZERO,
            last_call: Time::ZERO,
            input_moved: Time::ZERO,
        }
    }

    #[inline]
    pub fn is_waiting(&self) -> bool {
        self.state.is_some()
    }

    /// Whether the waiting handler is due an event that comes from neither its peer nor the clock.
    #[cfg(feature = "http2")]
    pub fn has_news(&self, site: &Site) -> bool {
        let Record { progress, extras, .. } = &self.record;
        let notifier = extras.as_ref().and_then(|extras| extras.notifier.as_ref());
        self.is_waiting()
            && (notifier.is_some_and(Notifier::is_raised)
                || (site.is_draining() && !progress.told_of_shutdown))
    }

    /// Whether a peer that waits for `100 Continue` should get it now. A handler that only looked
    /// at the body before it refused the request does not want it sent.
    pub fn invites_body(&self) -> bool {
        let Record { flow, progress, .. } = &self.record;
        let is_refused =
            !self.is_waiting() && flow.marks.status >= Some(300) && progress.bytes_received == 0;
        progress.pulled && !flow.is_committed() && !is_refused
    }

    pub fn set_trailers(&mut self, trailers: Headers) {
        self.record.extras.get_or_insert_default().trailers = Some(trailers);
    }

    /// Makes the handler's first call, and returns how much input it consumed.
    #[inline(always)]
    pub fn begin<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        request: &Request<'_>,
        offers_upgrade: bool,
        offer: Offer<'_>,
        cx: &mut Context<'_>,
    ) -> usize {
        let (method, version) = (request.method(), request.version());
        let record = &mut self.record;
        *record.flow.reset() = Facts {
            version,
            is_head: method == "HEAD",
            is_connect: method == "CONNECT",
            offers_upgrade,
        };
        record.progress = Progress {
            body_length: request.body_length(),
            unreported: true,
            ..Progress::default()
        };
        if cx.site.config.on_outcome.is_some() {
            record.keep_label(request);
        }
        self.started = cx.now;
        cx.site.tally.requests.add(1);
        self.call(offer, cx, |exchange| handler.request(request, exchange))
    }

    /// Stages the answer to a request that cannot be given to the handler.
    #[cold]
    pub fn refuse(&mut self, facts: Facts, error: &Error, site: &Site) {
        *self.record.flow.reset() = facts;
        self.record.progress = Progress::default();
        self.record.flow.fail(error, &site.config);
        site.tally.count_failure(error);
    }

    /// The event that the waiting handler is due, if any. Follow it with [`Self::resume`].
    pub fn next_event(&mut self, offer: Offer<'_>, cx: &Context<'_>) -> Option<Resume> {
        self.observe(offer, cx);
        let Record { progress, extras, flow, .. } = &mut self.record;
        if flow.marks.output == Output::Swallowing {
            return Some(Resume::Aborted(Error::new(
                ErrorKind::Cancelled,
                "this reply has no body, so it is complete",
            )));
        }
        if cx.site.is_draining() && !mem::replace(&mut progress.told_of_shutdown, true) {
            return Some(Resume::Shutdown);
        }
        for kind in [0, 1, 2].map(|offset| (progress.rotation + offset) % 3) {
            let event = match kind {
                0 if mem::take(&mut progress.progress_due) => Resume::Progress,
                1 if extras
                    .as_ref()
                    .and_then(|extras| extras.notifier.as_ref())
                    .is_some_and(Notifier::take) =>
                {
                    Resume::Wakeup
                }
                2 if progress.deadline.take_if(|deadline| *deadline <= cx.now).is_some() => {
                    Resume::Timeout
                }
                _ => continue,
            };
            progress.rotation = kind + 1;
            return Some(event);
        }
        progress.rotation = 0;
        None
    }

    /// Notes what has changed since the handler's last call.
    fn observe(&mut self, offer: Offer<'_>, cx: &Context<'_>) {
        let (progress, marks) = (&mut self.record.progress, &mut self.record.flow.marks);
        let arrived = progress.bytes_received + offer.input.len() as u64;
        let is_news = arrived > progress.announced || offer.input_is_last != progress.announced_end;
        (progress.announced, progress.announced_end) = (arrived, offer.input_is_last);
        if is_news || !progress.wants_input {
            self.input_moved = cx.now;
        }
        progress.progress_due |= is_news && progress.pulled;
        // Waiting for half the room keeps the writes large.
        if marks.blocked && offer.room >= cx.site.config.max_output_bytes.div_ceil(2) {
            marks.blocked = false;
            progress.progress_due = true;
        }
        // A peer may be silent because it waits for our output, and in a tunnel for any reason.
        progress.wants_input = progress.pulled
            && !(offer.input_is_last
                || offer.input_is_full
                || marks.blocked
                || marks.shape.is_tunnel);
    }

    /// Resumes the waiting handler, and returns how much input it consumed.
    pub fn resume<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        event: Resume,
        offer: Offer<'_>,
        cx: &mut Context<'_>,
    ) -> usize {
        if let Resume::Aborted(reason) = event {
            self.record.flow.marks.output = Output::Finished;
            self.tell_aborted(handler, reason, cx);
            return 0;
        }
        match self.state.take() {
            Some(state) => self.call(offer, cx, |exchange| handler.resume(state, event, exchange)),
            None => 0,
        }
    }

    #[inline(always)]
    fn call(
        &mut self,
        offer: Offer<'_>,
        cx: &mut Context<'_>,
        call: impl FnOnce(&mut Exchange<'_>) -> Response<S>,
    ) -> usize {
        self.record.flow.marks.room = offer.room;
        let mut exchange = Exchange {
            record: &mut self.record,
            input: offer.input,
            input_is_last: offer.input_is_last,
            surroundings: cx,
        };
        let response = catch_unwind(AssertUnwindSafe(|| call(&mut exchange).0));
        let (left, input_is_last) = (exchange.input.len(), exchange.input_is_last);
        let consumed = offer.input.len() - left;
        let ending = match response {
            Ok(Transition::Done) => self.record.flow.conclude(),
            Ok(Transition::Wait { state, deadline }) => {
                // A request that waits costs a trip through the loop, which dwarfs this branch.
                std::hint::cold_path();
                self.state = Some(state);
                self.last_call = cx.now;
                let progress = &mut self.record.progress;
                progress.deadline = deadline;
                (progress.announced, progress.announced_end) =
                    (progress.bytes_received + left as u64, input_is_last);
                // A handler that took only some, or took the last, may not have looked further.
                progress.progress_due |=
                    consumed > 0 && (left > 0 || input_is_last) && !self.record.flow.marks.blocked;
                Ok(())
            }
            Ok(Transition::Failed(error)) => Err(error),
            Err(payload) => Err(Error::panic("the handler", &*payload)),
        };
        if let Err(error) = ending {
            self.handler_failed(error, cx.site);
        }
        consumed
    }

    #[cold]
    fn handler_failed(&mut self, error: Error, site: &Site) {
        let level = if error.status().is_some_and(|status| status < 500) {
            log::Level::Debug
        } else {
            log::Level::Warn
        };
        log::log!(level, "a request failed: {}", error.escaped());
        self.record.flow.fail(&error, &site.config);
        self.note_failure(error, site);
    }

    fn note_failure(&mut self, error: Error, site: &Site) {
        let extras = self.record.extras.get_or_insert_default();
        if extras.failure.is_none() {
            site.tally.count_failure(&error);
            extras.failure = Some(error);
        }
    }

    /// Ends the request for a cause outside the handler. It is answered if the error has a status
    /// and no reply has gone out.
    #[cold]
    pub fn abort<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        error: Error,
        cx: &mut Context<'_>,
    ) {
        match error.status() {
            Some(_) => self.record.flow.fail(&error, &cx.site.config),
            None => self.record.flow.break_off(),
        }
        match self.record.progress.unreported {
            true => self.note_failure(error.clone(), cx.site),
            false => cx.site.tally.count_failure(&error),
        }
        self.tell_aborted(handler, error, cx);
    }

    fn tell_aborted<H: Handler<State = S>>(
        &mut self,
        handler: &mut H,
        reason: Error,
        cx: &mut Context<'_>,
    ) {
        let Some(state) = self.state.take() else { return };
        self.record.progress.deadline = None;
        let mut exchange = Exchange {
            record: &mut self.record,
            input: &[],
            input_is_last: false,
            surroundings: cx,
        };
        if catch_unwind(AssertUnwindSafe(|| {
            drop(handler.resume(state, Resume::Aborted(reason), &mut exchange))
        }))
        .is_err()
        {
            log::warn!("the handler panicked when it was told that its request was aborted");
        }
    }

    /// When the waiting handler next needs attention: its own deadline, or a limit.
    pub fn deadline(&self, site: &Site) -> Option<Time> {
        self.state.as_ref()?;
        Time::earliest(self.record.progress.deadline, self.first_limit(site).map(|(time, _)| time))
    }

    /// The error to [abort](Self::abort) with, if a limit has passed.
    pub fn overdue(&self, cx: &Context<'_>) -> Option<Error> {
        self.state.as_ref()?;
        let config = &cx.site.config;
        let (status, message) =
            match self.first_limit(cx.site).filter(|(time, _)| *time <= cx.now)?.1 {
                Limit::BodyProgress => (
                    408,
                    format!(
                        "no more of the body came for {:?} (see progress_timeout)",
                        config.progress_timeout
                    ),
                ),
                Limit::BodyRate => (
                    408,
                    format!(
                        "the body came at less than {} bytes a second (see min_body_rate)",
                        config.min_body_rate
                    ),
                ),
                Limit::Handler => (
                    503,
                    format!(
                        "the handler waited {:?} with no deadline (see handler_timeout)",
                        config.handler_timeout
                    ),
                ),
            };
        Some(Error::new(ErrorKind::Timeout, message).with_status(status))
    }

    fn first_limit(&self, site: &Site) -> Option<(Time, Limit)> {
        let Record { progress, flow, extras, .. } = &self.record;
        if progress.wants_input {
            let stalled = (self.input_moved + site.config.progress_timeout, Limit::BodyProgress);
            let too_slow =
                extras.as_ref().and_then(|extras| extras.collector.as_ref()?.too_slow_at(site));
            Some(too_slow.map_or(stalled, |time| stalled.min((time, Limit::BodyRate))))
        } else if progress.deadline.is_none() && !flow.marks.blocked {
            Some((self.last_call + site.config.handler_timeout, Limit::Handler))
        } else {
            // A blocked write is timed by the driver, which sees the output move.
            None
        }
    }

    /// Tells the application what became of the request, once, and lets go of what it held.
    #[inline(always)]
    pub fn report(&mut self, cx: &Context<'_>) {
        if mem::take(&mut self.record.progress.unreported) && cx.site.config.on_outcome.is_some() {
            self.show_outcome(cx);
        }
        if self.record.extras.is_some() {
            self.record.extras = None;
        }
    }

    fn show_outcome(&self, cx: &Context<'_>) {
        let Record { flow, progress, extras, label } = &self.record;
        let (Some(observer), Some((method, target))) =
            (&cx.site.config.on_outcome, label.split_once(' '))
        else {
            return;
        };
        observer(&Outcome {
            method,
            target,
            version: flow.marks.facts.version,
            peer_addr: cx.peer.addr(),
            status: flow.marks.status,
            bytes_received: progress.bytes_received,
            bytes_sent: flow.marks.bytes_sent,
            duration: cx.now - self.started,
            error: extras.as_ref().and_then(|extras| extras.failure.as_ref()),
        });
    }
}
