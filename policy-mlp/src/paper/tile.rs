//! An [`Mlp`] on many rows at once, as matrix products over a tile of rows.
//!
//! Neighbouring rows have similar inputs, so about half of the units are off in a whole tile, and
//! the products leave those out. The outputs are those of [`Mlp::forward`] to the bit.

use std::ops::Range;

use crate::mlp::Mlp;

/// One unit's values fill half of the vector registers of AVX2.
const ROWS: usize = 32;

/// A number for each row of a tile.
type Column = [f64; ROWS];

/// Cuts `count` rows into tiles.
pub(super) fn tiles(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(ROWS).map(move |first| first..count.min(first + ROWS))
}

/// A sum that is kept in four parts, since adding across a vector register is slow.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Parts([f64; 4]);

impl Parts {
    #[inline(always)]
    fn add_dot(&mut self, a: &Column, b: &Column) {
        let mut sums = self.0;
        for first in (0..ROWS).step_by(8) {
            for (lane, sum) in sums.iter_mut().enumerate() {
                let (i, j) = (first + lane, first + lane + 4);
                *sum += a[i] * b[i] + a[j] * b[j];
            }
        }
        self.0 = sums;
    }
}

/// The values of a layer, and their cotangents.
#[repr(align(64))]
struct Units<const N: usize> {
    values: [Column; N],
    bars: [Column; N],
    /// The first `count` are the units that are on in some row.
    live: [usize; N],
    count: usize,
}

#[inline(always)]
fn add_scaled(sum: &mut Column, factor: f64, column: &Column) {
    for row in 0..ROWS {
        sum[row] += column[row] * factor;
    }
}

impl<const N: usize> Units<N> {
    fn new() -> Self {
        let zeros = [[0.0; ROWS]; N];
        Self { values: zeros, bars: zeros, live: std::array::from_fn(|unit| unit), count: N }
    }

    #[inline(always)]
    fn live(&self) -> &[usize] {
        &self.live[..self.count]
    }

    /// One unit of the layer after this one, before its ReLU.
    #[inline(always)]
    fn feed<const O: usize>(&self, weights: &[f64], unit: usize) -> Column {
        let weights = &weights.as_chunks::<O>().0[..=N];
        let mut sum = [weights[N][unit]; ROWS];
        for &input in self.live() {
            add_scaled(&mut sum, weights[input][unit], &self.values[input]);
        }
        sum
    }

    /// Computes this hidden layer from the one before.
    #[inline(always)]
    fn activate<const I: usize>(&mut self, weights: &[f64], before: &Units<I>) {
        self.count = 0;
        for unit in 0..N {
            let (sum, mut bits) = (before.feed::<N>(weights, unit), 0);
            for (value, &sum) in self.values[unit].iter_mut().zip(&sum) {
                *value = if sum > 0.0 { sum } else { 0.0 };
                bits |= value.to_bits();
            }
            self.live[self.count] = unit;
            self.count += usize::from(bits != 0);
        }
    }

    /// Takes the cotangents of the layer `after` back through its weights, and through this
    /// layer's ReLU if it is `hidden`.
    #[inline(always)]
    fn pull<const O: usize>(
        &mut self,
        after: &Units<O>,
        weights: &[f64],
        gradient: &mut [Parts],
        hidden: bool,
    ) {
        let (weights, gradient) =
            (&weights.as_chunks::<O>().0[..=N], &mut gradient.as_chunks_mut::<O>().0[..=N]);
        for &unit in after.live() {
            gradient[N][unit].add_dot(&after.bars[unit], &[1.0; ROWS]);
        }
        for &input in &self.live[..self.count] {
            let (values, mut sum) = (&self.values[input], [0.0; ROWS]);
            for &unit in after.live() {
                gradient[input][unit].add_dot(values, &after.bars[unit]);
            }
            for &unit in after.live() {
                add_scaled(&mut sum, weights[input][unit], &after.bars[unit]);
            }
            for row in 0..ROWS {
                self.bars[input][row] = if hidden && values[row] <= 0.0 { 0.0 } else { sum[row] };
            }
        }
    }
}

/// The workspace of a network with `I` inputs, `H` units in each hidden layer and `O` outputs.
pub(super) struct Tile<const I: usize, const H: usize, const O: usize> {
    rows: Range<usize>,
    input: Units<I>,
    hidden: [Units<H>; 2],
    output: Units<O>,
    /// Empty until the first backward pass, so that solving allocates nothing.
    gradient: Vec<Parts>,
}

