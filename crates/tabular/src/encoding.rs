//! Works out a text file's encoding.

use std::io::{BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

const FLAG: &str = "--encoding, as in `--encoding windows-1250`";

/// How much of the text that is not ASCII is looked at.
const SAMPLE: usize = 64 << 10;

/// A byte-order mark decides. So does valid UTF-8, so that one label can serve a folder of files.
pub(crate) fn detect(file: impl Read, label: Option<&str>) -> Result<&'static Encoding, Error> {
    let mut file = BufReader::new(file);
    let head = file.fill_buf()?;
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(encoding);
    }
    match head {
        [1..=255, 0, ..] => return Ok(UTF_16LE),
        [0, 1..=255, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    let sample = lines_beyond_ascii(file)?;
    // Other encodings seldom spell UTF-8 by chance, so then the rest is damage, for a row to report.
    let characters = sample.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    let invalid = sample.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    if characters.filter(|c| !c.is_ascii()).count() >= invalid {
        return Ok(UTF_8);
    }
    if let Some(label) = label {
        let unknown = || Error::new(format!("unknown encoding {label:?}")).settled_by(FLAG);
        return Encoding::for_label(label.as_bytes()).ok_or_else(unknown);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let [guessed, western] =
        [guess, WINDOWS_1252].map(|e| e.decode_without_bom_handling(&sample).0);
    if guessed == western {
        return Ok(WINDOWS_1252);
    }
    let cause =
        format!("the text is not Unicode, and looks more like {} than windows-1252", guess.name());
    Err(Error::new(cause).settled_by(FLAG))
}

fn lines_beyond_ascii(mut file: impl BufRead) -> Result<Vec<u8>, Error> {
    let (mut sample, mut line) = (Vec::new(), Vec::new());
    while sample.len() < SAMPLE
        && file.by_ref().take(SAMPLE as u64).read_until(b'\n', &mut line)? > 0
    {
        if !line.is_ascii() {
            sample.extend_from_slice(&line);
        }
        line.clear();
    }
    Ok(sample)
}
