//! The changes of the working set: Goldfarb and Idnani's dual method, in the form of DAQP
//! (Arnström, Bemporad and Axehill, 2022). Each raises the dual objective, so no set comes twice.

use conic_kernels::vector::add_scaled;

use super::{ActiveSet, Iteration};
use crate::admm::ScaledProblem;
use crate::work;

/// What one change of the set came to.
pub(super) enum Change {
    Made,
    Optimal,
    /// The constraints contradict each other, or there is no room for another.
    Stuck,
}

impl ActiveSet {
    /// Clears the multipliers that have no bound, and the set from where most of it is to leave.
    #[inline(always)]
    pub(super) fn drop_unusable(&mut self) {
        for (multiplier, ends) in self.multipliers.iter_mut().zip(&self.ranges.ends) {
            let usable =
                multiplier.is_finite() && ends[usize::from(*multiplier > 0.0)].limit.is_finite();
            *multiplier = if usable { *multiplier } else { 0.0 };
        }
        let leaves = |range: &usize| self.multipliers[*range] == 0.0;
        if 4 * self.set.ranges.iter().filter(|range| leaves(range)).count() > self.set.ranges.len()
        {
            self.set.ranges.truncate(self.set.ranges.iter().position(leaves).unwrap_or(0));
        }
    }

    /// Makes the set that of the ranges with a multiplier, from range `first` on, keeping what it
    /// can of the factor. If its work reaches `deadline`, it returns the range to go on from.
    #[inline(always)]
    pub(super) fn adopt_multipliers(
        &mut self,
        problem: &ScaledProblem,
        first: usize,
        deadline: f64,
    ) -> Option<usize> {
        if first == 0 {
            while let Some(place) =
                self.set.ranges.iter().rposition(|&own| self.multipliers[own] == 0.0)
            {
                self.set.remove(place);
                self.work += work::set_update(self.set.ranges.len(), false);
                if self.tally().work > deadline {
                    return Some(0);
                }
            }
            self.sides.fill(0.0);
            self.set.ranges.iter().for_each(|&range| self.sides[range] = 1.0);
        }
        for range in first..self.ranges.len() {
            if self.multipliers[range] != 0.0 && self.sides[range] == 0.0 {
                if range > first && self.tally().work > deadline {
                    return Some(range);
                }
                self.work += work::set_update(self.set.ranges.len(), true);
                let later = (range..self.ranges.len()).filter(|&own| self.multipliers[own] != 0.0);
                if !(self.base.fetch(problem, &self.ranges, range, later)
                    && self.set.push(range, self.base.column(range)))
                {
                    self.multipliers[range] = 0.0;
                }
            }
            self.sides[range] =
                if self.multipliers[range] == 0.0 { 0.0 } else { self.multipliers[range].signum() };
        }
        None
    }

    /// Moves the multipliers of the set along `direction`, by at most `most`, until one would change
    /// its sign. That range leaves the set. Returns the length, and whether one left.
    #[inline(always)]
    fn move_until_blocked(&mut self, most: f64) -> (f64, bool) {
        let (mut length, mut blocking) = (most, None);
        for (place, (&range, &change)) in self.set.ranges.iter().zip(&self.direction).enumerate() {
            let reach = -self.multipliers[range] / change;
            if self.sides[range] * change < 0.0 && reach < length {
                (length, blocking) = (reach.max(0.0), Some(place));
            }
        }
        if length.is_finite() {
            self.set
                .ranges
                .iter()
                .zip(&self.direction)
                .for_each(|(&range, change)| self.multipliers[range] += length * change);
        }
        if let Some(place) = blocking {
            let range = self.set.ranges[place];
            (self.multipliers[range], self.sides[range]) = (0.0, 0.0);
            self.set.remove(place);
        }
        (length, blocking.is_some())
    }

    /// The range that is broken most, and the side of its broken end.
    #[inline(always)]
    fn most_broken(&mut self) -> Option<(usize, f64)> {
        self.values.copy_from_slice(&self.unconstrained);
        for &range in &self.set.ranges {
            add_scaled(&mut self.values, -self.multipliers[range], self.base.column(range));
        }
        self.work += work::columns(self.set.ranges.len(), self.values.len())
            + 2.0 * self.values.len() as f64;
        let (mut worst, mut found) = (0.0, None);
        for (range, (value, [low, high])) in self.values.iter().zip(&self.ranges.ends).enumerate() {
            let (breach, end, side) = if *value > high.limit {
                (value - high.limit, high, 1.0)
            } else {
                (low.limit - value, low, -1.0)
            };
            if breach > worst && breach > self.accuracy * end.tolerance && self.sides[range] == 0.0
            {
                (worst, found) = (breach, Some((range, side)));
            }
        }
        found
    }

    /// Drops a range whose multiplier has the wrong sign, or else adds one that is broken.
    #[inline(always)]
    pub(super) fn change(&mut self, problem: &ScaledProblem) -> Change {
        self.work += work::set_change(self.set.ranges.len());
        self.direction.clear();
        self.direction.extend(self.set.ranges.iter().map(|&range| {
            self.unconstrained[range]
                - self.ranges.ends[range][usize::from(self.sides[range] > 0.0)].limit
        }));
        self.set.solve(&mut self.direction);
        self.direction
            .iter_mut()
            .zip(&self.set.ranges)
            .for_each(|(target, &range)| *target -= self.multipliers[range]);
        if self.move_until_blocked(1.0).1 {
            return Change::Made;
        }
        let Some((range, side)) = self.most_broken() else { return Change::Optimal };
        let ends = self.values.iter().zip(&self.ranges.ends).enumerate();
        let broken =
            ends.filter(|(_, (value, [low, high]))| **value < low.limit || **value > high.limit);
        if !self.base.fetch(problem, &self.ranges, range, broken.map(|own| own.0)) {
            return Change::Stuck;
        }
        // A dependent range takes over from those in the set, until one of them can leave.
        while !self.set.push(range, self.base.column(range)) {
            self.direction.clear();
            self.direction.extend(
                self.set.ranges.iter().map(|&other| -side * self.base.column(range)[other]),
            );
            self.set.solve(&mut self.direction);
            let (length, true) = self.move_until_blocked(f64::INFINITY) else {
                return Change::Stuck;
            };
            self.multipliers[range] += side * length;
            self.work += work::set_change(self.set.ranges.len());
        }
        self.sides[range] = side;
        Change::Made
    }
}
