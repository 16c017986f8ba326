//! What the terminal can do, and text made safe for it.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Where output goes.
#[derive(Clone, Copy)]
pub struct Screen {
    /// Columns and rows; `None` for a pipe or a file.
    pub size: Option<(usize, usize)>,
    pub color: bool,
}

/// Styles, as the parameters of an ANSI escape sequence.
pub mod style {
    pub const BOLD: &str = "1";
    pub const DIM: &str = "2";
    pub const RED: &str = "1;31";
    pub const GREEN: &str = "32";
    pub const YELLOW: &str = "33";
    pub const BLUE: &str = "1;34";
    pub const MAGENTA: &str = "35";
    pub const CYAN: &str = "36";
}

impl Screen {
    pub fn stdout() -> Self {
        Self::new(io::stdout().is_terminal())
    }

    pub fn stderr() -> Self {
        Self::new(io::stderr().is_terminal())
    }

    fn new(is_terminal: bool) -> Self {
        let size = || {
            terminal_size::terminal_size().map_or((80, 24), |(columns, rows)| {
                (columns.0.into(), rows.0.into())
            })
        };
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        Self {
            size: is_terminal.then(size),
            color: is_terminal && !plain,
        }
    }

    pub fn is_terminal(self) -> bool {
        self.size.is_some()
    }

    /// `text` in a [`style`], if there is color.
    pub fn paint(self, style: &str, text: &str) -> String {
        if self.color {
            format!("\x1b[{style}m{text}\x1b[0m")
        } else {
            text.to_owned()
        }
    }
}

/// Whether `c` would act on a terminal instead of showing: controls and bidirectional overrides.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out control characters, as `\n` or `\u{1b}`.
pub fn escape(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for c in text.chars() {
        if is_control(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

/// Like [`escape`], but keeps line breaks.
pub fn escape_lines(text: &str) -> String {
    text.lines().map(escape).collect::<Vec<_>>().join("\n")
}

/// Cuts `text` to `width` columns, ending it with an ellipsis if anything is lost.
pub fn shorten(text: &str, width: usize) -> Cow<'_, str> {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

static STATUS_SHOWN: AtomicBool = AtomicBool::new(false);

/// Replaces the status line on standard error; an empty `text` removes it.
pub fn status(text: &str) {
    let mut stderr = io::stderr().lock();
    if STATUS_SHOWN.swap(!text.is_empty(), Ordering::Relaxed) || !text.is_empty() {
        let _ = write!(stderr, "\r\x1b[K{text}");
    }
}

/// Writes a line to standard error. A failure is ignored, since there is nowhere to report it.
pub fn say(text: &str) {
    let mut stderr = io::stderr().lock();
    status("");
    let _ = writeln!(stderr, "{text}");
}

/// `1 row`, `12,345 rows`.
pub fn count(number: usize, noun: &str) -> String {
    let mut digits = number.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {noun}{}", if number == 1 { "" } else { "s" })
}
