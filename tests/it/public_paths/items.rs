//! Every public item with its signature, its fields or variants, and the traits that it implements.
//! Nothing here runs: the test is that it compiles.

#![allow(dead_code, clippy::type_complexity)]

use std::collections::TryReserveError;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::num::NonZeroUsize;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub};
use std::time::{Duration, Instant, SystemTime};

use nalgebra::{DMatrix, DVector};
use num_traits::{One, Zero};
use windrow::algebra::combinators::{
    Accumulated, Conjugated, Merge, Merging, Segment, Segmented, SideBySide, Updating,
};
use windrow::algebra::laws::{
    Law, Violation, check_associativity, check_composition, check_inverse, check_selection, close,
};
use windrow::algebra::{ExactInverse, Recurrence, Selection, Skipping};
use windrow::algorithms::{
    Aggregator, ApplyColumns, BinaryVariant, Chain, ChainError, ChainMethod, Columns, Daba,
    DabaLite, Ddaba, DdabaLite, DdabaVariant, Dew, DewVariant, Exponentiation, FixedTwoStacks,
    FixedWindow, Join, Naive, OutOfOrder, PrefixDifference, Slices, SlickDeque, Sliding,
    SubtractOnEvict, TimeWindow, Timestamp, TwoStacks, TwoStacksVariant, blocked_two_stacks,
    naive_apply, prefix_compose, prefix_scan, reduce, suffix_scan, window_and_prefix_compose,
    window_apply, window_apply_many, window_compose, window_compose_many,
};
use windrow::datafusion::config::{ConfigExtension, ExtensionOptions};
use windrow::datafusion::execution::SessionStateBuilder;
use windrow::datafusion::logical_expr::{AggregateUDF, Expr, WindowUDF};
use windrow::datafusion::physical_plan::{DisplayAs, ExecutionPlan};
use windrow::datafusion::prelude::SessionContext;
#[cfg(feature = "distributed")]
use windrow::distributed::{Cluster, Codec, Listening, Token, VERSION, Worker};
use windrow::functions::{
    Algorithm, Arguments, Function, Returned, Settings, all, arg_max, arg_max_all, arg_max_last,
    arg_min, arg_min_all, arg_min_last, clamped_sum, continued_fraction, cusum, decayed_avg,
    decayed_sum, distinct_values, ewm_stddev, ewm_var, ewma, fill_forward, fill_forward_scaled,
    histogram, hmm_filter, kalman_filter, kurtosis, linear_fractional, linear_recurrence,
    longest_run, matrix_product, max_count, max_drawdown, max_drawdown_ratio, max_prefix_sum,
    max_subarray_sum, min_count, min_prefix_sum, product, run_length, scaled_lag, scaled_max,
    scaled_min, segmented_sum, skewness, state_machine, weighted_avg,
};
use windrow::recurrences::{
    Affine, Aged, Ageing, Clamp, Clamped, CompensatedSum, ContinuedFraction, Covariance, Decay,
    Decayed, Drawdown, Extreme, Falls, Floor, Floored, Fraction, Gaussian, HiddenMarkov, Highest,
    JointSpread, Kalman, KalmanRow, KalmanStep, Linear, LinearFractional, MAX_SUBARRAY,
    MatrixProduct, Moment, Moments, PRODUCT, Plus, RunLengths, Runs, Shape, Smoothed, Smoothing,
    Spread, StateMachine, Successors, Sum, Times, Total, Variance, VectorKalman, VectorKalmanStep,
    Weighted, WeightedMean, WeightedSpread, Wide,
};
use windrow::{SessionStateBuilderExt, WindrowExec, context, register};

use super::traits::{Own, OwnColumns};

type Result<T, E = windrow::datafusion::error::DataFusionError> = std::result::Result<T, E>;

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {{
        fn check<T: Send + Sync + $($bounds)+>() {}
        check::<$type>();
    }};
}

fn is_recurrence<R: Recurrence<Row = Row, Step = Step, State = State>, Row, Step, State>() {}

