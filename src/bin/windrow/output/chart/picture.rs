//! What a chart shows, whether it is drawn as text or as SVG.

use super::axis::ChartAxis;
use super::series::ChartSeries;

pub struct Picture<'a> {
    pub x_name: &'a str,
    pub x: ChartAxis,
    pub y: ChartAxis,
    pub series: Vec<&'a ChartSeries>,
}
