//! A network with two hidden ReLU layers, over a slice of weights, and its backward rule.
//!
//! Each layer stores one row of weights for each input, and then a row of biases.

pub(crate) use conic_kernels::vector::vectorized;
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

pub(crate) fn check_count(found: usize, expected: usize) -> Result<(), String> {
    if found == expected {
        Ok(())
    } else {
        Err(format!("there are {found} weights, but should be {expected}"))
    }
}

/// One evaluation of a network with `I` inputs, `H` units in each hidden layer and `O` outputs.
pub(crate) struct Mlp<const I: usize, const H: usize, const O: usize> {
    input: [f64; I],
    hidden: [[f64; H]; 2],
    pub(crate) output: [f64; O],
}

#[inline(always)]
fn layer<const I: usize, const O: usize>(weights: &[f64], input: &[f64; I]) -> [f64; O] {
    let rows = &weights.as_chunks::<O>().0[..=I];
    let mut output = rows[I];
    for (row, input) in rows.iter().zip(input) {
        for unit in 0..O {
            output[unit] += input * row[unit];
        }
    }
    output
}

#[inline(always)]
fn layer_backward<const I: usize, const O: usize>(
    weights: &[f64],
    input: &[f64; I],
    bar: &[f64; O],
    gradient: &mut [f64],
) -> [f64; I] {
    let (rows, gradient) =
        (&weights.as_chunks::<O>().0[..=I], &mut gradient.as_chunks_mut::<O>().0[..=I]);
    for (row, input) in gradient.iter_mut().zip(input.iter().chain(&[1.0])) {
        for unit in 0..O {
            row[unit] += input * bar[unit];
        }
    }
    let mut input_bar = [0.0; I];
    for (out, row) in input_bar.iter_mut().zip(rows) {
        let mut lanes = [0.0; 4];
        for unit in 0..O {
            lanes[unit % 4] += row[unit] * bar[unit];
        }
        *out = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    }
    input_bar
}

#[inline(always)]
fn where_active<const H: usize>(mut values: [f64; H], activations: &[f64; H]) -> [f64; H] {
    for unit in 0..H {
        values[unit] = if activations[unit] > 0.0 { values[unit] } else { 0.0 };
    }
    values
}

impl<const I: usize, const H: usize, const O: usize> Mlp<I, H, O> {
    pub(crate) const SECOND: usize = (I + 1) * H;
    pub(crate) const LAST: usize = Self::SECOND + (H + 1) * H;
    pub(crate) const WEIGHTS: usize = Self::LAST + (H + 1) * O;

    /// He's initialization, with a last layer of zeros so that the output starts at zero.
    pub(crate) fn initial_weights(random: &mut Pcg64) -> Vec<f64> {
        let mut weights = Vec::with_capacity(Self::WEIGHTS);
        for inputs in [I, H] {
            let spread = (2.0 / inputs as f64).sqrt();
            let normals = StandardNormal.sample_iter(&mut *random).take((inputs + 1) * H);
            weights.extend(normals.map(|normal: f64| spread * normal));
        }
        weights.resize(Self::WEIGHTS, 0.0);
        weights
    }

    /// PyTorch's default, which is 2.4 times narrower, with the same last layer. It suits outputs
    /// that add up over many steps, where one update of wider layers moves the sum too far.
    pub(crate) fn narrow_weights(random: &mut Pcg64) -> Vec<f64> {
        let mut weights = Vec::with_capacity(Self::WEIGHTS);
        for inputs in [I, H] {
            let bound = (inputs as f64).sqrt().recip();
            weights.extend((0..(inputs + 1) * H).map(|_| bound * random.random_range(-1.0..1.0)));
        }
        weights.resize(Self::WEIGHTS, 0.0);
        weights
    }

    #[inline(always)]
    pub(crate) fn forward(weights: &[f64], input: [f64; I]) -> Self {
        let first: [f64; H] = layer(weights, &input);
        let first = where_active(first, &first);
        let second: [f64; H] = layer(&weights[Self::SECOND..], &first);
        let second = where_active(second, &second);
        Self { input, hidden: [first, second], output: layer(&weights[Self::LAST..], &second) }
    }

    /// Adds to the gradient of the weights, and returns the cotangent of the input.
    #[inline(always)]
    pub(crate) fn backward(
        &self,
        weights: &[f64],
        bar: [f64; O],
        gradient: &mut [f64],
    ) -> [f64; I] {
        let [first, second] = &self.hidden;
        let bar = layer_backward(&weights[Self::LAST..], second, &bar, &mut gradient[Self::LAST..]);
        let bar = where_active(bar, second);
        let bar =
            layer_backward(&weights[Self::SECOND..], first, &bar, &mut gradient[Self::SECOND..]);
        layer_backward(weights, &self.input, &where_active(bar, first), gradient)
    }
}
