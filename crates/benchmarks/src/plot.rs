//! A line chart, as SVG.

use std::path::Path;

const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#444"];

/// Each line has a name, and a value for each step. The steps are set evenly apart.
pub(crate) fn plot(
    path: &Path,
    [title, x, y]: [&str; 3],
    steps: &[usize],
    lines: &[(String, Vec<f64>)],
) {
    let highest =
        lines.iter().flat_map(|(_, values)| values).fold(f64::MIN_POSITIVE, |a, b| a.max(*b));
    let power = 10_f64.powf((highest / 4.0).log10().floor());
    let tick = [1.0, 2.0, 2.5, 5.0, 10.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|tick| tick * 4.0 >= highest)
        .unwrap();
    let across = |at: usize| 70.0 + 330.0 * at as f64 / (steps.len() - 1) as f64;
    let up = |value: f64| 245.0 - 190.0 * value / (tick * 4.0);
    let mut marks = Vec::new();
    for value in (0..=4).map(|n| f64::from(n) * tick) {
        let (height, label) = (up(value), (value * 1e3).round() / 1e3);
        marks.push(format!(r##"<path d="M60 {height}H410" stroke="#ddd"/><text x="55" y="{height}" dy="4" text-anchor="end">{label}</text>"##));
    }
    marks.extend(steps.iter().enumerate().map(|(at, step)| {
        format!(r#"<text x="{}" y="262" text-anchor="middle">{step}</text>"#, across(at))
    }));
    for (at, ((name, values), colour)) in lines.iter().zip(COLOURS).enumerate() {
        let points: Vec<String> = values
            .iter()
            .enumerate()
            .map(|(at, value)| format!("{:.0},{:.1}", across(at), up(*value)))
            .collect();
        marks.push(format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
            points.join(" ")
        ));
        marks.push(format!(
            r#"<text x="{}" y="42" fill="{colour}">— {name}</text>"#,
            60 + at * 350 / lines.len()
        ));
    }
    let parts = [("{title}", title), ("{x}", x), ("{y}", y), ("{marks}", &marks.join("\n"))];
    std::fs::write(
        path,
        parts
            .iter()
            .fold(include_str!("plot.svg").to_owned(), |svg, (name, part)| svg.replace(name, part)),
    )
    .unwrap();
}
