//! Random steps give the same bits, errors and NULLs compiled as interpreted.

use arrow::buffer::NullBuffer;
use arrow::datatypes::TimeUnit;
use fastrand::Rng;

use super::machine_code::MachineCode;
use super::run::{StepRun, state_words};
use super::variant::{LoopKind, Variant};
use crate::expressions::record::RecordMeter;
use crate::expressions::step::cells::CellColumn;
use crate::expressions::step::term::{
    BinaryOp, Rounding, StateCell, Term, TermNode, TermType, TimeType, UnaryOp,
};
use crate::expressions::step::term_functions::cast_term;
use crate::frames::Span;
use crate::kernels::Budget;

/// The types of the inputs, and of the fields of the state.
const KINDS: [TermType; 6] = [
    TermType::Double,
    TermType::Single,
    TermType::Integer(64),
    TermType::Integer(8),
    TermType::Boolean,
    TermType::Time(TimeType::Duration(TimeUnit::Second)),
];
const ROWS: usize = 60;

/// How often a value is NULL, and how often one that is hard to compute with, in 256.
#[derive(Clone, Copy)]
struct Rates {
    null: u8,
    odd: u8,
}

fn cell(rng: &mut Rng, kind: TermType, rates: Rates) -> StateCell {
    let is_odd = rng.u8(..) < rates.odd;
    let odd_floats = [
        f64::NAN,
        -f64::NAN,
        f64::INFINITY,
        -f64::INFINITY,
        0.0,
        -0.0,
    ];
    let bits = match kind {
        TermType::Boolean => rng.u64(..2),
        TermType::Integer(bits) if is_odd => [0, -1, -1_i64 << (bits - 1)][rng.usize(..3)] as u64,
        TermType::Time(_) if is_odd => [i64::MIN, i64::MAX][rng.usize(..2)] as u64,
        TermType::Integer(_) | TermType::Time(_) => {
            (rng.i64(2..100) * [1, -1][rng.usize(..2)]) as u64
        }
        _ if is_odd => odd_floats[rng.usize(..6)].to_bits(),
        _ => f64::from(rng.f32() * 4.0 - 1.0).to_bits(),
    };
    (rng.u8(..) >= rates.null).then_some(bits)
}

fn term(rng: &mut Rng, place: usize, depth: u8, rates: Rates) -> Term {
    use BinaryOp::*;
    let (kind, any, choice) = (KINDS[place], rng.usize(..KINDS.len()), rng.u8(..8));
    let op = [Add, Subtract, Multiply, Divide, Remainder, Greatest, Least][rng.usize(..7)];
    let holds = [0b100, 0b110, 0b010, 0b101, 0b011, 0b001][rng.usize(..6)];
    let rounding = [
        Rounding::Down,
        Rounding::Up,
        Rounding::TowardZero,
        Rounding::Nearest,
    ][rng.usize(..4)];
    let math = [
        UnaryOp::Abs,
        UnaryOp::Sqrt,
        UnaryOp::Sign,
        UnaryOp::Round(rounding),
        UnaryOp::Math(f64::tanh),
    ][rng.usize(..5)];
    let leaf = match rng.u8(..5) {
        0 => TermNode::Constant(cell(rng, kind, rates)),
        1 | 2 => TermNode::Input(place),
        _ => TermNode::Prev(place),
    };
    let mut inner = |place| term(rng, place, depth - 1, rates);
    let node = match (kind, choice) {
        _ if depth == 0 => leaf,
        (_, 0) => TermNode::Case(vec![[inner(4), inner(place)]], inner(place).into()),
        (TermType::Boolean, 1) => TermNode::Unary(UnaryOp::IsNull, inner(any).into()),
        (TermType::Boolean, 2) => TermNode::Unary(UnaryOp::Not, inner(4).into()),
        (TermType::Boolean, 3 | 4) => TermNode::Logic(choice == 3, [inner(4), inner(4)].into()),
        (TermType::Boolean, _) => TermNode::Compare(
            [4, 2, 1].map(|bit: u8| holds & bit != 0),
            [inner(any), inner(any)].into(),
        ),
        (TermType::Time(_), _) => {
            let op = [Add, Subtract, Greatest, Least][usize::from(choice % 4)];
            TermNode::Fold(op, vec![inner(place), inner(place)])
        }
        (_, 1) => TermNode::Unary(UnaryOp::Negate, inner(place).into()),
        (TermType::Double, 2) => TermNode::Unary(UnaryOp::Widen, inner(any).into()),
        (_, 2) => return cast_term(inner(any % 4), kind).unwrap(),
        (TermType::Integer(_) | TermType::Single, 3) => {
            TermNode::Unary(UnaryOp::Abs, inner(place).into())
        }
        (TermType::Double, 3) => TermNode::Unary(math, inner(0).into()),
        _ => TermNode::Fold(op, vec![inner(place), inner(place)]),
    };
    Term { kind, node }
}

