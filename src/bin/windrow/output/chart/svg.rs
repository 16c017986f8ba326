//! A chart as a self-contained SVG image.

use unicode_width::UnicodeWidthStr;

use super::picture::Picture;
use super::series::runs;
use crate::terminal::shorten;

const WIDTH: f64 = 900.0;
const PLOT_HEIGHT: f64 = 320.0;
const RIGHT: f64 = WIDTH - 40.0;
const LINE_HEIGHT: f64 = 20.0;
/// The width of a character. It is a generous guess, since the viewer chooses the font.
const CHARACTER_WIDTH: f64 = 7.5;
/// Okabe and Ito's colors, which stay distinct under color blindness.
const COLORS: [&str; 7] = [
    "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#0072b2", "#e69f00", "#000000",
];

pub fn draw(picture: &Picture) -> String {
    let y_ticks = picture.y.ticks(8);
    let widest = y_ticks
        .iter()
        .map(|(_, label)| label.len())
        .max()
        .unwrap_or(0);
    let left = 28.0 + CHARACTER_WIDTH * widest as f64;
    let (legend, top) = legend(picture, left);
    let bottom = top + PLOT_HEIGHT;
    let height = bottom + 52.0;
    let x = |value| left + picture.x.share(value) * (RIGHT - left);
    // The margins keep the highest and lowest points from touching the border.
    let y = |value| bottom - 8.0 - picture.y.share(value) * (PLOT_HEIGHT - 16.0);

    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n\
         <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#ffffff\"/>\n{legend}"
    );
    for (at, label) in y_ticks {
        svg += &line((left, y(at)), (RIGHT, y(at)), "#e5e5e5", 1);
        svg += &text((left - 8.0, y(at) + 4.0), "end", &label);
    }
    for (at, label) in picture.x.ticks(8) {
        svg += &line((x(at), bottom), (x(at), bottom + 5.0), "#666666", 1);
        svg += &text((x(at), bottom + 20.0), "middle", &label);
    }
    svg += &line((left, top), (left, bottom), "#666666", 1);
    svg += &line((left, bottom), (RIGHT, bottom), "#666666", 1);
    svg += &text(
        ((left + RIGHT) / 2.0, bottom + 42.0),
        "middle",
        &shorten(picture.x_name, 100),
    );

    for (series, color) in picture.series.iter().zip(COLORS.iter().cycle()) {
        for run in runs(&series.thinned(&picture.x, (RIGHT - left) as usize)) {
            svg += &if let [only] = run {
                format!(
                    "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"2\" fill=\"{color}\"/>\n",
                    x(only.x),
                    y(only.y)
                )
            } else {
                let points: Vec<_> = run
                    .iter()
                    .map(|point| format!("{:.1},{:.1}", x(point.x), y(point.y)))
                    .collect();
                format!(
                    "<polyline fill=\"none\" stroke=\"{color}\" stroke-width=\"1.5\" stroke-linejoin=\"round\" points=\"{}\"/>\n",
                    points.join(" ")
                )
            };
        }
    }
    svg + "</svg>\n"
}

/// The legend, in as many lines as it needs, and where the plot can start below it.
fn legend(picture: &Picture, left: f64) -> (String, f64) {
    let (mut svg, mut x, mut y) = (String::new(), left, LINE_HEIGHT);
    for (series, color) in picture.series.iter().zip(COLORS.iter().cycle()) {
        let name = shorten(&series.name, 80);
        let width = 48.0 + CHARACTER_WIDTH * name.width() as f64;
        if x > left && x + width > WIDTH {
            (x, y) = (left, y + LINE_HEIGHT);
        }
        svg += &line((x, y), (x + 20.0, y), color, 3);
        svg += &text((x + 26.0, y + 4.0), "start", &name);
        x += width;
    }
    (svg, y + LINE_HEIGHT)
}

fn line((x1, y1): (f64, f64), (x2, y2): (f64, f64), color: &str, width: u8) -> String {
    format!(
        "<line x1=\"{x1:.1}\" y1=\"{y1:.1}\" x2=\"{x2:.1}\" y2=\"{y2:.1}\" stroke=\"{color}\" stroke-width=\"{width}\"/>\n"
    )
}

/// Control characters are escaped before they get here; markup is escaped now.
fn text((x, y): (f64, f64), anchor: &str, content: &str) -> String {
    let content = content
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" fill=\"#333333\">{content}</text>\n"
    )
}
