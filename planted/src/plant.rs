//! Chooses a solution first, and then the data that makes it optimal.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use conic_core::{Cone, Problem, matrix_from_triplets};
use faer::Mat;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

use crate::products;

/// A problem and an optimal point of it.
#[derive(Debug)]
pub struct Planted {
    /// The problem.
    pub problem: Problem,
    /// The variables.
    pub x: Vec<f64>,
    /// The slacks.
    pub s: Vec<f64>,
    /// The multipliers.
    pub z: Vec<f64>,
    /// The optimal value.
    pub objective: f64,
}

impl Planted {
    /// The same problem in other units: each variable and each constraint is multiplied by a
    /// power of ten from `decades`, which depends on `seed` alone.
    pub fn in_units(mut self, seed: u64, decades: Range<f64>) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut unit = || 10f64.powf(random.random_range(decades.clone()));
        let columns: Vec<f64> = self.x.iter().map(|_| unit()).collect();
        let mut rows = Vec::new();
        for &cone in &self.problem.cones {
            let (shared, linear) = (unit(), matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_)));
            rows.extend((0..cone.rows()).map(|_| if linear { unit() } else { shared }));
        }
        let Problem { p, q, a, b, .. } = &mut self.problem;
        let inverse: Vec<f64> = columns.iter().map(|unit| unit.recip()).collect();
        for (matrix, left) in [(p, &inverse), (a, &rows)] {
            let entries = matrix.iter().map(|(v, (i, j))| (i, j, v * (left[i] * inverse[j])));
            *matrix = matrix_from_triplets(matrix.shape(), entries).expect("the places stay");
        }
        let parts = [(q, &inverse), (&mut self.x, &columns), (b, &rows), (&mut self.s, &rows)];
        for (values, units) in parts {
            values.iter_mut().zip(units).for_each(|(value, unit)| *value *= unit);
        }
        self.z.iter_mut().zip(&rows).for_each(|(z, unit)| *z /= unit);
        self
    }
}

/// One to five small cones of every kind, in any order.
pub fn any_cones() -> impl Strategy<Value = Vec<Cone>> {
    let cone = prop_oneof![
        (0..3usize).prop_map(Cone::Zero),
        (0..6usize).prop_map(Cone::Nonnegative),
        (0..6usize).prop_map(Cone::SecondOrder),
        (0..5usize).prop_map(Cone::Psd),
        Just(Cone::Exponential),
        (0.1..0.9).prop_map(Cone::Power),
    ];
    prop::collection::vec(cone, 1..6)
}

/// Standard normal numbers.
pub fn normals(seed: u64, count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(Pcg64::seed_from_u64(seed)).take(count).collect()
}

/// A problem from the rows of `P` and `A`, with every entry stored. No rows of `P` make it zero.
pub fn dense(p: &[&[f64]], q: &[f64], a: &[&[f64]], b: &[f64], cones: &[Cone]) -> Problem {
    let matrix = |rows: &[&[f64]], height: usize| {
        let entries = rows.iter().enumerate();
        let entries =
            entries.flat_map(|(i, row)| row.iter().enumerate().map(move |(j, &v)| (i, j, v)));
        matrix_from_triplets((height, q.len()), entries).expect("the rows fit")
    };
    Problem::new(matrix(p, q.len()), q.to_vec(), matrix(a, a.len()), b.to_vec(), cones.to_vec())
}

/// A slack and a multiplier that are strictly complementary.
fn complementary(cone: Cone, normal: &mut impl FnMut() -> f64) -> (Vec<f64>, Vec<f64>) {
    let mut positive = || 0.3 + normal().abs();
    let (a, b) = (positive(), positive());
    match cone {
        Cone::Zero(rows) => (0..rows).map(|_| (0.0, normal())).unzip(),
        Cone::Nonnegative(rows) | Cone::SecondOrder(rows @ 0..=1) => (0..rows)
            .map(|_| normal())
            .map(|v| if v > 0.0 { (v + a, 0.0) } else { (0.0, b - v) })
            .unzip(),
        Cone::SecondOrder(rows) => {
            let u: Vec<f64> = (1..rows).map(|_| normal()).collect();
            let norm = u.iter().map(|u| u * u).sum::<f64>().sqrt();
            [(a, b)].into_iter().chain(u.iter().map(|u| (a * u / norm, -b * u / norm))).unzip()
        }
        Cone::Psd(order) => {
            let basis = Mat::from_fn(order, order, |_, _| normal()).qr().compute_Q();
            let (inside, outside) = complementary(Cone::Nonnegative(order), normal);
            let entry = |values: &[f64], i: usize, j: usize| {
                let sum: f64 = (0..order).map(|k| basis[(i, k)] * values[k] * basis[(j, k)]).sum();
                if i == j { sum } else { SQRT_2 * sum }
            };
            let places = (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)));
            places.map(|(i, j)| (entry(&inside, i, j), entry(&outside, i, j))).unzip()
        }
        Cone::Exponential => {
            let t = 0.5 * normal();
            (vec![a * t, a, a * t.exp()], vec![-b * t.exp(), b * (t - 1.0) * t.exp(), b])
        }
        Cone::Power(exponent) => {
            let height = a.powf(exponent) * b.powf(1.0 - exponent);
            (vec![a, b, height], vec![exponent * height / a, (1.0 - exponent) * height / b, -1.0])
        }
        _ => panic!("no planted pair for {cone:?}"),
    }
}

/// A problem in `n` variables whose `P` has the given rank. About four entries of each row of `A`
/// are stored, in places that do not depend on the seed.
pub fn plant(seed: u64, n: usize, rank: usize, cones: &[Cone]) -> Planted {
    let mut random = Pcg64::seed_from_u64(seed);
    let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
    let (mut s, mut z) = (Vec::new(), Vec::new());
    for &cone in cones {
        let (slack, multiplier) = complementary(cone, &mut normal);
        s.extend(slack);
        z.extend(multiplier);
    }
    let x: Vec<f64> = (0..n).map(|_| normal()).collect();
    let places = |row: usize| [row, 3 * row + 1, 7 * row + 3, row * row + 2].map(|j| j % n);
    let entries =
        (0..s.len()).flat_map(|i| places(i).map(|j| (i, j))).map(|(i, j)| (i, j, normal()));
    let a = matrix_from_triplets((s.len(), n), entries).expect("the places fit");
    let mut entries = Vec::new();
    for k in 0..rank {
        let factor = places(k).map(|j| (j, normal()));
        entries.extend(factor.iter().flat_map(|&(i, u)| factor.map(|(j, v)| (i, j, u * v))));
    }
    let p = matrix_from_triplets((n, n), entries).expect("the places fit");

    let mut problem = Problem::new(p, vec![0.0; n], a, s.clone(), cones.to_vec());
    let [ax, px, atz] = products(&problem, &x, &z);
    problem.b = ax.iter().zip(&s).map(|(ax, s)| ax + s).collect();
    problem.q = px.iter().zip(&atz).map(|(px, atz)| -px - atz).collect();
    let objective = (0..n).map(|j| x[j] * (0.5 * px[j] + problem.q[j])).sum();
    Planted { problem, x, s, z, objective }
}
