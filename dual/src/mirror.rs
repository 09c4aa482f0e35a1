//! The dual of an exponential or a power cone, as the cone itself: `z ∈ K*` when `Tz ∈ K`.

use conic_cones::Cone;

/// A matrix `T`, by rows.
#[derive(Clone, Copy)]
pub(crate) struct Mirror(pub(crate) [[f64; 3]; 3]);

impl Mirror {
    /// `T` and its inverse, or none for a self-dual cone.
    pub(crate) fn of(cone: Cone) -> Option<[Self; 2]> {
        let corner = |[a, b, c, d]: [f64; 4]| Self([[a, b, 0.0], [c, d, 0.0], [0.0, 0.0, 1.0]]);
        Some(match cone {
            Cone::Exponential => [[1.0, -1.0, -1.0, 0.0], [0.0, -1.0, -1.0, -1.0]].map(corner),
            Cone::Power(a) => {
                [[a.recip(), 0.0, 0.0, (1.0 - a).recip()], [a, 0.0, 0.0, 1.0 - a]].map(corner)
            }
            _ => return None,
        })
    }

    /// Overwrites `v` with `Tv`. `T` is symmetric, so this maps multipliers too.
    pub(crate) fn apply(self, v: &mut [f64]) {
        let image = self.0.map(|row| row[0] * v[0] + row[1] * v[1] + row[2] * v[2]);
        v.copy_from_slice(&image);
    }
}
