//! The path seen in the plane of two states.

use std::f64::consts::TAU;

use scp_cs::Matrix;

use super::frame::{Frame, Point, Span};
use super::{DEVIATIONS, LEFT, Scene};

pub const SIZE: Point = [880.0, 500.0];

/// `to_scale` gives both axes one unit of length.
pub fn draw(scene: &Scene, [i, j]: [usize; 2], to_scale: bool, top: f64) -> String {
    let path = |states: &Matrix| states.iter().map(|x| [x[i], x[j]]).collect::<Vec<_>>();
    let mean = path(&scene.controller.mean().states);
    let rollouts: Vec<_> = scene.rollouts.iter().map(|run| path(&run.states)).collect();
    let outline = |(t, c): (usize, &Matrix)| ellipse(mean[t], [c[i][i], c[i][j], c[j][j]]);
    let spreads: Vec<_> = scene.controller.covariances().iter().enumerate().map(outline).collect();
    let bounds: Vec<_> = scene.bounds().map(outline).collect();

    // A very loose bound is left to run out of the frame, so that it does not dwarf the path.
    let extent = |shapes: &[&Vec<Point>]| {
        [0, 1].map(|axis| Span::around(shapes.iter().copied().flatten().map(|point| point[axis])))
    };
    let mut shown: Vec<_> = rollouts.iter().chain(&spreads).collect();
    let reach = extent(&shown).map(Span::length).into_iter().fold(0.0, f64::max);
    shown.extend(bounds.iter().filter(|b| extent(&[b]).iter().all(|span| span.length() < reach)));
    let mut spans = extent(&shown);
    if to_scale {
        let per_pixel = (spans[0].length() / SIZE[0]).max(spans[1].length() / SIZE[1]);
        spans = [0, 1].map(|axis| spans[axis].widened_to(per_pixel * SIZE[axis]));
    }

    let mut frame = Frame::new(SIZE, spans);
    for wall in &scene.scenario.state_constraints {
        if wall.normal.iter().enumerate().all(|(k, &v)| k == i || k == j || v == 0.0) {
            let always = wall.steps.as_ref().is_none_or(|steps| *steps == (1..=mean.len() - 1));
            let class = if always { "forbidden" } else { "sometimes" };
            frame.area(class, beyond([wall.normal[i], wall.normal[j]], wall.bound, spans));
        }
    }
    rollouts.into_iter().for_each(|run| frame.line("rollout", run));
    spreads.into_iter().for_each(|spread| frame.area("spread", spread));
    bounds.into_iter().for_each(|bound| frame.area("bound", bound));
    frame.line("mean", mean.iter().copied());
    frame.mark(mean[0], "start");
    frame.mark(mean[mean.len() - 1], "goal");
    frame.finish([LEFT, top], [&scene.state_names[i], &scene.state_names[j]])
}

/// A circle carried through the Cholesky factor of the covariance `[[xx, xy], [xy, yy]]`.
fn ellipse(centre: Point, [xx, xy, yy]: [f64; 3]) -> Vec<Point> {
    const CORNERS: u32 = 48;
    let across = xx.max(0.0).sqrt();
    let shear = if across > 0.0 { xy / across } else { 0.0 };
    let up = (yy - shear * shear).max(0.0).sqrt();
    let corner = |k| {
        let (sin, cos) = (TAU * f64::from(k) / f64::from(CORNERS)).sin_cos();
        [centre[0] + DEVIATIONS * across * cos, centre[1] + DEVIATIONS * (shear * cos + up * sin)]
    };
    (0..CORNERS).map(corner).collect()
}

/// The part of a box, a little larger than the frame, where `normal · point > bound`.
fn beyond(normal: Point, bound: f64, spans: [Span; 2]) -> Vec<Point> {
    let [x, y] = spans.map(|span| span.widened_to(1.1 * span.length()));
    let corners = [[x.low, y.low], [x.high, y.low], [x.high, y.high], [x.low, y.high]];
    let beyond = |point: Point| normal[0] * point[0] + normal[1] * point[1] - bound;
    let mut outline = Vec::new();
    for (k, &from) in corners.iter().enumerate() {
        let to = corners[(k + 1) % 4];
        if beyond(from) > 0.0 {
            outline.push(from);
        }
        if (beyond(from) > 0.0) != (beyond(to) > 0.0) {
            let share = beyond(from) / (beyond(from) - beyond(to));
            outline.push([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])));
        }
    }
    outline
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ellipse_is_a_level_set_of_the_inverse_covariance() {
        // The inverse of [[2, 1], [1, 1]] is [[1, −1], [−1, 2]].
        for [x, y] in ellipse([0.0, 0.0], [2.0, 1.0, 1.0]) {
            assert!((x * x - 2.0 * x * y + 2.0 * y * y - DEVIATIONS.powi(2)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_shaded_side_is_the_violated_one() {
        let outline = beyond([1.0, 1.0], 1.0, [Span { low: -10.0, high: 10.0 }; 2]);
        assert_eq!(outline, [[11.0, -10.0], [11.0, 11.0], [-10.0, 11.0]]);
    }
}
