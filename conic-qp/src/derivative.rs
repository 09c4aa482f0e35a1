//! The derivative of a two-sided QP's answer, by way of its conic form.

use conic_derivative::{Options, Quality};

use crate::data::Data;
use crate::error::{check_finite, check_size};
use crate::layout::Place;
use crate::{Error, Problem};

/// The derivative of `x`, `y` and `w` with respect to `P`, `q`, `A`, `l`, `u`, `lb` and `ub`.
///
/// Parts are passed in those two orders, and otherwise as to [`conic_derivative::Derivative`]. An
/// equality moves with its upper limit if its multiplier is positive, and else with its lower one.
#[derive(Debug)]
pub struct Derivative {
    inner: conic_derivative::Derivative,
    /// For each constraint, the conic row that moves with its lower limit and with its upper one,
    /// each with its sign.
    sides: Vec<[(usize, f64); 2]>,
    /// For each entry of `A`, its position in the conic matrix, and whether its negative follows.
    entries: Vec<(usize, bool)>,
    data: Data,
}

impl Derivative {
    /// The derivative at `x`, `y` and `w`, which must solve `problem`.
    pub fn new(problem: &Problem, answer: [&[f64]; 3], options: &Options) -> Result<Self, Error> {
        let (data, [x, y, w], (m, n)) = (Data::new(problem)?, answer, problem.a.shape());
        check_size("the length of x", x.len(), n)?;
        check_size("the length of y", y.len(), m)?;
        check_size("the length of w", w.len(), n)?;
        [("x", x), ("y", y), ("w", w)].iter().try_for_each(|own| check_finite(own.0, own.1))?;
        let multipliers = [y, w].concat();
        let [mut s, mut z] = [(); 2].map(|()| vec![0.0; data.layout.rows()]);
        data.conic_point([&mut s, &mut z], x, &multipliers);
        let inner = conic_derivative::Derivative::new(&data.conic, [x, &s, &z], options)?;
        let places = data.layout.places();
        let sides = places.iter().zip(&multipliers).map(|(&place, &multiplier)| match place {
            Place::Equality(row) => {
                [multiplier <= 0.0, multiplier > 0.0].map(|own| (row, own.into()))
            }
            Place::Range(row) => [(row + 1, -1.0), (row, 1.0)],
        });
        let entries = problem.a.iter().filter_map(|(_, (i, j))| {
            let (Place::Equality(row) | Place::Range(row)) = places[i];
            Some((data.conic.a.nnz_index(row, j)?.0, matches!(places[i], Place::Range(_))))
        });
        Ok(Self { inner, sides: sides.collect(), entries: entries.collect(), data })
    }

    fn check_lengths(&self, found: [usize; 7]) -> Result<usize, Error> {
        let (m, n) = self.data.shape();
        let expected = [
            ("the length of dy", m),
            ("the length of dw", n),
            ("the number of entries of dA", self.entries.len()),
            ("the length of dl", m),
            ("the length of du", m),
            ("the length of dlb", n),
            ("the length of dub", n),
        ];
        let mut given = found.into_iter().zip(expected).filter(|own| own.0 > 0);
        given.try_for_each(|(found, (what, expected))| check_size(what, found, expected))?;
        Ok(m)
    }

    /// Turns the gradient of a loss in `x`, `y` and `w` into its gradient in the data.
    pub fn adjoint(
        &mut self,
        [dx, dy, dw]: [&[f64]; 3],
        [dp, dq, da, dl, du, dlb, dub]: [&mut [f64]; 7],
    ) -> Result<Quality, Error> {
        let m = self.check_lengths([dy, dw, da, dl, du, dlb, dub].map(<[f64]>::len))?;
        check_finite("dy", dy).and(check_finite("dw", dw))?;
        let [mut dz, mut db] = [(); 2].map(|()| vec![0.0; self.data.layout.rows()]);
        for (first, weights) in [(0, dy), (m, dw)] {
            for (&place, &weight) in self.data.layout.places()[first..].iter().zip(weights) {
                match place {
                    Place::Equality(row) => dz[row] = weight,
                    Place::Range(row) => (dz[row], dz[row + 1]) = (weight, -weight),
                }
            }
        }
        let mut stacked = vec![0.0; if da.is_empty() { 0 } else { self.data.conic.a.nnz() }];
        let quality = self.inner.adjoint([dx, &[], &dz], [dp, dq, &mut stacked, &mut db])?;
        for (out, &(k, paired)) in da.iter_mut().zip(&self.entries) {
            *out = stacked[k] - if paired { stacked[k + 1] } else { 0.0 };
        }
        for (out, first, side) in [(dl, 0, 0), (du, 0, 1), (dlb, m, 0), (dub, m, 1)] {
            out.fill(0.0);
            for (out, sides) in out.iter_mut().zip(&self.sides[first..]) {
                *out = sides[side].1 * db[sides[side].0];
            }
        }
        Ok(quality)
    }

    /// Turns a change of the data into the change of `x`, `y` and `w`, to first order.
    pub fn forward(
        &mut self,
        [dp, dq, da, dl, du, dlb, dub]: [&[f64]; 7],
        [dx, dy, dw]: [&mut [f64]; 3],
    ) -> Result<Quality, Error> {
        let m = self.check_lengths([dy, dw, da, dl, du, dlb, dub].map(<[f64]>::len))?;
        let named = [("dA", da), ("dl", dl), ("du", du), ("dlb", dlb), ("dub", dub)];
        named.iter().try_for_each(|own| check_finite(own.0, own.1))?;
        let mut stacked = vec![0.0; if da.is_empty() { 0 } else { self.data.conic.a.nnz() }];
        for (&change, &(k, paired)) in da.iter().zip(&self.entries) {
            stacked[k + usize::from(paired)] = -change;
            stacked[k] = change;
        }
        let [mut dz, mut db] = [(); 2].map(|()| vec![0.0; self.data.layout.rows()]);
        for (changes, first, side) in [(dl, 0, 0), (du, 0, 1), (dlb, m, 0), (dub, m, 1)] {
            for (change, sides) in changes.iter().zip(&self.sides[first..]) {
                db[sides[side].0] += sides[side].1 * change;
            }
        }
        let quality = self.inner.forward([dp, dq, &stacked, &db], [dx, &mut [], &mut dz])?;
        let mut merged = vec![0.0; m + self.data.shape().1];
        self.data.layout.merge(&mut merged, &dz);
        for (out, own) in [(dy, &merged[..m]), (dw, &merged[m..])] {
            out.iter_mut().zip(own).for_each(|(out, own)| *out = *own);
        }
        Ok(quality)
    }
}
