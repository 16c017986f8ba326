//! One line of a chart, thinned so that its peaks stay.

use super::axis::{AxisScale, ChartAxis};

/// A series is thinned to `BUCKETS` whenever it reaches this many points.
const MAX_POINTS: usize = 1 << 17;
const BUCKETS: usize = 1 << 13;

/// A `y` of NaN is a gap in the line.
#[derive(Clone, Copy)]
pub struct ChartPoint {
    pub x: f64,
    pub y: f64,
}

pub struct ChartSeries {
    pub name: String,
    points: Vec<ChartPoint>,
    infinite: usize,
}

impl ChartSeries {
    pub fn new(name: String) -> Self {
        Self {
            name,
            points: Vec::new(),
            infinite: 0,
        }
    }

    pub fn points(&self) -> &[ChartPoint] {
        &self.points
    }

    /// How many values were infinite, and became gaps.
    pub fn infinite(&self) -> usize {
        self.infinite
    }

    pub fn push(&mut self, x: f64, y: f64) {
        if !x.is_finite() {
            return;
        }
        self.infinite += usize::from(y.is_infinite());
        let y = if y.is_finite() { y } else { f64::NAN };
        self.points.push(ChartPoint { x, y });
        if self.points.len() == MAX_POINTS {
            self.sort();
            let axis =
                ChartAxis::spanning(self.points.iter().map(|point| point.x), AxisScale::Number);
            self.points = self.thinned(&axis, BUCKETS);
        }
    }

    pub fn sort(&mut self) {
        self.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    }

    /// Cuts `axis` into `buckets`, and keeps the first, lowest, highest and last point of each.
    /// At one bucket a pixel, these draw the same line as all points would. The series must be sorted.
    pub fn thinned(&self, axis: &ChartAxis, buckets: usize) -> Vec<ChartPoint> {
        let bucket = |point: &ChartPoint| (axis.share(point.x) * buckets as f64) as usize;
        let mut kept = Vec::new();
        for points in self.points.chunk_by(|a, b| bucket(a) == bucket(b)) {
            let values = || (0..points.len()).filter(|&index| !points[index].y.is_nan());
            let by_height = |&a: &usize, &b: &usize| points[a].y.total_cmp(&points[b].y);
            let chosen = [
                values().next(),
                values().min_by(by_height),
                values().max_by(by_height),
                values().next_back(),
            ];
            let mut chosen: Vec<_> = chosen.into_iter().map(|index| index.unwrap_or(0)).collect();
            chosen.sort_unstable();
            chosen.dedup();
            kept.extend(chosen.into_iter().map(|index| points[index]));
        }
        kept
    }
}

/// The parts of a line between its gaps.
pub fn runs(points: &[ChartPoint]) -> impl Iterator<Item = &[ChartPoint]> {
    points
        .split(|point| point.y.is_nan())
        .filter(|run| !run.is_empty())
}
