//! Ways to run a [`Recurrence`](crate::Recurrence) over every frame of a stream or a slice.
