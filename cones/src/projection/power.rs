//! The power cone: the points `(x, y, z)` with `x, y ≥ 0` and `xᵃ y¹⁻ᵃ ≥ |z|`.
//!
//! Outside the cone and its polar, the projection keeps a fraction of `z`, and that fraction fixes
//! `x` and `y` (Hien, *Differential properties of Euclidean projection onto power cone*). The search
//! is over the fraction's logit, which resolves it near both 0 and 1.

use super::root;

/// Beyond this logit, the fraction is 0 or 1 to within the square of the rounding error.
const LOGIT_LIMIT: f64 = 100.0;
/// A smaller relative `|z|` is raised to this, so that no product underflows.
const MIN_HEIGHT: f64 = 1e-60;

/// The nearest point of the cone. It is all NaN if `v` is not finite.
pub(crate) fn project(v: [f64; 3], exponent: f64) -> [f64; 3] {
    let Some((unit, scale)) = root::normalize(v) else { return [f64::NAN; 3] };
    match locate(unit, exponent) {
        Region::Cone => v,
        Region::Polar => [0.0; 3],
        Region::Curved(Candidate { sides: [x, y], kept, .. }) => {
            [x.value * scale, y.value * scale, kept * v[2]]
        }
    }
}

/// The product of `cotangent` with the Jacobian of [`project`] at `v`, which is symmetric.
pub(crate) fn project_backward(v: [f64; 3], exponent: f64, cotangent: [f64; 3]) -> [f64; 3] {
    let Some((unit, _)) = root::normalize(v) else { return [f64::NAN; 3] };
    match locate(unit, exponent) {
        Region::Cone => cotangent,
        Region::Polar => [0.0; 3],
        Region::Curved(point) => {
            // Implicit differentiation of `residual = 0`.
            let Candidate { sides: [x, y], height, kept, lost } = point;
            let z = height.copysign(v[2]);
            let pull = x.exponent * cotangent[0] / x.root + y.exponent * cotangent[1] / y.root;
            let gain = kept / point.slope();
            let push = gain * lost * z * ((lost - kept) * z * pull + cotangent[2]);
            [
                (x.value * cotangent[0] + x.exponent * push) / x.root,
                (y.value * cotangent[1] + y.exponent * push) / y.root,
                gain * (lost * z * pull + (x.response() + y.response()) * cotangent[2]),
            ]
        }
    }
}

/// The parts of space on which the projection is smooth.
enum Region {
    Cone,
    Polar,
    Curved(Candidate),
}

fn locate(v: [f64; 3], exponent: f64) -> Region {
    let [x, y, z] = v;
    let mean = |x: f64, y: f64| x.powf(exponent) * y.powf(1.0 - exponent);
    if x >= 0.0 && y >= 0.0 && mean(x, y) >= z.abs() {
        return Region::Cone;
    }
    if x <= 0.0 && y <= 0.0 && mean(-x / exponent, -y / (1.0 - exponent)) >= z.abs() {
        return Region::Polar;
    }
    let residual = |logit| {
        let point = Candidate::at(v, exponent, logit);
        (point.residual(), point.slope())
    };
    Region::Curved(Candidate::at(v, exponent, root::find(residual, 0.0, -LOGIT_LIMIT, LOGIT_LIMIT)))
}

/// A point that meets every optimality condition except that of lying on the boundary.
#[derive(Clone, Copy)]
struct Candidate {
    sides: [Side; 2],
    /// `|z|` before the projection.
    height: f64,
    /// The fraction of `z` that stays.
    kept: f64,
    /// `1 − kept`, without cancellation.
    lost: f64,
}

impl Candidate {
    fn at([x, y, z]: [f64; 3], exponent: f64, logit: f64) -> Self {
        let odds = logit.exp();
        let lost = (1.0 + odds).recip();
        let kept = odds * lost;
        let height = z.abs().max(MIN_HEIGHT);
        let product = kept * lost * height * height;
        let sides = [Side::new(x, exponent, product), Side::new(y, 1.0 - exponent, product)];
        Self { sides, height, kept, lost }
    }

    /// `ln(|z| / xᵃ y¹⁻ᵃ)`, which is zero on the boundary.
    fn residual(&self) -> f64 {
        let z = self.kept * self.height;
        self.sides.iter().map(|side| side.exponent * (z / side.value).ln()).sum()
    }

    /// The derivative of `residual` by the logit, which is positive.
    fn slope(&self) -> f64 {
        let term = |side: &Side| {
            side.exponent * (side.value * self.lost + side.shift * self.kept) / side.root
        };
        self.sides.iter().map(term).sum()
    }
}

/// The `x` or `y` of a candidate: the positive solution of `value (value − start) = exponent · product`.
#[derive(Clone, Copy)]
struct Side {
    exponent: f64,
    value: f64,
    /// `value − start`.
    shift: f64,
    /// The square root of the discriminant, `value + shift`.
    root: f64,
}

impl Side {
    fn new(start: f64, exponent: f64, product: f64) -> Self {
        let constant = (exponent * product).max(f64::MIN_POSITIVE);
        let root = (start * start + 4.0 * constant).sqrt();
        let large = 0.5 * (root + start.abs());
        let small = constant / large;
        let (value, shift) = if start > 0.0 { (large, small) } else { (small, large) };
        Self { exponent, value, shift, root }
    }

    /// The derivative of `exponent · ln value` by `ln product`.
    fn response(&self) -> f64 {
        self.exponent * self.shift / self.root
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::curved_checks::{self, Curved};
    use super::*;

    struct Power(f64);

    const CONES: [Power; 5] = [Power(1e-4), Power(0.1), Power(0.5), Power(0.7), Power(0.999)];

    impl Curved for Power {
        fn project(&self, v: [f64; 3]) -> [f64; 3] {
            project(v, self.0)
        }

        fn backward(&self, v: [f64; 3], cotangent: [f64; 3]) -> [f64; 3] {
            project_backward(v, self.0, cotangent)
        }

        fn ray_and_normal(&self, rng: &mut rand_pcg::Pcg64) -> [[f64; 3]; 2] {
            let a = self.0;
            let log = rng.random_range(-1.0..1.0) * 10f64.powf(rng.random_range(-1.0..2.5));
            let (x, sign) = (log.exp(), if rng.random() { 1.0 } else { -1.0 });
            let z = x.powf(a);
            [[x, 1.0, sign * z], [-a * z / x, -(1.0 - a) * z, sign]]
        }
    }

    #[test]
    fn recovers_a_planted_projection() {
        CONES.iter().for_each(curved_checks::planted);
    }

    #[test]
    fn is_idempotent_and_a_moreau_decomposition() {
        CONES.iter().for_each(curved_checks::moreau);
    }

    #[test]
    fn backward_matches_central_differences() {
        CONES.iter().for_each(curved_checks::differences);
    }

    #[test]
    fn survives_extreme_values() {
        CONES.iter().chain(&[Power(1e-300), Power(1.0 - 1e-16)]).for_each(curved_checks::extremes);
    }
}