fn column(rng: &mut Rng, kind: TermType, rates: Rates) -> CellColumn {
    let cells = Vec::from_iter((0..ROWS).map(|_| cell(rng, kind, rates)));
    let nulls = NullBuffer::from_iter(cells.iter().map(Option::is_some));
    CellColumn {
        values: cells.iter().map(|cell| cell.unwrap_or(7)).collect(),
        nulls: (nulls.null_count() > 0).then_some(nulls),
    }
}

#[test]
fn compiled_and_interpreted_steps_agree() {
    let (budget, mut finished) = (Budget::default(), 0);
    for seed in 0..80 {
        let rng = &mut Rng::with_seed(seed);
        let rates = Rates {
            null: [0, 20][rng.usize(..2)],
            odd: [0, 2, 30][rng.usize(..3)],
        };
        let code = MachineCode::new(
            (0..KINDS.len())
                .map(|place| term(rng, place, 2, rates))
                .collect(),
        );
        let kind = [
            LoopKind::Scan,
            LoopKind::KeyedScan,
            LoopKind::Frames,
            LoopKind::UnevenFrames,
        ][seed as usize % 4];
        for _ in 0..20 {
            let inputs = KINDS.map(|kind| column(rng, kind, rates));
            let starts = [(); 3].map(|()| KINDS.map(|kind| cell(rng, kind, rates)));
            let ids = Vec::from_iter((0..ROWS).map(|_| rng.u32(..3)));
            let start_fields = Vec::from_iter(
                (0..KINDS.len())
                    .map(|field| CellColumn::of_field(starts.as_flattened(), KINDS.len(), field)),
            );
            let start_rows = Vec::from_iter((0..ROWS as u32).map(|frame| frame % 3));
            let (length, jitter) = (rng.usize(..6), if kind == LoopKind::Frames { 0 } else { 3 });
            let spans = Vec::from_iter((1..=ROWS).map(|end| Span {
                start: end.saturating_sub(length + rng.usize(..=jitter)),
                pivot: end,
                end,
            }));
            let [compiled, interpreted] = [true, false].map(|is_compiled| {
                let meter = RecordMeter::new(&budget);
                let mut run = StepRun::new(&code, is_compiled, &inputs, ROWS, &meter);
                let mut states = Vec::from_iter(state_words(starts.into_iter().flatten()));
                let done = match kind {
                    LoopKind::Scan => run.scan(0..ROWS, None, &mut states),
                    LoopKind::KeyedScan => run.scan(0..ROWS, Some(&ids), &mut states),
                    _ => run.frames(&spans, &start_fields, Some(&start_rows)),
                };
                let cells = |field: CellColumn| Vec::from_iter((0..ROWS).map(|row| field.get(row)));
                done.map(|()| Vec::from_iter(run.finish().into_iter().map(cells)))
                    .map_err(|error| error.strip_backtrace())
            });
            assert_eq!(compiled, interpreted, "seed {seed}: {code:?}");
            finished += usize::from(compiled.is_ok());
        }
        let has_nulls = code.makes_nulls || rates.null > 0;
        let is_compiled = || code.entry(Variant { kind, has_nulls }).is_some();
        assert!(!code.can_compile() || is_compiled(), "seed {seed}");
    }
    assert!(finished > 300, "only {finished} runs had no error");
}
