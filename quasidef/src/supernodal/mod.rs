//! A right-looking supernodal `L D Lᵀ`. Its dense kernels pay from blocks as small as the stages
//! of a controller, and from sibling columns such as the spokes of an arrow.

mod layout;
mod node;

use conic_kernels::sparse::Pattern;
use conic_kernels::vector::vectorized;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

pub(crate) use self::layout::leaves_first;
use self::layout::{Layout, MAX_WIDTH, Update};
use self::node::Node;
use crate::simplicial::{Tree, replacement};

/// The kernel computes whole strips of this many rows, so buffers end with room for one.
const STRIP: usize = 4;
/// From this many multiplications, an update repays the packing of a general matrix product.
const LARGE_UPDATE: usize = 40_000;

pub(crate) struct Supernodal {
    layout: Layout,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    /// Rows of a node times its pivots.
    weights: Vec<f64>,
    product: Vec<f64>,
    panel: Vec<f64>,
}

/// The first `count` entries of the sum of `weights[k]` times column `k`.
#[inline(always)]
fn combine(out: &mut [f64], count: usize, columns: &[f64], stride: usize, weights: &[f64]) {
    #[inline(always)]
    fn strip<const N: usize>(out: &mut [f64], columns: &[f64], stride: usize, weights: &[f64]) {
        let mut sums = [0.0; N];
        for (k, weight) in weights.iter().enumerate() {
            let column = &columns[k * stride..][..N];
            for i in 0..N {
                sums[i] += weight * column[i];
            }
        }
        out[..N].copy_from_slice(&sums);
    }
    let mut done = 0;
    while done < count {
        let (out, columns) = (&mut out[done..], &columns[done..]);
        done += match count - done {
            13.. => (strip::<16>(out, columns, stride, weights), 16).1,
            9.. => (strip::<12>(out, columns, stride, weights), 12).1,
            5.. => (strip::<8>(out, columns, stride, weights), 8).1,
            _ => (strip::<STRIP>(out, columns, stride, weights), STRIP).1,
        };
    }
}

impl Supernodal {
    /// `None` if the factor does not fit in memory.
    pub(crate) fn new(upper: &Pattern, tree: &Tree) -> Option<Self> {
        let layout = Layout::new(upper, tree)?;
        let mut values = Vec::new();
        values.try_reserve_exact(layout.size + STRIP).ok()?;
        values.resize(layout.size + STRIP, 0.0);
        let most = |size: fn(&Node) -> usize| layout.nodes.iter().map(size).max().unwrap_or(0);
        let (height, width) = (most(Node::height), most(|node| node.width));
        Some(Self {
            values,
            diagonal: vec![0.0; upper.columns()],
            weights: vec![0.0; MAX_WIDTH * width],
            product: vec![0.0; height * width + STRIP],
            panel: vec![0.0; height],
            layout,
        })
    }

    /// Returns the first pivot that was replaced.
    pub(crate) fn refactor(&mut self, entries: &[f64], signs: &[i8], least: f64) -> Option<usize> {
        self.values.fill(0.0);
        for (&place, &value) in self.layout.places.iter().zip(entries) {
            self.values[place as usize] = value;
        }
        for node in &self.layout.nodes {
            for j in 0..node.width {
                self.diagonal[node.first + j] = self.values[node.offset + j * (node.height() + 1)];
            }
        }
        let mut first_wrong = None;
        vectorized(
            #[inline(always)]
            || {
                let mut update = 0;
                for index in 0..self.layout.nodes.len() {
                    first_wrong = first_wrong.or(self.eliminate(index, signs, least));
                    while self.layout.updates.get(update).is_some_and(|own| own.source == index) {
                        self.pass_on(update);
                        update += 1;
                    }
                }
            },
        );
        first_wrong
    }

    /// Factorizes the columns of one node, which has received all its updates.
    #[inline(always)]
    fn eliminate(&mut self, index: usize, signs: &[i8], least: f64) -> Option<usize> {
        let node = &self.layout.nodes[index];
        let (height, values, mut wrong) = (node.height(), &mut self.values[node.offset..], None);
        for j in 0..node.width {
            for (k, weight) in self.weights[..j].iter_mut().enumerate() {
                *weight = values[k * height + j] * values[k * height + k];
            }
            combine(&mut self.product, height - j, &values[j..], height, &self.weights[..j]);
            let (column, k) = (&mut values[j * height + j..(j + 1) * height], node.first + j);
            let mut pivot = column[0] - self.product[0];
            if let Some(other) = replacement(pivot, self.diagonal[k], signs[k], least) {
                (pivot, wrong) = (other, wrong.or(Some(k)));
            }
            let inverse = pivot.recip();
            for (value, known) in column.iter_mut().zip(&self.product) {
                *value = (*value - known) * inverse;
            }
            column[0] = pivot;
        }
        wrong
    }

