//! Charts, as SVG that stretches between labels that do not. Each has a table beside it.

use askama::Template;

/// Both sides of a chart's own space.
const SIDE: f64 = 100.0;
/// As a share of the largest value.
const LEAST_RANGE: f64 = 0.06;

/// One small chart for each measure.
#[derive(Template)]
#[template(path = "lines.html")]
pub(crate) struct Lines(pub(crate) Vec<Line>);

pub(crate) struct Line {
    name: String,
    /// `None` if there is nothing to draw.
    drawing: Option<Drawing>,
    /// How long ago its last point was.
    age: String,
    is_withheld: bool,
}

struct Drawing {
    points: String,
    last_point: String,
    latest: String,
    /// A scale around one value would pass for its normal range.
    is_single: bool,
    scale: [String; 2],
    range: [String; 2],
    times: [String; 2],
}

/// Stacks of counts, side by side.
#[derive(Template)]
#[template(path = "bars.html")]
pub(crate) struct Bars {
    /// Classes and labels, from the bottom of a stack up.
    series: [(&'static str, &'static str); 3],
    bars: Vec<Bar>,
    top: u64,
}

pub(crate) struct Bar {
    pub(crate) label: String,
    pub(crate) counts: [u64; 3],
}

impl Line {
    /// Each point is a time, its words, a value and its words, in the order of the times.
    pub(crate) fn new(
        name: String,
        points: &[(i64, String, f64, String)],
        age: String,
        is_withheld: bool,
    ) -> Self {
        let draw = || {
            let (first, last) = (points.first()?, points.last()?);
            let low = points.iter().min_by(|a, b| a.2.total_cmp(&b.2))?;
            let high = points.iter().max_by(|a, b| a.2.total_cmp(&b.2))?;
            // A change that is small for its measure must not fill the chart.
            let least = LEAST_RANGE * low.2.abs().max(high.2.abs());
            let (margin, places) = (
                (least - (high.2 - low.2)).max(0.0) / 2.0,
                high.3.split_once('.').map_or(0, |(_, digits)| digits.len().min(4)),
            );
            let unit = 10_f64.powi(places as i32);
            let (bottom, top) = (
                ((low.2 - margin) * unit).floor() / unit,
                ((high.2 + margin) * unit).ceil() / unit,
            );
            let share = |value: f64, from: f64, to: f64| {
                if to > from { SIDE * (value - from) / (to - from) } else { SIDE / 2.0 }
            };
            let place = |(time, _, value, _): &(i64, String, f64, String)| {
                format!(
                    "{:.1},{:.1}",
                    share(*time as f64, first.0 as f64, last.0 as f64),
                    SIDE - share(*value, bottom, top)
                )
            };
            Some(Drawing {
                points: Vec::from_iter(points.iter().map(place)).join(" "),
                last_point: place(last),
                latest: last.3.clone(),
                is_single: points.len() == 1,
                scale: [bottom, top].map(|end| format!("{end:.places$}")),
                range: [low.3.clone(), high.3.clone()],
                times: [first.1.clone(), last.1.clone()],
            })
        };
        Self { name, drawing: draw(), age, is_withheld }
    }
}

impl Bars {
    pub(crate) fn new(series: [(&'static str, &'static str); 3], bars: Vec<Bar>) -> Self {
        let top = bars.iter().map(|bar| bar.counts.iter().sum()).max().unwrap_or(0);
        Self { series, bars, top }
    }

    /// The class, the top and the height of each piece of a stack. The least count still shows.
    fn pieces(&self, bar: &Bar) -> Vec<(&'static str, String, String)> {
        let mut top = SIDE;
        let piece = |((class, _), count): (&(&'static str, &'static str), u64)| {
            let height = (0.95 * SIDE * count as f64 / self.top as f64).max(1.5);
            top -= height;
            (*class, format!("{top:.1}"), format!("{height:.1}"))
        };
        self.series.iter().zip(bar.counts).filter(|(_, count)| *count > 0).map(piece).collect()
    }
}
