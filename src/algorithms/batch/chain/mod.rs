//! Addition chains: plans that build a long frame by joining shorter ones.

mod binary;
mod brauer;
mod builder;
mod method;
mod optimal;
mod plan;
mod several;
#[cfg(test)]
mod tests;
mod thurber;

pub use binary::BinaryVariant;
pub use method::ChainMethod;
pub use plan::{Chain, ChainError, Join};