    /// Subtracts a node's part of `L D Lᵀ` from the columns of one later node.
    #[inline(always)]
    fn pass_on(&mut self, update: usize) {
        let Self { layout, values, weights, product, .. } = self;
        let Update { source, target, columns, places } = &layout.updates[update];
        let (source, target) = (&layout.nodes[*source], &layout.nodes[*target]);
        let (places, width, height) =
            (&layout.rows_in[places.clone()], source.width, source.height());
        let (earlier, later) = values.split_at_mut(target.offset);
        let (own, top) = (source.offset, height - places.len());
        if width == 1 {
            let (pivot, column) = (earlier[own], &earlier[own + top..own + height]);
            for c in 0..*columns {
                let (out, weight) =
                    (&mut later[places[c] as usize * target.height()..], pivot * column[c]);
                for (&place, value) in places[c..].iter().zip(&column[c..]) {
                    out[place as usize] -= weight * value;
                }
            }
            return;
        }
        for (c, weights) in weights.chunks_exact_mut(width).take(*columns).enumerate() {
            for (k, weight) in weights.iter_mut().enumerate() {
                *weight = earlier[own + k * height + top + c] * earlier[own + k * height + k];
            }
        }
        let large = *columns >= 8 && places.len() * columns * width >= LARGE_UPDATE;
        if large {
            let panel =
                MatRef::from_column_major_slice(&earlier[own..][..height * width], height, width);
            let weights =
                MatRef::from_column_major_slice(&weights[..width * columns], width, *columns);
            let out = &mut product[..places.len() * columns];
            let out = MatMut::from_column_major_slice_mut(out, places.len(), *columns);
            matmul(out, Accum::Replace, panel.subrows(top, places.len()), weights, 1.0, Par::Seq);
        }
        for c in 0..*columns {
            let (rest, start) = (&places[c..], if large { c * places.len() + c } else { 0 });
            if !large {
                combine(
                    product,
                    rest.len(),
                    &values[own + top + c..],
                    height,
                    &weights[c * width..][..width],
                );
            }
            let out = &mut values[target.offset + rest[0] as usize * target.height()..];
            let known = &product[start..][..rest.len()];
            if (rest[rest.len() - 1] - rest[0]) as usize == rest.len() - 1 {
                out[rest[0] as usize..]
                    .iter_mut()
                    .zip(known)
                    .for_each(|(out, known)| *out -= known);
            } else {
                rest.iter().zip(known).for_each(|(&place, known)| out[place as usize] -= known);
            }
        }
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        let Self { layout: Layout { nodes, rows, .. }, values, panel, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for node in nodes.iter() {
                    node.forward(x, values, &rows[node.rows.clone()], panel);
                }
                for node in nodes.iter().rev() {
                    node.backward(x, values, &rows[node.rows.clone()], panel);
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use conic_kernels::sparse::Sparse;

    /// Lone columns with and without rows below them, then blocks that all touch a dense corner.
    #[test]
    fn a_solve_undoes_the_product() {
        const SIZE: usize = 150;
        let linked = |i: usize, j: usize| match i {
            0..20 => false,
            20..60 => j >= 110 && (i + j).is_multiple_of(7),
            _ => i / 10 == j / 10 || j >= 110,
        };
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for j in 0..SIZE {
            indices.extend((0..=j).filter(|&i| i == j || linked(i, j)).map(|i| i as u32));
            starts.push(indices.len() as u32);
        }
        let Sparse { pattern, mut values } = Sparse::zeros(Pattern::new(SIZE, starts, indices));
        let signs: Vec<i8> = (0..SIZE).map(|i| if i % 3 == 0 { -1 } else { 1 }).collect();
        pattern.for_each(|k, i, j| {
            values[k] = if i == j { 100.0 * f64::from(signs[i]) } else { (k as f64).sin() };
        });
        let mut factor =
            Supernodal::new(&pattern, &Tree::new(&pattern, usize::MAX).unwrap()).unwrap();
        assert_eq!(factor.refactor(&values, &signs, 0.0), None);
        let kinds = [(true, true), (true, false), (false, false)];
        let kind = |node: &Node| (node.width == 1, node.rows.is_empty());
        assert!(kinds.iter().all(|own| factor.layout.nodes.iter().any(|node| kind(node) == *own)));

        let (expected, mut x) = (Vec::from_iter((0..SIZE).map(|i| (i as f64).cos())), [0.0; SIZE]);
        Sparse { pattern, values }.symmetric_times(&mut x, &expected);
        factor.solve(&mut x);
        assert!(x.iter().zip(expected).all(|(x, expected)| (x - expected).abs() < 1e-13));
    }
}
