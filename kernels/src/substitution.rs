//! Solves with a factor whose columns are short, as one flat list of updates.

/// The row and the column of each entry of `L`, in an order of elimination.
#[derive(Debug)]
pub struct Substitution {
    size: usize,
    places: Vec<[u32; 2]>,
}

impl Substitution {
    pub fn new(size: usize, places: Vec<[u32; 2]>) -> Self {
        assert!(places.as_flattened().iter().copied().max().is_none_or(|k| (k as usize) < size));
        Self { size, places }
    }

    /// Overwrites `x` with `L⁻¹ x`.
    pub fn forward(&self, x: &mut [f64], values: &[f64]) {
        assert_eq!(x.len(), self.size);
        for (&[i, j], value) in self.places.iter().zip(values) {
            // SAFETY: `new` has checked that each index is below the length of `x`.
            unsafe { *x.get_unchecked_mut(i as usize) -= value * *x.get_unchecked(j as usize) };
        }
    }

    /// Overwrites `x` with `L⁻ᵀ x`.
    pub fn backward(&self, x: &mut [f64], values: &[f64]) {
        assert_eq!(x.len(), self.size);
        for (&[i, j], value) in self.places.iter().zip(values).rev() {
            // SAFETY: as in `forward`.
            unsafe { *x.get_unchecked_mut(j as usize) -= value * *x.get_unchecked(i as usize) };
        }
    }

    /// Overwrites `x` with `(L D Lᵀ)⁻¹ x`.
    pub fn solve(&self, x: &mut [f64], values: &[f64], inverse_pivots: &[f64]) {
        self.forward(x, values);
        x.iter_mut().zip(inverse_pivots).for_each(|(x, d)| *x *= d);
        self.backward(x, values);
    }
}
