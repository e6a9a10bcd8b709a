//! A map from the shapes of patterns to values, which is searched by path.
//!
//! Patterns of whole segments share one matchit tree. One with `{*name}`, or with text around a
//! parameter, has a tree to itself, and the ranks decide between the trees. In a shared tree matchit
//! would refuse some of those, depending on their order, and miss others: beside `/{p}.git/a`, it
//! does not find `/{p}/b` for `/x.git/b`.

use super::pattern::{Pattern, Rank};
use std::collections::HashMap;

/// It leads to a place in `entries`.
type Tree = matchit::Router<usize>;

#[derive(Default)]
pub struct Shapes<T> {
    shared: Tree,
    solitary: Vec<Tree>,
    places: HashMap<String, usize>,
    entries: Vec<(Vec<Rank>, T)>,
}

pub struct Match<'s, 'p, T> {
    pub value: &'s T,
    pub ranks: &'s [Rank],
    /// The parameters' values. An empty `{*name}` has none.
    pub parameters: Vec<&'p str>,
}

impl<T: Default> Shapes<T> {
    /// The value for the pattern's shape, which is added if it is new.
    pub fn entry(&mut self, pattern: &Pattern) -> Result<&mut T, String> {
        let place = self.places.get(&pattern.shape).copied().unwrap_or(self.entries.len());
        if place == self.entries.len() {
            self.plant(pattern, place).map_err(|error| error.to_string())?;
            self.places.insert(pattern.shape.clone(), place);
            self.entries.push((pattern.ranks.clone(), T::default()));
        }
        Ok(&mut self.entries[place].1)
    }

    fn plant(&mut self, pattern: &Pattern, place: usize) -> Result<(), matchit::InsertError> {
        let is_whole =
            |rank| matches!(rank, Rank::Literal | Rank::Parameter { before: 0, after: 0 });
        if pattern.ranks.iter().copied().all(is_whole) {
            return self.shared.insert(&pattern.shape, place);
        }
        let tree = self.solitary.push_mut(Tree::new());
        // matchit does not let `{*name}` be empty.
        pattern.stem().map_or(Ok(()), |stem| tree.insert(stem, place))?;
        tree.insert(&pattern.shape, place)
    }

    /// The narrowest shape that matches a plain path.
    pub fn find<'p>(&self, path: &'p str) -> Option<Match<'_, 'p, T>> {
        let found = (self.solitary.iter().chain([&self.shared]))
            .filter_map(|tree| tree.at(path).ok())
            .max_by_key(|found| &self.entries[*found.value].0)?;
        let (ranks, value) = &self.entries[*found.value];
        Some(Match {
            value,
            ranks,
            parameters: found.params.iter().map(|(_, text)| text).collect(),
        })
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|(_, value)| value)
    }
}
