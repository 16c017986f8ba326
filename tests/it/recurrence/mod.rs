//! Recurrences written in SQL.

mod embedding;
mod fuzz;
mod law;
mod limits;
mod operations;
mod steps;
mod table;
mod terms;
