//! Frames that DataFusion's `WindowFrame` cannot describe: with EXCLUDE, or with offsets that vary.
//!
//! The operator does not know of them. It is given a plain frame that holds all their rows, and the
//! true frames are found within it, piece by piece.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::utils::normalize_float_zero;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::logical_expr::{WindowFrame, WindowFrameUnits};

use super::axis::Axis;
use super::holes::Exclusion;
use super::offset_types::offset_reader;
use super::piece_frames::Frames;
use super::runs::runs;
use super::search::Edge;
use super::shape::FrameShape;
use super::spec::{FARTHEST_ROW, FrameSpec};
use crate::algorithms::pivoted::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct IrregularFrame {
    /// An offset that varies is 0 here.
    pub bounds: WindowFrame,
    /// Whether the start, and the end, take their offset from the current row.
    pub varying: [bool; 2],
    pub exclusion: Exclusion,
}

impl IrregularFrame {
    pub fn varies(&self) -> bool {
        self.varying.contains(&true)
    }

    /// Whether the bounds say it all.
    pub fn is_plain(&self) -> bool {
        !self.varies() && self.exclusion == Exclusion::NoOthers
    }

    /// Whether [`Self::frames`] needs the window's order keys.
    pub fn reads_keys(&self) -> bool {
        self.exclusion.is_of_peers() || self.varies() && self.bounds.units != WindowFrameUnits::Rows
    }

    /// Whether a number between two keys is rounded up, for the start and for the end.
    pub fn rounds_up(&self) -> [bool; 2] {
        [
            matches!(self.bounds.start_bound, Following(_)),
            matches!(self.bounds.end_bound, Preceding(_)),
        ]
    }

    /// A frame that holds every row of this one, in a window with so many order keys. With
    /// `by_row`, it is not the whole partition, for which the operator computes one result.
    pub fn hull(&self, keys: usize, by_row: bool) -> WindowFrame {
        let (bounds, unbounded) = (&self.bounds, ScalarValue::UInt64(None));
        // An offset of 0 reaches all rows with the same first key, which CURRENT ROW does not.
        let stays_aside = keys < 2 || bounds.units != WindowFrameUnits::Range;
        let start = match &bounds.start_bound {
            start if !self.varying[0] => start.clone(),
            Following(_) if stays_aside => CurrentRow,
            _ => Preceding(unbounded.clone()),
        };
        let end = match &bounds.end_bound {
            end if !self.varying[1] => end.clone(),
            Preceding(_) if stays_aside => CurrentRow,
            _ => Following(unbounded),
        };
        if by_row && start.is_unbounded() && end.is_unbounded() {
            let start = Preceding((FARTHEST_ROW as u64).into());
            return WindowFrame::new_bounds(WindowFrameUnits::Rows, start, end);
        }
        WindowFrame::new_bounds(bounds.units, start, end)
    }

    /// The true frames, from those of the [hull](Self::hull). `offsets` has a column for each bound
    /// that varies. `descending` is of the first of `keys`.
    pub fn frames(
        &self,
        hull: &Frames,
        offsets: &[ArrayRef],
        keys: &[ArrayRef],
        descending: bool,
    ) -> Result<Frames> {
        let mut spans = hull.spans().to_vec();
        if self.varies() {
            self.move_edges(hull, offsets, keys, descending, &mut spans)?;
        }
        let (from_first, to_last) = (
            self.bounds.start_bound.is_unbounded(),
            self.bounds.end_bound.is_unbounded(),
        );
        let pivoted = |mut spans: Vec<Span>, from_first, to_last| {
            let shape = match (from_first, to_last) {
                (true, _) => FrameShape::Growing,
                (_, true) => FrameShape::Shrinking,
                _ => FrameShape::Sliding,
            };
            let mut rest = &mut spans[..];
            for segment in hull.segments() {
                let own;
                (own, rest) = rest.split_at_mut(segment.wanted.len());
                segment.set_pivots(shape, own);
            }
            spans
        };
        let listed = |spans| Frames::listed(FrameShape::Sliding, Arc::clone(&hull.segments), spans);
        if self.exclusion == Exclusion::NoOthers {
            return Ok(listed(pivoted(spans, from_first, to_last)));
        }
        spans
            .iter_mut()
            .for_each(|span| (span.pivot, span.end) = (span.start, span.end.max(span.start)));
        let [before, own, after] = self.cut_holes(hull, &spans, keys)?;
        let mut stretches = vec![listed(pivoted(before, from_first, false))];
        stretches.extend((self.exclusion == Exclusion::Ties).then(|| listed(own)));
        stretches.push(listed(pivoted(after, false, to_last)));
        Ok(Frames {
            stretches,
            ..listed(spans)
        })
    }

