//! Adding days and months to an instant, on the local calendar.

use arrow::array::timezone::Tz;
use chrono::{DateTime, MappedLocalTime, Months, NaiveDateTime, Offset, TimeDelta, TimeZone};
use datafusion::common::Result;

const SECOND: i128 = 1_000_000_000;
/// 24 hours, in nanoseconds.
pub(super) const DAY: i128 = 86_400 * SECOND;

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

    /// Moves an instant, in nanoseconds since 1970, by months and then by days.
    ///
    /// Beyond the calendar's range of some 260,000 years, a month is its mean length.
    pub fn add(&self, instant: i128, months: i64, days: i64) -> i128 {
        match self.add_to_seconds(instant.div_euclid(SECOND), months, days) {
            Some(seconds) => i128::from(seconds) * SECOND + instant.rem_euclid(SECOND),
            None => instant + i128::from(months) * 2_629_746 * SECOND + i128::from(days) * DAY,
        }
    }

    fn add_to_seconds(&self, seconds: i128, months: i64, days: i64) -> Option<i64> {
        let utc = DateTime::from_timestamp(seconds.try_into().ok()?, 0)?.naive_utc();
        let local = match &self.zone {
            Some(zone) => utc.checked_add_offset(zone.offset_from_utc_datetime(&utc).fix())?,
            None => utc,
        };
        let by = Months::new(months.unsigned_abs().try_into().ok()?);
        let local = if months < 0 {
            local.checked_sub_months(by)?
        } else {
            local.checked_add_months(by)?
        };
        let local = local.checked_add_signed(TimeDelta::try_days(days)?)?;
        Some(local.and_utc().timestamp() - i64::from(self.offset_at(local)?))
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
