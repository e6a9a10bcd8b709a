//! A map from the shapes of patterns to values, which is searched by path.

use std::collections::HashMap;

pub struct Shapes<T> {
    tree: matchit::Router<usize>,
    places: HashMap<String, usize>,
    entries: Vec<Entry<T>>,
}

struct Entry<T> {
    shape: String,
    /// The first pattern that had this shape, as it was written.
    text: String,
    value: T,
}

impl<T: Default> Shapes<T> {
    /// The value for `shape`, which is added if it is new. The error says what it conflicts with.
    pub fn entry(&mut self, shape: &str, text: &str) -> Result<&mut T, String> {
        let place = self.places.get(shape).copied().unwrap_or(self.entries.len());
        if place == self.entries.len() {
            let is_hidden = self.entries.iter().any(|entry| one_hides_other(&entry.shape, shape));
            if is_hidden || self.tree.insert(shape, place).is_err() {
                return Err(self.describe_conflict(shape));
            }
            self.places.insert(shape.into(), place);
            self.entries.push(Entry {
                shape: shape.into(),
                text: text.into(),
                value: T::default(),
            });
        }
        Ok(&mut self.entries[place].value)
    }

    /// matchit's own error guesses at the other pattern, and does not know how it was written.
    fn describe_conflict(&self, shape: &str) -> String {
        let conflicts = |entry: &&Entry<T>| {
            let mut pair = matchit::Router::new();
            one_hides_other(&entry.shape, shape)
                || pair.insert(&entry.shape, ()).and_then(|()| pair.insert(shape, ())).is_err()
        };
        match self.entries.iter().find(conflicts) {
            Some(entry) => format!("its parameters conflict with those of {:?}", entry.text),
            None => "its parameters conflict with those of the patterns before it".into(),
        }
    }
}

impl<T> Shapes<T> {
    /// The value of the narrowest shape that matches a plain path, and its parameters' values.
    pub fn find<'p>(&self, path: &'p str) -> Option<(&T, Vec<&'p str>)> {
        let found = self.tree.at(path).ok()?;
        let values = found.params.iter().map(|(_, value)| value).collect();
        Some((&self.entries[*found.value].value, values))
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|entry| &entry.value)
    }
}

impl<T> Default for Shapes<T> {
    fn default() -> Self {
        Self { tree: matchit::Router::new(), places: HashMap::new(), entries: Vec::new() }
    }
}

/// Whether the two are like `/{p}.git/a` and `/{p}/b`. matchit accepts those, but once a segment
/// fits the longer ending it never tries the shorter, so `/x.git/b` would miss its route.
fn one_hides_other(first: &str, second: &str) -> bool {
    let mut segments = first.split_inclusive('/').zip(second.split_inclusive('/'));
    let Some((first, second)) = segments.find(|(first, second)| first != second) else {
        return false;
    };
    match (first.split_once("{p}"), second.split_once("{p}")) {
        (Some((start, end)), Some((other_start, other_end))) => {
            let both_go_on = end.ends_with('/') && other_end.ends_with('/');
            start == other_start
                && both_go_on
                && (end.ends_with(other_end) || other_end.ends_with(end))
        }
        _ => false,
    }
}
