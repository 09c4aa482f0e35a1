//! Properties that the projections onto the exponential and power cones share.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const CASES: usize = 5000;
/// The error allowed, relative to the point that is projected.
const TOLERANCE: f64 = 1e-13;

/// A cone in three dimensions.
pub(super) trait Curved {
    fn project(&self, v: [f64; 3]) -> [f64; 3];
    fn backward(&self, v: [f64; 3], cotangent: [f64; 3]) -> [f64; 3];
    /// A random point of the boundary and the outward normal there, from the cone's definition.
    fn ray_and_normal(&self, rng: &mut Pcg64) -> [[f64; 3]; 2];
}

/// A boundary point plus a multiple of its normal projects back, at any ratio and scale.
pub(super) fn planted(cone: &impl Curved) {
    let mut rng = Pcg64::seed_from_u64(1);
    for _ in 0..CASES {
        let scale = 10f64.powf(rng.random_range(-250.0..250.0));
        let [point, offset] = cone.ray_and_normal(&mut rng).map(|direction| {
            let length = scale * magnitude(&mut rng);
            direction.map(|entry| entry / largest(direction) * length)
        });
        let v = add(point, 1.0, offset);
        let error = largest(add(cone.project(v), -1.0, point));
        assert!(error <= TOLERANCE * largest(v), "{v:?}: {:e}", error / largest(v));
    }
}

/// The projection stays put, and what it removes is orthogonal to it and lies in the polar cone.
pub(super) fn moreau(cone: &impl Curved) {
    let mut rng = Pcg64::seed_from_u64(2);
    for _ in 0..CASES {
        let v = [(); 3].map(|()| rng.random_range(-1.0..1.0) * magnitude(&mut rng));
        let allowed = TOLERANCE * largest(v);
        let point = cone.project(v);
        let rest = add(v, -1.0, point);
        assert!(largest(add(cone.project(point), -1.0, point)) <= allowed, "{v:?}");
        assert!(dot(point, rest).abs() <= allowed * largest(v), "{v:?}");
        assert!(largest(cone.project(rest)) <= allowed, "{v:?}");
        for _ in 0..8 {
            let [ray, normal] = cone.ray_and_normal(&mut rng);
            assert!(dot(rest, ray) <= allowed * largest(ray), "{v:?}");
            assert!(dot(point, normal) <= allowed * largest(normal), "{v:?}");
        }
    }
}

pub(super) fn differences(cone: &impl Curved) {
    const STEP: f64 = 1e-7;
    let mut rng = Pcg64::seed_from_u64(3);
    for _ in 0..CASES {
        let [v, direction, cotangent] =
            [(); 3].map(|()| [(); 3].map(|()| rng.random_range(-1.0..1.0)));
        let [ahead, behind] = [STEP, -STEP].map(|step| cone.project(add(v, step, direction)));
        let expected = dot(cotangent, add(ahead, -1.0, behind)) / (2.0 * STEP);
        let found = dot(cone.backward(v, cotangent), direction);
        assert!((found - expected).abs() < 1e-6, "{v:?}: {found} against {expected}");
    }
}

/// Neither the projection nor its Jacobian lengthens a vector, and NaN is passed on.
pub(super) fn extremes(cone: &impl Curved) {
    let sizes =
        [0.0, 5e-324, 1e-300, 1e-160, 1e-40, 1e-17, 1.0, 1e20, 1e307, f64::INFINITY, f64::NAN];
    let values = || sizes.into_iter().flat_map(|size| [size, -size]);
    for v in values().flat_map(|x| values().flat_map(move |y| values().map(move |z| [x, y, z]))) {
        let (point, gradient) = (cone.project(v), cone.backward(v, [0.6, -0.48, 0.64]));
        if v.iter().all(|entry| entry.is_finite()) {
            assert!(point.iter().all(|entry| entry.abs() <= 2.0 * largest(v)), "{v:?}: {point:?}");
            assert!(dot(gradient, gradient) <= 1.0 + 1e-9, "{v:?}: {gradient:?}");
        } else {
            assert!(point.iter().chain(&gradient).all(|entry| entry.is_nan()), "{v:?}");
        }
    }
}

/// In half of the draws 1, and otherwise anything down to below the rounding error.
fn magnitude(rng: &mut Pcg64) -> f64 {
    10f64.powf(rng.random_range(-20.0..20.0f64).min(0.0))
}

fn add(a: [f64; 3], weight: f64, b: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|i| a[i] + weight * b[i])
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest magnitude. A NaN counts as the largest.
fn largest(v: [f64; 3]) -> f64 {
    v.map(f64::abs).into_iter().max_by(f64::total_cmp).unwrap_or(0.0)
}
