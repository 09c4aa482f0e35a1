//! How the way to factorize ADMM's linear system is stored.

use conic_core::policy::{Elimination, Form};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Form", rename_all = "snake_case")]
enum StoredForm {
    Dense,
    Sparse,
    SaddlePoint,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Elimination", deny_unknown_fields)]
struct Fields {
    #[serde(with = "StoredForm")]
    form: Form,
    sizes: [usize; 4],
    entries: usize,
    order: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
struct Stored(#[serde(with = "Fields")] Elimination);

pub(crate) fn serialize<S: Serializer>(
    own: &Option<Elimination>,
    out: S,
) -> Result<S::Ok, S::Error> {
    own.clone().map(Stored).serialize(out)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
    given: D,
) -> Result<Option<Elimination>, D::Error> {
    Ok(Option::<Stored>::deserialize(given)?.map(|own| own.0))
}
