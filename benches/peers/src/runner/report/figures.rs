//! Summarises and formats numbers.

#[derive(Clone, Copy)]
pub struct Spread {
    pub least: f64,
    pub median: f64,
    pub most: f64,
}

impl Spread {
    /// Returns `None` when there are no values.
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<f64> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        Some(Self {
            least: sorted[0],
            median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
            most: sorted[last],
        })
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

pub fn ratio(numerator: f64, denominator: f64) -> String {
    match numerator / denominator {
        ratio if !ratio.is_finite() => "n/a".into(),
        ratio if ratio < 0.1 => format!("{ratio:.3}"),
        ratio => format!("{ratio:.2}"),
    }
}
