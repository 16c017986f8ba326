//! The element types of vector recurrences, as Arrow has them.

use arrow::datatypes::{ArrowNativeType, DataType};

use crate::algebra::Element;

/// Every [`Element`] is one. It is `pub` because a public function names it; no public path does.
pub trait ArrowElement: Element + ArrowNativeType {
    const TYPE: DataType;

    /// Whether this result may stand for a frame in doubt: NaN, an infinity, or `i64::MIN`.
    fn is_suspect(self) -> bool;

    /// With any NaN made the positive one. The sign of a computed NaN differs between processors.
    fn canonical(self) -> Self;
}

macro_rules! arrow_float {
    ($type:ident, $arrow:ident) => {
        impl ArrowElement for $type {
            const TYPE: DataType = DataType::$arrow;

            #[inline(always)]
            fn is_suspect(self) -> bool {
                (self * 0.0).is_nan()
            }

            #[inline(always)]
            fn canonical(self) -> Self {
                if self.is_nan() { Self::NAN } else { self }
            }
        }
    };
}

arrow_float!(f64, Float64);
arrow_float!(f32, Float32);

impl ArrowElement for i64 {
    const TYPE: DataType = DataType::Int64;

    #[inline(always)]
    fn is_suspect(self) -> bool {
        self == Self::MIN
    }

    #[inline(always)]
    fn canonical(self) -> Self {
        self
    }
}
