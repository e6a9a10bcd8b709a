//! Which handler a method and a path lead to.

use super::path::split;
use super::pattern::{Pattern, Rank};
use super::shapes::Shapes;
use std::collections::BTreeSet;
use std::fmt;

/// IANA reserves it, so that it can stand for every method.
const ANY_METHOD: &str = "*";

/// A route, or with no method a mount, as it was written.
#[derive(Clone)]
pub struct Rule {
    pub method: Option<String>,
    pub pattern: String,
}

/// A handler, and what it is told of the path.
#[derive(Clone)]
pub struct Target {
    pub handler: usize,
    /// For the path's first parameters. A nested router finds the others itself.
    pub names: Vec<String>,
    /// How many segments are taken off the path.
    pub depth: usize,
    pub is_nested: bool,
}

pub enum Found<'t, 'p> {
    Handler { target: &'t Target, values: Vec<&'p str> },
    OtherMethods { allow: String },
    Nothing,
}

#[derive(Default)]
pub struct Table {
    routes: Shapes<Resource>,
    mounts: Shapes<Option<Entry>>,
    mount_depths: BTreeSet<usize>,
    /// The mount at `/`.
    fallback: Option<Entry>,
}

/// The routes of one shape.
#[derive(Default)]
struct Resource {
    own: Vec<Entry>,
    /// Those that go on with `{*name}`, which matchit does not let be empty.
    with_empty_rest: Vec<Entry>,
}

#[derive(Clone)]
struct Entry {
    rule: Rule,
    ranks: Vec<Rank>,
    target: Target,
}

impl Rule {
    /// The error says what is wrong with it.
    pub fn parse(&self) -> Result<Pattern, String> {
        let Some(method) = &self.method else { return Pattern::prefix(&self.pattern) };
        let is_allowed = |byte: u8| {
            matches!(byte, b'A'..=b'Z' | b'0'..=b'9') || b"!#$%&'*+-.^_`|~".contains(&byte)
        };
        if method.is_empty() || !method.bytes().all(is_allowed) {
            return Err("a method is one word in capitals, or * for any".into());
        }
        Pattern::route(&self.pattern)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.method {
            Some(method) => write!(f, "the route {} {:?}", method.escape_debug(), self.pattern),
            None => write!(f, "the prefix {:?}", self.pattern),
        }
    }
}

impl Table {
    /// The error says what `rule` conflicts with.
    pub fn insert(&mut self, rule: &Rule, pattern: &Pattern, target: Target) -> Result<(), String> {
        let entry = Entry { rule: rule.clone(), ranks: pattern.ranks.clone(), target };
        let taken = |by: &Entry| Err(format!("{} matches the same requests", by.rule));
        if rule.method.is_none() {
            let place = match pattern.ranks.len() {
                0 => &mut self.fallback,
                depth => {
                    self.mount_depths.insert(depth);
                    self.mounts.entry(&pattern.shape, &rule.pattern)?
                }
            };
            return place.replace(entry).map_or(Ok(()), |earlier| taken(&earlier));
        }
        let own = &mut self.routes.entry(&pattern.shape, &rule.pattern)?.own;
        if let Some(earlier) = own.iter().find(|earlier| earlier.rule.method == rule.method) {
            return taken(earlier);
        }
        own.push(entry.clone());
        if let Some(stem) = pattern.stem() {
            self.routes.entry(stem, &rule.pattern)?.with_empty_rest.push(entry);
        }
        Ok(())
    }

    /// `path` is plain.
    pub fn find<'p>(&self, method: &str, path: &'p str) -> Found<'_, 'p> {
        let routes = self.routes.find(path).map(|(resource, values)| (resource.entries(), values));
        let is_narrower = |(mount, _): &(&Entry, _)| {
            routes.as_ref().is_none_or(|(entries, _)| mount.ranks > entries[0].ranks)
        };
        if let Some((mount, values)) = self.find_mount(path).filter(is_narrower) {
            return Found::Handler { target: &mount.target, values };
        }
        let Some((entries, values)) = routes else { return Found::Nothing };
        let with = |method| entries.iter().find(|entry| entry.method() == method);
        let entry = with(method)
            .or_else(|| with("GET").filter(|_| method == "HEAD"))
            .or_else(|| with(ANY_METHOD))
            .or_else(|| sole_nest(entries));
        match entry {
            Some(entry) => Found::Handler { target: &entry.target, values },
            None => Found::OtherMethods { allow: allow(entries) },
        }
    }

    fn find_mount<'p>(&self, path: &'p str) -> Option<(&Entry, Vec<&'p str>)> {
        (self.mount_depths.iter())
            .filter_map(|depth| self.mounts.find(split(path, *depth).0))
            .filter_map(|(mount, values)| Some((mount.as_ref()?, values)))
            .max_by_key(|(mount, _)| &mount.ranks)
            .or_else(|| Some((self.fallback.as_ref()?, Vec::new())))
    }

    /// The value of `Allow` for the server as a whole.
    pub fn allow_anywhere(&self) -> String {
        allow(self.routes.values().flat_map(|resource| &resource.own))
    }
}

impl Resource {
    /// There is at least one.
    fn entries(&self) -> &[Entry] {
        if self.own.is_empty() { &self.with_empty_rest } else { &self.own }
    }
}

impl Entry {
    fn method(&self) -> &str {
        self.rule.method.as_deref().unwrap_or(ANY_METHOD)
    }
}

/// A nested router that has all of a path's routes answers its other methods too, so that the
/// middleware around it sees them, as one for CORS must.
fn sole_nest(entries: &[Entry]) -> Option<&Entry> {
    entries.first().filter(|first| {
        first.target.is_nested
            && entries.iter().all(|entry| entry.target.handler == first.target.handler)
    })
}

fn allow<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> String {
    let mut methods: BTreeSet<_> = entries.into_iter().map(Entry::method).collect();
    methods.remove(ANY_METHOD);
    methods.insert("OPTIONS");
    if methods.contains("GET") {
        methods.insert("HEAD");
    }
    Vec::from_iter(methods).join(", ")
}
