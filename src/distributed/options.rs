//! Carries the coordinator's `datafusion.execution.*` settings, such as its time zone, to a worker.

use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, config_datafusion_err};
use tonic::codegen::http::{HeaderMap, HeaderValue};

const HEADER: &str = "windrow-setting";

fn travels(key: &str) -> bool {
    let of_this_machine = [
        "target_partitions",
        "planning_concurrency",
        "sort_spill_reservation_bytes",
    ];
    key.strip_prefix("datafusion.execution.")
        .is_some_and(|key| !of_this_machine.contains(&key))
}

/// Adds a header for each setting that is not at its default.
pub(super) fn write(options: &ConfigOptions, headers: &mut HeaderMap) -> Result<()> {
    let defaults = ConfigOptions::new().entries();
    for entry in options.entries() {
        if let Some(value) = &entry.value
            && travels(&entry.key)
            && !defaults.contains(&entry)
        {
            let header = HeaderValue::try_from(format!("{}={value}", entry.key))
                .map_err(|_| config_datafusion_err!("{} cannot be sent to workers", entry.key))?;
            headers.append(HEADER, header);
        }
    }
    Ok(())
}

pub(super) fn read(headers: &HeaderMap, options: &mut ConfigOptions) -> Result<()> {
    for header in headers.get_all(HEADER) {
        let setting = String::from_utf8_lossy(header.as_bytes());
        if let Some((key, value)) = setting.split_once('=').filter(|(key, _)| travels(key)) {
            options.set(key, value)?;
        }
    }
    Ok(())
}
