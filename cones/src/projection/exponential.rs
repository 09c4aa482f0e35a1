//! The exponential cone: the closure of the points `(r, s, t)` with `s > 0` and `s exp(r / s) ≤ t`.
//!
//! Its curved boundary is made of the rays `(ρ, 1, exp ρ)`, with outward normals
//! `(1, 1 − ρ, −exp −ρ)`. Projecting is a search for the `ρ` whose ray and normal span the point
//! (Friberg, *Projection onto the exponential cone: a univariate root-finding problem*).

use super::root;

/// Beyond this `|ρ|`, the ray or the normal is a coordinate axis to within rounding.
const RHO_LIMIT: f64 = 50.0;

/// The nearest point of the cone. It is all NaN if `v` is not finite.
pub(crate) fn project(v: [f64; 3]) -> [f64; 3] {
    let Some((unit, scale)) = root::normalize(v) else { return [f64::NAN; 3] };
    match locate(unit) {
        Region::Cone => v,
        Region::Polar => [0.0; 3],
        Region::BesideFace => [v[0], 0.0, v[2].max(0.0)],
        Region::BelowFlat => [v[0], v[1], v[1] * (v[0] / v[1]).exp()],
        Region::Curved(frame) => {
            let weight = weight(unit, frame.ray);
            frame.ray.map(|entry| entry * weight * scale)
        }
    }
}

/// The product of `cotangent` with the Jacobian of [`project`] at `v`, which is symmetric.
pub(crate) fn project_backward(v: [f64; 3], cotangent: [f64; 3]) -> [f64; 3] {
    let Some((unit, _)) = root::normalize(v) else { return [f64::NAN; 3] };
    match locate(unit) {
        Region::Cone => cotangent,
        Region::Polar => [0.0; 3],
        Region::BesideFace => [cotangent[0], 0.0, if v[2] > 0.0 { cotangent[2] } else { 0.0 }],
        Region::BelowFlat => [cotangent[0], cotangent[1], 0.0],
        Region::Curved(Frame { ray, normal, tangent }) => {
            // Motion along the ray passes whole, and along the normal not at all. Motion along the
            // tangent turns both, and the projection gets the ray's share.
            let ray_turn = weight(unit, ray) * ray[2] * dot(normal, normal);
            let normal_turn = weight(unit, normal) * -normal[2] * dot(ray, ray);
            let share = if ray_turn > 0.0 { ray_turn / (ray_turn + normal_turn) } else { 0.0 };
            let along = dot(cotangent, ray) / dot(ray, ray);
            let across = share * dot(cotangent, tangent) / dot(tangent, tangent);
            [0, 1, 2].map(|i| along * ray[i] + across * tangent[i])
        }
    }
}

/// The parts of space on which the projection is smooth.
enum Region {
    Cone,
    Polar,
    /// Nearest to the face `r ≤ 0, s = 0, t ≥ 0`.
    BesideFace,
    /// Under the part of the curved boundary that rounding cannot tell from `t = 0`.
    BelowFlat,
    Curved(Frame),
}

/// Three orthogonal directions at a ray of the boundary, not normalized.
struct Frame {
    ray: [f64; 3],
    normal: [f64; 3],
    tangent: [f64; 3],
}

impl Frame {
    fn at(rho: f64) -> Self {
        let up = rho.exp();
        let down = up.recip();
        Self {
            ray: [rho, 1.0, up],
            normal: [1.0, 1.0 - rho, -down],
            tangent: [(rho - 1.0) * up - down, up + rho * down, rho * (1.0 - rho) - 1.0],
        }
    }
}

fn locate(v: [f64; 3]) -> Region {
    let [r, s, t] = v;
    if r <= 0.0 && s <= 0.0 {
        return Region::BesideFace;
    }
    if s > 0.0 && t >= 0.0 && s * (r / s).exp() <= t {
        return Region::Cone;
    }
    if r > 0.0 && t <= 0.0 && r * (s / r - 1.0).exp() <= -t {
        return Region::Polar;
    }
    // Between these ends, the point has positive weights on the ray and on the normal.
    let low = if r > 0.0 { (1.0 - s / r).clamp(-RHO_LIMIT, RHO_LIMIT) } else { -RHO_LIMIT };
    let high = if s > 0.0 { (r / s).min(RHO_LIMIT) } else { RHO_LIMIT };
    if high < -RHO_LIMIT {
        return Region::BelowFlat;
    }
    // Dividing by cosh ρ makes the function nearly linear far from zero.
    let along_tangent = |rho: f64| {
        let Frame { ray: [_, _, up], normal: [_, _, minus_down], tangent } = Frame::at(rho);
        let down = -minus_down;
        let turn = [rho * up + down, up + (1.0 - rho) * down, 1.0 - 2.0 * rho];
        let inverse = (up + down).recip();
        let value = dot(v, tangent) * inverse;
        (value, (dot(v, turn) - value * (up - down)) * inverse)
    };
    Region::Curved(Frame::at(root::find(along_tangent, 0.0, low, high)))
}

/// The nonnegative multiple of `direction` that is nearest to `v`.
fn weight(v: [f64; 3], direction: [f64; 3]) -> f64 {
    dot(v, direction).max(0.0) / dot(direction, direction)
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::curved_checks::{self, Curved};
    use super::*;

    struct Exponential;

    impl Curved for Exponential {
        fn project(&self, v: [f64; 3]) -> [f64; 3] {
            project(v)
        }

        fn backward(&self, v: [f64; 3], cotangent: [f64; 3]) -> [f64; 3] {
            project_backward(v, cotangent)
        }

        fn ray_and_normal(&self, rng: &mut rand_pcg::Pcg64) -> [[f64; 3]; 2] {
            let rho = rng.random_range(-1.0..1.0) * 10f64.powf(rng.random_range(-1.0..2.5));
            [[rho, 1.0, rho.exp()], [1.0, 1.0 - rho, -(-rho).exp()]]
        }
    }

    #[test]
    fn recovers_a_planted_projection() {
        curved_checks::planted(&Exponential);
    }

    #[test]
    fn is_idempotent_and_a_moreau_decomposition() {
        curved_checks::moreau(&Exponential);
    }

    #[test]
    fn backward_matches_central_differences() {
        curved_checks::differences(&Exponential);
    }

    #[test]
    fn survives_extreme_values() {
        curved_checks::extremes(&Exponential);
    }

    #[test]
    fn projects_onto_the_flat_face() {
        assert_eq!(project([-2.0, -1.0, 3.0]), [-2.0, 0.0, 3.0]);
        assert_eq!(project([-2.0, -1.0, -3.0]), [-2.0, 0.0, 0.0]);
    }
}
