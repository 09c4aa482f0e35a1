//! The barriers of the duals of the exponential and power cones, with three derivatives.
//!
//! Both are `−Σ log ψ(z) − Σ cᵢ log ∣zᵢ∣`, where each `ψ` is concave with a Hessian of rank one.

use std::array::from_fn;

pub(super) type Triple = [f64; 3];

const MAX_NEWTON_STEPS: usize = 60;

pub(super) fn dot(a: Triple, b: Triple) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// `a + weight · b`.
pub(super) fn add(a: Triple, weight: f64, b: Triple) -> Triple {
    from_fn(|i| a[i] + weight * b[i])
}

#[derive(Clone, Copy)]
pub(super) enum Barrier {
    Exponential,
    Power(f64),
}

/// One `ψ` at a point. Its Hessian is `−bend · bendᵀ`.
#[derive(Clone, Copy)]
struct Face {
    value: f64,
    gradient: Triple,
    bend: Triple,
}

/// An upper triangle `U` that stands for the matrix `UᵀU`. Near the boundary a Hessian is too ill
/// conditioned to be formed, and its root is not.
#[derive(Clone, Copy, Default)]
pub(super) struct Root(pub(super) [Triple; 3]);

impl Root {
    /// Adds `row · rowᵀ`, by Givens rotations.
    fn include(&mut self, mut row: Triple) {
        for (k, own) in self.0.iter_mut().enumerate() {
            let norm = (own[k] * own[k] + row[k] * row[k]).sqrt();
            if row[k] != 0.0 && norm > 0.0 {
                let (cos, sin) = (own[k] / norm, row[k] / norm);
                (*own, row) = (
                    from_fn(|j| cos * own[j] + sin * row[j]),
                    from_fn(|j| cos * row[j] - sin * own[j]),
                );
                row[k] = 0.0;
            }
        }
    }

    /// `U⁻ᵀ v`.
    pub(super) fn half_solve(&self, v: Triple) -> Triple {
        let u = &self.0;
        let a = v[0] / u[0][0];
        let b = (v[1] - u[0][1] * a) / u[1][1];
        [a, b, (v[2] - u[0][2] * a - u[1][2] * b) / u[2][2]]
    }

    /// `(UᵀU)⁻¹ v`.
    pub(super) fn solve(&self, v: Triple) -> Triple {
        let (u, v) = (&self.0, self.half_solve(v));
        let c = v[2] / u[2][2];
        let b = (v[1] - u[1][2] * c) / u[1][1];
        [(v[0] - u[0][1] * b - u[0][2] * c) / u[0][0], b, c]
    }
}

fn mean(a: f64, x: f64, y: f64) -> f64 {
    (a * x.ln() + (1.0 - a) * y.ln()).exp()
}

impl Barrier {
    /// A point inside the dual cone.
    pub(super) fn inner_point(self) -> Triple {
        match self {
            Self::Exponential => [-1.0, 0.5, 1.25],
            Self::Power(_) => [1.2, 1.2, 0.0],
        }
    }

    pub(super) fn has_primal(self, [x, y, z]: Triple) -> bool {
        match self {
            Self::Exponential => y > 0.0 && z > 0.0 && y * (z / y).ln() > x,
            Self::Power(a) => x > 0.0 && y > 0.0 && mean(a, x, y) > z.abs(),
        }
    }

    pub(super) fn has_dual(self, z: Triple) -> bool {
        let signs = match self {
            Self::Exponential => z[0] < 0.0 && z[2] > 0.0,
            Self::Power(_) => z[0] > 0.0 && z[1] > 0.0,
        };
        signs && self.faces(z).all(|face| face.value > 0.0)
    }

    fn logarithms(self) -> [(usize, f64); 2] {
        match self {
            Self::Exponential => [(0, 1.0), (2, 1.0)],
            Self::Power(a) => [(0, 1.0 - a), (1, a)],
        }
    }

    fn faces(self, [u, v, w]: Triple) -> impl Iterator<Item = Face> {
        let faces = match self {
            Self::Exponential => {
                let (log, root) = ((-w / u).ln(), (-u).sqrt());
                let (gradient, bend) = ([-log, 1.0, -u / w], [root.recip(), 0.0, root / w]);
                [Some(Face { value: v - u - u * log, gradient, bend }), None]
            }
            Self::Power(a) => {
                let mean = mean(a, u / a, v / (1.0 - a));
                let root = (mean * a * (1.0 - a)).sqrt();
                [1.0, -1.0].map(|sign| {
                    let gradient = [mean * a / u, mean * (1.0 - a) / v, sign];
                    Some(Face {
                        value: mean + sign * w,
                        gradient,
                        bend: [root / u, -root / v, 0.0],
                    })
                })
            }
        };
        faces.into_iter().flatten()
    }

