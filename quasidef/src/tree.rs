//! The elimination tree of a symmetric pattern.

use conic_kernels::sparse::Pattern;

pub(crate) const ROOT: u32 = u32::MAX;

/// The `items` by ascending `keys[item]`, and otherwise in their order. It is a counting sort.
pub(crate) fn sorted_by(items: &[u32], keys: &[u32]) -> Vec<u32> {
    let key = |item: &u32| keys[*item as usize] as usize;
    let mut starts = vec![0u32; items.iter().map(key).max().unwrap_or(0) + 2];
    items.iter().for_each(|item| starts[key(item) + 1] += 1);
    (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
    let mut sorted = vec![0; items.len()];
    for item in items {
        sorted[starts[key(item)] as usize] = *item;
        starts[key(item)] += 1;
    }
    sorted
}

/// The elimination tree, and the length of each column of `L`.
pub(crate) struct Tree {
    pub(crate) parents: Vec<u32>,
    pub(crate) counts: Vec<u32>,
}

impl Tree {
    /// Gives up once `L` has more than `limit` entries.
    pub(crate) fn new(upper: &Pattern, limit: usize) -> Option<Self> {
        let n = upper.columns();
        let (mut parents, mut counts, mut seen) = (vec![ROOT; n], vec![0; n], vec![ROOT; n]);
        let mut total = 0;
        for k in 0..n {
            seen[k] = k as u32;
            for &start in upper.column(k) {
                let mut j = start as usize;
                while seen[j] != k as u32 {
                    parents[j] = parents[j].min(k as u32);
                    counts[j] += 1;
                    total += 1;
                    seen[j] = k as u32;
                    j = parents[j] as usize;
                }
            }
            if total > limit {
                return None;
            }
        }
        Some(Self { parents, counts })
    }

    /// How far each node is from its furthest leaf. Those of one height do not wait for each other.
    pub(crate) fn heights(&self) -> Vec<u32> {
        let mut heights = vec![0; self.parents.len()];
        for (k, &parent) in self.parents.iter().enumerate() {
            let above = heights[k] + 1;
            heights.get_mut(parent as usize).into_iter().for_each(|own| *own = above.max(*own));
        }
        heights
    }

    /// The entries of `L`, and the multiplications that compute them.
    pub(crate) fn size(&self) -> (f64, f64) {
        let counts = self.counts.iter().map(|&count| f64::from(count));
        (counts.clone().sum(), counts.map(|count| 0.5 * count * (count + 1.0)).sum())
    }
}
