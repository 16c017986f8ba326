//! The text of a feed that has arrived and has not yet been used.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use encoding_rs::{Decoder, Encoding, UTF_8};

use super::bytes::{FeedEvent, read_in_background};
use crate::files::cancel::Cancellation;
use crate::files::cells::ReadOptions;
use crate::files::conventions::expand_home;
use crate::files::text::{RawBlock, count_lines, line_offset};

/// A backlog is taken in about so many bytes at a time.
const BLOCK: usize = 1 << 18;

/// Why no more text has been taken in.
#[derive(Clone, Copy, PartialEq)]
pub enum FeedPause {
    Waiting,
    Rotated,
    Truncated,
    Closed,
}

pub struct FeedText {
    events: Receiver<io::Result<FeedEvent>>,
    /// Stops the reading thread when it is dropped.
    _reading: Arc<()>,
    given_encoding: Option<&'static Encoding>,
    /// `None` until the first bytes have shown whether there is a byte-order mark; then the decoder, unless the text is UTF-8.
    decoder: Option<Option<Decoder>>,
    undecoded: Vec<u8>,
    /// In UTF-8, starting on `line`.
    pub pending: Vec<u8>,
    line: u64,
    pub pause: FeedPause,
    /// The lines above the first row. A new file may start with them again.
    preamble: Vec<Vec<u8>>,
    is_at_top: bool,
}

impl FeedText {
    pub fn open(options: &ReadOptions) -> io::Result<Self> {
        let (stop, reading) = Cancellation::on_drop();
        Ok(Self {
            events: read_in_background(expand_home(&options.pattern), stop)?,
            _reading: reading,
            given_encoding: options.encoding,
            decoder: None,
            undecoded: Vec::new(),
            pending: Vec::new(),
            line: 1,
            pause: FeedPause::Waiting,
            preamble: Vec::new(),
            is_at_top: false,
        })
    }

    /// Waits up to `patience` for text, and takes in what else is there. Returns whether anything happened.
    pub fn receive(&mut self, mut patience: Duration) -> io::Result<bool> {
        let (known, mut any) = (self.pending.len(), self.pause != FeedPause::Waiting);
        while self.pause == FeedPause::Waiting && self.pending.len() - known < BLOCK.max(known) {
            match self.events.recv_timeout(patience) {
                Ok(event) => match event? {
                    FeedEvent::Bytes(bytes) => self.decode(&bytes),
                    FeedEvent::Rotated => self.pause = FeedPause::Rotated,
                    FeedEvent::Truncated => self.pause = FeedPause::Truncated,
                },
                Err(RecvTimeoutError::Disconnected) => self.pause = FeedPause::Closed,
                Err(RecvTimeoutError::Timeout) => break,
            }
            (patience, any) = (Duration::ZERO, true);
        }
        Ok(any)
    }

    fn decode(&mut self, bytes: &[u8]) {
        let start;
        let mut bytes = bytes;
        if self.decoder.is_none() {
            self.undecoded.extend_from_slice(bytes);
            if matches!(self.undecoded[..], [0xef] | [0xef, 0xbb] | [0xfe | 0xff]) {
                return;
            }
            start = std::mem::take(&mut self.undecoded);
            let (encoding, mark) =
                Encoding::for_bom(&start).unwrap_or((self.given_encoding.unwrap_or(UTF_8), 0));
            self.decoder =
                Some((encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling()));
            bytes = &start[mark..];
        }
        match &mut self.decoder {
            Some(Some(decoder)) => {
                let mut text = String::with_capacity(3 * bytes.len() + 16);
                let _ = decoder.decode_to_string(bytes, &mut text, false);
                self.pending.extend_from_slice(text.as_bytes());
            }
            _ => self.pending.extend_from_slice(bytes),
        }
    }

    /// Whether a last line without an end is whole, since nothing can be added to it.
    pub fn has_ended(&self) -> bool {
        matches!(self.pause, FeedPause::Rotated | FeedPause::Closed)
    }

    /// The length of the whole lines that are pending.
    pub fn whole_lines(&self) -> usize {
        let bytes = self.pending.strip_suffix(b"\r").unwrap_or(&self.pending);
        match self.has_ended() {
            true => self.pending.len(),
            false => memchr::memrchr2(b'\n', b'\r', bytes).map_or(0, |end| end + 1),
        }
    }

    pub fn take(&mut self, length: usize) -> RawBlock {
        let rest = self.pending.split_off(length);
        let (bytes, line) = (std::mem::replace(&mut self.pending, rest), self.line);
        self.line += count_lines(&bytes);
        let is_last = self.has_ended();
        RawBlock {
            bytes,
            line,
            is_last,
        }
    }

    /// Passes over the `length` bytes above the first row.
    pub fn take_preamble(&mut self, length: usize) {
        let above = self.take(length).bytes;
        let lines = above.split(|byte| b"\r\n".contains(byte));
        self.preamble = lines
            .map(|line| line.trim_ascii().to_vec())
            .chain([Vec::new()])
            .collect();
    }

    /// At the top of a new file, passes over the lines that stood above the first row of the first.
    pub fn skip_repeated_preamble(&mut self) {
        while self.is_at_top && self.whole_lines() > 0 {
            let length = line_offset(&self.pending, 2);
            self.is_at_top = self
                .preamble
                .iter()
                .any(|line| line == self.pending[..length].trim_ascii());
            if self.is_at_top {
                self.take(length);
            }
        }
    }

    /// Goes on with a new file, after a rotation or a truncation.
    pub fn restart(&mut self) {
        self.pending.clear();
        (self.line, self.decoder) = (1, None);
        (self.pause, self.is_at_top) = (FeedPause::Waiting, !self.preamble.is_empty());
    }
}
