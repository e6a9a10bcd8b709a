//! An SVG chart of horizontal bars, in panels that each have their own scale.

use super::{Spread, whole};

const WIDTH: f64 = 720.0;
const MARGIN: f64 = 16.0;
const ROW_HEIGHT: f64 = 22.0;
const BARS_LEFT: f64 = 124.0;
const LONGEST_BAR: f64 = 510.0;

pub struct Bar {
    pub label: &'static str,
    pub value: Spread,
    pub highlighted: bool,
}

pub struct Panel {
    pub title: &'static str,
    pub bars: Vec<Bar>,
}

pub fn svg(title: &str, panels: &[Panel]) -> String {
    let mut y = MARGIN + ROW_HEIGHT / 2.0;
    let mut shapes = heading(title, y);
    for panel in panels {
        y += ROW_HEIGHT * 1.5;
        shapes += &heading(panel.title, y);
        let mut bars: Vec<&Bar> = panel.bars.iter().collect();
        bars.sort_by(|a, b| a.value.median.total_cmp(&b.value.median));
        let largest = bars.iter().map(|bar| bar.value.most).fold(0.0, f64::max);
        for bar in bars {
            y += ROW_HEIGHT;
            shapes += &bar_row(bar, LONGEST_BAR / largest, y);
        }
    }
    let height = y + ROW_HEIGHT;
    // The white ground keeps the text readable on a dark page.
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"
 viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" role="img">
<title>{title}</title>
<rect width="100%" height="100%" fill="white"/>
{shapes}</svg>
"#
    )
}

fn heading(text: &str, baseline: f64) -> String {
    format!("<text x=\"{MARGIN}\" y=\"{baseline}\" font-weight=\"bold\">{text}</text>\n")
}

fn bar_row(bar: &Bar, scale: f64, baseline: f64) -> String {
    let Bar { label, value, .. } = bar;
    let fill = if bar.highlighted { "#d9622b" } else { "#9db2c6" };
    let length = value.median * scale;
    let [least, most] = [value.least, value.most].map(|end| BARS_LEFT + end * scale);
    let (top, middle) = (baseline - 12.0, baseline - 4.0);
    let (label_right, figure_left) = (BARS_LEFT - 8.0, most + 6.0);
    let figure = whole(value.median);
    format!(
        r#"<text x="{label_right}" y="{baseline}" text-anchor="end">{label}</text>
<rect x="{BARS_LEFT}" y="{top}" width="{length:.1}" height="16" fill="{fill}"/>
<path d="M{least:.1} {middle}H{most:.1}" stroke="black"/>
<text x="{figure_left:.1}" y="{baseline}">{figure}</text>
"#
    )
}