impl<const I: usize, const H: usize, const O: usize> Tile<I, H, O> {
    const LAYERS: [usize; 2] = [Mlp::<I, H, O>::SECOND, Mlp::<I, H, O>::LAST];

    pub(super) fn new() -> Self {
        let hidden = [Units::new(), Units::new()];
        Self { rows: 0..0, input: Units::new(), hidden, output: Units::new(), gradient: Vec::new() }
    }

    /// Evaluates the network on one of the [`tiles`].
    #[inline(always)]
    pub(super) fn forward(
        &mut self,
        weights: &[f64],
        rows: Range<usize>,
        input: impl Fn(usize) -> [f64; I],
    ) {
        // A short tile repeats its last row, which turns on no other unit.
        for place in 0..ROWS {
            let values = input((rows.start + place).min(rows.end - 1));
            for (column, value) in self.input.values.iter_mut().zip(values) {
                column[place] = value;
            }
        }
        let ([first, second], [middle, last]) = (&mut self.hidden, Self::LAYERS);
        first.activate(weights, &self.input);
        second.activate(&weights[middle..], first);
        for unit in 0..O {
            self.output.values[unit] = second.feed::<O>(&weights[last..], unit);
        }
        self.rows = rows;
    }

    #[inline(always)]
    pub(super) fn output(&self, row: usize) -> [f64; O] {
        std::array::from_fn(|unit| self.output.values[unit][row - self.rows.start])
    }

    /// The backward rule of the last `forward`, given the cotangent of each row's output.
    #[inline(always)]
    pub(super) fn backward(&mut self, weights: &[f64], bar: impl Fn(usize) -> [f64; O]) {
        self.gradient.resize(Mlp::<I, H, O>::WEIGHTS, Parts::default());
        self.output.bars = [[0.0; ROWS]; O];
        for (place, row) in self.rows.clone().enumerate() {
            for (column, bar) in self.output.bars.iter_mut().zip(bar(row)) {
                column[place] = bar;
            }
        }
        let ([first, second], [middle, last]) = (&mut self.hidden, Self::LAYERS);
        second.pull(&self.output, &weights[last..], &mut self.gradient[last..], true);
        first.pull(second, &weights[middle..], &mut self.gradient[middle..], true);
        self.input.pull(first, weights, &mut self.gradient, false);
    }

    /// Adds what all backward passes so far have found for the weights.
    pub(super) fn add_gradient_to(&self, gradient: &mut [f64]) {
        for (slope, Parts(parts)) in gradient.iter_mut().zip(&self.gradient) {
            *slope += (parts[0] + parts[2]) + (parts[1] + parts[3]);
        }
    }

    /// The cotangent of a row's input, after [`Self::backward`].
    #[inline(always)]
    pub(super) fn input_bar(&self, row: usize) -> [f64; I] {
        std::array::from_fn(|unit| self.input.bars[unit][row - self.rows.start])
    }
}

#[cfg(test)]
mod tests {
    use planted::normals;

    use super::*;

    #[test]
    fn tiles_agree_with_the_network_on_each_row() {
        type Network = Mlp<3, 8, 2>;
        let (mut weights, count) = (normals(0, Network::WEIGHTS), 2 * ROWS + 5);
        // This bias keeps one unit off in every row.
        weights[Network::SECOND - 1] = -100.0;
        let (noise, bars) = (normals(1, 3 * count), normals(2, 2 * count));
        // The offset differs between tiles, so that each has other units off.
        let input = |i: usize| [0, 1, 2].map(|k| (i / ROWS) as f64 - 1.0 + 0.3 * noise[3 * i + k]);
        let bar = |i: usize| [bars[2 * i], bars[2 * i + 1]];
        let close = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-10);

        let [mut tiled, mut single] = [(); 2].map(|()| vec![0.0; Network::WEIGHTS]);
        let mut tile = Tile::<3, 8, 2>::new();
        for rows in tiles(count) {
            tile.forward(&weights, rows.clone(), input);
            tile.backward(&weights, bar);
            assert!(tile.hidden.iter().any(|layer| layer.count < 8));
            for i in rows {
                let network = Network::forward(&weights, input(i));
                assert_eq!(tile.output(i), network.output);
                assert!(close(
                    &tile.input_bar(i),
                    &network.backward(&weights, bar(i), &mut single)
                ));
            }
        }
        tile.add_gradient_to(&mut tiled);
        assert!(close(&tiled, &single));
    }
}
