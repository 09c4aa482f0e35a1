//! Whether a stationary factor is optimal, and a new column if it is not.

use conic_cones::ConeKind;
use conic_kernels::vector::{dot, noise, norm_inf};

use crate::thin::LANES;
use crate::{Data, LowRank};

/// A residual above this part of the largest right-hand side is large.
const LARGE: f64 = 0.02;
/// No factor of the present width is feasible if one stays so for this many updates of `x`.
const PLATEAU: usize = 5;

impl LowRank {
    /// The next width.
    pub(crate) fn wider(&self) -> usize {
        (self.width + (self.width / 4).next_multiple_of(LANES)).min(self.most_columns)
    }

    /// Notes an update of `x`, and tells whether the constraints need more columns. The multipliers
    /// have then run away, so the solve must start again.
    pub(crate) fn is_too_thin(&mut self, q: &[f64]) -> bool {
        let ((least, count), norm) = (self.plateau, dot(&self.residual, &self.residual).sqrt());
        let stays = norm > 0.9 * least && norm_inf(&self.residual) > LARGE * norm_inf(q);
        self.plateau = (least.min(norm), if stays { count + 1 } else { 0 });
        self.plateau.1 >= PLATEAU && self.width < self.most_columns
    }

    /// Whether `b − Ax` is within `shift` of the cones. If so, `s` is that point inside them.
    pub(crate) fn is_optimal(&mut self, data: Data, s: &mut [f64], shift: f64) -> bool {
        self.write_s(data, s);
        let mut trackers = self.trackers.iter_mut();
        self.blocks.iter().all(|block| match block.kind {
            ConeKind::Psd => trackers.next().is_some_and(|tracker| {
                block.diagonal().for_each(|i| s[i] += shift);
                let before = tracker.work();
                let definite = tracker.is_definite(&s[block.rows.clone()], 0.0) == Ok(true);
                self.work += tracker.work() - before;
                definite
            }),
            kind => s[block.rows.clone()].iter_mut().all(|s| {
                let inside = if kind == ConeKind::Zero { 0.0 } else { s.max(0.0) };
                (std::mem::replace(s, inside) - inside).abs() <= shift
            }),
        })
    }

    /// Looks for an eigenvalue of `S` below `−least`, and leaves its vector in the first scratch.
    #[inline(always)]
    pub(crate) fn finds_negative_curvature(&mut self, least: f64) -> bool {
        let (operator, [padded, image]) = (&self.operator, &mut self.vectors);
        let count = operator.columns.len();
        let ritz = self.lanczos.least(
            #[inline(always)]
            |out, v| {
                padded[..count].copy_from_slice(v);
                operator.extend(padded, 1);
                image.fill(0.0);
                operator.cost.add_times(image, padded, 1);
                operator.subtract_constraints(image, padded, 1);
                out.copy_from_slice(&image[..count]);
            },
            |ritz| ritz.error < 0.3 * (ritz.value + least).abs() && ritz.value < least,
        );
        self.lanczos.vector(&mut padded[..count]);
        let (steps, entries) =
            (self.lanczos.steps(), operator.cost.rows.len() + operator.touched.rows.len());
        self.work +=
            steps as f64 * (1.2 * entries as f64 + (5.0 + 0.2 * steps as f64) * count as f64);
        ritz.value < -least
    }

    /// Adds columns, and goes down along the vector that was found.
    #[inline(always)]
    pub(crate) fn widen(&mut self, q: &[f64]) -> Option<()> {
        let (old, count) = (self.width, self.operator.columns.len());
        self.width = self.wider();
        self.fit();
        let width = self.width;
        for i in (0..count).rev() {
            self.factor.copy_within(i * old..(i + 1) * old, i * width);
            self.factor[i * width..][old..width].fill(0.0);
        }
        self.evaluate(q);
        self.direction.fill(0.0);
        (0..count).for_each(|i| self.direction[i * width + old] = self.vectors[0][i]);
        let length = self.descend(0.0)?;
        // The other new columns must not be zero.
        let size = 0.1 * length / (count as f64).sqrt();
        for (i, row) in self.factor.chunks_exact_mut(width).enumerate() {
            (old + 1..width).for_each(|k| row[k] = size * noise(i * width + k));
        }
        self.memory.clear();
        self.evaluate(q);
        Some(())
    }

    /// The trace of `z`.
    #[inline(always)]
    pub(crate) fn trace(&self) -> f64 {
        let own = &self.factor[..self.operator.columns.len() * self.width];
        dot(own, own)
    }

    /// `‖SR‖ / ‖R‖`, which is what `S` leaves of the eigenvalues that should be zero.
    #[inline(always)]
    pub(crate) fn stationarity(&self) -> f64 {
        (dot(&self.gradient, &self.gradient) / self.trace()).sqrt()
    }
}
