//! Sums and means near the limits of each exact type, against unbounded integers.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use num_bigint::BigInt;

use crate::common::{cells, session, try_run};

/// The least and the greatest value of a type, without its decimal point.
fn limits(kind: &DataType) -> (BigInt, BigInt) {
    use DataType::*;
    match *kind {
        Decimal32(digits, _)
        | Decimal64(digits, _)
        | Decimal128(digits, _)
        | Decimal256(digits, _) => {
            let greatest = BigInt::from(10).pow(digits.into()) - 1;
            (-&greatest, greatest)
        }
        UInt64 => (0.into(), u64::MAX.into()),
        _ => (i64::MIN.into(), i64::MAX.into()),
    }
}

#[tokio::test]
async fn results_are_exact_or_refused() {
    use DataType::*;
    let (mut rng, ctx) = (fastrand::Rng::with_seed(1), session(3, 1));
    let (mut answered, mut refused) = (0, 0);
    for kind in [
        Int64,
        UInt64,
        Decimal32(9, 0),
        Decimal64(18, 0),
        Decimal128(24, 0),
        Decimal128(34, 0),
        Decimal128(38, 0),
        Decimal256(72, 0),
        Decimal256(76, 0),
    ] {
        for round in 0..8 {
            let (least, greatest) = limits(&kind);
            let mut values: Vec<BigInt> = (0..12)
                .map(|_| &greatest / rng.u32(1..3) - rng.u8(..))
                .collect();
            if round % 4 < 2 && least < BigInt::ZERO {
                // The sum of a frame fits, though that of its first rows does not.
                values = (0..12)
                    .map(|row| &values[row % 6 / 2] * if row < 6 { 1 } else { -1 })
                    .collect();
            }
            let mean = round % 2 == 1 && !kind.is_integer();
            let frame = if round < 4 {
                "BETWEEN 20 PRECEDING AND 20 FOLLOWING"
            } else {
                "2 PRECEDING"
            };
            let text: ArrayRef = Arc::new(StringArray::from_iter_values(
                values.iter().map(BigInt::to_string),
            ));
            ctx.deregister_table("t").unwrap();
            ctx.register_batch(
                "t",
                RecordBatch::try_from_iter([("x", cast(&text, &kind).unwrap())]).unwrap(),
            )
            .unwrap();
            let sql = format!(
                "SELECT {}(x) OVER (ROWS {frame}) FROM t",
                if mean { "avg" } else { "sum" }
            );
            let result = |row: usize| {
                let rows = if round < 4 {
                    &values[..]
                } else {
                    &values[row.saturating_sub(2)..=row]
                };
                let sum: BigInt = rows.iter().sum();
                if mean { sum * 10_000 / rows.len() } else { sum }
            };
            let expected: Vec<BigInt> = (0..values.len()).map(result).collect();
            let (least, greatest) =
                limits(ctx.sql(&sql).await.unwrap().schema().field(0).data_type());
            let fits = expected
                .iter()
                .all(|value| (&least..=&greatest).contains(&value));
            match try_run(&ctx, &sql).await {
                Ok(batches) => {
                    let found: Vec<BigInt> = cells(&batches)
                        .iter()
                        .map(|row| row[0].replace('.', "").parse().unwrap())
                        .collect();
                    assert!(
                        fits && found == expected,
                        "{kind}: {sql}: {found:?}, not {expected:?}"
                    );
                    answered += 1;
                }
                Err(error) => {
                    assert!(
                        !fits && error.to_string().contains("overflow"),
                        "{kind}: {sql}: {error}"
                    );
                    refused += 1;
                }
            }
        }
    }
    assert!(
        answered > 20 && refused > 20,
        "{answered} answered, {refused} refused"
    );
}
