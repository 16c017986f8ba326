//! Charts of a result's numeric columns against its first one.

mod axis;
mod groups;
mod picture;
mod series;
mod svg;
mod text;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type, Schema, TimeUnit};
use arrow::util::display::array_value_to_string;
use datafusion::common::{Result, plan_err};

use super::writer::ResultWriter;
use crate::report;
use crate::terminal::{Screen, count, escape};
use axis::{AxisScale, ChartAxis};
use groups::{ChartGroups, is_text};
use picture::Picture;
use series::ChartSeries;

/// A first column of text labels the x axis if it has at most this many rows.
const MAX_LABELS: usize = 1000;

/// Gathers a result, in memory that does not grow with its rows, and draws it.
pub struct Chart {
    /// `None` for SVG.
    screen: Option<Screen>,
    x_column: usize,
    x_name: String,
    scale: AxisScale,
    /// Each with the index of its column.
    series: Vec<(usize, ChartSeries)>,
    groups: ChartGroups,
    rows: usize,
}

impl Chart {
    pub fn new(schema: &Schema, screen: Option<Screen>) -> Result<Self> {
        let fields = schema.fields();
        let alone = fields.len() == 1;
        // In `symbol, day, price`, the day is the axis.
        let is_key_first =
            fields.len() > 2 && is_text(fields[0].data_type()) && is_time(fields[1].data_type());
        let x_column = usize::from(is_key_first);
        let series: Vec<_> = (fields
            .iter()
            .enumerate()
            .skip(x_column + usize::from(!alone)))
        .filter(|(_, field)| field.data_type().is_numeric())
        .map(|(index, field)| (index, ChartSeries::new(escape(field.name()).into_owned())))
        .collect();
        if series.is_empty() {
            return plan_err!(
                "there is nothing to plot: a chart needs a numeric column after the first"
            );
        }
        let scale = match fields[x_column].data_type() {
            _ if alone => AxisScale::Rows,
            time if is_time(time) => AxisScale::Time,
            number if number.is_numeric() => AxisScale::Number,
            _ => AxisScale::Labels(Vec::new()),
        };
        let keys = (0..fields.len())
            .filter(|&index| index != x_column && is_text(fields[index].data_type()));
        let names = series.iter().map(|(_, series)| series.name.clone());
        Ok(Self {
            screen,
            groups: ChartGroups::new(keys.collect(), names.collect()),
            x_column,
            x_name: if alone {
                "row".into()
            } else {
                escape(fields[x_column].name()).into_owned()
            },
            scale,
            series,
            rows: 0,
        })
    }

    fn positions(&mut self, first: &dyn Array) -> Result<Vec<f64>> {
        match &mut self.scale {
            AxisScale::Number => return numbers(first),
            AxisScale::Time => return seconds(first),
            AxisScale::Labels(labels) if labels.len() + first.len() <= MAX_LABELS => {
                let mut positions = Vec::new();
                for row in 0..first.len() {
                    let label = escape(&array_value_to_string(first, row)?).into_owned();
                    // The lines of several groups share their labels.
                    let known = labels
                        .iter()
                        .position(|known| *known == label && self.groups.has_keys());
                    positions.push(1.0 + known.unwrap_or(labels.len()) as f64);
                    labels.extend(known.is_none().then_some(label));
                }
                return Ok(positions);
            }
            AxisScale::Labels(_) => {
                report::note(&format!(
                    "{} has too many labels for an axis, so the chart is by row",
                    self.x_name
                ));
                (self.scale, self.x_name) = (AxisScale::Rows, "row".into());
            }
            AxisScale::Rows => {}
        }
        Ok((1..=first.len())
            .map(|row| (self.rows + row) as f64)
            .collect())
    }
}

impl ResultWriter for Chart {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        let xs = self.positions(batch.column(self.x_column))?;
        let ys = self
            .series
            .iter()
            .map(|(column, _)| numbers(batch.column(*column)));
        let ys = ys.collect::<Result<Vec<_>>>()?;
        for ((_, series), ys) in self.series.iter_mut().zip(&ys) {
            xs.iter().zip(ys).for_each(|(&x, &y)| series.push(x, y));
        }
        self.groups.push(batch, &xs, &ys)?;
        self.rows += batch.num_rows();
        Ok(String::new())
    }

    fn finish(&mut self) -> Result<String> {
        let ungrouped = self.series.drain(..).map(|(_, series)| series);
        let mut lines = self
            .groups
            .take_lines()
            .unwrap_or_else(|| ungrouped.collect());
        lines.iter_mut().for_each(ChartSeries::sort);
        let series = Vec::from_iter(&lines);
        let points = || series.iter().flat_map(|series| series.points());
        let picture = Picture {
            x_name: &self.x_name,
            x: ChartAxis::spanning(points().map(|point| point.x), self.scale.clone()),
            y: ChartAxis::spanning(points().map(|point| point.y), AxisScale::Number),
            series,
        };
        let left_out = picture
            .series
            .iter()
            .map(|series| series.infinite())
            .sum::<usize>();
        if left_out > 0 {
            report::note(&format!(
                "the chart leaves out {}",
                count(left_out, "infinite value")
            ));
        }
        Ok(match self.screen {
            Some(screen) => text::draw(&picture, screen),
            None => svg::draw(&picture),
        })
    }
}

fn is_time(data_type: &DataType) -> bool {
    matches!(
        data_type,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
    )
}

/// NULL becomes NaN.
fn numbers(array: &dyn Array) -> Result<Vec<f64>> {
    let array = cast(array, &DataType::Float64)?;
    let values = array.as_primitive::<Float64Type>().iter();
    Ok(values.map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// Seconds since 1970, in UTC.
fn seconds(array: &dyn Array) -> Result<Vec<f64>> {
    let zone = match array.data_type() {
        DataType::Timestamp(_, zone) => zone.clone(),
        _ => None,
    };
    let micros = cast(array, &DataType::Timestamp(TimeUnit::Microsecond, zone))?;
    let micros = cast(&micros, &DataType::Int64)?;
    let values = micros.as_primitive::<Int64Type>().iter();
    Ok(values
        .map(|value| value.map_or(f64::NAN, |micros| micros as f64 / 1e6))
        .collect())
}
