//! A Markdown table with a row for each server, padded so that it also reads well in a terminal.

use std::fmt;

use super::figures::{Spread, paired_ratio, whole};

pub struct Table {
    /// Each holds its heading, then its cells.
    columns: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(servers: impl IntoIterator<Item = &'a str>) -> Self {
        let names = ["Server"].into_iter().chain(servers).map(String::from);
        Self { columns: vec![names.collect()] }
    }

    /// Adds a column. `rows` are in the order of the servers.
    pub fn column<T>(&mut self, heading: &str, rows: &[T], cell: impl Fn(&T) -> String) {
        let cells = [heading.into()].into_iter().chain(rows.iter().map(cell));
        self.columns.push(cells.collect());
    }

    /// Adds a figure that has a value for each round, and how the first server's compares.
    pub fn comparison(&mut self, heading: &str, rows: &[Vec<f64>]) {
        let Some(first) = rows.first() else { return };
        self.column(&format!("{heading} (least–most)"), rows, |values| {
            let Spread { least, median, most } = Spread::of(values);
            format!("{} ({}–{})", whole(median), whole(least), whole(most))
        });
        let heading = format!("{} ÷ this (95%)", self.columns[0][1]);
        self.column(&heading, rows, |values| paired_ratio(first, values));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<usize> = self.columns.iter().map(|cells| widest(cells)).collect();
        for (row, server) in self.columns[0].iter().enumerate() {
            write!(f, "| {server:<0$} |", widths[0])?;
            for (cells, &width) in self.columns.iter().zip(&widths).skip(1) {
                write!(f, " {:>width$} |", cells[row])?;
            }
            writeln!(f)?;
            if row == 0 {
                write!(f, "|{}|", "-".repeat(widths[0] + 2))?;
                for width in &widths[1..] {
                    write!(f, "{}:|", "-".repeat(width + 1))?;
                }
                writeln!(f)?;
            }
        }
        Ok(())
    }
}

fn widest(cells: &[String]) -> usize {
    let widths = cells.iter().map(|cell| cell.chars().count());
    widths.max().unwrap_or(0)
}
