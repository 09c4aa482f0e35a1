//! The paper's two warm-start networks: one for each variable, and one for each row.

use conic_core::admm::{Iterate, ScaledProblem};
use conic_core::policy::Plan;
use rand_pcg::Pcg64;

use super::tile::{Tile, tiles};
use crate::mlp::{Mlp, vectorized};

type VariableNetwork = Mlp<8, 64, 1>;
type RowNetwork = Mlp<12, 64, 2>;
type VariableTile = Tile<8, 64, 1>;
type RowTile = Tile<12, 64, 2>;

pub(super) const WEIGHTS: usize = VariableNetwork::WEIGHTS + RowNetwork::WEIGHTS;

pub(super) fn initial_weights(random: &mut Pcg64) -> Vec<f64> {
    [VariableNetwork::narrow_weights(random), RowNetwork::narrow_weights(random)].concat()
}

fn context(problem: &ScaledProblem) -> [f64; 4] {
    let largest =
        |values: &[f64]| values.iter().fold(0.0, |largest, value| value.abs().max(largest));
    let (q, b) = (problem.q(), problem.b());
    [largest(q), largest(b), q.len() as f64, b.len() as f64].map(f64::ln_1p)
}

/// The input of each variable. A view of a matrix checks all of it, so this takes each only once.
fn variable_inputs(problem: &ScaledProblem) -> impl Fn(usize) -> [f64; 8] {
    let (p, a, [c0, c1, c2, c3]) = (problem.p(), problem.a(), context(problem));
    move |j| {
        let column = &a.data()[a.indptr().outer_inds_sz(j)];
        let count = column.iter().filter(|value| **value != 0.0).count() as f64;
        let norm = column.iter().map(|value| value * value).sum::<f64>().sqrt();
        [problem.q()[j], p.get(j, j).copied().unwrap_or(0.0), norm, count, c0, c1, c2, c3]
    }
}

/// Writes each row's squared norm and its count of nonzeros.
fn measure_rows(problem: &ScaledProblem, squares: &mut [f64], counts: &mut [f64]) {
    squares.fill(0.0);
    counts.fill(0.0);
    let a = problem.a();
    for (&row, value) in a.indices().iter().zip(a.data()) {
        squares[row as usize] += value * value;
        counts[row as usize] += f64::from(*value != 0.0);
    }
}

#[inline(always)]
fn row_input(
    problem: &ScaledProblem,
    i: usize,
    [square, count]: [f64; 2],
    context: [f64; 4],
) -> [f64; 12] {
    let blocks = problem.blocks();
    let block = &blocks[blocks.partition_point(|block| block.rows.end <= i)];
    let mut input = [0.0; 12];
    input[..3].copy_from_slice(&[problem.b()[i], square.sqrt(), count]);
    input[3 + Plan::rho_index(block.kind)] = 1.0;
    input[8..].copy_from_slice(&context);
    input
}

pub(super) fn predict(weights: &[f64], problem: &ScaledProblem, out: &mut Iterate) {
    let (context, row_weights) = (context(problem), &weights[VariableNetwork::WEIGHTS..]);
    measure_rows(problem, &mut out.s, &mut out.y);
    vectorized(
        #[inline(always)]
        || {
            let (mut tile, input) = (VariableTile::new(), variable_inputs(problem));
            for range in tiles(out.x.len()) {
                tile.forward(weights, range.clone(), &input);
                range.for_each(|j| [out.x[j]] = tile.output(j));
            }
            let mut tile = RowTile::new();
            for range in tiles(out.s.len()) {
                let input = |i| row_input(problem, i, [out.s[i], out.y[i]], context);
                tile.forward(row_weights, range.clone(), input);
                range.for_each(|i| [out.s[i], out.y[i]] = tile.output(i));
            }
        },
    );
}

pub(super) fn predict_backward(
    weights: &[f64],
    problem: &ScaledProblem,
    bar: &Iterate,
    gradient: &mut [f64],
) {
    let (context, row_weights) = (context(problem), &weights[VariableNetwork::WEIGHTS..]);
    let [mut squares, mut counts] = [(); 2].map(|()| vec![0.0; bar.s.len()]);
    measure_rows(problem, &mut squares, &mut counts);
    vectorized(
        #[inline(always)]
        || {
            let (mut tile, input) = (VariableTile::new(), variable_inputs(problem));
            for range in tiles(bar.x.len()) {
                tile.forward(weights, range, &input);
                tile.backward(weights, |j| [bar.x[j]]);
            }
            tile.add_gradient_to(gradient);
            let mut tile = RowTile::new();
            for range in tiles(bar.s.len()) {
                let input = |i| row_input(problem, i, [squares[i], counts[i]], context);
                tile.forward(row_weights, range, input);
                tile.backward(row_weights, |i| [bar.s[i], bar.y[i]]);
            }
            tile.add_gradient_to(&mut gradient[VariableNetwork::WEIGHTS..]);
        },
    );
}
