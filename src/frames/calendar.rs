//! Adding days and months to an instant, on the local calendar.

use arrow::array::timezone::Tz;
use chrono::{
    DateTime, Datelike, MappedLocalTime, Months, NaiveDateTime, Offset, TimeDelta, TimeZone,
};
use datafusion::common::Result;

use super::search::partition_point;
use crate::columns::{DAY, SECOND};

/// No zone has changed its clocks and changed them back within this time.
const STEADY: i128 = 3 * DAY;

/// What adding months and days does to an instant, and all that it depends on.
#[derive(Clone, Copy, PartialEq)]
struct CalendarShift {
    seconds: i64,
    /// The zone's offset before the shift, and after it.
    offsets: [i32; 2],
    /// If there are months: the year, the month, and the day where another month could lack it.
    date: Option<(i32, u32, u32)>,
}

#[derive(Debug)]
pub(super) struct Calendar {
    zone: Option<Tz>,
}

impl Calendar {
    pub fn new(zone: Option<&str>) -> Result<Self> {
        let zone = zone.filter(|zone| !matches!(*zone, "UTC" | "+00:00"));
        Ok(Self {
            zone: zone.map(str::parse).transpose()?,
        })
    }

    /// Whether this many months and days always last equally long.
    pub fn is_plain(&self, months: i64, days: i64) -> bool {
        months == 0 && (days == 0 || self.zone.is_none())
    }

    /// How many nanoseconds later the first of `count` sorted instants is after adding months and
    /// then days, and for how many of them in a row that holds. The calendar is asked every few
    /// days and around each change, not for each instant.
    ///
    /// Instants are nanoseconds since 1970. Beyond the calendar's range of some 260,000 years, a
    /// month is its mean length.
    pub fn even_run(
        &self,
        instant: impl Fn(usize) -> i128,
        count: usize,
        months: i64,
        days: i64,
    ) -> (i128, usize) {
        let shift = |row| self.shift(instant(row).div_euclid(SECOND), months, days);
        let Some(first) = shift(0) else {
            return (
                i128::from(months) * 2_629_746 * SECOND + i128::from(days) * DAY,
                1,
            );
        };
        let steady = if self.zone.is_some() {
            STEADY
        } else {
            31 * DAY
        };
        let mut end = 1;
        while end < count {
            let from = instant(end - 1);
            let is_near = |row| (instant(row) - from).abs() <= steady;
            let mut step = 1;
            while end + step < count && is_near(end + step) {
                step *= 2;
            }
            let last =
                partition_point(end + step / 2..count.min(end + step), is_near).max(end + 1) - 1;
            if shift(last) != Some(first) {
                end = partition_point(end..last, |row| shift(row) == Some(first));
                break;
            }
            end = last + 1;
        }
        (i128::from(first.seconds) * SECOND, end)
    }

    fn shift(&self, seconds: i128, months: i64, days: i64) -> Option<CalendarShift> {
        let seconds = i64::try_from(seconds).ok()?;
        let utc = DateTime::from_timestamp(seconds, 0)?.naive_utc();
        let before = match &self.zone {
            Some(zone) => zone.offset_from_utc_datetime(&utc).fix().local_minus_utc(),
            None => 0,
        };
        let local = utc.checked_add_signed(TimeDelta::seconds(before.into()))?;
        let date = (months != 0).then(|| (local.year(), local.month(), local.day().max(28)));
        let by = Months::new(months.unsigned_abs().try_into().ok()?);
        let local = if months < 0 {
            local.checked_sub_months(by)?
        } else {
            local.checked_add_months(by)?
        };
        let local = local.checked_add_signed(TimeDelta::try_days(days)?)?;
        let after = self.offset_at(local)?;
        Some(CalendarShift {
            seconds: local.and_utc().timestamp() - i64::from(after) - seconds,
            offsets: [before, after],
            date,
        })
    }

    /// Seconds ahead of UTC at a local time. A repeated time is the later instant; a skipped one
    /// is read on the clock from before the change, and so moves forward.
    fn offset_at(&self, local: NaiveDateTime) -> Option<i32> {
        let Some(zone) = &self.zone else {
            return Some(0);
        };
        let offset = match zone.offset_from_local_datetime(&local) {
            MappedLocalTime::Single(offset) | MappedLocalTime::Ambiguous(_, offset) => offset,
            MappedLocalTime::None => {
                zone.offset_from_utc_datetime(&local.checked_sub_signed(TimeDelta::days(1))?)
            }
        };
        Some(offset.fix().local_minus_utc())
    }
}
