//! The bytes of a feed, as they arrive: from a pipe until it closes, or from a file for ever.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use crate::files::cancel::Cancellation;
use crate::files::input_file::STDIN;

/// How often a file that has stopped growing is looked at.
pub const POLL: Duration = Duration::from_millis(10);
const CHUNK: usize = 1 << 16;
const CHUNKS_AHEAD: usize = 16;
/// So many of the last bytes read must still be in a file, or it has been written anew.
const FINGERPRINT: usize = 256;

pub enum FeedEvent {
    Bytes(Vec<u8>),
    /// Another file has taken the name. Nothing more comes from the old one.
    Rotated,
    /// The file has been emptied, and is read from its start.
    Truncated,
}

type EventSender = SyncSender<io::Result<FeedEvent>>;

/// Starts a thread that reads `path` until `stop`, or until a pipe closes. On a silent pipe it
/// notices `stop` only with the next bytes.
pub fn read_in_background(
    path: PathBuf,
    stop: Cancellation,
) -> io::Result<Receiver<io::Result<FeedEvent>>> {
    let is_stdin = path == Path::new(STDIN);
    let is_file = !is_stdin && fs::metadata(&path)?.is_file();
    let (sender, events) = sync_channel(CHUNKS_AHEAD);
    std::thread::Builder::new().spawn(move || {
        let read = match (is_stdin, is_file) {
            (true, _) => send_all(&mut io::stdin(), &sender, &mut Vec::new()),
            (_, true) => follow_file(&path, &sender, &stop),
            // Opening a named pipe waits for a writer.
            _ => {
                File::open(&path).and_then(|mut pipe| send_all(&mut pipe, &sender, &mut Vec::new()))
            }
        };
        if let Err(error) = read {
            let _ = sender.send(Err(error));
        }
    })?;
    Ok(events)
}

fn send(sender: &EventSender, event: FeedEvent) -> io::Result<()> {
    sender
        .send(Ok(event))
        .or(Err(io::ErrorKind::BrokenPipe.into()))
}

fn send_all(reader: &mut dyn Read, sender: &EventSender, last: &mut Vec<u8>) -> io::Result<()> {
    let mut buffer = vec![0; CHUNK];
    while send_next(reader, &mut buffer, sender, last)? {}
    Ok(())
}

/// Sends what one read gives, and keeps its end in `last`. Returns `false` if there was nothing.
fn send_next(
    reader: &mut dyn Read,
    buffer: &mut [u8],
    sender: &EventSender,
    last: &mut Vec<u8>,
) -> io::Result<bool> {
    let bytes = match reader.read(buffer) {
        Ok(0) => return Ok(false),
        Ok(length) => &buffer[..length],
        Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
        Err(error) => return Err(error),
    };
    last.extend_from_slice(&bytes[bytes.len().saturating_sub(FINGERPRINT)..]);
    last.drain(..last.len().saturating_sub(FINGERPRINT));
    send(sender, FeedEvent::Bytes(bytes.to_vec())).map(|()| true)
}

fn follow_file(path: &Path, sender: &EventSender, stop: &Cancellation) -> io::Result<()> {
    let (mut file, mut last, mut buffer) = (File::open(path)?, Vec::new(), vec![0; CHUNK]);
    loop {
        if !ends_with(&mut file, &last)? {
            file.rewind()?;
            last.clear();
            send(sender, FeedEvent::Truncated)?;
        }
        if send_next(&mut file, &mut buffer, sender, &mut last)? {
            continue;
        }
        // A writer may go on with the old file until it has begun the new one.
        if let Ok(named) = fs::metadata(path)
            && named.len() > 0
            && !is_same_file(&named, &file.metadata()?)
            && let Ok(new) = File::open(path)
        {
            send_all(&mut file, sender, &mut last)?;
            (file, last) = (new, Vec::new());
            send(sender, FeedEvent::Rotated)?;
            continue;
        }
        std::thread::sleep(POLL);
        stop.check()?;
    }
}

/// Whether the bytes before the file's position are still `last`.
fn ends_with(file: &mut File, last: &[u8]) -> io::Result<bool> {
    let mut found = Vec::new();
    file.seek(SeekFrom::Current(-(last.len() as i64)))?;
    file.take(last.len() as u64).read_to_end(&mut found)?;
    Ok(found == last)
}

#[cfg(unix)]
fn is_same_file(first: &Metadata, second: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (first.dev(), first.ino()) == (second.dev(), second.ino())
}

#[cfg(not(unix))]
fn is_same_file(first: &Metadata, second: &Metadata) -> bool {
    first.created().ok() == second.created().ok()
}
