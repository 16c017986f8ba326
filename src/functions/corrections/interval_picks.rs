//! `greatest`, `least` and `nullif` of intervals, by their lengths.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::kernels::zip::zip;
use arrow::compute::nullif;
use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::functions::core;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::columns::interval_lengths;

/// Each of DataFusion's functions, with ours. Ours are registered only so that a worker can find them.
pub(crate) static INTERVAL_PICKS: LazyLock<[(Arc<ScalarUDF>, Arc<ScalarUDF>); 3]> =
    LazyLock::new(|| {
        let ours = |pick| {
            let signature = Signature::variadic_any(Volatility::Immutable);
            Arc::new(ScalarUDF::from(IntervalPick { pick, signature }))
        };
        [
            (core::greatest(), ours(Pick::Longest)),
            (core::least(), ours(Pick::Shortest)),
            (core::nullif(), ours(Pick::NullIfEqual)),
        ]
    });

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Pick {
    Longest,
    Shortest,
    NullIfEqual,
}

impl Pick {
    fn of(self, kept: &ArrayRef, next: &ArrayRef) -> Result<ArrayRef> {
        let (old, new) = (interval_lengths(kept)?, interval_lengths(next)?);
        let replaces = old.iter().zip(&new).map(|pair| match (self, pair) {
            (Self::Longest, (Some(old), Some(new))) => new > old,
            (Self::Shortest, (Some(old), Some(new))) => new < old,
            (Self::NullIfEqual, (old, new)) => new == old,
            (_, (old, _)) => old.is_none(),
        });
        let replaces = BooleanArray::new(replaces.collect(), None);
        Ok(match self {
            Self::NullIfEqual => nullif(kept, &replaces)?,
            _ => zip(&replaces, next, kept)?,
        })
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct IntervalPick {
    pick: Pick,
    signature: Signature,
}

impl ScalarUDFImpl for IntervalPick {
    fn name(&self) -> &str {
        match self.pick {
            Pick::Longest => "windrow_interval_greatest",
            Pick::Shortest => "windrow_interval_least",
            Pick::NullIfEqual => "windrow_interval_nullif",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match types.first() {
            Some(kind) => Ok(kind.clone()),
            None => plan_err!("{} needs an interval", self.name()),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut kept = call.args[0].to_array(call.number_rows)?;
        for next in &call.args[1..] {
            kept = self.pick.of(&kept, &next.to_array(call.number_rows)?)?;
        }
        Ok(kept.into())
    }
}
