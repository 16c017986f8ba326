//! The bytes of one file of text, which can be read more than once.

use std::io::{self, Cursor, Read};
use std::sync::Arc;

use crate::files::input_file::InputFile;

#[derive(Clone, Debug)]
pub enum TextSource {
    File(InputFile),
    /// A name to show, and the bytes.
    Memory(String, Arc<[u8]>),
}

impl TextSource {
    /// The name to show in messages.
    pub fn name(&self) -> &str {
        match self {
            Self::File(file) => &file.name,
            Self::Memory(name, _) => name,
        }
    }

    /// The bytes, decompressed.
    pub fn read(&self) -> io::Result<Box<dyn Read + Send>> {
        match self {
            Self::File(file) => file.open(),
            Self::Memory(..) => self.read_from(0),
        }
    }

    /// The length in bytes, or `None` if the source cannot seek, as when it is compressed.
    pub fn seekable_length(&self) -> Option<u64> {
        match self {
            Self::File(file) => (!file.compression().ok()?.is_compressed()).then_some(file.size),
            Self::Memory(_, bytes) => Some(bytes.len() as u64),
        }
    }

    pub fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send>> {
        fn at(
            mut reader: impl Read + io::Seek + Send + 'static,
            offset: u64,
        ) -> io::Result<Box<dyn Read + Send>> {
            reader.seek(io::SeekFrom::Start(offset))?;
            Ok(Box::new(reader))
        }
        match self {
            Self::File(file) => at(std::fs::File::open(&file.path)?, offset),
            Self::Memory(_, bytes) => at(Cursor::new(Arc::clone(bytes)), offset),
        }
    }
}
