//! Summarises and formats numbers.

use std::f64::consts::LN_2;

#[derive(Clone, Copy)]
pub struct Spread {
    pub least: f64,
    pub median: f64,
    pub most: f64,
}

impl Spread {
    /// There must be a value.
    pub fn of(values: &[f64]) -> Self {
        Self::without_outermost(values, 0)
    }

    /// The median, with the range that holds the true median at least 95 times in 100, whatever
    /// the distribution. `None` for fewer than six values, which have no such range.
    pub fn of_median(values: &[f64]) -> Option<Self> {
        // Each value is below the true median by the toss of a coin, so their number is binomial.
        let count = values.len() as f64;
        let (mut log_chance, mut tail) = (-count * LN_2, 0.0);
        let unlikely = (0..values.len()).take_while(|&below| {
            tail += log_chance.exp();
            log_chance += ((count - below as f64) / (below + 1) as f64).ln();
            tail <= 0.025
        });
        Some(Self::without_outermost(values, unlikely.last()?))
    }

    fn without_outermost(values: &[f64], at_each_end: usize) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        Self {
            least: sorted[at_each_end],
            median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
            most: sorted[last - at_each_end],
        }
    }
}

/// Rounds to a whole number, with commas between the thousands.
pub fn whole(value: f64) -> String {
    let rounded = value.round() as i64;
    let mut text = rounded.unsigned_abs().to_string();
    for position in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(position, ',');
    }
    if rounded < 0 {
        text.insert(0, '-');
    }
    text
}

/// The median of the ratios within each round, in which a slow spell of the machine cancels out.
pub fn paired_ratio(numerators: &[f64], denominators: &[f64]) -> String {
    let ratios: Vec<f64> = numerators.iter().zip(denominators).map(|(a, b)| a / b).collect();
    let median = factor(Spread::of(&ratios).median);
    match Spread::of_median(&ratios) {
        Some(Spread { least, most, .. }) => {
            format!("{median} ({}–{})", factor(least), factor(most))
        }
        None => median,
    }
}

pub fn ratio(numerator: f64, denominator: f64) -> String {
    factor(numerator / denominator)
}

fn factor(ratio: f64) -> String {
    match ratio {
        ratio if !ratio.is_finite() => "n/a".into(),
        ratio if ratio < 0.1 => format!("{ratio:.3}"),
        ratio => format!("{ratio:.2}"),
    }
}
