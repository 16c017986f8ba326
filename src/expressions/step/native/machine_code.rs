//! A step's terms, and the loops that have been compiled from them so far.

use std::fmt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::variant::{CompiledLoop, LoopFn, Variant};
use crate::expressions::step::term::{Term, TermNode};

/// Compiling takes about as long as interpreting this many steps.
const STEPS_BEFORE_COMPILING: usize = 20_000;

/// A step with more terms would take too long to compile.
const MOST_TERMS: usize = 500;

pub(in crate::expressions::step) struct MachineCode {
    /// One for each field of the state.
    pub terms: Vec<Term>,
    /// The inputs that they read.
    pub(super) inputs: Vec<usize>,
    /// Whether they can make a NULL of values that are not.
    pub(super) makes_nulls: bool,
    can_compile: bool,
    steps: AtomicUsize,
    loops: Box<[[OnceLock<Option<CompiledLoop>>; 2]; 4]>,
}

impl fmt::Debug for MachineCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.terms.fmt(f)
    }
}

impl MachineCode {
    pub fn new(terms: Vec<Term>) -> Self {
        let (mut inputs, mut makes_nulls, mut count) = (Vec::new(), false, 0);
        for term in &terms {
            term.visit(&mut |term| {
                count += 1;
                match term.node {
                    TermNode::Input(input) if !inputs.contains(&input) => inputs.push(input),
                    TermNode::Constant(None) => makes_nulls = true,
                    _ => {}
                }
            });
        }
        let is_supported = cfg!(all(
            feature = "jit",
            target_endian = "little",
            any(target_arch = "x86_64", target_arch = "aarch64")
        ));
        Self {
            terms,
            inputs,
            makes_nulls,
            can_compile: is_supported && count <= MOST_TERMS,
            steps: AtomicUsize::new(0),
            loops: Default::default(),
        }
    }

    pub fn can_compile(&self) -> bool {
        self.can_compile
    }

    /// Counts steps that are about to run, and says whether compiling has become worth its time.
    pub fn is_due(&self, steps: impl IntoIterator<Item = usize>) -> bool {
        let is_due = |so_far| so_far >= STEPS_BEFORE_COMPILING;
        self.can_compile
            && (is_due(self.steps.load(Ordering::Relaxed)) || {
                let steps = steps.into_iter().sum::<usize>().min(STEPS_BEFORE_COMPILING);
                is_due(self.steps.fetch_add(steps, Ordering::Relaxed) + steps)
            })
    }

    /// `None` if it cannot be compiled, as where the system lets no program write code.
    pub(super) fn entry(&self, variant: Variant) -> Option<LoopFn> {
        let slot = &self.loops[variant.kind as usize][usize::from(variant.has_nulls)];
        #[cfg(feature = "jit")]
        let compile = || super::loops::compile(&self.terms, &self.inputs, variant);
        #[cfg(not(feature = "jit"))]
        let compile = || None;
        slot.get_or_init(compile).as_ref().map(|code| code.entry)
    }
}
