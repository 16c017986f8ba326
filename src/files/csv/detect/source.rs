//! The bytes of one file, as detection reads them.

use std::io::{self, Read};

/// Bytes that can be read more than once.
pub trait ByteSource: Sync {
    /// The name to show in messages.
    fn name(&self) -> &str;

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>>;

    /// The length in bytes, or `None` if the source cannot seek, as when it is compressed.
    fn seekable_length(&self) -> Option<u64>;

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>>;
}
