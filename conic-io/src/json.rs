//! Clarabel's JSON problem format.

use std::fmt;

use conic_core::{Cone, Problem, matrix_from_triplets};
use serde::de::{self, IgnoredAny};
use serde::{Deserialize, Serialize};
use sprs::CsMat;

use crate::budget::Budget;
use crate::builder::check_size;
use crate::error::{malformed, quote};
use crate::{Cause, Error, Model};

/// A number in its list, and its share of a matrix that is being assembled.
const NUMBER_BYTES: usize = 72;

/// Other fields, such as Clarabel's `settings`, are skipped.
#[derive(Serialize, Deserialize)]
#[serde(expecting = "an object with the fields P, q, A, b and cones")]
struct File {
    #[serde(rename = "P")]
    p: Matrix,
    q: Vec<Number>,
    #[serde(rename = "A")]
    a: Matrix,
    b: Vec<Number>,
    cones: Vec<Block>,
}

#[derive(Serialize, Deserialize)]
#[serde(expecting = "a matrix with the fields m, n, colptr, rowval and nzval")]
struct Matrix {
    #[serde(deserialize_with = "size")]
    m: usize,
    #[serde(deserialize_with = "size")]
    n: usize,
    #[serde(deserialize_with = "sizes")]
    colptr: Vec<usize>,
    #[serde(deserialize_with = "sizes")]
    rowval: Vec<usize>,
    nzval: Vec<Number>,
}

#[derive(Serialize, Deserialize)]
enum Block {
    #[serde(rename = "ZeroConeT")]
    Zero(#[serde(deserialize_with = "size")] usize),
    #[serde(rename = "NonnegativeConeT")]
    Nonnegative(#[serde(deserialize_with = "size")] usize),
    #[serde(rename = "SecondOrderConeT")]
    SecondOrder(#[serde(deserialize_with = "size")] usize),
    #[serde(rename = "PSDTriangleConeT")]
    Psd(#[serde(deserialize_with = "size")] usize),
    #[serde(rename = "ExponentialConeT")]
    Exponential(),
    #[serde(rename = "PowerConeT")]
    Power(f64),
    #[serde(rename = "GenPowerConeT", skip_serializing)]
    GeneralPower(IgnoredAny),
}

/// A size or an index. Languages with one type of number may write it as `2.0`.
#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct Size(usize);

impl TryFrom<f64> for Size {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let whole = value >= 0.0 && value.fract() == 0.0;
        whole
            .then_some(Size(value as usize))
            .ok_or_else(|| format!("expected a size or an index, found {value}"))
    }
}

fn size<'de, D: de::Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    Size::deserialize(deserializer).map(|size| size.0)
}

fn sizes<'de, D: de::Deserializer<'de>>(deserializer: D) -> Result<Vec<usize>, D::Error> {
    Ok(Vec::<Size>::deserialize(deserializer)?.into_iter().map(|size| size.0).collect())
}

/// A number, or a string such as `"inf"` for one that JSON cannot spell.
#[derive(Clone, Copy, Serialize)]
struct Number(f64);

/// What [`quote_bare_words`] makes of `NaN`, which leaves no room for more letters.
const SHORT_NAN: &str = "?";

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NumberVisitor).map(Number)
    }
}

struct NumberVisitor;

