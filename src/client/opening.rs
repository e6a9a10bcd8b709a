//! From a host's name to a connection that can take a request.

use super::config::overdue;
use super::job::Job;
use super::link::Link;
use super::{Config, Step, connector};
use crate::event_loop::{Event, Pending, Scope, Time, package};
use crate::transport::Stream;
use crate::transport::dial::dialer;
use crate::transport::race::{Address, Race, interleave};
use crate::{Error, ErrorKind, Result};
use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::{io, mem};

/// A handshake gives way to the other machines after this many reads.
const ROUNDS_PER_TURN: usize = 16;

pub(super) struct Opening {
    job: Box<Job>,
    stage: Stage,
    /// When the time for resolving, or for connecting, runs out.
    until: Time,
}

enum Stage {
    Unstarted,
    Resolving(Pending<io::Result<Vec<SocketAddr>>>),
    Connecting(Race),
    Securing(Box<Link>),
    Open(Box<Link>),
}

pub(super) enum Opened {
    Now(Box<Job>, Box<Link>),
    Later(Box<Opening>, Time),
    /// It failed and the caller has been told, or nobody wants it.
    Never,
}

impl Opening {
    pub fn new(job: Box<Job>) -> Box<Self> {
        Box::new(Self { job, stage: Stage::Unstarted, until: Time::ZERO })
    }

    pub fn advance(
        mut self: Box<Self>,
        event: Event,
        config: &Config,
        scope: &mut Scope<'_>,
    ) -> Opened {
        if self.job.is_abandoned() {
            return Opened::Never;
        }
        let advanced = (self.job.check_deadline(scope.now()))
            .and_then(|()| self.run_stages(event, config, scope))
            .and_then(|()| self.check_time(config, scope.now()));
        if let Err(error) = advanced {
            self.job.fail(error);
            return Opened::Never;
        }
        let limit = self.until.min(self.job.deadline());
        let next_start = match self.stage {
            Stage::Open(link) => return Opened::Now(self.job, link),
            Stage::Connecting(ref race) => race.next_start(),
            _ => None,
        };
        Opened::Later(self, next_start.map_or(limit, |time| time.min(limit)))
    }

    fn run_stages(&mut self, event: Event, config: &Config, scope: &mut Scope<'_>) -> Result<()> {
        loop {
            let before = mem::discriminant(&self.stage);
            self.stage = match mem::replace(&mut self.stage, Stage::Unstarted) {
                Stage::Unstarted => self.begin(config, scope)?,
                Stage::Resolving(mut pending) => match pending.take()? {
                    Some(found) => self.race(check_found(found)?, config, scope),
                    None => Stage::Resolving(pending),
                },
                Stage::Connecting(mut race) => match race.advance(scope)? {
                    Some(stream) => self.connected(stream, config)?,
                    None => Stage::Connecting(race),
                },
                Stage::Securing(mut link) => {
                    link.note(event);
                    if shake_hands(&mut link, scope)? {
                        Stage::Open(link)
                    } else {
                        Stage::Securing(link)
                    }
                }
                open @ Stage::Open(_) => open,
            };
            if mem::discriminant(&self.stage) == before {
                return Ok(());
            }
        }
    }

    fn begin(&mut self, config: &Config, scope: &mut Scope<'_>) -> Result<Stage> {
        let origin = &self.job.origin;
        if let Some(connector) = &config.connector {
            (self.job.step, self.until) = (Step::Connect, scope.now() + config.connect_timeout);
            let channel = connector.connect(origin, scope)?;
            return self.connected(connector::into_stream(channel), config);
        }
        let literal =
            || Some(Address::Tcp((origin.host().parse::<IpAddr>().ok()?, origin.port()).into()));
        if let Some(address) = origin.unix_socket.clone().map(Address::Unix).or_else(literal) {
            return Ok(self.race([address].into(), config, scope));
        }
        let (dialer, host, port) = (dialer(scope), origin.host().to_owned(), origin.port());
        (self.job.step, self.until) = (Step::Resolve, scope.now() + config.resolve_timeout);
        let resolver = config.resolver.clone().unwrap_or_else(|| dialer.resolver());
        let (lookup, pending) = package(scope.notifier(), move || resolver(&host, port));
        dialer.look_up(lookup)?;
        Ok(Stage::Resolving(pending))
    }

    fn race(&mut self, addresses: VecDeque<Address>, config: &Config, scope: &Scope<'_>) -> Stage {
        (self.job.step, self.until) = (Step::Connect, scope.now() + config.connect_timeout);
        Stage::Connecting(Race::new(addresses, self.until.min(self.job.deadline()) - scope.now()))
    }

    fn connected(&mut self, stream: Stream, config: &Config) -> Result<Stage> {
        let is_foreign = config.connector.is_some();
        match &config.securer {
            Some(secure) if self.job.origin.is_https() && !config.connects_securely() => {
                self.job.step = Step::Handshake;
                Ok(Stage::Securing(Link::new(secure(self.job.origin.host(), stream)?, is_foreign)))
            }
            _ => Ok(Stage::Open(Link::new(stream, is_foreign))),
        }
    }

    fn check_time(&self, config: &Config, now: Time) -> Result<()> {
        let (limit, setting) = match self.stage {
            _ if now < self.until => return Ok(()),
            Stage::Open(_) => return Ok(()),
            Stage::Resolving(_) => (config.resolve_timeout, "resolve_timeout"),
            _ => (config.connect_timeout, "connect_timeout"),
        };
        Err(overdue("there was no answer within", limit, setting))
    }
}

fn check_found(found: io::Result<Vec<SocketAddr>>) -> Result<VecDeque<Address>> {
    match found.map_err(|error| Error::io("the resolver failed", error))? {
        addresses if addresses.is_empty() => Err(Error::new(ErrorKind::Io, "it has no addresses")),
        addresses => Ok(interleave(addresses)),
    }
}

/// Returns whether the handshake is over.
fn shake_hands(link: &mut Link, scope: &mut Scope<'_>) -> Result<bool> {
    let (wire, io) = (&mut link.wire, link.stream.io());
    for _ in 0..ROUNDS_PER_TURN {
        if wire.may_read() {
            wire.fill(io)?;
        }
        if io.tls().is_some() {
            // What is left of it goes out with the request.
            return Ok(true);
        }
        if wire.input_ended() {
            return Err(Error::new(ErrorKind::Disconnected, "the server closed the connection"));
        }
        wire.flush(io)?;
        if !wire.may_read() && !wire.may_flush() {
            wire.park();
            return Ok(false);
        }
    }
    scope.run_again();
    Ok(false)
}
