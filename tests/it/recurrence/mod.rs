//! Recurrences written in SQL.

mod compiled;
mod embedding;
mod fuzz;
mod law;
mod limits;
mod operations;
mod steps;
pub mod table;
mod terms;