fn algebra() {
    implements!(&Own: Recurrence + Selection + ExactInverse);
    implements!(fn(&i64, &i64) -> i64: Merge<i64>);

    implements!(Merging<Plus, i64>: Copy + Debug);
    let _: fn(Plus) -> Merging<Plus, i64> = Merging::<Plus, i64>::new;
    is_recurrence::<Merging<Plus, i64>, i64, i64, i64>();

    implements!(Updating<Own, Plus>: Copy + Debug + Default);
    let _: fn(_, _) -> Updating<Own, Plus> = Updating;
    is_recurrence::<Updating<Own, Plus>, (i64, Option<i64>), (i64, Option<i64>), Option<i64>>();

    implements!(Segment<i64, i64>: Copy + Debug + Eq);
    let _ = |(Segment::Continue(_) | Segment::Restart(_)): Segment<i64, i64>| ();

    implements!(Segmented<Own>: Copy + Debug + Default);
    let _: fn(_) -> Segmented<Own> = Segmented;
    is_recurrence::<Segmented<Own>, Segment<i64, i64>, Segment<i64, i64>, i64>();

    implements!(SideBySide<Own, Own>: Copy + Debug + Default);
    let _: fn(_, _) -> SideBySide<Own, Own> = SideBySide;
    is_recurrence::<SideBySide<Own, Own>, (i64, i64), (i64, i64), (i64, i64)>();

    implements!(Accumulated<Own, Plus>: Copy + Debug + Default);
    let _: fn(_, _) -> Accumulated<Own, Plus> = Accumulated;
    is_recurrence::<Accumulated<Own, Plus>, i64, (i64, i64), (i64, i64)>();

    implements!(Conjugated<Own, fn(&i64) -> i64, fn(i64) -> i64, i64>: Copy + Debug);
    let _: fn(
        Own,
        fn(&i64) -> i64,
        fn(i64) -> i64,
    ) -> Conjugated<Own, fn(&i64) -> i64, fn(i64) -> i64, i64> =
        Conjugated::<Own, fn(&i64) -> i64, fn(i64) -> i64, i64>::new;
    is_recurrence::<Conjugated<Own, fn(&i64) -> i64, fn(i64) -> i64, i64>, i64, i64, i64>();

    implements!(Law: Copy + Debug + Eq);
    let _ = |value: Law| {
        matches!(
            value,
            Law::Composition
                | Law::Associativity
                | Law::Selection
                | Law::Transitivity
                | Law::Inverse
        )
    };

    implements!(Violation: Clone + Eq + Error);
    let _: fn(&Violation) -> Law = Violation::law;
    let _: fn(&Violation) -> &[usize] = Violation::rows;

    let _: fn(&Own, Vec<i64>, &[i64], fn(&i64, &i64) -> bool) -> Result<(), Violation> =
        check_composition;
    let _: fn(&Own, Vec<i64>, fn(&i64, &i64) -> bool) -> Result<(), Violation> =
        check_associativity;
    let _: fn(&Own, Vec<i64>, fn(&i64, &i64) -> bool) -> Result<(), Violation> = check_selection;
    let _: fn(&Own, Vec<i64>, fn(&i64, &i64) -> bool) -> Result<(), Violation> = check_inverse;
    let _: fn(f64) -> _ = close;

    implements!(Skipping<Own>: Selection + Copy + Debug + Default);
    let _: fn(_) -> Skipping<Own> = Skipping;
    is_recurrence::<Skipping<Own>, Option<i64>, Option<i64>, i64>();
}