impl de::Visitor<'_> for NumberVisitor {
    type Value = f64;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a number (write 1e20 for a missing bound)")
    }

    fn visit_f64<E>(self, value: f64) -> Result<f64, E> {
        Ok(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_u64<E>(self, value: u64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<f64, E> {
        if word == SHORT_NAN {
            return Ok(f64::NAN);
        }
        word.parse().map_err(|_| E::custom(format!("expected a number, found {}", quote(word))))
    }
}

pub(crate) fn parse(text: &str, mut budget: Budget) -> Result<Model, Error> {
    // Every size is checked against a list, so the lists bound the memory.
    budget.spend(text.bytes().filter(|&byte| byte == b',').count(), NUMBER_BYTES)?;
    let file: File = if text.contains("Infinity") || text.contains("NaN") {
        budget.spend(text.len(), 5)?;
        serde_json::from_str(&quote_bare_words(text))
    } else {
        serde_json::from_str(text)
    }
    .map_err(locate)?;
    Ok(Model::new(file.into_problem()?, 0))
}

/// Python writes `Infinity` and `NaN` without quotes. Strings of equal length keep the columns.
fn quote_bare_words(text: &str) -> String {
    let nan = format!("\"{SHORT_NAN}\"");
    let (mut inside, mut quoted) = (false, String::with_capacity(text.len()));
    for piece in text.split_inclusive('"') {
        if inside {
            quoted += piece;
            let escapes = piece.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
            inside = escapes % 2 == 1;
        } else {
            let piece = piece.replace("-Infinity", "\"-inf\"   ").replace("NaN", &nan);
            quoted += &piece.replace("Infinity", "\"inf\"   ");
            inside = true;
        }
    }
    quoted
}

fn locate(error: serde_json::Error) -> Error {
    if error.is_eof() {
        return Cause::CutOff("the closing brace".into()).at(error.line());
    }
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
    let message = match message {
        "expected value" => "expected JSON here, without comments or other text around it",
        other => &other.replace("expected f64", "expected a number"),
    };
    let printable: String = message.chars().filter(|c| !c.is_control()).take(300).collect();
    malformed!("column {}: {printable}", error.column()).at(error.line())
}

impl File {
    fn into_problem(self) -> Result<Problem, Cause> {
        let cones = self.cones.iter().map(Block::to_cone).collect::<Result<Vec<_>, _>>()?;
        self.check(&cones)?;
        let values = |numbers: Vec<Number>| numbers.into_iter().map(|number| number.0).collect();
        let (p, a) = (self.p.to_sparse("P")?, self.a.to_sparse("A")?);
        Ok(Problem::new(p, values(self.q), a, values(self.b), cones))
    }

    /// What makes a file sound, whether it is being read or written.
    fn check(&self, cones: &[Cone]) -> Result<(), Cause> {
        let (n, m) = (self.q.len(), self.b.len());
        let rows = cones.iter().fold(0, |rows: usize, cone| rows.saturating_add(cone.rows()));
        check_size("rows", rows.max(self.a.m))?;
        check_size("variables", self.a.n.max(self.p.n))?;
        for (what, found, vector, length) in [
            ("rows of P", self.p.m, "q", n),
            ("columns of P", self.p.n, "q", n),
            ("columns of A", self.a.n, "q", n),
            ("rows of A", self.a.m, "b", m),
            ("rows of the cones", rows, "b", m),
        ] {
            if found != length {
                return Err(malformed!(
                    "there are {found} {what}, but {vector} has length {length}"
                ));
            }
        }
        self.p.check("P")?;
        self.a.check("A")?;
        for (j, value) in self.q.iter().enumerate() {
            value.check_finite(|| format!("q[{j}]"))?;
        }
        let row_cones = cones.iter().flat_map(|cone| std::iter::repeat_n(cone, cone.rows()));
        for (i, (value, cone)) in self.b.iter().zip(row_cones).enumerate() {
            if !(value.0 == f64::INFINITY && matches!(cone, Cone::Nonnegative(_))) {
                value.check_finite(|| format!("b[{i}]"))?;
            }
        }
        Ok(())
    }
}

impl Number {
    fn check_finite(self, place: impl FnOnce() -> String) -> Result<(), Cause> {
        if self.0.is_finite() {
            return Ok(());
        }
        Err(conic_core::Error::NotFinite { place: place(), value: self.0 }.into())
    }
}

impl Matrix {
    fn from_sparse(matrix: sprs::CsMatView<f64>) -> Self {
        let matrix = matrix.to_csc();
        Self {
            m: matrix.rows(),
            n: matrix.cols(),
            colptr: matrix.proper_indptr().into_owned(),
            rowval: matrix.indices().to_vec(),
            nzval: matrix.data().iter().copied().map(Number).collect(),
        }
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.colptr.windows(2).enumerate().flat_map(move |(column, ends)| {
            (ends[0]..ends[1]).map(move |k| (self.rowval[k], column, self.nzval[k].0))
        })
    }

    fn check(&self, name: &str) -> Result<(), Cause> {
        let (pointers, count) = (&self.colptr, self.nzval.len());
        if pointers.len() != self.n + 1 {
            let (found, n) = (pointers.len(), self.n);
            return Err(malformed!("{name}.colptr has length {found}, but {name} has {n} columns"));
        }
        if self.rowval.len() != count {
            let found = self.rowval.len();
            return Err(malformed!(
                "{name}.rowval has length {found}, but {name}.nzval has {count}"
            ));
        }
        if pointers[0] != 0 || pointers[self.n] != count || !pointers.is_sorted() {
            return Err(malformed!(
                "{name}.colptr must rise from 0 to {count}, the length of nzval"
            ));
        }
        self.entries().try_for_each(|(i, j, value)| {
            Number(value).check_finite(|| format!("{name}[{i}, {j}]"))
        })
    }

    fn to_sparse(&self, name: &str) -> Result<CsMat<f64>, Cause> {
        matrix_from_triplets((self.m, self.n), self.entries())
            .map_err(|error| malformed!("in {name}, {error}"))
    }
}

impl Block {
    fn to_cone(&self) -> Result<Cone, Cause> {
        Ok(match *self {
            Block::Zero(rows) => Cone::Zero(rows),
            Block::Nonnegative(rows) => Cone::Nonnegative(rows),
            Block::SecondOrder(rows) => Cone::SecondOrder(rows),
            Block::Psd(order) => Cone::Psd(order),
            Block::Exponential() => Cone::Exponential,
            Block::Power(exponent) => Cone::Power(exponent),
            Block::GeneralPower(_) => return Err(Cause::Unsupported("GenPowerConeT".into())),
        })
    }

    fn from_cone(cone: &Cone) -> Result<Self, Cause> {
        Ok(match *cone {
            Cone::Zero(rows) => Block::Zero(rows),
            Cone::Nonnegative(rows) => Block::Nonnegative(rows),
            Cone::SecondOrder(rows) => Block::SecondOrder(rows),
            Cone::Psd(order) => Block::Psd(order),
            Cone::Exponential => Block::Exponential(),
            Cone::Power(exponent) if exponent.is_finite() => Block::Power(exponent),
            other => return Err(Cause::Unsupported(format!("the cone {other:?} in JSON"))),
        })
    }
}

pub(crate) fn to_bytes(problem: &Problem) -> Result<Vec<u8>, Cause> {
    let numbers = |values: &[f64]| values.iter().copied().map(Number).collect();
    // Clarabel looks only at the upper triangle.
    let lower = problem.p.iter().all(|(&value, (i, j))| i >= j || value == 0.0);
    let mut file = File {
        p: Matrix::from_sparse(if lower && has_entry_below(&problem.p) {
            problem.p.transpose_view()
        } else {
            problem.p.view()
        }),
        q: numbers(&problem.q),
        a: Matrix::from_sparse(problem.a.view()),
        b: numbers(&problem.b),
        cones: problem.cones.iter().map(Block::from_cone).collect::<Result<_, _>>()?,
    };
    file.check(&problem.cones)?;
    // JSON has no infinity, and 1e20 means the same.
    file.b.iter_mut().filter(|bound| bound.0.is_infinite()).for_each(|bound| bound.0 = 1e20);
    let mut bytes = serde_json::to_vec(&file).map_err(std::io::Error::from)?;
    bytes.push(b'\n');
    Ok(bytes)
}

fn has_entry_below(matrix: &CsMat<f64>) -> bool {
    matrix.iter().any(|(_, (i, j))| i > j)
}
