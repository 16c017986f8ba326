//! The window language. Its single cases are in `tests/slt/language*.slt`.

mod calendar;
mod entry_points;
mod irregular_frames;
mod oracles;