fn algorithms() {
    implements!(i64: Timestamp<Span = u64>);
    implements!(u64: Timestamp<Span = u64>);
    implements!(Duration: Timestamp<Span = Duration>);
    implements!(Instant: Timestamp<Span = Duration>);
    implements!(SystemTime: Timestamp<Span = Duration>);

    let _: fn(&Own, &[i64], NonZeroUsize) -> Vec<i64> = blocked_two_stacks;

    implements!(BinaryVariant: Copy + Debug + Eq + Hash);
    let _ = |(BinaryVariant::UpLeft
             | BinaryVariant::UpRight
             | BinaryVariant::DownLeft
             | BinaryVariant::DownRight): BinaryVariant| ();

    implements!(Chain: Clone + Debug + Eq + Display);
    let _: fn(usize, BinaryVariant) -> Result<Chain, ChainError> = Chain::binary;
    let _: fn(usize) -> Result<Chain, ChainError> = Chain::parallel_binary;
    let _: fn(&[usize], ChainMethod) -> Result<Chain, ChainError> = Chain::for_lengths;
    let _: fn(&[usize]) -> Result<Chain, ChainError> = Chain::yao;
    let _: usize = Chain::OPTIMAL_LIMIT;
    let _: fn(usize, ChainMethod) -> Result<Chain, ChainError> = Chain::new;
    let _: fn(&Chain) -> &[usize] = Chain::entries;
    let _: fn(&Chain) -> &[Join] = Chain::joins;
    let _ = Chain::lengths;
    let _: fn(&Chain) -> usize = Chain::length;
    let _: fn(&Chain) -> usize = Chain::depth;
    let _: fn(Chain) -> Chain = Chain::flipped;

    implements!(ChainError: Clone + Eq + Error);
    let _ = |value: ChainError| {
        matches!(
            value,
            ChainError::ZeroLength
                | ChainError::NoLengths
                | ChainError::TooLongToSearch { length: _ }
        )
    };

    implements!(ChainMethod: Copy + Debug + Default + Eq + Hash);
    let _ = |value: ChainMethod| {
        matches!(
            value,
            ChainMethod::Auto
                | ChainMethod::Binary
                | ChainMethod::Brauer
                | ChainMethod::Thurber
                | ChainMethod::Optimal
        )
    };

    implements!(Join: Copy + Debug + Eq);
    let _: fn(_) -> (usize, usize) = |Join { new, old }: Join| (new, old);

    let _: fn(&OwnColumns, u8) -> Result<u8, u32> = prefix_compose;
    let _: fn(&OwnColumns, u8, &Chain) -> Result<(Vec<u8>, u8), u32> = window_and_prefix_compose;
    let _: fn(&OwnColumns, u8, &u16, &Chain) -> Result<u16, u32> = window_apply;
    let _: fn(&OwnColumns, u8, &u16, &Chain) -> Result<Vec<u16>, u32> = window_apply_many;
    let _: fn(&OwnColumns, u8, &Chain) -> Result<u8, u32> = window_compose;
    let _: fn(&OwnColumns, u8, &Chain) -> Result<Vec<u8>, u32> = window_compose_many;

    implements!(Daba<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> Daba<Own> = Daba::<Own>::new;

    implements!(DabaLite<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> DabaLite<Own> = DabaLite::<Own>::new;

    implements!(Ddaba<Own>: Clone + Debug + FixedWindow);
    let _: fn(Own, NonZeroUsize) -> Ddaba<Own> = Ddaba::<Own>::new;
    let _: fn(Own, NonZeroUsize, DdabaVariant) -> Ddaba<Own> = Ddaba::<Own>::with_variant;

    implements!(DdabaLite<Own>: Clone + Debug + FixedWindow);
    let _: fn(Own, NonZeroUsize) -> DdabaLite<Own> = DdabaLite::<Own>::new;
    let _: fn(Own, NonZeroUsize, DdabaVariant) -> DdabaLite<Own> = DdabaLite::<Own>::with_variant;

    implements!(DdabaVariant: Copy + Debug + Default + Eq + Hash);
    let _ = |(DdabaVariant::InsertEvict | DdabaVariant::EvictInsert): DdabaVariant| ();

    implements!(Dew<Own>: Clone + Debug + FixedWindow);
    let _: fn(Own, NonZeroUsize) -> Dew<Own> = Dew::<Own>::new;
    let _: fn(Own, NonZeroUsize, DewVariant) -> Dew<Own> = Dew::<Own>::with_variant;
    let _: fn(&mut Dew<Own>) -> Result<(), TryReserveError> = Dew::<Own>::try_reserve;
    let _: fn(&Dew<Own>) -> usize = Dew::<Own>::allocated_bytes;

    implements!(DewVariant: Copy + Debug + Default + Eq + Hash);
    let _ = |(DewVariant::Variant1 | DewVariant::Variant2): DewVariant| ();

    implements!(Exponentiation<Own>: Clone + Debug);
    let _: fn(Own, &Chain) -> Exponentiation<Own> = Exponentiation::<Own>::new;
    let _: fn(&mut Exponentiation<Own>, &[i64], &mut Vec<i64>) = Exponentiation::<Own>::push;
    let _: fn(&mut Exponentiation<Own>, &[i64], &mut Vec<Vec<i64>>) =
        Exponentiation::<Own>::push_many;
    let _: fn(&mut Exponentiation<Own>) = Exponentiation::<Own>::reset;
    let _: fn(&Exponentiation<Own>) -> usize = Exponentiation::<Own>::allocated_bytes;

    implements!(Naive<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> Naive<Own> = Naive::<Own>::new;

    let _: fn(&Own, &[i64], i64) -> i64 = naive_apply;
    let _: fn(&Own, Option<&i64>, &mut [i64]) = prefix_scan;
    let _: fn(&Own, Vec<&'static i64>) -> Option<i64> = reduce;
    let _: fn(&Own, Option<&i64>, &mut [i64]) = suffix_scan;

    implements!(Slices<Own>: Copy + Debug + Default + Columns + ApplyColumns);
    let _: fn(_) -> Slices<Own> = Slices;

    implements!(SlickDeque<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> SlickDeque<Own> = SlickDeque::<Own>::new;
    let _: fn(&SlickDeque<Own>, usize) -> Option<i64> = SlickDeque::<Own>::query_newest;

    implements!(Sliding<TwoStacks<Own>>: Clone + Debug + FixedWindow);
    let _: fn(TwoStacks<Own>, NonZeroUsize) -> Sliding<TwoStacks<Own>> =
        Sliding::<TwoStacks<Own>>::new;

    implements!(PrefixDifference<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> PrefixDifference<Own> = PrefixDifference::<Own>::new;
    let _: fn(&PrefixDifference<Own>, usize) -> Option<i64> = PrefixDifference::<Own>::query_newest;

    implements!(SubtractOnEvict<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> SubtractOnEvict<Own> = SubtractOnEvict::<Own>::new;

    implements!(OutOfOrder<i64>: Copy + Eq + Error);
    let _: fn(_) -> (i64, i64) = |OutOfOrder { time, latest, .. }: OutOfOrder<i64>| (time, latest);

    implements!(TimeWindow<TwoStacks<Own>, i64>: Clone + Debug);
    let _: fn(TwoStacks<Own>, u64) -> TimeWindow<TwoStacks<Own>, i64> =
        TimeWindow::<TwoStacks<Own>, i64>::new;
    let _: fn(&mut TimeWindow<TwoStacks<Own>, i64>, i64, i64) -> Result<i64, OutOfOrder<i64>> =
        TimeWindow::<TwoStacks<Own>, i64>::push;
    let _: fn(&mut TimeWindow<TwoStacks<Own>, i64>, i64) -> Result<(), OutOfOrder<i64>> =
        TimeWindow::<TwoStacks<Own>, i64>::advance;
    let _: fn(&TimeWindow<TwoStacks<Own>, i64>) -> Option<i64> =
        TimeWindow::<TwoStacks<Own>, i64>::query;
    let _: fn(&TimeWindow<TwoStacks<Own>, i64>) -> &TwoStacks<Own> =
        TimeWindow::<TwoStacks<Own>, i64>::aggregator;

    implements!(FixedTwoStacks<Own>: Clone + FixedWindow + Debug);
    let _: fn(Own, NonZeroUsize) -> FixedTwoStacks<Own> = FixedTwoStacks::<Own>::new;
    let _: fn(Own, NonZeroUsize, TwoStacksVariant) -> FixedTwoStacks<Own> =
        FixedTwoStacks::<Own>::with_variant;

    implements!(TwoStacks<Own>: Clone + Debug + Aggregator);
    let _: fn(Own) -> TwoStacks<Own> = TwoStacks::<Own>::new;
    let _: fn(&TwoStacks<Own>) -> &Own = TwoStacks::<Own>::recurrence;
    let _: fn(&mut TwoStacks<Own>) = TwoStacks::<Own>::clear;
    let _: fn(&TwoStacks<Own>) -> usize = TwoStacks::<Own>::allocated_bytes;

    implements!(TwoStacksVariant: Copy + Debug + Default + Eq + Hash);
    let _ = |(TwoStacksVariant::CombinedInsertEvict
             | TwoStacksVariant::InsertEvict
             | TwoStacksVariant::EvictInsert
             | TwoStacksVariant::Variant3
             | TwoStacksVariant::Variant4): TwoStacksVariant| ();
}

fn recurrences() {
    implements!(Clamp: Copy + Debug);

    implements!(Clamped: Copy + Debug + Default);
    let _ = Clamped;
    is_recurrence::<Clamped, (f64, f64, f64), Clamp, f64>();

    implements!(Covariance: Copy + Debug + Default);
    let _ = Covariance;
    is_recurrence::<Covariance, (f64, f64), JointSpread, JointSpread>();

    implements!(JointSpread: Copy + Debug + Default + PartialEq);
    let _: fn(&JointSpread) -> f64 = JointSpread::count;
    let _: fn(&JointSpread) -> (f64, f64) = JointSpread::means;
    let _: fn(&JointSpread) -> (f64, f64) = JointSpread::squares;
    let _: fn(&JointSpread) -> f64 = JointSpread::products;

    implements!(Decay: Copy + Debug + Default);
    let _ = Decay;
    is_recurrence::<Decay, (Option<f64>, Moment), Decayed, Option<Decayed>>();

    implements!(Decayed: Copy + Debug);
    let _: fn(&Decayed) -> Option<f64> = Decayed::sum;
    let _: fn(&Decayed) -> Option<f64> = Decayed::mean;

    implements!(Moment: Copy + Debug);
    let _: fn(f64, f64) -> Option<Moment> = Moment::new;
    let _: fn(i64, f64) -> Option<Moment> = Moment::of_integer;

    implements!(Aged<WeightedMean>: Copy + Debug);
    let _: fn(&Aged<WeightedMean>) -> Option<&WeightedMean> = Aged::<WeightedMean>::values;

    implements!(Ageing<WeightedMean>: Copy + Debug + Default);
    is_recurrence::<
        Ageing<WeightedMean>,
        (Option<f64>, f64),
        Aged<WeightedMean>,
        Option<Aged<WeightedMean>>,
    >();

    implements!(Smoothed: Copy + Debug);

    implements!(Smoothing: Copy + Debug + Default);
    let _ = Smoothing;
    is_recurrence::<Smoothing, (f64, f64), Smoothed, Option<f64>>();

    implements!(WeightedMean: Copy + Debug + Weighted);
    let _: fn(&WeightedMean) -> f64 = WeightedMean::mean;

    implements!(WeightedSpread: Copy + Debug + Weighted);
    let _: fn(&WeightedSpread) -> Option<f64> = WeightedSpread::variance;

    implements!(Drawdown: Copy + Debug + Eq);
    let _ = |(Drawdown::Absolute | Drawdown::Relative): Drawdown| ();
    is_recurrence::<Drawdown, f64, Falls, Option<Falls>>();

    implements!(Extreme: Copy + Debug + Eq + Merge<f64> + Merge<Wide>);
    let _ = |(Extreme::Greatest | Extreme::Least): Extreme| ();
    let _: fn(Extreme) -> Updating<Merging<Times, Wide>, Extreme> = Extreme::scaled;
    let _: fn(Extreme) -> Accumulated<Merging<Plus, f64>, Extreme> = Extreme::of_prefix_sums;

    implements!(Falls: Copy + Debug);
    let _: fn(&Falls) -> f64 = Falls::largest;

    implements!(Floor: Copy + Debug);

    implements!(Floored: Copy + Debug + Default);
    let _ = Floored;
    is_recurrence::<Floored, f64, Floor, f64>();

    implements!(Highest: Copy + Debug + Default + Merge<f64> + Merge<Floor>);
    let _ = Highest;

    let _: Accumulated<Floored, Highest> = MAX_SUBARRAY;

    implements!(ContinuedFraction: Copy + Debug + Default);
    let _ = ContinuedFraction;
    is_recurrence::<ContinuedFraction, f64, Fraction, f64>();

    implements!(Fraction: Copy + Debug);

    implements!(LinearFractional: Copy + Debug + Default);
    let _ = LinearFractional;
    is_recurrence::<LinearFractional, [f64; 4], Fraction, f64>();

    implements!(Gaussian<i64, i64>: Copy + Debug + Default + PartialEq);
    let _: fn(_) -> (i64, i64) = |Gaussian { mean, variance }: Gaussian<i64, i64>| (mean, variance);

    implements!(Kalman: Copy + Debug + Default);
    let _ = Kalman;
    is_recurrence::<Kalman, KalmanRow, KalmanStep, Gaussian>();

    implements!(KalmanRow: Copy + Debug + PartialEq);
    let _: fn(_) -> (Option<f64>, f64, f64, f64, f64) =
        |KalmanRow {
             y,
             process_var,
             noise_var,
             transition,
             observation,
         }: KalmanRow| (y, process_var, noise_var, transition, observation);

    implements!(KalmanStep: Copy + Debug);

    implements!(Affine: Copy + Debug);

    implements!(Linear: Copy + Debug + Default);
    let _ = Linear;
    is_recurrence::<Linear, (f64, f64), Affine, Wide>();

    let _: Merging<Times, Wide> = PRODUCT;

    implements!(Plus: Copy + Debug + Default + Merge<i64>);
    let _ = Plus;

    implements!(Times: Copy + Debug + Default + Merge<i64>);
    let _ = Times;

    implements!(HiddenMarkov: Copy + Debug + Default);
    let _ = HiddenMarkov;
    is_recurrence::<HiddenMarkov, (Option<DVector<f64>>, DMatrix<f64>), DMatrix<Wide>, DVector<f64>>(
    );

    implements!(MatrixProduct: Copy + Debug + Default);
    let _ = MatrixProduct;
    is_recurrence::<MatrixProduct, DMatrix<Wide>, DMatrix<Wide>, DMatrix<Wide>>();

    implements!(VectorKalman: Copy + Debug + Default);
    let _ = VectorKalman;
    is_recurrence::<
        VectorKalman,
        VectorKalmanStep,
        VectorKalmanStep,
        Gaussian<DVector<f64>, DMatrix<f64>>,
    >();

    implements!(VectorKalmanStep: Clone + Debug);
    let _: fn(DMatrix<f64>, DMatrix<f64>) -> VectorKalmanStep = VectorKalmanStep::predicting;
    let _: fn(
        VectorKalmanStep,
        &DVector<f64>,
        &DMatrix<f64>,
        &DMatrix<f64>,
    ) -> Option<VectorKalmanStep> = VectorKalmanStep::observing;

    implements!(Moments: Copy + Debug + Default);
    let _ = Moments;
    is_recurrence::<Moments, f64, Shape, Option<Shape>>();

    implements!(Shape: Copy + Debug);
    let _: fn(&Shape) -> Option<f64> = Shape::skewness;
    let _: fn(&Shape) -> Option<f64> = Shape::kurtosis;

    implements!(RunLengths: Copy + Debug + Default);
    let _ = RunLengths;
    is_recurrence::<RunLengths, bool, Runs, Runs>();

    implements!(Runs: Copy + Debug + Default + Eq);
    let _: fn(&Runs) -> u64 = Runs::last;
    let _: fn(&Runs) -> u64 = Runs::longest;

    implements!(StateMachine: Copy + Debug + Default);
    let _ = StateMachine;
    is_recurrence::<StateMachine, Successors, Successors, usize>();

    implements!(Successors: Clone + Debug + FromIterator<usize>);
    let _: fn(&Successors) -> usize = Successors::states;

    implements!(CompensatedSum: Copy + Debug + Default);
    let _ = CompensatedSum;
    is_recurrence::<CompensatedSum, f64, (Total, f64), Total>();

    implements!(Sum: Copy + Debug + Default);
    let _ = Sum;
    is_recurrence::<Sum, f64, Total, Total>();

    implements!(Total: Copy + Debug + Default + PartialEq);
    let _: fn(&Total) -> f64 = Total::sum;
    let _: fn(&Total) -> f64 = Total::count;

    implements!(Spread: Copy + Debug + Default + PartialEq);
    let _: fn(&Spread) -> f64 = Spread::count;
    let _: fn(&Spread) -> f64 = Spread::squares;

    implements!(Variance: Copy + Debug + Default);
    let _ = Variance;
    is_recurrence::<Variance, f64, Spread, Spread>();

    implements!(Wide: Add + Neg + Sub + Mul + Div + AddAssign + MulAssign + PartialEq + PartialOrd + Zero + One + Copy + Debug + Default + From<f64>);
    let _: Wide = Wide::ZERO;
    let _: Wide = Wide::ONE;
}

#[cfg(feature = "distributed")]
fn distributed() {
    use datafusion::execution::{TaskContext, runtime_env::RuntimeEnv};
    use datafusion_proto::physical_plan::PhysicalExtensionCodec;
    use std::{net::SocketAddr, sync::Arc};

    implements!(Token: Clone + Debug);
    let _: fn(&str) -> Result<Token> = Token::new;

    let _: &str = VERSION;

    implements!(Cluster: Clone + Debug);
    let _: fn(Vec<String>) -> Result<Cluster> = Cluster::new;
    let _: fn(Cluster, Token) -> Cluster = Cluster::with_token;
    let _ =
        async |cluster: Cluster, ctx: &SessionContext| -> Result<()> { cluster.connect(ctx).await };

    implements!(Codec: Clone + Debug + Default + PhysicalExtensionCodec);
    let _: fn(Arc<TaskContext>) -> Codec = Codec::new;

    implements!(Listening: Debug);
    let _: fn(&Listening) -> SocketAddr = Listening::address;
    let _: fn(Listening) -> Result<()> = Listening::wait;

    implements!(Worker: Clone + Default + Debug);
    let _: fn() -> Worker = Worker::new;
    let _: fn(Worker, Token) -> Worker = Worker::with_token;
    let _: fn(Worker, NonZeroUsize) -> Worker = Worker::with_threads;
    let _: fn(Worker, Arc<RuntimeEnv>) -> Worker = Worker::with_runtime_env;
    let _: fn(Worker, Function) -> Worker = Worker::with_function;
    let _: fn(Worker, fn(SessionStateBuilder) -> SessionStateBuilder) -> Worker =
        Worker::with_session;
    let _: fn(&Worker, SocketAddr) -> Result<()> = Worker::check_address;
    let _: fn(Worker, &str) -> Result<Listening> = Worker::listen;
}

fn functions() {
    implements!((f64, i64, bool, String, Option<f64>, Option<i64>): Arguments + Returned);
    implements!(f64: Arguments + Returned);

    implements!(Function: Clone + Debug + Eq + Hash);
    let _: fn(&Function) -> &str = Function::name;
    let _: fn(&Function) -> WindowUDF = Function::window_udf;
    let _: fn(&Function) -> Option<AggregateUDF> = Function::aggregate_udf;
    let _: fn(&Function, &SessionContext) = Function::register;
    let _: fn(&Function, Vec<Expr>) -> Expr = Function::call;
    let _: fn(&str, &[&str], Own, i64) -> Result<Function> = Function::new;
    let _: fn(&str, &[&str], Own, i64, fn(&i64) -> i64) -> Result<Function> = Function::with_finish;

    implements!(Algorithm: Copy + Debug + Default + Eq + Display);
    let _ = |value: Algorithm| {
        matches!(
            value,
            Algorithm::Auto
                | Algorithm::Exponentiation
                | Algorithm::TwoStacks
                | Algorithm::Dew
                | Algorithm::Daba
                | Algorithm::DabaLite
                | Algorithm::SlickDeque
                | Algorithm::Naive
        )
    };

    implements!(Settings: Copy + Debug + Eq + Default + ConfigExtension + ExtensionOptions);
    let _: fn(_) -> (bool, Algorithm, ChainMethod, bool, bool) =
        |Settings {
             enabled,
             algorithm,
             chain,
             keep_source_order,
             shuffle,
             ..
         }: Settings| (enabled, algorithm, chain, keep_source_order, shuffle);

    let _: fn(Expr) -> Expr = kurtosis;
    let _: fn(Expr) -> Expr = skewness;
    let _: fn(Expr, Expr) -> Expr = weighted_avg;
    let _: fn(Expr, Expr, Expr) -> Expr = clamped_sum;
    let _: fn(Expr, Option<Expr>) -> Expr = cusum;
    let _: fn(Expr, Expr) -> Expr = segmented_sum;
    let _: fn(Expr) -> Expr = distinct_values;
    let _: fn(Expr) -> Expr = histogram;
    let _: fn(Expr, Expr, Expr) -> Expr = decayed_avg;
    let _: fn(Expr, Expr, Expr) -> Expr = decayed_sum;
    let _: fn(Expr, Expr) -> Expr = ewm_stddev;
    let _: fn(Expr, Expr) -> Expr = ewm_var;
    let _: fn(Expr, Expr, Option<Expr>) -> Expr = ewma;
    let _: fn(Expr) -> Expr = fill_forward;
    let _: fn(Expr, Expr, Option<Expr>) -> Expr = fill_forward_scaled;
    let _: fn(Expr) -> Expr = continued_fraction;
    let _: fn(Expr, Expr, Expr, Expr, Expr) -> Expr = linear_fractional;
    let _: fn(Expr, Expr, Expr, Expr, Expr, Option<[Expr; 2]>) -> Expr = kalman_filter;
    let _: fn(Expr, Expr, Option<Expr>) -> Expr = linear_recurrence;
    let _: fn(Expr) -> Expr = product;
    let _: fn(Expr, Expr) -> Expr = scaled_lag;
    let _: fn(Expr, Expr, Expr) -> Expr = hmm_filter;
    let _: fn(Expr) -> Expr = matrix_product;
    let _: fn(Expr) -> Expr = max_drawdown;
    let _: fn(Expr) -> Expr = max_drawdown_ratio;
    let _: fn(Expr) -> Expr = max_prefix_sum;
    let _: fn(Expr) -> Expr = max_subarray_sum;
    let _: fn(Expr) -> Expr = min_prefix_sum;
    let _: fn(Expr, Expr) -> Expr = scaled_max;
    let _: fn(Expr, Expr) -> Expr = scaled_min;
    let _: fn(Expr) -> Expr = longest_run;
    let _: fn(Expr) -> Expr = run_length;
    let _: fn(Expr, Expr) -> Expr = state_machine;
    let _: fn(Expr, Expr) -> Expr = arg_max;
    let _: fn(Expr, Expr) -> Expr = arg_max_all;
    let _: fn(Expr, Expr) -> Expr = arg_max_last;
    let _: fn(Expr, Expr) -> Expr = arg_min;
    let _: fn(Expr, Expr) -> Expr = arg_min_all;
    let _: fn(Expr, Expr) -> Expr = arg_min_last;
    let _: fn(Expr) -> Expr = max_count;
    let _: fn(Expr) -> Expr = min_count;
    let _: fn() -> Vec<Function> = all;
}

fn root() {
    implements!(&Own: windrow::Recurrence);
    let _: fn(
        (windrow::Algorithm, windrow::Function, windrow::Settings),
    ) -> (Algorithm, Function, Settings) = |same| same;
    let _: fn(SessionStateBuilder) -> SessionStateBuilder = SessionStateBuilderExt::with_windrow;
    implements!(WindrowExec: Clone + Debug + DisplayAs + ExecutionPlan);

    let _: fn() -> SessionContext = context;
    let _: fn(&SessionContext) -> Result<()> = register;
}
