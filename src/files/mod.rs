//! Files as tables: `SELECT * FROM 'prices.csv'`, with the encoding, delimiter, header and types detected.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("prices.csv").display().to_string();
//! std::fs::write(&path, "day;price\n13.02.2024;1,5\n14.02.2024;2,5\n")?;
//!
//! let ctx = windrow::context();
//! windrow::files::register(&ctx, |note| eprintln!("Note: {note}"))?;
//! let sql = format!("SELECT avg(price) OVER (ORDER BY day ROWS 1 PRECEDING) FROM '{path}'");
//! assert_eq!(ctx.sql(&sql).await?.count().await?, 2);
//! # Ok(())
//! # }
//! ```
//!
//! `docs/files.md` says what is detected, and lists the options of `read_csv`. `docs/feeds.md` is about `follow`.

mod cancel;
mod cells;
mod column_names;
#[doc(hidden)]
pub mod conventions;
mod csv;
mod follow;
mod held_values;
mod input_file;
mod json;
mod listing_table;
mod opener;
mod patterns;
mod reference;
mod relation_planners;
mod retyping;
mod rewrite;
mod session;
#[cfg(test)]
mod tests;
mod text;
mod text_tables;
mod workbook;

use crate::syntax;

pub(crate) use follow::reads_feed;
pub(crate) use session::is_registered;
pub use session::{end_feeds, plan, register};
