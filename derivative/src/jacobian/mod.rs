//! The Jacobian `D` of the projection onto the cones, as its eigenvalues and its eigenvectors.
//!
//! A point `v` splits into a slack `s` and a multiplier `z` with `s − z = v`. They are orthogonal,
//! or with smoothing they lie on the central path. Then `ds = D dv` and `dz = (D − I) dv`.

mod psd;
mod soc;
mod triple;

use std::ops::Range;

use conic_cones::{Block, ConeKind};
use quasidef::Shape;

/// What the factorization adds to both diagonals. The rounding error of a pivot is about 1e-16
/// over this, and must stay below it.
pub(crate) const REGULARIZATION: f64 = 1e-7;

/// The results for one cone.
struct Split<'a> {
    s: &'a mut [f64],
    z: &'a mut [f64],
    /// The eigenvalues of `D / (I − D)`, from zero to infinity.
    ratios: &'a mut [f64],
}

/// A cone whose rows are coupled.
trait Curved: Send {
    fn split(&mut self, v: &[f64], mu: f64, out: Split);
    /// Whether `D` jumps within about `distance` of the last `v`.
    fn is_near_kink(&mut self, distance: f64) -> bool;
    /// Writes `v` in the eigenvectors' coordinates, or on the way `back` in the rows' own.
    fn rotate(&mut self, v: &mut [f64], back: bool);
    fn shape(&self) -> Shape;
    /// Writes a regularized `D / (I − D)` in that shape.
    fn write(&self, ratios: &[f64], out: &mut [f64]);
    /// The same for its inverse, which only a PSD cone is asked for.
    fn write_inverse(&self, out: &mut [f64]) {
        out.fill(f64::NAN);
    }
}

/// The `s` and `z` with `s − z = v` and `sz = μ`. Without smoothing, zero counts as active.
#[inline(always)]
fn split_number(v: f64, mu: f64) -> (f64, f64) {
    let large = if mu > 0.0 { 0.5 * (v.abs() + (v * v + 4.0 * mu).sqrt()) } else { v.abs() };
    let large = large.max(f64::MIN_POSITIVE);
    if v > 0.0 { (large, mu / large) } else { (mu / large, large) }
}

/// The ratio between two eigenvalues of a symmetric cone, each as its `s` and `z`. It is the divided
/// difference of the Daleckii–Krein rule, in a form that never cancels.
#[inline(always)]
fn ratio(one: (f64, f64), other: (f64, f64)) -> f64 {
    (one.0 + other.0) / (one.1 + other.1)
}

fn regularized(ratio: f64) -> f64 {
    ratio.min(1e20) + REGULARIZATION
}

pub(crate) struct Jacobian {
    pub(crate) s: Vec<f64>,
    pub(crate) z: Vec<f64>,
    /// The eigenvalues of `D`, and those of `C = (I − D)^½`.
    pub(crate) d: Vec<f64>,
    pub(crate) c: Vec<f64>,
    ratios: Vec<f64>,
    diagonal: Vec<f64>,
    linear: Vec<(Range<usize>, ConeKind)>,
    curved: Vec<(Range<usize>, Box<dyn Curved>)>,
}

impl Jacobian {
    pub(crate) fn new(blocks: &[Block]) -> Self {
        let (mut linear, mut curved) = (Vec::new(), Vec::<(_, Box<dyn Curved>)>::new());
        for block in blocks {
            let rows = block.rows.clone();
            match block.kind {
                ConeKind::Zero | ConeKind::Nonnegative => linear.push((rows, block.kind)),
                ConeKind::SecondOrder => {
                    curved.push((rows, Box::new(soc::SecondOrder::new(block.rows.len()))));
                }
                ConeKind::Psd => curved.push((rows, Box::new(psd::Psd::new(block.order())))),
                _ => curved.push((rows, Box::new(triple::Triple::new(block.cone())))),
            }
        }
        let zeros = || vec![0.0; blocks.last().map_or(0, |last| last.rows.end)];
        let [s, z, d, c, ratios, diagonal] = [(); 6].map(|()| zeros());
        Self { s, z, d, c, ratios, diagonal, linear, curved }
    }

    /// Moves to `v`, and returns whether `D` may have changed.
    pub(crate) fn split(&mut self, v: &[f64], mu: f64) -> bool {
        let Self { s, z, d, c, ratios, diagonal, linear, curved } = self;
        let mut changed = !curved.is_empty();
        for (rows, kind) in linear {
            for i in rows.clone() {
                let before = ratios[i];
                if *kind == ConeKind::Zero {
                    (s[i], z[i]) = (0.0, -v[i]);
                } else {
                    (s[i], z[i]) = split_number(v[i], mu);
                    ratios[i] = s[i] / z[i];
                }
                changed |= ratios[i] != before;
            }
        }
        for (rows, cone) in curved.iter_mut() {
            let [s, z, ratios] = [&mut *s, z, ratios].map(|all| &mut all[rows.clone()]);
            cone.split(&v[rows.clone()], mu, Split { s, z, ratios });
        }
        for (i, &ratio) in ratios.iter().enumerate() {
            let rest = if ratio < 1e16 { (1.0 + ratio).recip() } else { 0.0 };
            (d[i], c[i]) = (if rest > 0.0 { ratio * rest } else { 1.0 }, rest.sqrt());
            diagonal[i] = regularized(ratio);
        }
        for (rows, _) in curved.iter().filter(|own| own.1.shape() == Shape::LowRank) {
            diagonal[rows.clone()].fill(soc::low_rank(&ratios[rows.clone()])[2]);
        }
        changed
    }

    pub(crate) fn is_near_kink(&mut self, distance: f64) -> bool {
        let inequalities = self.linear.iter().filter(|own| own.1 == ConeKind::Nonnegative);
        inequalities.flat_map(|own| own.0.clone()).any(|i| self.s[i] + self.z[i] <= distance)
            || self.curved.iter_mut().any(|(_, cone)| cone.is_near_kink(distance))
    }

    pub(crate) fn rotate(&mut self, v: &mut [f64], back: bool) {
        self.curved.iter_mut().for_each(|(rows, cone)| cone.rotate(&mut v[rows.clone()], back));
    }

    pub(crate) fn equalities(&self) -> impl Iterator<Item = Range<usize>> {
        self.linear.iter().filter(|own| own.1 == ConeKind::Zero).map(|own| own.0.clone())
    }

    pub(crate) fn write_inverse(&self, index: usize, out: &mut [f64]) {
        self.curved[index].1.write_inverse(out);
    }

    pub(crate) fn blocks(&self) -> Vec<quasidef::Block> {
        let block = |(rows, cone): &(Range<usize>, Box<dyn Curved>)| {
            quasidef::Block::new(rows.clone(), cone.shape())
        };
        self.curved.iter().map(block).collect()
    }
}

impl quasidef::Scaling for Jacobian {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn block(&self, index: usize, _shape: Shape, out: &mut [f64]) {
        let (rows, cone) = &self.curved[index];
        cone.write(&self.ratios[rows.clone()], out);
    }
}
