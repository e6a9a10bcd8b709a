//! Turns figures into text and pictures.

pub mod chart;
mod figures;
mod table;

pub use figures::{Spread, ratio, whole};
pub use table::Table;
