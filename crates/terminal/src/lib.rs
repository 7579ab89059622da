//! What Wardkey's programs share at a terminal: stopping, and columns of text. It is no part of the
//! stable interface.
//!
//! ```
//! let rows = [vec!["名前".to_owned(), "x".to_owned()], vec!["Zoe\u{308}".to_owned(), "y".to_owned()]];
//! assert_eq!(wardkey_terminal::columns(&rows, 80).collect::<Vec<_>>(), ["名前  x", "Zoe\u{308}   y"]);
//! ```
#![doc(hidden)]

use unicode_width::UnicodeWidthStr;

/// Completes on Ctrl-C or SIGTERM, also if it came before this is first awaited.
pub fn stop_signal() -> impl Future<Output = ()> {
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        signal(SignalKind::terminate())
            .and_then(|first| Ok((first, signal(SignalKind::interrupt())?)))
    };
    async {
        #[cfg(unix)]
        if let Ok((mut terminate, mut interrupt)) = signals {
            return tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
        }
        _ = tokio::signal::ctrl_c().await;
    }
}

/// How many of a terminal's columns the text takes.
pub fn width(text: &str) -> usize {
    text.width()
}

/// The spaces that bring the text to this width.
pub fn padding(text: &str, width: usize) -> String {
    " ".repeat(width.saturating_sub(text.width()))
}

/// Rows as lines, with their cells aligned. A cell that is wider than `widest` pushes the rest of
/// its own line aside.
pub fn columns(rows: &[Vec<String>], widest: usize) -> impl Iterator<Item = String> {
    let count = rows.first().map_or(0, Vec::len);
    let widths: Vec<usize> = (0..count)
        .map(|at| rows.iter().map(|row| width(&row[at]).min(widest)).max().unwrap_or(0))
        .collect();
    rows.iter().map(move |row| {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}  ", padding(cell, *width)));
        padded.collect::<String>().trim_end().to_owned()
    })
}
