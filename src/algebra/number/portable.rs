//! A vector as a plain array, which the compiler vectorizes as far as the target allows.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::traits::{Dispatch, LANES, Number, Sealed, Vector};

#[derive(Clone, Copy)]
pub(super) struct Portable<E: Dispatch>([E::Scalar; LANES]);

#[derive(Clone, Copy)]
pub(super) struct PortableMask([bool; LANES]);

/// The array of an expression's values, one for each lane. It is quicker to compile than a loop.
macro_rules! each {
    ($lane:ident => $value:expr) => {
        [
            each!($lane = 0, $value),
            each!($lane = 1, $value),
            each!($lane = 2, $value),
            each!($lane = 3, $value),
        ]
    };
    ($lane:ident = $index:literal, $value:expr) => {{
        let $lane = $index;
        $value
    }};
}

/// Methods that apply the method of the same name to each lane.
macro_rules! lanewise {
    ($($name:ident($($other:ident)?))*) => {$(
        #[inline(always)]
        fn $name(self, $($other: Self)?) -> Self {
            Self(each!(lane => self.0[lane].$name($($other.0[lane])?)))
        }
    )*};
}

macro_rules! lanewise_operators {
    ($($trait:ident$(<$element:ident>)? for $type:ty: $name:ident($($other:ident)?);)*) => {$(
        impl$(<$element: Dispatch>)? $trait for $type {
            type Output = Self;
            lanewise!($name($($other)?));
        }
    )*};
}

lanewise_operators! {
    Add<E> for Portable<E>: add(other);
    Sub<E> for Portable<E>: sub(other);
    Mul<E> for Portable<E>: mul(other);
    Div<E> for Portable<E>: div(other);
    Neg<E> for Portable<E>: neg();
    BitAnd for PortableMask: bitand(other);
    BitOr for PortableMask: bitor(other);
    Not for PortableMask: not();
}

impl<E: Dispatch> Sealed for Portable<E> {}

impl<E: Dispatch> Number<E> for Portable<E> {
    type Mask = PortableMask;

    lanewise!(max(other) min(other) abs() sqrt());

    #[inline(always)]
    fn splat(value: E) -> Self {
        Self([E::Scalar::splat(value); LANES])
    }
    #[inline(always)]
    fn less_than(self, other: Self) -> PortableMask {
        PortableMask(each!(lane => self.0[lane].less_than(other.0[lane])))
    }
    #[inline(always)]
    fn equals(self, other: Self) -> PortableMask {
        PortableMask(each!(lane => self.0[lane].equals(other.0[lane])))
    }
    #[inline(always)]
    fn is_identical(self, other: Self) -> PortableMask {
        PortableMask(each!(lane => self.0[lane].is_identical(other.0[lane])))
    }
    #[inline(always)]
    fn select(mask: PortableMask, yes: Self, no: Self) -> Self {
        Self(each!(lane => E::Scalar::select(mask.0[lane], yes.0[lane], no.0[lane])))
    }
}

impl<E: Dispatch> Vector<E> for Portable<E> {
    #[inline(always)]
    fn load(values: [E; LANES]) -> Self {
        Self(each!(lane => E::Scalar::splat(values[lane])))
    }
    #[inline(always)]
    fn values(self) -> [E; LANES] {
        each!(lane => E::from_scalar(self.0[lane]))
    }
    #[inline(always)]
    fn transpose(vectors: [Self; LANES]) -> [Self; LANES] {
        each!(lane => Self(each!(vector => vectors[vector].0[lane])))
    }
    #[inline(always)]
    fn bits(mask: PortableMask) -> u8 {
        let [a, b, c, d] = each!(lane => u8::from(mask.0[lane]) << lane);
        a | b | c | d
    }
}