    /// Moves each edge that varies from the hull's to its own.
    fn move_edges(
        &self,
        hull: &Frames,
        offsets: &[ArrayRef],
        keys: &[ArrayRef],
        descending: bool,
        spans: &mut [Span],
    ) -> Result<()> {
        let (spec, units) = (FrameSpec::new(&self.bounds)?, self.bounds.units);
        let axis = match units {
            WindowFrameUnits::Rows => Axis::default(),
            WindowFrameUnits::Range => Axis::of_values(keys, descending)?,
            WindowFrameUnits::Groups => Axis::of_groups(keys)?,
        };
        let key = keys.first().map_or(&DataType::Null, |key| key.data_type());
        let edges = [
            (Edge::Start, &self.bounds.start_bound),
            (Edge::End, &self.bounds.end_bound),
        ];
        let varying = edges.into_iter().enumerate();
        let varying = varying.filter(|&(side, _)| self.varying[side]);
        for ((side, (edge, bound)), column) in varying.zip(offsets) {
            let read = offset_reader(column, units, key, self.rounds_up()[side])?;
            let mut spans = spans.iter_mut().zip(hull.spans());
            for segment in hull.segments() {
                for (row, (span, outer)) in segment.wanted.clone().zip(&mut spans) {
                    let offset = match bound {
                        Preceding(_) => read(row)?.negated(),
                        _ => read(row)?,
                    };
                    let found = spec.edge(&axis, edge, offset, &segment.rows, row);
                    *edge.of(span) = found.clamp(outer.start, outer.end);
                }
            }
        }
        Ok(())
    }

    /// For each frame: its rows before the hole, its own row if EXCLUDE TIES keeps it, and its rows after.
    fn cut_holes(
        &self,
        hull: &Frames,
        spans: &[Span],
        keys: &[ArrayRef],
    ) -> Result<[Vec<Span>; 3]> {
        let mut groups = Vec::new();
        if self.exclusion.is_of_peers() {
            let rows = hull.segments().last().map_or(0, |last| last.rows.end);
            groups = runs(&Vec::from_iter(keys.iter().map(normalize_float_zero)), rows)?;
        }
        let (mut stretches, mut group) = ([(); 3].map(|()| Vec::with_capacity(spans.len())), 0);
        let rows = hull.segments().iter().flat_map(|own| own.wanted.clone());
        for (row, span) in rows.zip(spans) {
            while groups.get(group).is_some_and(|peers| peers.end <= row) {
                group += 1;
            }
            let hole = groups.get(group).cloned().unwrap_or(row..row + 1);
            let within = |rows: Range<usize>| {
                let [start, end] =
                    [rows.start, rows.end].map(|row| row.clamp(span.start, span.end));
                let pivot = start;
                Span { start, pivot, end }
            };
            stretches[0].push(within(span.start..hole.start));
            if self.exclusion == Exclusion::Ties {
                stretches[1].push(within(row..row + 1));
            }
            stretches[2].push(within(hole.end..span.end));
        }
        Ok(stretches)
    }

    /// The frame in SQL, given the text of each offset that varies.
    pub fn describe(&self, mut offsets: impl Iterator<Item = String>) -> String {
        let mut show = |bound, varies| match (bound, varies) {
            (&Preceding(_), true) => format!("{} PRECEDING", offsets.next().unwrap_or_default()),
            (&Following(_), true) => format!("{} FOLLOWING", offsets.next().unwrap_or_default()),
            _ => bound.to_string(),
        };
        let start = show(&self.bounds.start_bound, self.varying[0]);
        let end = show(&self.bounds.end_bound, self.varying[1]);
        let bounds = format!("{} BETWEEN {start} AND {end}", self.bounds.units);
        match self.exclusion {
            Exclusion::NoOthers => bounds,
            exclusion => format!("{bounds} EXCLUDE {exclusion}"),
        }
    }
}
