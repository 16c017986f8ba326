//! The errors of reading text.

use std::{fmt, io};

/// Why text cannot be read. The numbers are lines, from 1.
#[derive(Debug)]
pub enum ReadError {
    NotUtf8(u64),
    Unclosed(u64),
    Other(String),
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotUtf8(line) => write!(
                f,
                "line {line} is not valid UTF-8; if the file is in a code page, name it with an option such as encoding => 'windows-1252'"
            ),
            Self::Unclosed(line) => write!(
                f,
                "line {line} opens a quote that is not closed; if quotes are plain text here, use read_csv(..., quote => '')"
            ),
            Self::Other(text) => f.write_str(text),
        }
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::Other(error.to_string())
    }
}
