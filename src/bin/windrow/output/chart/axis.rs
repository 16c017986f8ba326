//! The range of an axis, and the round values on it that get a label.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};

use crate::terminal::shorten;

const MINUTE: f64 = 60.0;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
const MONTH: f64 = 30.44 * DAY;

/// What the positions on an axis mean.
#[derive(Clone)]
pub enum AxisScale {
    Number,
    /// Seconds since 1970.
    Time,
    /// Row numbers, from 1.
    Rows,
    /// Row numbers, each with a name.
    Labels(Vec<String>),
}

/// The range of an axis, in which always `low < high`.
pub struct ChartAxis {
    low: f64,
    high: f64,
    scale: AxisScale,
}

/// A position and its label.
pub type Tick = (f64, String);

impl ChartAxis {
    /// The axis from the least to the greatest of `values`, ignoring NaN.
    pub fn spanning(values: impl Iterator<Item = f64>, scale: AxisScale) -> Self {
        let extend = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
        let (low, high) = match values.fold((f64::INFINITY, f64::NEG_INFINITY), extend) {
            (low, high) if low > high => (0.0, 1.0),
            (low, high) if low / 2.0 < high / 2.0 => (low, high),
            (only, _) => {
                let margin = match scale {
                    AxisScale::Time => DAY,
                    _ => (only.abs() / 100.0).max(1.0),
                };
                ((only - margin).max(f64::MIN), (only + margin).min(f64::MAX))
            }
        };
        Self { low, high, scale }
    }

    /// Where `value` lies, from 0 to 1. Values are halved first, so that their differences cannot overflow.
    pub fn share(&self, value: f64) -> f64 {
        (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
    }

    /// The two ends, labelled with a few digits.
    pub fn ends(&self) -> [Tick; 2] {
        let step = self.least_step(1000);
        [self.low, self.high].map(|end| {
            let label = self.number(end, step);
            // Parsing and printing drops zeros at the end of a fraction.
            match label.parse::<f64>() {
                Ok(rounded) if !label.contains('e') => (end, rounded.to_string()),
                _ => (end, label),
            }
        })
    }

    /// About `count` ticks, or fewer.
    pub fn ticks(&self, count: usize) -> Vec<Tick> {
        let least = self.least_step(count.max(2));
        let whole = || self.multiples(round_up(least).max(1.0));
        let mut ticks: Vec<Tick> = match &self.scale {
            AxisScale::Number => {
                let step = round_up(least);
                self.multiples(step)
                    .map(|at| (at, self.number(at, step)))
                    .collect()
            }
            AxisScale::Time => self.time_ticks(least),
            AxisScale::Rows => whole().map(|at| (at, at.to_string())).collect(),
            AxisScale::Labels(labels) => {
                let places = (1..).map(f64::from).zip(labels);
                places
                    .step_by(least.ceil() as usize)
                    .map(|(at, label)| (at, shorten(label, 14).into_owned()))
                    .collect()
            }
        };
        ticks.retain(|(at, _)| (self.low..=self.high).contains(at));
        ticks.dedup_by(|a, b| a.0 == b.0);
        ticks
    }

    fn least_step(&self, count: usize) -> f64 {
        (self.high / count as f64 - self.low / count as f64).max(f64::MIN_POSITIVE)
    }

    fn multiples(&self, step: f64) -> impl Iterator<Item = f64> {
        let (first, high) = ((self.low / step).ceil(), self.high);
        // The loop is bounded, because a tiny step may not change a large value at all.
        (0..100)
            .map(move |index| (first + f64::from(index)) * step)
            .take_while(move |at| *at <= high)
    }

    /// `value` with the digits that tell it from its neighbours `step` away.
    fn number(&self, value: f64, step: f64) -> String {
        let size = self.low.abs().max(self.high.abs());
        let last_digit = step.log10().floor();
        if value == 0.0 {
            return "0".to_owned();
        }
        if (1e-4..1e7).contains(&size) {
            return format!("{value:.*}", (-last_digit).clamp(0.0, 17.0) as usize);
        }
        let digits = (value.abs().log10().floor() - last_digit).clamp(0.0, 16.0) as usize;
        format!("{value:.digits$e}")
    }

    fn time_ticks(&self, least: f64) -> Vec<Tick> {
        let date = |at: f64| DateTime::from_timestamp_micros((at * 1e6).round() as i64);
        let tick = |at: f64, format: &str| Some((at, date(at)?.format(format).to_string()));
        let steps = [1.0, 2.0, 5.0, 15.0, 30.0].into_iter();
        let steps = (steps.clone().chain(steps.map(|minutes| minutes * MINUTE)))
            .chain([1.0, 3.0, 6.0, 12.0].map(|hours| hours * HOUR))
            .chain([1.0, 2.0, 7.0, 14.0].map(|days| days * DAY));
        let step = if least < 0.5 {
            Some(round_up(least))
        } else {
            steps.into_iter().find(|step| *step >= least)
        };
        if let Some(step) = step {
            let format = match step {
                ..1.0 => "%H:%M:%S%.f",
                ..MINUTE => "%H:%M:%S",
                ..DAY => "%m-%d %H:%M",
                _ => "%Y-%m-%d",
            };
            return self
                .multiples(step)
                .filter_map(|at| tick(at, format))
                .collect();
        }
        let months = [1.0, 2.0, 3.0, 6.0]
            .into_iter()
            .find(|months| months * MONTH >= least);
        let months =
            months.unwrap_or_else(|| 12.0 * round_up(least / MONTH / 12.0).max(1.0)) as i32;
        let format = if months < 12 { "%Y-%m" } else { "%Y" };
        let first = date(self.low).map_or(0, |low| {
            (low.year() * 12 + low.month0() as i32).div_euclid(months)
        });
        let start_of = |index: i32| {
            let month = index.checked_mul(months)?;
            let day =
                NaiveDate::from_ymd_opt(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1)?;
            tick(
                day.and_time(NaiveTime::MIN).and_utc().timestamp() as f64,
                format,
            )
        };
        (first..first + 100).filter_map(start_of).collect()
    }
}

/// The next number of the form 1, 2 or 5 times a power of ten.
fn round_up(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power);
    steps.find(|step| *step >= value).unwrap_or(10.0 * power)
}
