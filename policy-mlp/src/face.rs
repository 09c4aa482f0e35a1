//! How a face is stored: one letter for each row.

use conic_core::policy::Face;
use conic_face::{Side, Signature, Usage};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A capital letter is sure.
const LETTERS: [(Side, char); 4] =
    [(Side::Slack, 'S'), (Side::LikelySlack, 's'), (Side::LikelyTight, 't'), (Side::Tight, 'T')];

#[derive(Serialize, Deserialize)]
#[serde(remote = "Usage", rename_all = "snake_case")]
enum StoredUsage {
    LeaveOut,
    Pivot,
    Follow,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(with = "StoredUsage")]
    usage: Usage,
    shape: u32,
    entries: Option<u32>,
    sides: String,
}

pub(crate) fn serialize<S: Serializer>(face: &Option<Face>, out: S) -> Result<S::Ok, S::Error> {
    let letter = |side: &Side| LETTERS.iter().find(|own| own.0 == *side).map(|own| own.1);
    let stored = face.as_ref().map(|Face { usage, signature, sides }| Stored {
        usage: *usage,
        shape: signature.shape,
        entries: signature.entries,
        sides: sides.iter().filter_map(letter).collect(),
    });
    stored.serialize(out)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Face>, D::Error> {
    let Some(Stored { usage, shape, entries, sides }) = Option::deserialize(given)? else {
        return Ok(None);
    };
    let side = |(row, letter): (usize, char)| {
        LETTERS.iter().find(|own| own.1 == letter).map(|own| own.0).ok_or_else(|| {
            Error::custom(format!("the face has {letter:?} in row {row}, but takes S, s, t and T"))
        })
    };
    let sides = sides.chars().enumerate().map(side).collect::<Result<_, _>>()?;
    Ok(Some(Face { usage, signature: Signature { shape, entries }, sides }))
}