    /// The third derivative of `ψ` along `p` and `r`.
    fn face_third(self, face: Face, [u, v, w]: Triple, p: Triple, r: Triple) -> Triple {
        // The Hessian is −bend · bendᵀ, so this needs only the Jacobian of `bend`, transposed.
        let turn = |d: Triple| match self {
            Self::Exponential => {
                let [first, _, last] = face.bend;
                [(last * d[2] - first * d[0]) / (2.0 * u), 0.0, -last * d[2] / w]
            }
            Self::Power(a) => {
                let half = 0.5 * dot(face.bend, d);
                [
                    (a * half - face.bend[0] * d[0]) / u,
                    ((1.0 - a) * half - face.bend[1] * d[1]) / v,
                    0.0,
                ]
            }
        };
        add(turn(p).map(|turn| -turn * dot(face.bend, r)), -dot(face.bend, p), turn(r))
    }

    /// Minus the gradient, which lies in the primal cone, and the Hessian.
    pub(super) fn derivatives(self, z: Triple) -> (Triple, Root) {
        let (mut shadow, mut hessian) = ([0.0; 3], Root::default());
        for (i, weight) in self.logarithms() {
            shadow[i] += weight / z[i];
            hessian.0[i][i] = weight.sqrt() / z[i].abs();
        }
        for Face { value, gradient, bend } in self.faces(z) {
            shadow = add(shadow, value.recip(), gradient);
            hessian.include(gradient.map(|slope| slope / value));
            hessian.include(bend.map(|bend| bend / value.sqrt()));
        }
        (shadow, hessian)
    }

    /// The third derivative along `p` and `r`.
    pub(super) fn third(self, z: Triple, p: Triple, r: Triple) -> Triple {
        let mut out = [0.0; 3];
        for (i, weight) in self.logarithms() {
            out[i] = -2.0 * weight * p[i] * r[i] / z[i].powi(3);
        }
        for face in self.faces(z) {
            let Face { value, gradient, bend } = face;
            let ([gp, gr], [bp, br]) =
                ([p, r].map(|d| dot(gradient, d) / value), [p, r].map(|d| dot(bend, d)));
            out = add(out, -value.recip(), self.face_third(face, z, p, r));
            out = add(out, -(bp * gr + br * gp) / value, bend);
            out = add(out, -(bp * br / value + 2.0 * gp * gr) / value, gradient);
        }
        out
    }

    /// Minimizes `½ weight ‖z‖² + linearᵀz + barrier(z)` by damped Newton steps from `z`, which stay
    /// inside because the barrier is self-concordant. Returns the point and Newton's decrement.
    pub(super) fn minimize(
        self,
        mut z: Triple,
        weight: f64,
        linear: Triple,
        tolerance: f64,
    ) -> (Triple, f64) {
        let mut decrement = f64::INFINITY;
        for _ in 0..MAX_NEWTON_STEPS {
            let (shadow, mut hessian) = self.derivatives(z);
            for i in (0..3).filter(|_| weight > 0.0) {
                hessian.include(from_fn(|j| if i == j { weight.sqrt() } else { 0.0 }));
            }
            let gradient = add(add(linear, weight, z), -1.0, shadow);
            let (step, before, half) =
                (hessian.solve(gradient), decrement, hessian.half_solve(gradient));
            decrement = dot(half, half).sqrt();
            let next = add(z, -(1.0 + decrement).recip(), step);
            if !self.has_dual(next) || (before < 0.1 && decrement > 0.5 * before) {
                break;
            }
            z = next;
            if decrement < tolerance {
                break;
            }
        }
        (z, decrement)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_derivatives_match_central_differences() {
        const STEP: f64 = 1e-6;
        let (p, r) = ([0.3, -0.5, 0.7], [-0.6, 0.2, 0.4]);
        for (barrier, z) in
            [(Barrier::Exponential, [-0.7, 0.4, 1.9]), (Barrier::Power(0.3), [0.8, 1.7, -1.1])]
        {
            let times =
                |root: Root| root.0.iter().fold([0.0; 3], |sum, &row| add(sum, dot(row, r), row));
            let slope = |of: &dyn Fn(Triple) -> Triple, along| {
                add(of(add(z, STEP, along)), -1.0, of(add(z, -STEP, along)))
            };
            let near = |found: Triple, slope: Triple| {
                (0..3).all(|i| (found[i] - slope[i] / (2.0 * STEP)).abs() < 1e-6)
            };
            assert!((dot(barrier.derivatives(z).0, z) - 3.0).abs() < 1e-12);
            assert!(near(
                times(barrier.derivatives(z).1),
                slope(&|z| barrier.derivatives(z).0.map(|g| -g), r)
            ));
            assert!(near(barrier.third(z, p, r), slope(&|z| times(barrier.derivatives(z).1), p)));
        }
    }
}
