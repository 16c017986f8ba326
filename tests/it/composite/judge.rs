//! Decides whether Windrow did right by a case.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use datafusion::error::DataFusionError;

use super::case::Case;
use super::execute::{Engine, Run, execute};
use super::oracle::{Load, Relation};
use super::query::{Query, Row, compare_rows};
use super::tables::show;

pub enum Verdict {
    Right,
    /// An error that is no fault of Windrow's.
    Excused(String),
    Failed(Failure),
}

pub struct Failure {
    pub kind: Fault,
    details: String,
    /// How stock DataFusion does on the same case.
    stock: String,
    pub plan: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    WrongRows,
    WrongOrder,
    Error,
    ResourcesExhausted,
    TooMuchMemory,
}

pub async fn judge(case: &Case, expected: &Relation) -> Verdict {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let ours = execute(case, Engine::Windrow, folder).await;
    let fault = fault(case, expected, &ours, Engine::Windrow);
    if fault.is_none() && !case.query.calls().is_empty() {
        return Verdict::Right;
    }
    let stock = execute(case, Engine::Stock, folder).await;
    let Some((kind, details)) = fault else {
        // The query has no window, so Windrow must not make it take much more memory either.
        let most = (4 << 20) + 4 * stock.peak_bytes + 4 * expected.load.bytes;
        if ours.peak_bytes <= most || stock.rows.is_err() || !case.settings.workers.is_empty() {
            return Verdict::Right;
        }
        return failed(case, expected, too_much_memory(&ours, most), ours, &stock);
    };
    let is_excused = match (kind, &ours.rows, &stock.rows) {
        (Fault::ResourcesExhausted, _, Err(_)) => true,
        (Fault::ResourcesExhausted, ..) => is_short_of_memory(case, expected.load, folder).await,
        (Fault::Error, Err(ours), Err(stock)) => have_same_cause(ours, stock),
        (Fault::TooMuchMemory, ..) => ours.peak_bytes <= 2 * stock.peak_bytes,
        _ => false,
    };
    match is_excused {
        true => Verdict::Excused(details.replace('\n', " ")),
        false => failed(case, expected, (kind, details), ours, &stock),
    }
}

fn failed(
    case: &Case,
    expected: &Relation,
    (kind, details): (Fault, String),
    ours: Run,
    stock: &Run,
) -> Verdict {
    let outcome = match (&stock.rows, fault(case, expected, stock, Engine::Stock)) {
        (Err(error), _) => format!("fails: {:.200}", error.to_string()),
        _ if !is_portable(case) => "finishes, with sum for Windrow's own functions".to_owned(),
        (_, Some((kind, _))) => format!("{kind:?}"),
        (_, None) => "right".to_owned(),
    };
    Verdict::Failed(Failure {
        kind,
        details,
        stock: format!("{outcome}; {} KB", stock.peak_bytes >> 10),
        plan: ours.plan,
    })
}

fn is_portable(case: &Case) -> bool {
    super::sql::for_stock(&case.query) == case.query.to_string()
}

fn fault(case: &Case, expected: &Relation, run: &Run, engine: Engine) -> Option<(Fault, String)> {
    let rows = match &run.rows {
        Ok(rows) => rows,
        Err(error) => {
            let message = format!("{:.600}", error.to_string());
            let is_limited = case.settings.memory_limit.is_some();
            return Some(
                match is_limited && message.contains("Resources exhausted") {
                    true => (Fault::ResourcesExhausted, message),
                    false => (Fault::Error, message),
                },
            );
        }
    };
    if let Some(details) = difference(&expected.rows, rows) {
        return Some((Fault::WrongRows, details));
    }
    let keys = match &case.query {
        Query::Select(select) => &select.order_by[..],
        _ => &[],
    };
    let is_exact = engine == Engine::Windrow && expected.ordered && case.keeps_source_order();
    let is_misplaced = |(wanted, found): (&Row, &Row)| {
        compare_rows(keys, wanted, found).is_ne() || is_exact && wanted != found
    };
    if let Some(place) = expected.rows.iter().zip(rows).position(is_misplaced) {
        let [wanted, found] = [&expected.rows, rows].map(|rows| show([&rows[place]]));
        return Some((
            Fault::WrongOrder,
            format!("row {place} is {found}, not {wanted}"),
        ));
    }
    let most = most_bytes(expected.load, case);
    (run.peak_bytes > most).then(|| too_much_memory(run, most))
}

/// Linear in the data: a few copies of each row, and the fixed cost of each batch. Workers share
/// the test's heap, with the buffers of their connections.
fn most_bytes(load: Load, case: &Case) -> usize {
    let processes = 1 + case.settings.workers.len();
    processes * (16 << 20) + 8 * load.bytes + 4096 * load.rows / case.settings.batch_size
}

fn too_much_memory(run: &Run, most: usize) -> (Fault, String) {
    let details = format!(
        "{} KB, where {} KB are allowed",
        run.peak_bytes >> 10,
        most >> 10
    );
    (Fault::TooMuchMemory, details)
}

/// How two results differ, whatever the order of their rows.
fn difference(expected: &[Row], found: &[Row]) -> Option<String> {
    let [expected, found] = [expected, found].map(|rows| {
        let mut rows: Vec<_> = rows.iter().collect();
        rows.sort();
        rows
    });
    let only_in = |rows: &[&Row], other: &[&Row]| {
        let absent = rows.iter().filter(|row| other.binary_search(row).is_err());
        show(absent.copied().take(4))
    };
    (expected != found).then(|| {
        let (missing, extra) = (only_in(&expected, &found), only_in(&found, &expected));
        let (found, expected) = (found.len(), expected.len());
        format!("{found} rows for {expected}\n  missing: {missing}\n  extra:   {extra}")
    })
}

/// Whether the frames cannot fit, or stock DataFusion runs out too. Which of its operators gets
/// memory first is a race, so it is tried again, with half as much to leave no doubt.
async fn is_short_of_memory(case: &Case, load: Load, folder: &Path) -> bool {
    let limit = case.settings.memory_limit.unwrap();
    // A window holds a frame's rows, their steps, and the copy that it is working on.
    if 4 * load.frame_bytes > limit {
        return true;
    }
    let mut tighter = case.clone();
    tighter.settings.memory_limit = Some(limit / 2);
    // Windrow keeps a subquery's sort where its order reaches the result.
    let keeps_sorts = (
        "datafusion.sql_parser.enable_subquery_sort_elimination",
        "false",
    );
    tighter.settings.options.push(keeps_sorts);
    execute(&tighter, Engine::Stock, folder).await.rows.is_err()
}

/// Whether two errors start or end alike, but for numbers. A worker puts its address before a
/// message, and a message may end in a plan.
fn have_same_cause(left: &DataFusionError, right: &DataFusionError) -> bool {
    let [left, right] = [left, right].map(|error| {
        let message = error.find_root().to_string();
        message.replace(|c: char| c.is_ascii_digit(), "")
    });
    left.chars().take(60).eq(right.chars().take(60))
        || left.chars().rev().take(40).eq(right.chars().rev().take(40))
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self {
            kind,
            details,
            stock,
            ..
        } = self;
        write!(f, "  {kind:?}: {details}\n  stock DataFusion: {stock}")
    }
}
