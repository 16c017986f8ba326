//! Chains from the binary digits of the length.
//!
//! - **Needs:** nothing.
//! - **Time:** one step for each digit after the first, and one for each 1 after the first.
//! - **Space:** the chain.
//! - **Source:** the monograph, "Algorithms for Vector Sliding Window *-Products".

use super::builder::{Builder, ONE};
use super::plan::check;
use super::{Chain, ChainError};

/// The order in which [`Chain::binary`] joins the powers of two that make up a length.
///
/// The examples are for 7 rows, with the newer side on the left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryVariant {
    /// `(1 + 2) + 4`
    UpLeft,
    /// `4 + (2 + 1)`
    UpRight,
    /// `(4 + 2) + 1`
    DownLeft,
    /// `1 + (2 + 4)`
    DownRight,
}

impl Chain {
    /// Makes the powers of two by doubling, and joins those that make up `length`.
    pub fn binary(length: usize, variant: BinaryVariant) -> Result<Self, ChainError> {
        check(&[length])?;
        Ok(match variant {
            BinaryVariant::UpLeft => up(length),
            BinaryVariant::UpRight => up(length).flipped(),
            BinaryVariant::DownLeft => down(length),
            BinaryVariant::DownRight => down(length).flipped(),
        })
    }

    /// A chain of the least possible [`depth`](Self::depth), `ceil(log2(length))`.
    ///
    /// It is [`BinaryVariant::UpRight`], in which each join can run beside the next doubling.
    pub fn parallel_binary(length: usize) -> Result<Self, ChainError> {
        Self::binary(length, BinaryVariant::UpRight)
    }
}

fn has_digit(length: usize, digit: u32) -> bool {
    (length >> digit) & 1 == 1
}

/// Joins each power as soon as it is made, so that only two entries are ever live.
fn up(length: usize) -> Chain {
    let mut chain = Builder::new();
    let lowest = length.trailing_zeros();
    let mut power = chain.double(ONE, lowest);
    let mut sum = power;
    for digit in lowest + 1..=length.ilog2() {
        power = chain.double(power, 1);
        if has_digit(length, digit) {
            sum = chain.join(sum, power);
        }
    }
    chain.finish(vec![sum])
}

fn down(length: usize) -> Chain {
    let mut chain = Builder::new();
    let mut sum = chain.double(ONE, length.ilog2());
    for digit in (0..length.ilog2()).rev() {
        if has_digit(length, digit) {
            sum = chain.join(sum, digit as usize);
        }
    }
    chain.finish(vec![sum])
}

pub(super) fn square_and_multiply(length: usize) -> Chain {
    let mut chain = Builder::new();
    let mut sum = ONE;
    for digit in (0..length.ilog2()).rev() {
        sum = chain.double(sum, 1);
        if has_digit(length, digit) {
            sum = chain.join(sum, ONE);
        }
    }
    chain.finish(vec![sum])
}
