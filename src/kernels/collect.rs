//! Functions that gather the values of a frame into a list, a map or a string.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, LargeStringArray, MapArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;
use datafusion::common::{Result, internal_err};

use super::fixed_algorithm::{FixedAlgorithm, covered_rows, reserved_value_ids};
use super::gather::{ListResults, LongestResult, ResultMeter};
use super::{BasicKernel, Call, Kernel, KernelProperties, Piece};
use crate::columns::{cast_to, to_comparable};

/// What is made of the values. With none, the result is NULL.
#[derive(Clone, Debug)]
pub(crate) enum Collection {
    List {
        keeps_nulls: bool,
    },
    /// The values with this between them.
    Text(String),
    /// A map from each value to its count. It needs `distinct`.
    Histogram,
}

/// Collects the first argument: in the frame's order or, with `distinct`, each value once and sorted.
pub(crate) fn collect_kernel(
    kind: Collection,
    distinct: bool,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let method = match distinct {
        true => FixedAlgorithm::counts(call)?,
        false => FixedAlgorithm::new(
            call,
            "copy",
            "copies each frame, whose result is as long as its rows",
        )?,
    };
    Ok(Arc::new(CollectKernel {
        kind,
        distinct,
        method,
        longest: LongestResult::default(),
        name: call.name.clone(),
        result: call.result.clone(),
    }))
}

#[derive(Debug)]
struct CollectKernel {
    kind: Collection,
    distinct: bool,
    method: FixedAlgorithm,
    longest: LongestResult,
    name: String,
    result: DataType,
}

/// Takes the distinct values of one frame: for each, a row that has it and its count.
type EmitDistinct<'a> = &'a mut dyn FnMut(&mut dyn Iterator<Item = (usize, usize)>) -> Result<()>;

impl CollectKernel {
    fn for_each_set(&self, piece: &Piece, emit: EmitDistinct) -> Result<()> {
        let ids = reserved_value_ids(&piece.args[0], piece.budget)?;
        self.longest
            .note(ids.tally(0..piece.args[0].len()).examples.len().max(1));
        self.method.for_each_series(piece, |rows, spans| {
            let (mut tally, mut held) = (ids.sorted_tally(rows), BTreeSet::new());
            for span in spans {
                tally.slide(span, |code, enters, alone| match (alone, enters) {
                    (true, true) => _ = held.insert(code),
                    (true, false) => _ = held.remove(&code),
                    _ => {}
                });
                emit(
                    &mut held
                        .iter()
                        .map(|&code| (tally.examples[code], tally.counts[code])),
                )?;
            }
            Ok(())
        })
    }

    fn list(&self, piece: &Piece) -> Result<ArrayRef> {
        let mut lists = ListResults::new(&self.name, piece.budget);
        if self.distinct {
            self.for_each_set(piece, &mut |rows| lists.push(rows.map(|(row, _)| row)))?;
        } else {
            let spans = piece.frames.spans();
            lists.expect(spans.iter().map(|span| span.end - span.start).sum())?;
            spans
                .iter()
                .try_for_each(|span| lists.push(span.start..span.end))?;
        }
        lists.build(&piece.args[0], &self.result)
    }

    fn histogram(&self, piece: &Piece) -> Result<ArrayRef> {
        let DataType::Map(entry, sorted) = &self.result else {
            return internal_err!("{} returns {}, not a map", self.name, self.result);
        };
        let DataType::Struct(fields) = entry.data_type() else {
            return internal_err!("a map's entries are structs");
        };
        let (mut lists, mut counts) = (ListResults::new(&self.name, piece.budget), Vec::new());
        let mut meter = ResultMeter::new(&self.name, piece.budget);
        self.for_each_set(piece, &mut |rows| {
            let before = counts.len();
            lists.push(
                rows.inspect(|&(_, count)| counts.push(count as i64))
                    .map(|(row, _)| row),
            )?;
            meter.add((counts.len() - before) * size_of::<i64>())
        })?;
        let (offsets, keys, nulls) = lists.finish(&piece.args[0])?;
        let columns = vec![
            cast_to(&keys, fields[0].data_type())?,
            Arc::new(Int64Array::from(counts)),
        ];
        let entries = StructArray::try_new(fields.clone(), columns, None)?;
        Ok(Arc::new(MapArray::try_new(
            Arc::clone(entry),
            offsets,
            entries,
            Some(nulls),
            *sorted,
        )?))
    }

    fn text(&self, piece: &Piece, delimiter: &str) -> Result<ArrayRef> {
        let strings = cast_to(&piece.args[0], &DataType::LargeUtf8)?;
        let strings = strings.as_string::<i64>();
        let mut meter = ResultMeter::new(&self.name, piece.budget);
        let (mut text, mut lengths, mut present) = (Vec::new(), Vec::new(), Vec::new());
        if self.distinct {
            self.for_each_set(piece, &mut |rows| {
                let (before, mut any) = (text.len(), false);
                for (row, _) in rows {
                    let parts = [if any { delimiter } else { "" }, strings.value(row)];
                    meter.add(parts[0].len() + parts[1].len())?;
                    parts
                        .iter()
                        .for_each(|part| text.extend_from_slice(part.as_bytes()));
                    any = true;
                }
                lengths.push(text.len() - before);
                present.push(any);
                Ok(())
            })?;
        } else {
            // All rows are joined once. A frame is a stretch of that, less its last delimiter.
            let offsets = strings.offsets();
            let spans = piece.frames.spans();
            let rows = covered_rows(spans);
            let place = |row: usize| {
                (offsets[row] - offsets[rows.start]) as usize + (row - rows.start) * delimiter.len()
            };
            let stretches = spans.iter().map(|span| match span.end > span.start {
                true => place(span.start)..place(span.end) - delimiter.len(),
                false => 0..0,
            });
            lengths.extend(stretches.clone().map(|stretch| stretch.len()));
            present.extend(spans.iter().map(|span| span.end > span.start));
            meter.add(
                lengths
                    .iter()
                    .fold(0, |sum, &length| length.saturating_add(sum)),
            )?;
            piece.budget.reserve(place(rows.end))?;
            let joined: String = rows
                .clone()
                .flat_map(|row| [strings.value(row), delimiter])
                .collect();
            text.reserve_exact(lengths.iter().sum());
            stretches.for_each(|stretch| text.extend_from_slice(&joined.as_bytes()[stretch]));
        }
        let text = LargeStringArray::try_new(
            OffsetBuffer::from_lengths(lengths),
            text.into(),
            Some(present.into()),
        )?;
        cast_to(&(Arc::new(text) as ArrayRef), &self.result)
    }
}

impl BasicKernel for CollectKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            collects: true,
            longest_result: self.longest.get(),
            is_slow: true,
            ..KernelProperties::default()
        }
    }

    fn prepare(
        &self,
        mut args: Vec<ArrayRef>,
        _filter: Option<&NullBuffer>,
    ) -> Result<Vec<ArrayRef>> {
        Ok(vec![if self.distinct {
            to_comparable(&args[0])?
        } else {
            args.swap_remove(0)
        }])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let kept = match self.kind {
            Collection::List { keeps_nulls: true } => None,
            _ => piece.args[0].logical_nulls(),
        };
        piece.among(kept.as_ref(), |piece| match &self.kind {
            Collection::List { .. } => self.list(piece),
            Collection::Text(delimiter) => self.text(piece, delimiter),
            Collection::Histogram => self.histogram(piece),
        })
    }

    fn describe(&self) -> String {
        self.method.describe()
    }
}
