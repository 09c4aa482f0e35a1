//! The symmetric matrices `Fⱼ` of a block's variables, each as a short sum of outer products.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use conic_kernels::outer;
use conic_kernels::sparse::{Pattern, Sparse};

/// One outer product: a unit vector, and the part of that row or column of `F` that it covers.
pub(super) struct Term {
    pub(super) unit: u32,
    pub(super) is_row: bool,
    /// In `Constraints::links`.
    pub(super) links: Range<usize>,
}

/// `F = sign · vvᵀ`, while there is a sign.
pub(super) struct Outer {
    pub(super) support: Vec<u32>,
    pub(super) v: Vec<f64>,
    pub(super) sign: Option<f64>,
}

pub(super) struct Matrix {
    /// Its variable's place in the clique.
    pub(super) place: usize,
    pub(super) entries: Range<usize>,
    pub(super) terms: Range<usize>,
    pub(super) outer: Option<Box<Outer>>,
}

/// Dense matrices come last, and so are met by the fewest others.
#[derive(Default)]
pub(super) struct Constraints {
    pub(super) matrices: Vec<Matrix>,
    /// The row and the column of each entry on or above a diagonal, and its place in a square.
    pub(super) places: Vec<[u32; 2]>,
    pub(super) offsets: Vec<u32>,
    /// Halved on the diagonal, so that `F` is the sum of the entries and their mirror images.
    pub(super) values: Vec<f64>,
    /// The position of each entry in `Aᵀ`.
    positions: Vec<u32>,
    pub(super) terms: Vec<Term>,
    /// The index in the term's row or column, and the entry that stands there.
    pub(super) links: Vec<[u32; 2]>,
}

impl Constraints {
    pub(super) fn new(
        transpose: &Pattern,
        rows: Range<usize>,
        variables: &[u32],
        order: usize,
    ) -> Self {
        let (all, first) = (transpose.starts(), rows.start);
        let indices = &transpose.indices()[all[rows.start] as usize..all[rows.end] as usize];
        let place = |j: &u32| variables.partition_point(|other| other < j);
        let owners: Vec<usize> = indices.iter().map(place).collect();
        let mut ends = vec![0; variables.len()];
        owners.iter().for_each(|&owner| ends[owner] += 1);
        let mut turns: Vec<usize> = (0..variables.len()).collect();
        turns.sort_by_key(|&place| ends[place]);
        let (mut own, mut count) = (Self::default(), 0);
        for place in turns {
            let entries = count..count + std::mem::replace(&mut ends[place], count);
            count = entries.end;
            own.matrices.push(Matrix { place, entries, terms: 0..0, outer: None });
        }

        let mut packed = vec![0; count];
        (own.places, own.positions, own.values) =
            (vec![[0; 2]; count], vec![0; count], vec![0.0; count]);
        let places =
            (0..order as u32).flat_map(|column| (0..=column).map(move |row| [row, column]));
        for (i, place) in rows.zip(places) {
            for position in transpose.span(i) {
                let end = &mut ends[owners[position - all[first] as usize]];
                (own.places[*end], own.positions[*end]) = (place, position as u32);
                packed[*end] = (i - first) as u32;
                *end += 1;
            }
        }
        own.offsets = own.places.iter().map(|[i, j]| j * order as u32 + i).collect();
        let (mut degrees, mut starts) = (vec![0; order], vec![0; 2 * order]);
        for turn in 0..own.matrices.len() {
            let entries = own.matrices[turn].entries.clone();
            own.matrices[turn].terms = own.cover(entries.clone(), &mut degrees, &mut starts);
            own.matrices[turn].outer = outer::support(&packed[entries], 0).map(|support| {
                Box::new(Outer { v: vec![0.0; support.len()], support, sign: None })
            });
        }
        own
    }

    /// Covers the entries with few rows and columns: each goes with its busier index. So `AᵀE + EA`
    /// for a unit matrix `E` takes four terms, though it touches every row. Both scratches are zero.
    fn cover(
        &mut self,
        entries: Range<usize>,
        degrees: &mut [u32],
        counts: &mut [usize],
    ) -> Range<usize> {
        let own = &self.places[entries.clone()];
        let directed = || {
            let both = |(&[i, j], entry): (&[u32; 2], usize)| {
                [[i, j], [j, i]]
                    .into_iter()
                    .take(1 + usize::from(i != j))
                    .map(move |at| (at, entry))
            };
            own.iter().zip(entries.clone()).flat_map(both)
        };
        let mut touched = 0;
        for ([i, _], _) in directed() {
            touched += usize::from(degrees[i as usize] == 0);
            degrees[i as usize] += 1;
        }
        let mut lines = Vec::new();
        for by_rows in [false, true] {
            let line = |[i, j]: [u32; 2]| {
                let is_row = by_rows || degrees[i as usize] >= degrees[j as usize];
                if is_row { (2 * i as usize, j) } else { (2 * j as usize + 1, i) }
            };
            for (at, _) in directed() {
                lines.extend((counts[line(at).0] == 0).then_some(line(at).0));
                counts[line(at).0] += 1;
            }
            if lines.len() <= touched {
                let mut end = self.links.len();
                for &line in &lines {
                    let links = end..end + std::mem::replace(&mut counts[line], end);
                    end = links.end;
                    self.terms.push(Term { unit: line as u32 / 2, is_row: line % 2 == 0, links });
                }
                self.links.resize(end, [0; 2]);
                for ((line, other), entry) in directed().map(|(at, entry)| (line(at), entry)) {
                    self.links[counts[line]] = [other, entry as u32];
                    counts[line] += 1;
                }
                break;
            }
            lines.drain(..).for_each(|line| counts[line] = 0);
        }
        lines.iter().for_each(|&line| counts[line] = 0);
        own.iter().flatten().for_each(|&i| degrees[i as usize] = 0);
        self.terms.len() - lines.len()..self.terms.len()
    }

    pub(super) fn load(&mut self, transpose: &Sparse) {
        for (value, &position) in self.values.iter_mut().zip(&self.positions) {
            *value = transpose.values[position as usize];
        }
        for Matrix { entries, outer, .. } in &mut self.matrices {
            if let Some(outer) = outer {
                outer.sign = outer::factorize(&self.values[entries.clone()], &mut outer.v);
            }
        }
        for (value, [i, j]) in self.values.iter_mut().zip(&self.places) {
            *value *= if i == j { 0.5 } else { FRAC_1_SQRT_2 };
        }
    }
}
