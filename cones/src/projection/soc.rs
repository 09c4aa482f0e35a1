//! The second-order cone `t ≥ ‖u‖`, stored as `(t, u)`.

use conic_kernels::vector::dot;

#[inline(always)]
pub(super) fn project(out: &mut [f64], v: &[f64]) {
    let (t, norm) = (v[0], dot(&v[1..], &v[1..]).sqrt());
    let (head, shrink) = if norm <= t {
        (t, 1.0)
    } else if norm <= -t {
        (0.0, 0.0)
    } else {
        (0.5 * (t + norm), 0.5 * (t + norm) / norm)
    };
    out[0] = head;
    out[1..].iter_mut().zip(&v[1..]).for_each(|(out, u)| *out = shrink * u);
}

pub(super) fn project_backward(bar: &mut [f64], v: &[f64]) {
    let (t, u) = (v[0], &v[1..]);
    let norm = dot(u, u).sqrt();
    if norm <= -t {
        bar.fill(0.0);
    } else if norm > t {
        let along = dot(u, &bar[1..]) / norm;
        let (shrink, radial) = (0.5 * (1.0 + t / norm), 0.5 * (bar[0] - along * t / norm) / norm);
        bar[0] = 0.5 * (bar[0] + along);
        bar[1..].iter_mut().zip(u).for_each(|(bar, u)| *bar = shrink * *bar + radial * u);
    }
}
