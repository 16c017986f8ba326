//! `--format plot` and `--format svg`.

use super::{Folder, assert_has};

/// The points of each line of an SVG chart.
fn lines(svg: &str) -> Vec<Vec<(f64, f64)>> {
    let point = |pair: &str| {
        pair.split_once(',')
            .map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()))
            .unwrap()
    };
    let line = |rest: &str| {
        rest.split('"')
            .next()
            .unwrap()
            .split(' ')
            .map(point)
            .collect()
    };
    svg.split("points=\"").skip(1).map(line).collect()
}

const SPIKES: &str = "SELECT value AS i, CASE value WHEN 75001 THEN 500 WHEN 225001 THEN -500 ELSE value % 2 END AS y \
                      FROM generate_series(1, 300000)";

#[test]
fn thinning_keeps_the_peaks() {
    let [line] = &lines(&Folder::new().output("svg", SPIKES))[..] else {
        panic!("expected one line");
    };
    assert!(line.len() < 4000);
    let (left, right, level) = (line[0].0, line[line.len() - 1].0, line[0].1);
    let peaks = line.iter().filter(|(_, y)| (y - level).abs() > 100.0);
    let peaks: Vec<_> = peaks
        .map(|&(x, y)| ((100.0 * (x - left) / (right - left)).round(), y < level))
        .collect();
    assert_eq!(peaks, [(25.0, true), (75.0, false)]);

    let plot = Folder::new().output("plot", SPIKES);
    let has_dots = |label: &str| {
        plot.lines().any(|line| {
            line.trim_start().starts_with(label) && line.contains(|c| ('⠁'..='⣿').contains(&c))
        })
    };
    assert!(has_dots("500 ┤") && has_dots("-500 ┤"), "{plot}");
}

#[test]
fn svg_has_axes_and_a_legend_and_escapes_markup() {
    let sql = "SELECT DATE '2020-01-01' + CAST(value AS INT) AS day, value AS \"<script>&\", 'text' AS skipped, 2 * value AS twice \
               FROM generate_series(0, 2000)";
    let svg = Folder::new().output("svg", sql);
    assert_has(
        &svg,
        &[
            ">&lt;script&gt;&amp;<",
            ">twice<",
            ">day<",
            ">2023<",
            ">4000<",
        ],
    );
    assert!(!svg.contains("<script") && !svg.contains("skipped"));
    assert_eq!(lines(&svg).len(), 2);
}

#[test]
fn rows_are_drawn_in_the_order_of_the_axis_and_missing_values_leave_gaps() {
    let sql = "SELECT * FROM (VALUES (5, 1), (1, 1), (3, NULL), (2, 2), (4, 2)) t(x, y)";
    let lines = lines(&Folder::new().output("svg", sql));
    assert_eq!(lines.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2]);
    assert!(lines.concat().is_sorted_by(|a, b| a.0 < b.0));
}

#[test]
fn degenerate_series_are_drawn() {
    for rows in [
        "(1, 1)",
        "(1, 0), (2, 0)",
        "(-1.7e308, 1.7e308), (1.7e308, -1.7e308)",
        "(0, 5e-324), (5e-324, 0)",
        "('a', 1), ('b', 2)",
    ] {
        let sql = format!("SELECT * FROM (VALUES {rows}) t(x, y)");
        let svg = Folder::new().output("svg", &sql);
        assert!(
            (svg.contains("<polyline") || svg.contains("<circle"))
                && !svg.contains("NaN")
                && !svg.contains("inf"),
            "{svg}"
        );
        assert_has(&Folder::new().output("plot", &sql), &["by x"]);
    }
    assert_has(
        &Folder::new().output("svg", "SELECT 1 AS x, 2 AS y WHERE false"),
        &["</svg>"],
    );
}

#[test]
fn a_chart_needs_numbers() {
    assert_has(
        &Folder::new().error("\\plot SELECT 1, 'a'"),
        &["numeric column"],
    );
    assert_has(&Folder::new().error("\\plot"), &["nothing to plot"]);
}

#[test]
fn each_value_of_a_text_column_gets_a_line() {
    let rows = "SELECT DATE '2024-01-01' + CAST(value / 3 AS INT) AS day, 'S' || (value % 3) AS symbol, value % 3 AS price FROM range(30)";
    for columns in [
        "day, symbol, price",
        "symbol, day, price",
        "day::TEXT, price, symbol",
    ] {
        let svg = Folder::new().output("svg", &format!("SELECT {columns} FROM ({rows})"));
        assert_has(&svg, &[">S0<", ">S1<", ">S2<"]);
        let lines = lines(&svg);
        assert_eq!(lines.len(), 3);
        for line in &lines {
            assert!(line.iter().all(|point| point.1 == line[0].1) && line[0].0 == lines[0][0].0);
        }
    }
}
