//! A chart in braille characters, each a grid of two by four dots.

use unicode_width::UnicodeWidthStr;

use super::picture::Picture;
use super::series::runs;
use crate::terminal::{Screen, shorten, style};

const COLORS: [&str; 6] = ["36", "33", "35", "32", "31", "34"];
/// Without color, series after the first are told apart by these.
const MARKS: [char; 7] = ['*', '+', 'o', 'x', '#', '@', '%'];
/// The bit of each dot, by column and row.
const DOTS: [[u32; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];
const BRAILLE: u32 = 0x2800;

/// The dots of a character, and the last series that touched it.
#[derive(Clone, Copy, Default)]
struct BrailleCell {
    dots: u32,
    series: usize,
}

impl BrailleCell {
    fn text(self, screen: Screen) -> String {
        let braille = char::from_u32(BRAILLE + self.dots)
            .unwrap_or(' ')
            .to_string();
        match self.series {
            _ if self.dots == 0 => " ".to_owned(),
            series if series > 0 && !screen.color => MARKS[(series - 1) % MARKS.len()].to_string(),
            series => screen.paint(COLORS[series % COLORS.len()], &braille),
        }
    }
}

pub fn draw(picture: &Picture, screen: Screen) -> String {
    let (columns, lines) = screen.size.unwrap_or((100, 26));
    let height = lines.saturating_sub(6).clamp(5, 24);
    let row_of = |y: f64| ((1.0 - picture.y.share(y)) * (4 * height - 1) as f64).round() as usize;
    let mut y_labels = vec![String::new(); height];
    for (at, label) in picture
        .y
        .ticks(height / 3)
        .into_iter()
        .chain(picture.y.ends())
    {
        y_labels[row_of(at) / 4] = label;
    }
    let margin = y_labels.iter().map(String::len).max().unwrap_or(0);
    let width = columns.saturating_sub(margin + 3).clamp(10, 200);
    let column_of = |x: f64| (picture.x.share(x) * (2 * width - 1) as f64).round() as usize;

    let mut grid = vec![vec![BrailleCell::default(); width]; height];
    for (index, series) in picture.series.iter().enumerate() {
        for run in runs(&series.thinned(&picture.x, 4 * width)) {
            for (from, to) in run.iter().zip(run.iter().skip(1).chain(run.last())) {
                for (x, y) in segment(
                    (column_of(from.x), row_of(from.y)),
                    (column_of(to.x), row_of(to.y)),
                ) {
                    let cell = &mut grid[y / 4][x / 2];
                    let kept = if cell.series == index { cell.dots } else { 0 };
                    *cell = BrailleCell {
                        dots: kept | DOTS[x % 2][y % 4],
                        series: index,
                    };
                }
            }
        }
    }

    let mut text = String::new();
    for (label, cells) in y_labels.iter().zip(grid) {
        let rule = screen.paint(style::DIM, if label.is_empty() { "│" } else { "┤" });
        let dots: String = cells.into_iter().map(|cell| cell.text(screen)).collect();
        text += &format!("{label:>margin$} {rule}{}\n", dots.trim_end());
    }
    let mut rule = vec!['─'; width];
    let mut labels = String::new();
    for (at, label) in picture.x.ticks(width / 12) {
        let column = column_of(at) / 2;
        let start = (margin + 2 + column).saturating_sub(label.width() / 2);
        let start = start.min((margin + 2 + width).saturating_sub(label.width()));
        if labels.is_empty() || start > labels.width() {
            rule[column] = '┬';
            labels += &format!("{}{label}", " ".repeat(start - labels.width()));
        }
    }
    let rule = screen.paint(style::DIM, &format!("└{}", String::from_iter(rule)));
    text + &format!(
        "{:margin$} {rule}\n{labels}\n{:margin$}  {}\n",
        "",
        "",
        legend(picture, screen)
    )
}

fn legend(picture: &Picture, screen: Screen) -> String {
    let mut legend = String::new();
    for (index, series) in picture.series.iter().enumerate() {
        let sample = BrailleCell {
            dots: 0x36,
            series: index,
        }
        .text(screen);
        legend += &format!("{sample}{sample} {}   ", shorten(&series.name, 32));
    }
    legend + &screen.paint(style::DIM, &format!("by {}", shorten(picture.x_name, 32)))
}

/// The dots on the straight line between two dots, both included.
fn segment(from: (usize, usize), to: (usize, usize)) -> impl Iterator<Item = (usize, usize)> {
    let steps = from.0.abs_diff(to.0).max(from.1.abs_diff(to.1)).max(1);
    let between =
        move |from: usize, to: usize, step| (from * (steps - step) + to * step + steps / 2) / steps;
    (0..=steps).map(move |step| (between(from.0, to.0, step), between(from.1, to.1, step)))
}
