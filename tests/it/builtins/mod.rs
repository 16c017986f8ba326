//! DataFusion's own functions, and those of Windrow that take any type.

mod calls;
mod differential;
mod distinct;
mod exact;
mod long;
mod tables;
mod whole;
