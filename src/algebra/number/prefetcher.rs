//! Fetching values from memory while a loop works on others.

/// Asks for a few more bytes at each turn of a loop. It may run past the end of its values.
pub(crate) struct Prefetcher {
    next: *const i8,
    step: usize,
    #[cfg(target_arch = "x86_64")]
    sse: Option<pulp::core_arch::x86::Sse>,
}

impl Prefetcher {
    /// `step` is in bytes.
    #[inline(always)]
    pub fn new<T>(values: &[T], step: usize) -> Self {
        Self {
            next: values.as_ptr().cast(),
            step,
            #[cfg(target_arch = "x86_64")]
            sse: pulp::core_arch::x86::Sse::try_new(),
        }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = self.sse {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(self.next);
        }
        self.next = self.next.wrapping_add(self.step);
    }
}
