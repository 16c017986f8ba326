//! The coordinator's list of workers.

use datafusion::common::{Result, config_datafusion_err, config_err};
use url::Url;

use super::access::Token;
use super::channel::Channels;

/// The workers that a session sends its queries to.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub(super) workers: Vec<Url>,
    pub(super) channels: Channels,
}

impl Cluster {
    /// The workers at these addresses, each `host:port`. They call each other by the same ones.
    ///
    /// # Errors
    ///
    /// If there is no address, or one is malformed or given twice.
    pub fn new(addresses: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut workers = Vec::new();
        for address in addresses {
            let address = address.as_ref().trim();
            let url = url_of(address).ok_or_else(|| {
                config_datafusion_err!("'{address}' is not a worker's address; write host:port")
            })?;
            if workers.contains(&url) {
                return config_err!("the worker {address} is listed twice");
            }
            workers.push(url);
        }
        if workers.is_empty() {
            return config_err!("a cluster needs at least one worker");
        }
        let channels = Channels::new(None);
        Ok(Self { workers, channels })
    }

    /// Sends this token with every call.
    #[must_use]
    pub fn with_token(mut self, token: Token) -> Self {
        self.channels = Channels::new(Some(token));
        self
    }

    pub(super) async fn greet(&self) -> Result<()> {
        self.channels.greet(&self.workers).await
    }
}

fn url_of(address: &str) -> Option<Url> {
    let address = address.strip_prefix("http://").unwrap_or(address);
    let address = address.strip_suffix('/').unwrap_or(address);
    let (_, port) = address.rsplit_once(':')?;
    let plain = port.parse::<u16>().is_ok() && !address.contains(['/', '@', '?', '#']);
    let url = Url::parse(&format!("http://{address}")).ok();
    url.filter(|_| plain)
}
