//! Generated steps, as SQL and as something to run one row after another.

use std::fmt;

use fastrand::Rng;

use super::table::Row;

/// A type of column, with SQL's arithmetic.
pub trait Number: Copy + fmt::Debug {
    const COLUMNS: [&str; 3];
    fn small(value: i8) -> Self;
    fn read(row: &Row, column: usize) -> Option<Self>;
    fn compute(op: &str, left: Self, right: Self) -> Self;
    fn double(self) -> f64;
}

impl Number for f64 {
    const COLUMNS: [&str; 3] = ["x", "y", "m"];

    fn small(value: i8) -> Self {
        Self::from(value) / 2.0
    }

    fn read(row: &Row, column: usize) -> Option<Self> {
        row.doubles[column]
    }

    fn compute(op: &str, left: Self, right: Self) -> Self {
        match op {
            "+" => left + right,
            "-" => left - right,
            "*" => left * right,
            "/" => left / right,
            "%" => left % right,
            "greatest" => std::cmp::max_by(left, right, Self::total_cmp),
            _ => std::cmp::min_by(left, right, Self::total_cmp),
        }
    }

    fn double(self) -> f64 {
        self
    }
}

impl Number for i64 {
    const COLUMNS: [&str; 3] = ["i", "j", "k"];

    fn small(value: i8) -> Self {
        value.into()
    }

    fn read(row: &Row, column: usize) -> Option<Self> {
        row.integers[column]
    }

    fn compute(op: &str, left: Self, right: Self) -> Self {
        match op {
            "+" => left.wrapping_add(right),
            "-" => left.wrapping_sub(right),
            "*" => left.wrapping_mul(right),
            "/" => left / right,
            "%" => left % right,
            "greatest" => left.max(right),
            _ => left.min(right),
        }
    }

    fn double(self) -> f64 {
        self as f64
    }
}

#[derive(Clone, Debug)]
pub enum Term<N> {
    Column(usize),
    Constant(N),
    Prev(usize),
    Binary(&'static str, Box<[Self; 2]>),
    IfFlag(Box<[Self; 2]>),
}

impl<N: Number> Term<N> {
    pub fn value(&self, row: &Row, prev: &[Option<N>]) -> Option<N> {
        match self {
            Self::Column(column) => N::read(row, *column),
            Self::Constant(value) => Some(*value),
            Self::Prev(field) => prev[*field],
            Self::IfFlag(branches) => {
                branches[usize::from(row.flag != Some(true))].value(row, prev)
            }
            Self::Binary(op, operands) => match (
                *op,
                operands[0].value(row, prev),
                operands[1].value(row, prev),
            ) {
                ("coalesce", left, right) => left.or(right),
                (_, Some(left), Some(right)) => Some(N::compute(op, left, right)),
                ("greatest" | "least", left, right) => left.or(right),
                _ => None,
            },
        }
    }

    pub fn leaf(rng: &mut Rng) -> Self {
        if rng.usize(..4) == 0 {
            Self::Constant(N::small(rng.i8(1..4)))
        } else {
            Self::Column(rng.usize(..3))
        }
    }

    /// A step of a family that EXPLAIN names, in some spelling, on a state of `fields` fields.
    pub fn random(rng: &mut Rng, family: &str, fields: usize, depth: usize) -> Self {
        let Some(depth) = depth.checked_sub(1) else {
            return Self::Prev(rng.usize(..fields));
        };
        let binary = |op, left, right| Self::Binary(op, Box::new([left, right]));
        let (inner, leaf) = (Self::random(rng, family, fields, depth), Self::leaf(rng));
        let op = match (family, rng.usize(..12)) {
            (_, 0) => return Self::IfFlag(Box::new([leaf, inner])),
            (_, 1) => {
                return Self::IfFlag(Box::new([Self::random(rng, family, fields, depth), inner]));
            }
            (_, 2) => "coalesce",
            ("affine", 3..=5) => {
                return binary("-", inner, Self::random(rng, family, fields, depth));
            }
            ("clamped", 3..=4) => "greatest",
            ("clamped", 5..=6) => "least",
            ("ratio", 3..=5) => "/",
            ("ratio", 6) if depth == 0 => {
                return binary(
                    "/",
                    binary("-", inner.clone(), Self::leaf(rng)),
                    binary("+", inner, leaf),
                );
            }
            ("none", 3..=4) => return binary("%", inner, Self::Constant(N::small(3))),
            ("none", 5) => return binary("/", inner, Self::Constant(N::small(2))),
            ("none", 6) => {
                return binary("greatest", inner, Self::random(rng, family, fields, depth));
            }
            (_, 7..=8) => "*",
            (_, 9) => "-",
            _ => "+",
        };
        if rng.bool() {
            binary(op, inner, leaf)
        } else {
            binary(op, leaf, inner)
        }
    }
}

impl<N: Number> fmt::Display for Term<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Column(column) => f.write_str(N::COLUMNS[*column]),
            Self::Constant(value) => write!(f, "{value:?}"),
            Self::Prev(field) => write!(f, "prev.f{field}"),
            Self::IfFlag(branches) => write!(
                f,
                "CASE WHEN flag THEN {} ELSE {} END",
                branches[0], branches[1]
            ),
            Self::Binary(op, operands) if op.len() > 1 => {
                write!(f, "{op}({}, {})", operands[0], operands[1])
            }
            Self::Binary(op, operands) => write!(f, "({} {op} {})", operands[0], operands[1]),
        }
    }
}
