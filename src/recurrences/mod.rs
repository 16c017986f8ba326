//! The gallery: ready-made recurrences, one file a family.
