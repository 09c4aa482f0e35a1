//! Lines, words and numbers of the text formats.

use crate::error::{malformed, quote};
use crate::{Cause, Error};

/// The lines of a text that hold more than blanks or a comment.
#[derive(Clone)]
pub(crate) struct Lines<'a> {
    rest: std::str::Lines<'a>,
    comment: &'static [char],
    /// The number of the line read last, counted from one.
    pub number: usize,
}

impl<'a> Lines<'a> {
    /// A line is a comment if it starts with one of the characters in `comment`.
    pub fn new(text: &'a str, comment: &'static [char]) -> Self {
        Self { rest: text.lines(), comment, number: 0 }
    }

    /// The next line, which must exist and hold `what`.
    pub fn expect(&mut self, what: &str) -> Result<&'a str, Cause> {
        self.next().ok_or_else(|| Cause::CutOff(what.into()))
    }

    /// Blames the line read last. If that line is unfinished, the file was probably cut there.
    pub fn locate(&self, cause: Cause, text: &str) -> Error {
        let unfinished = !text.ends_with('\n') && self.rest.clone().next().is_none();
        match cause {
            Cause::Malformed(message) if unfinished => {
                malformed!("{message} (the file ends within this line, and may be cut off)")
            }
            other => other,
        }
        .at(self.number)
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        self.rest.find(|line| {
            self.number += 1;
            line.trim_start().starts_with(|first| !self.comment.contains(&first))
        })
    }
}

/// Exactly `N` words, which the message describes as `what`.
pub(crate) fn exactly<'a, const N: usize>(
    words: impl IntoIterator<Item = &'a str>,
    what: &str,
) -> Result<[&'a str; N], Cause> {
    let (mut found, mut count) = ([""; N], 0);
    for word in words {
        if let Some(field) = found.get_mut(count) {
            *field = word;
        }
        count += 1;
    }
    match count {
        _ if count == N => Ok(found),
        1 => Err(malformed!("expected {what}, found {}", quote(found[0]))),
        _ => Err(malformed!("expected {what}, found {count} fields")),
    }
}

/// A number that may be infinite. Fortran's `1D3` is accepted.
pub(crate) fn bound(word: &str) -> Result<f64, Cause> {
    let value = word.parse().or_else(|_| word.replacen(['d', 'D'], "e", 1).parse::<f64>());
    let value = value.ok().filter(|value| !value.is_nan());
    value.ok_or_else(|| malformed!("expected a number, found {}", quote(word)))
}

/// A finite number.
pub(crate) fn finite(word: &str) -> Result<f64, Cause> {
    let value = Some(bound(word)?).filter(|value| value.is_finite());
    value.ok_or_else(|| malformed!("expected a finite number, found {}", quote(word)))
}

/// A size or an index.
pub(crate) fn count(word: &str) -> Result<usize, Cause> {
    let digits = word.split_once('.').filter(|(_, zeros)| zeros.bytes().all(|byte| byte == b'0'));
    let value = digits.map_or(word, |(digits, _)| digits).parse();
    value.map_err(|_| malformed!("expected a size or an index, found {}", quote(word)))
}

/// The position of one among `length` things that the file counts from `first`.
pub(crate) fn index(word: &str, what: &str, first: usize, length: usize) -> Result<usize, Cause> {
    let found = count(word)?;
    found.checked_sub(first).filter(|&position| position < length).ok_or_else(|| {
        malformed!("{what} {found} is out of range: there are {length}, counted from {first}")
    })
}
