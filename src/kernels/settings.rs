//! The `windrow.*` settings.

use std::any::Any;
use std::fmt;

use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, config_err};

use crate::algorithms::ChainMethod;

/// The value of `windrow.algorithm`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The fastest for each frame and function.
    #[default]
    Auto,
    /// Vector exponentiation along an addition chain, for `ROWS` frames of fixed length.
    Exponentiation,
    /// Two Stacks: in blocks on `ROWS` frames, as one scan on unbounded ones.
    TwoStacks,
    /// The double-ended window, for `ROWS` frames of fixed length.
    Dew,
    /// The de-amortized banker's aggregator.
    Daba,
    /// DABA with less state.
    DabaLite,
    /// A deque of candidates, for functions that select one row.
    SlickDeque,
    /// Every frame composed from nothing, one row after another.
    Naive,
}

const ALGORITHMS: [(&str, Algorithm); 8] = [
    ("auto", Algorithm::Auto),
    ("exponentiation", Algorithm::Exponentiation),
    ("two_stacks", Algorithm::TwoStacks),
    ("dew", Algorithm::Dew),
    ("daba", Algorithm::Daba),
    ("daba_lite", Algorithm::DabaLite),
    ("slick_deque", Algorithm::SlickDeque),
    ("naive", Algorithm::Naive),
];

const CHAINS: [(&str, ChainMethod); 5] = [
    ("auto", ChainMethod::Auto),
    ("binary", ChainMethod::Binary),
    ("brauer", ChainMethod::Brauer),
    ("thurber", ChainMethod::Thurber),
    ("optimal", ChainMethod::Optimal),
];

const FLAGS: [(&str, bool); 2] = [("true", true), ("false", false)];

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_of(&ALGORITHMS, self))
    }
}

/// The settings under `windrow.`, which `SET` changes and `SHOW` lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// `false` leaves built-in aggregates to stock DataFusion.
    pub enabled: bool,
    /// How frames are composed.
    pub algorithm: Algorithm,
    /// How an exponentiation finds its addition chain.
    pub chain: ChainMethod,
    /// `true` makes a query without ORDER BY, and what it stores, follow the order of its source.
    pub keep_source_order: bool,
    /// `true` shuffles partitions by key and sorts them, as stock DataFusion does and as a cluster
    /// needs. `false` first looks whether they are in order already.
    pub shuffle: bool,
    /// `true` checks the order of a table in memory once, and `false` in every query. Turn it off if
    /// the memory of Arrow's arrays belongs to a library that may change it, such as NumPy.
    pub remember_order: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: true,
            algorithm: Algorithm::Auto,
            chain: ChainMethod::Auto,
            keep_source_order: false,
            shuffle: false,
            remember_order: true,
        }
    }
}

impl Settings {
    pub(crate) fn of(options: &ConfigOptions) -> Self {
        options.extensions.get().copied().unwrap_or_default()
    }
}

impl ConfigExtension for Settings {
    const PREFIX: &'static str = "windrow";
}

impl ExtensionOptions for Settings {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(*self)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "enabled" => self.enabled = parse(&FLAGS, key, value)?,
            "algorithm" => self.algorithm = parse(&ALGORITHMS, key, value)?,
            "chain" => self.chain = parse(&CHAINS, key, value)?,
            "keep_source_order" => self.keep_source_order = parse(&FLAGS, key, value)?,
            "shuffle" => self.shuffle = parse(&FLAGS, key, value)?,
            "remember_order" => self.remember_order = parse(&FLAGS, key, value)?,
            _ => {
                let known: Vec<_> = self.entries().into_iter().map(|entry| entry.key).collect();
                return config_err!(
                    "there is no setting windrow.{key}; there are {}",
                    known.join(", ")
                );
            }
        }
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        let entry = |key, value: &str, description| ConfigEntry {
            key: format!("{}.{key}", Self::PREFIX),
            value: Some(value.to_owned()),
            description,
        };
        vec![
            entry(
                "enabled",
                name_of(&FLAGS, &self.enabled),
                "Whether Windrow runs built-in aggregates over windows",
            ),
            entry(
                "algorithm",
                name_of(&ALGORITHMS, &self.algorithm),
                "How frames are composed",
            ),
            entry(
                "chain",
                name_of(&CHAINS, &self.chain),
                "How an exponentiation finds its addition chain",
            ),
            entry(
                "keep_source_order",
                name_of(&FLAGS, &self.keep_source_order),
                "Whether a query without ORDER BY follows the order of its source",
            ),
            entry(
                "shuffle",
                name_of(&FLAGS, &self.shuffle),
                "Whether partitions are always shuffled by key and sorted",
            ),
            entry(
                "remember_order",
                name_of(&FLAGS, &self.remember_order),
                "Whether the order of a table in memory is checked only once",
            ),
        ]
    }
}

fn name_of<T: PartialEq>(choices: &[(&'static str, T)], value: &T) -> &'static str {
    let choice = choices.iter().find(|(_, choice)| choice == value);
    choice.map_or("auto", |(name, _)| name)
}

fn parse<T: Copy>(choices: &[(&str, T)], key: &str, value: &str) -> Result<T> {
    match choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(value))
    {
        Some(&(_, choice)) => Ok(choice),
        None => {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            config_err!(
                "windrow.{key} cannot be '{value}'; choose from {}",
                names.join(", ")
            )
        }
    }
}
