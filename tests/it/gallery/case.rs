//! A call, with the plain loop that it must equal.

use super::Numbers;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Ordered, with ties.
    pub k: i64,
    /// Of any sign; in a wild table also infinite or NaN.
    pub x: Option<f64>,
    pub s: Option<f64>,
    /// In (0, 1].
    pub p: f64,
    pub b: Option<bool>,
}

pub struct Case {
    pub call: &'static str,
    /// From the frame, and the row before it.
    pub run: fn(&[Row], Option<&Row>) -> Numbers,
    /// Whether the loop holds with infinities and NaN.
    pub wild: bool,
    /// Whether it is a recurrence, which every algorithm can run.
    pub composes: bool,
}

pub fn one(value: Option<f64>) -> Numbers {
    value.map(|value| vec![value])
}

pub fn values(rows: &[Row]) -> Vec<f64> {
    rows.iter().filter_map(|row| row.x).collect()
}
