//! The patterns of routes and prefixes.

use super::path::to_plain;

/// matchit panics at one more.
const MAX_PARAMETERS: usize = 25;

/// How narrowly a segment matches. Of two patterns, the first segment that differs decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Rest,
    /// With the lengths of the literal text around it.
    Parameter {
        before: usize,
        after: usize,
    },
    Literal,
}

#[derive(Default)]
pub struct Pattern {
    /// What matchit is given. Its parameters all have one name, so patterns that match the same
    /// paths have the same shape.
    pub shape: String,
    pub names: Vec<String>,
    /// One for each segment.
    pub ranks: Vec<Rank>,
}

impl Pattern {
    /// The error says what is wrong with `text`.
    pub fn route(text: &str) -> Result<Self, String> {
        let segments = text.strip_prefix('/').ok_or("it must start with /")?;
        if text.contains(['?', '#']) {
            return Err("only the path is matched, so it cannot hold ? or #".into());
        }
        let mut pattern = Self::default();
        segments.split('/').try_for_each(|segment| pattern.push(segment))?;
        Ok(pattern)
    }

    /// Like a route's, but a `/` at the end means nothing, so that `/` has no segments.
    pub fn prefix(text: &str) -> Result<Self, String> {
        if text == "/" {
            return Ok(Self::default());
        }
        let pattern = Self::route(text.strip_suffix('/').unwrap_or(text))?;
        match pattern.stem() {
            Some(_) => Err("a prefix cannot hold {*name}, since its handler gets the rest".into()),
            None => Ok(pattern),
        }
    }

    /// The shape of what comes before `{*name}`, if it ends with that.
    pub fn stem(&self) -> Option<&str> {
        self.shape.strip_suffix("{*p}")
    }

    fn push(&mut self, segment: &str) -> Result<(), String> {
        if self.stem().is_some() {
            return Err("{*name} must come last".into());
        }
        self.shape.push('/');
        let Some((before, rest)) = segment.split_once('{') else {
            // Other routers write parameters so, and here that would silently match nothing.
            if segment.starts_with([':', '*']) {
                return Err("a parameter is written {name} or {*name}; \
                    for a literal : or * at the start of a segment, write %3A or %2A"
                    .into());
            }
            self.ranks.push(Rank::Literal);
            return self.push_literal(segment);
        };
        let (inside, after) = rest.split_once('}').ok_or("a { is not closed")?;
        let (name, shape, rank) = match (inside.strip_prefix('*'), before, after) {
            (Some(name), "", "") => (name, "{*p}", Rank::Rest),
            (Some(_), ..) => return Err("{*name} must be a whole segment".into()),
            (None, ..) => {
                let [before, after] = [before, after].map(|literal| to_plain(literal).len());
                (inside, "{p}", Rank::Parameter { before, after })
            }
        };
        self.push_name(name)?;
        self.ranks.push(rank);
        self.push_literal(before)?;
        self.shape += shape;
        self.push_literal(after)
    }

    fn push_name(&mut self, name: &str) -> Result<(), String> {
        let is_allowed = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '-');
        if name.is_empty() || !name.chars().all(is_allowed) {
            Err(format!("a parameter's name is made of letters, digits, _ and -, unlike {name:?}"))
        } else if self.names.iter().any(|earlier| earlier == name) {
            Err(format!("two parameters are named {name:?}"))
        } else if self.names.len() == MAX_PARAMETERS {
            Err(format!("it has more than {MAX_PARAMETERS} parameters"))
        } else {
            self.names.push(name.into());
            Ok(())
        }
    }

    fn push_literal(&mut self, literal: &str) -> Result<(), String> {
        if literal.contains('{') {
            return Err("a segment can hold only one parameter".into());
        } else if literal.contains('}') {
            return Err("a } closes nothing".into());
        }
        self.shape += &to_plain(literal);
        Ok(())
    }
}
