//! From a file's bytes to UTF-8.

use std::io::{BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::ReadError;
use super::source::TextSource;

/// A guess reads this many bytes of the lines that are not pure ASCII.
const EVIDENCE: usize = 1 << 18;

/// The text of `bytes`, without a byte-order mark. UTF-8 passes unchecked.
pub fn decode<R: Read>(bytes: R, encoding: Option<&'static Encoding>) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new()
        .encoding(encoding.filter(|&encoding| encoding != UTF_8))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes)
}

/// The encoding that the first bytes declare: by a byte-order mark, or by the zeros of UTF-16.
pub fn marked(source: &TextSource) -> Result<Option<&'static Encoding>, ReadError> {
    let mut start = Vec::new();
    source.read()?.take(256).read_to_end(&mut start)?;
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(ReadError::Other(
            "UTF-32 cannot be read: save the file as UTF-8".into(),
        ));
    }
    let zeros = |parity| {
        start
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let many = start.len() / 4 + 1;
    match (Encoding::for_bom(&start), zeros(0), zeros(1)) {
        (Some((encoding, _)), ..) => Ok(Some(encoding)),
        (None, even, odd) if odd >= many && even < odd / 4 + 1 => Ok(Some(UTF_16LE)),
        (None, even, odd) if even >= many && odd < even / 4 + 1 => Ok(Some(UTF_16BE)),
        (None, even, odd) if even + odd >= many => {
            Err(ReadError::Other("this is not a text file".into()))
        }
        _ => Ok(None),
    }
}

/// The likeliest code page of text that is not UTF-8.
///
/// If at least half of the fields beyond ASCII are valid UTF-8, the text is taken for damaged UTF-8.
/// Any code page would garble those fields.
pub fn guess(source: &TextSource) -> Result<&'static Encoding, ReadError> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut reader = BufReader::new(source.read()?);
    let (mut line, mut fed) = (Vec::new(), 0);
    let (mut valid, mut invalid) = (0usize, 0usize);
    let mut only_signs = true;
    while fed < EVIDENCE && reader.read_until(b'\n', &mut line)? > 0 {
        if !line.is_ascii() {
            detector.feed(&line, false);
            fed += line.len();
            only_signs &= has_only_signs(&line);
            let words = line
                .split(|byte| b",;\t|\r".contains(byte))
                .filter(|word| !word.is_ascii());
            for word in words {
                *if str::from_utf8(word).is_ok() {
                    &mut valid
                } else {
                    &mut invalid
                } += 1;
            }
        }
        line.clear();
    }
    Ok(if valid >= invalid {
        UTF_8
    } else if only_signs {
        WINDOWS_1252
    } else {
        detector.guess(None, Utf8Detection::Deny)
    })
}

/// Whether every character beyond ASCII is a lone `£`, `¥` or `€`, which the detector would take for a letter.
fn has_only_signs(line: &[u8]) -> bool {
    let mut words = line.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    words.all(|word| word.is_ascii() || matches!(word, [0xA3 | 0xA5 | 0x80]))
}
