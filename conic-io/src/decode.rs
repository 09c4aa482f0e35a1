//! From the bytes of a file to its text: gzip, encodings and line ends.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;

use crate::budget::Budget;
use crate::error::malformed;
use crate::{Cause, MAX_BYTES};

/// Reads to the end, into room for `expected` bytes. Stops at once past what the limits allow.
pub(crate) fn read_all(
    reader: impl Read,
    expected: usize,
    mut budget: Budget,
) -> Result<Vec<u8>, Cause> {
    check_length(expected)?;
    budget.allow(expected)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected).map_err(|_| Cause::OutOfMemory(expected))?;
    limited(reader, &budget).read_to_end(&mut bytes)?;
    check_length(bytes.len())?;
    budget.allow(bytes.len())?;
    Ok(bytes)
}

fn limited<R: Read>(reader: R, budget: &Budget) -> io::Take<R> {
    reader.take(budget.left().min(MAX_BYTES) as u64 + 1)
}

fn check_length(length: usize) -> Result<(), Cause> {
    if length > MAX_BYTES { Err(Cause::TooLong(MAX_BYTES)) } else { Ok(()) }
}

/// Undoes gzip. The contents decide, since browsers unpack files without renaming them.
pub(crate) fn decompress<'a>(bytes: &'a [u8], budget: &mut Budget) -> Result<Cow<'a, [u8]>, Cause> {
    check_length(bytes.len())?;
    budget.spend(bytes.len(), 1)?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes.into());
    }
    // A first pass keeps nothing, so that a stream that is too long takes no memory.
    let length = io::copy(&mut limited(MultiGzDecoder::new(bytes), budget), &mut io::sink());
    let length = length.map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => Cause::CutOff("the end of its gzip stream".into()),
        _ => malformed!("the gzip stream is damaged: {error}"),
    })? as usize;
    if length > budget.left() {
        return Err(Cause::Expands(budget.limit()));
    }
    let unpacked = read_all(MultiGzDecoder::new(bytes), length, *budget)?;
    budget.spend(length, 1)?;
    Ok(unpacked.into())
}

/// Decodes UTF-8, UTF-16 or Latin-1. Lines of the result end in LF or CRLF.
pub(crate) fn text<'a>(bytes: &'a [u8], budget: &mut Budget) -> Result<Cow<'a, str>, Cause> {
    let text: Cow<str> = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes, budget)?.into(),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes, budget)?.into(),
        // Every format starts with an ASCII character, which shows the byte order.
        [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes, budget)?.into(),
        [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes, budget)?.into(),
        _ => {
            let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
            // DOS ends a text file with Ctrl-Z.
            let bytes = bytes.strip_suffix(b"\x1a").unwrap_or(bytes);
            match str::from_utf8(bytes) {
                Ok(text) => text.into(),
                Err(_) => {
                    budget.spend(bytes.len(), 2)?;
                    bytes.iter().map(|&byte| char::from(byte)).collect()
                }
            }
        }
    };
    if text.trim_start().is_empty() {
        return Err(malformed!("the file is empty"));
    }
    if text.trim_end().contains('\n') || !text.contains('\r') {
        return Ok(text);
    }
    budget.spend(text.len(), 2)?;
    Ok(text.replace('\r', "\n").into())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, budget: &mut Budget) -> Result<String, Cause> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(Cause::CutOff("the end of a UTF-16 character".into()));
    };
    budget.spend(bytes.len(), 2)?;
    let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
    Ok(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect())
}
