//! Work that several calls on the same arguments do once.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::{Call, Kernel, Lowered, Piece, builtins};
use crate::algorithms::Chain;
use crate::frames::Shape;

/// One call in a window.
pub(crate) struct Member<'a> {
    pub function: &'a Lowered,
    pub call: Call,
    pub kernel: Arc<dyn Kernel>,
    /// Equal for calls with the same arguments and filter.
    pub input: usize,
    /// Equal for calls over the same frame.
    pub frame: usize,
}

/// Computes several calls at once.
pub(crate) trait Shared: Debug + Send + Sync {
    /// The results of each call, given the piece that it would get alone.
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>>;

    /// What EXPLAIN shows for each call.
    fn describe(&self) -> String;
}

/// Calls, by their places in the window, and what computes them.
pub(crate) type Group = (Vec<usize>, Box<dyn Shared>);

/// The groups of two or more calls that can share their work.
pub(crate) fn share(members: &[Member]) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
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
        let group = |alike: &dyn Fn(&Member) -> bool,
                     make: fn(&[&Member]) -> Option<Box<dyn Shared>>| {
            let places: Vec<_> = later
                .clone()
                .filter(|&other| alike(&members[other]))
                .collect();
            let members: Vec<_> = places.iter().map(|&place| &members[place]).collect();
            let shared = (places.len() > 1 && places[0] == place).then(|| make(&members))??;
            Some((places, shared))
        };
        let same_function = |other: &Member| {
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
            &|other| other.kernel.shares_chain() && same_function(other),
            along_one_chain,
        )
        .or_else(|| {
            group(
                &|other| other.frame == first.frame && builtins::is_moment(other),
                builtins::moments,
            )
        });
        groups.extend(found);
    }
    groups
}

fn along_one_chain(members: &[&Member]) -> Option<Box<dyn Shared>> {
    let lengths = members.iter().map(|member| match member.call.shape {
        Shape::Fixed { length, .. } => Some(length),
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

#[derive(Debug)]
struct OneChain {
    kernel: Arc<dyn Kernel>,
    chain: Chain,
}

impl Shared for OneChain {
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        self.kernel.evaluate_along(&self.chain, pieces)
    }

    fn describe(&self) -> String {
        let lengths: Vec<_> = self.chain.lengths().collect();
        format!(
            "algorithm=exponentiation, chain={}, shared={lengths:?}",
            self.chain
        )
    }
}
