//! Stops a thread that is reading files when the statement that needs them is dropped.

use std::io::{self, Read};
use std::sync::{Arc, Weak};

/// Tells a reading thread whether its statement has been cancelled.
#[derive(Clone)]
pub struct Cancellation(Weak<()>);

impl Cancellation {
    /// A cancellation that happens when the returned guard is dropped.
    pub fn on_drop() -> (Self, Arc<()>) {
        let guard = Arc::new(());
        (Self(Arc::downgrade(&guard)), guard)
    }

    /// Fails after the cancellation.
    pub fn check(&self) -> io::Result<()> {
        match self.0.strong_count() {
            0 => Err(io::Error::other("cancelled")),
            _ => Ok(()),
        }
    }

    /// Wraps `reader` so that it fails after the cancellation.
    pub fn reader<R: Read>(&self, reader: R) -> CancellableReader<R> {
        CancellableReader(reader, self.clone())
    }
}

pub struct CancellableReader<R>(R, Cancellation);

impl<R: Read> Read for CancellableReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check()?;
        self.0.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_stops_when_the_guard_is_dropped() {
        let (cancellation, guard) = Cancellation::on_drop();
        let mut reader = cancellation.reader(io::repeat(1));
        assert_eq!(reader.read(&mut [0; 4]).unwrap(), 4);
        drop(guard);
        assert!(reader.read(&mut [0; 4]).is_err());
    }
}
