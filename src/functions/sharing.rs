//! Work that several calls on the same arguments do once.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::functions_aggregate::{average, stddev, variance};
use datafusion::logical_expr::WindowFunctionDefinition;

use super::Lowered;
use crate::algorithms::Chain;
use crate::frames::FrameShape;
use crate::kernels::shared_moments::{MomentCall, SharedMoments};
use crate::kernels::simd::LONGEST_AUTO_CHAIN;
use crate::kernels::{Algorithm, Call, Kernel, OneChain, SharedKernel};
use crate::recurrences::Dispersion;

/// One call in a window.
pub(crate) struct WindowCall<'a> {
    pub function: &'a Lowered,
    pub call: Call,
    pub kernel: Arc<dyn Kernel>,
    /// Equal for calls with the same arguments and filter.
    pub input: usize,
    /// Equal for calls over the same frame.
    pub frame: usize,
}

/// Calls, by their places in the window, and what computes them.
pub(crate) type SharedGroup = (Vec<usize>, Box<dyn SharedKernel>);

/// The groups of two or more calls that can share their work.
pub(crate) fn share(members: &[WindowCall]) -> Vec<SharedGroup> {
    let mut groups: Vec<SharedGroup> = Vec::new();
    // The last can begin no group.
    for (place, first) in members
        .iter()
        .enumerate()
        .take(members.len().saturating_sub(1))
    {
        let free = |other: &usize| groups.iter().all(|(places, _)| !places.contains(other));
        let later = (place..members.len())
            .filter(free)
            .filter(|&other| members[other].input == first.input);
        let group =
            |alike: &dyn Fn(&WindowCall) -> bool,
             make: fn(&[&WindowCall]) -> Option<Box<dyn SharedKernel>>| {
                let places: Vec<_> = later
                    .clone()
                    .filter(|&other| alike(&members[other]))
                    .collect();
                let members: Vec<_> = places.iter().map(|&place| &members[place]).collect();
                let shared = (places.len() > 1 && places[0] == place).then(|| make(&members))??;
                Some((places, shared))
            };
        let same_function = |other: &WindowCall| {
            let Lowered {
                function,
                distinct,
                ignore_nulls,
                ..
            } = other.function;
            (function, *distinct, *ignore_nulls)
                == (
                    &first.function.function,
                    first.call.distinct,
                    first.call.ignore_nulls,
                )
        };
        let found = group(
            &|other| other.kernel.properties().shares_chain && same_function(other),
            along_one_chain,
        )
        .or_else(|| {
            group(
                &|other| other.frame == first.frame && moment(other).is_some(),
                from_one_state,
            )
        });
        groups.extend(found);
    }
    groups
}

fn along_one_chain(members: &[&WindowCall]) -> Option<Box<dyn SharedKernel>> {
    let lengths = members.iter().map(|member| match member.call.shape {
        FrameShape::Fixed { length, .. } => Some(length),
        _ => None,
    });
    let chain = Chain::for_lengths(
        &lengths.collect::<Option<Vec<_>>>()?,
        members[0].call.settings.chain,
    )
    .ok()?;
    Some(Box::new(OneChain {
        kernel: Arc::clone(&members[0].kernel),
        chain,
    }))
}

fn moment(member: &WindowCall) -> Option<MomentCall> {
    let (WindowFunctionDefinition::AggregateUDF(udf), call) =
        (&member.function.function, &member.call)
    else {
        return None;
    };
    let spread = |sample, root| Some(Dispersion::new(sample, root));
    let known = [
        (average::avg_udaf(), None),
        (variance::var_pop_udaf(), spread(false, false)),
        (variance::var_samp_udaf(), spread(true, false)),
        (stddev::stddev_pop_udaf(), spread(false, true)),
        (stddev::stddev_udaf(), spread(true, true)),
    ];
    let (_, moment) = known.into_iter().find(|(known, _)| known == udf)?;
    let by_two_stacks = match (call.settings.algorithm, call.shape) {
        (Algorithm::Auto, FrameShape::Fixed { length, .. }) => length > LONGEST_AUTO_CHAIN,
        (
            Algorithm::Auto | Algorithm::TwoStacks,
            FrameShape::Fixed { .. } | FrameShape::Sliding,
        ) => true,
        _ => false,
    };
    (by_two_stacks && !call.distinct && call.types == [DataType::Float64]).then_some(moment)
}

fn from_one_state(members: &[&WindowCall]) -> Option<Box<dyn SharedKernel>> {
    let each = members
        .iter()
        .map(|member| Some((moment(member)?, Arc::clone(&member.kernel))));
    let calls = each.collect::<Option<Vec<_>>>()?;
    if calls.iter().all(|(moment, _)| moment.is_none()) {
        return None;
    }
    Some(Box::new(SharedMoments::new(calls, &members[0].call).ok()?))
}
