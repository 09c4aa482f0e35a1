//! Each system against the dense matrix that it stands for.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use quasidef::sprs::TriMat;
use quasidef::{
    Block, Choice, Definite, Form, Normal, Regularization, Saddle, Scaling, Shape, Sparse,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

fn random(rows: usize, columns: usize, density: f64, rng: &mut Pcg64) -> Mat<f64> {
    Mat::from_fn(rows, columns, |_, _| {
        if rng.random_bool(density) { rng.random_range(-1.0..1.0) } else { 0.0 }
    })
}

fn sparse(matrix: &Mat<f64>, upper: bool) -> Sparse {
    let mut entries = TriMat::new(matrix.shape());
    for (i, j) in (0..matrix.nrows()).flat_map(|i| (0..matrix.ncols()).map(move |j| (i, j))) {
        if matrix[(i, j)] != 0.0 && (i <= j || !upper) {
            entries.add_triplet(i, j, matrix[(i, j)]);
        }
    }
    Sparse::new(entries.to_csc().view())
}

fn definite(order: usize, density: f64, rng: &mut Pcg64) -> Mat<f64> {
    let root = random(order, order, density, rng);
    &root * root.transpose() + Mat::<f64>::identity(order, order)
}

fn column(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), 1, |i, _| values[i])
}

/// The diagonal, and the numbers of each block.
struct Given(Vec<f64>, Vec<Vec<f64>>);

impl Scaling for Given {
    fn diagonal(&self) -> &[f64] {
        &self.0
    }

    fn block(&self, index: usize, _shape: Shape, out: &mut [f64]) {
        out.copy_from_slice(&self.1[index]);
    }
}

/// The numbers of a random block of 6 rows whose diagonal part is 7, and its `H`.
fn block(shape: Shape, rng: &mut Pcg64) -> (Vec<f64>, Mat<f64>) {
    let flat = |matrix: &Mat<f64>| {
        matrix.col_iter().flat_map(|own| own.iter().copied()).collect::<Vec<_>>()
    };
    let inverse = |matrix: Mat<f64>| matrix.partial_piv_lu().inverse();
    match shape {
        Shape::Dense => {
            let root = definite(6, 1.0, rng) + 0.1 * random(6, 6, 1.0, rng);
            (flat(&root), inverse(&root * root.transpose()))
        }
        Shape::LowRank => {
            let both = random(6, 2, 1.0, rng);
            let outer = |k| both.col(k) * both.col(k).transpose();
            (flat(&both), 7.0 * Mat::<f64>::identity(6, 6) + outer(0) - outer(1))
        }
        _ => {
            let (g, mut weight) = (definite(3, 1.0, rng), Mat::zeros(6, 6));
            for k in 0..6 {
                let (mut unit, mut dense) = ([0.0; 6], [0.0; 9]);
                unit[k] = 1.0;
                psd_dk::unpack(&mut dense, &unit).unwrap();
                let image = &g * Mat::from_fn(3, 3, |i, j| dense[3 * i + j]) * &g;
                psd_dk::pack(weight.col_as_slice_mut(k), &flat(&image)).unwrap();
            }
            (flat(&g), inverse(weight))
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn both_halves_solve_the_system_with_every_shape_of_block(
        seed: u64,
        n in 3..140usize,
        density in 0.02..0.6f64,
        shapes in prop::collection::vec(prop::sample::select(vec![Shape::Dense, Shape::LowRank, Shape::Congruence]), 0..7),
    ) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let m = 7 * shapes.len() + n;
        let (p, mut a) = (definite(n, 0.3 * density, rng), random(m, n, density, rng));
        let mut given = Given((0..m).map(|_| rng.random_range(0.01..9.0)).collect(), Vec::new());
        (given.0[m - 1], a[(m - 1, 0)]) = (0.0, 1.0);
        let mut h = Mat::from_fn(m, m, |i, j| if i == j { given.0[i] } else { 0.0 });
        let blocks: Vec<_> = shapes.iter().enumerate().map(|(k, &shape)| Block::new(7 * k..7 * k + 6, shape)).collect();
        for own in &blocks {
            let (numbers, part) = block(own.shape, rng);
            given.0[own.rows.clone()].fill(7.0);
            given.1.push(numbers);
            h.submatrix_mut(own.rows.start, own.rows.start, 6, 6).copy_from(part);
        }
        let upper = sparse(&p, true);
        let mut system = Saddle::new(&upper, &sparse(&(2.0 * &a), false), &blocks, usize::MAX).unwrap();
        system.load(&sparse(&a, false));
        prop_assert!(system.factor(&upper, &given, Regularization::new(1e-7, 1e-7)));
        let (f, g) = (random(n, 1, 1.0, rng), random(m, 1, 1.0, rng));
        let (mut x, mut z) = (f.col_as_slice(0).to_vec(), g.col_as_slice(0).to_vec());
        prop_assert!(system.solve_refined(&upper, &mut x, &mut z, [1e-10; 2]) <= 1.0);
        let (x, z) = (column(&x), column(&z));
        prop_assert!((&p * &x + a.transpose() * &z - f).norm_max() < 1e-9);
        prop_assert!((&a * &x - &h * &z - g).norm_max() < 1e-9);
    }

    #[test]
    fn every_way_solves_the_reduced_system(seed: u64, n in 1..200usize, density in 0.005..0.1f64, long_row: bool, cg: bool) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (p, mut a) = (definite(n, 0.2 * density, rng), random(n, n, density, rng));
        a.row_mut(0).fill(f64::from(long_row));
        let rho: Vec<f64> = (0..n).map(|_| rng.random_range(0.1..9.0)).collect();
        let (upper, rows, f) = (sparse(&p, true), sparse(&a, false), random(n, 1, 1.0, rng));
        let mut system = Normal::new(&upper, &rows, if cg { Choice::Cg(1e-11) } else { Choice::Direct }, usize::MAX).unwrap();
        let mut x = f.col_as_slice(0).to_vec();
        prop_assert!(system.factor(&upper, &rows, 0.5, &rho) && system.solve(&upper, &rows, &mut x));
        let (x, weights) = (column(&x), Mat::from_fn(n, n, |i, j| if i == j { rho[i] } else { 0.0 }));
        prop_assert!((&p * &x + 0.5 * &x + a.transpose() * weights * &a * &x - f).norm_max() < 1e-8);
    }

    #[test]
    fn a_searched_order_is_no_worse_and_a_damaged_one_still_solves(seed: u64, n in 40..200usize, density in 0.005..0.04f64, long_row: bool, damage in 0..5usize) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (p, mut a) = (definite(n, 0.2 * density, rng), random(n, n, density, rng));
        a.row_mut(0).fill(f64::from(long_row));
        let (upper, rows, f) = (sparse(&p, true), sparse(&a, false), random(n, 1, 1.0, rng));
        let mut known = Normal::search([&upper, &rows], usize::MAX).unwrap();
        match (damage, known.order.len()) {
            (1, 2..) => known.order[0] = known.order[1],
            (2, _) => known.order.push(u32::MAX),
            (3, _) => (known.order, known.entries) = (known.order.into_iter().rev().collect(), usize::MAX),
            (4, _) => known.form = Form::SaddlePoint,
            _ => {}
        }
        let usual = Normal::new(&upper, &rows, Choice::Direct, usize::MAX).unwrap();
        let mut system = Normal::following(Some(&known), [&upper, &rows], Choice::Direct, usize::MAX).unwrap();
        let total = |own: &Normal| 3.0 * own.cost().factor + 200.0 * own.cost().solve;
        prop_assert!(damage > 0 || (total(&system) <= total(&usual) && system.tally().work <= usual.tally().work));
        let mut x = f.col_as_slice(0).to_vec();
        prop_assert!(system.factor(&upper, &rows, 0.0, &vec![1.0; n]) && system.solve(&upper, &rows, &mut x));
        let x = column(&x);
        prop_assert!((&p * &x + a.transpose() * &a * &x - f).norm_max() < 1e-8);
    }

    #[test]
    fn each_lane_solves_its_own_system(seed: u64, n in 60..200usize, band in 1..12usize, shuffled: bool) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let place = |i: usize| if shuffled { (i * 211) % n } else { i };
        let near = |i: usize, j: usize| place(i).abs_diff(place(j)) <= band;
        let p = Mat::from_fn(5 * n, 5 * n, |i, j| match i == j {
            true => 30.0,
            false => f64::from(i / n == j / n && near(i, j)) * ((i + j) as f64).sin(),
        });
        let (upper, none, f) = (sparse(&p, true), sparse(&Mat::zeros(0, 5 * n), false), random(5 * n, 8, 1.0, rng));
        let mut system = Normal::new(&upper, &none, Choice::Direct, usize::MAX).unwrap();
        prop_assert!(system.factor(&upper, &none, 0.0, &[]) && system.has_lanes());
        let mut x = Vec::from_iter((0..5 * n).map(|i| std::array::from_fn(|lane| f[(i, lane)])));
        system.solve_lanes(&mut x);
        prop_assert!((&p * Mat::from_fn(5 * n, 8, |i, lane| x[i][lane]) - f).norm_max() < 1e-10);
    }

    #[test]
    fn definiteness_agrees_with_the_least_eigenvalue(seed: u64, n in 1..60usize, density in 0.03..1.0f64, block in 1..60usize) {
        let half = random(n, n, density, &mut Pcg64::seed_from_u64(seed));
        let matrix = Mat::from_fn(n, n, |i, j| f64::from(i != j && i / block == j / block) * half[(i.min(j), i.max(j))]);
        let (least, upper) = (matrix.self_adjoint_eigenvalues(faer::Side::Lower).unwrap()[0], sparse(&matrix, true));
        let mut test = Definite::new(&upper, usize::MAX);
        prop_assert!(test.find_negative(&upper, &vec![-1e-6 - least; n]).is_some());
        prop_assert!(test.find_negative(&upper, &vec![1e-6 - least; n]).is_none());
    }
}

#[test]
fn a_replaced_pivot_an_unconverged_solve_and_a_large_factor_are_reported() {
    let rng = &mut Pcg64::seed_from_u64(1);
    let (p, a) = (definite(60, 0.2, rng), sparse(&random(9, 60, 0.3, rng), false));
    let (concave, p) = (sparse(&-&p, true), sparse(&p, true));
    let mut system = Saddle::new(&p, &a, &[], usize::MAX).unwrap();
    assert!(!system.factor(&concave, &[1.0; 9][..], Regularization::new(1e-8, 1e-8)));
    assert_eq!(system.tally().replaced_pivots, 1);
    let mut system = Normal::new(&p, &a, Choice::Cg(1e-300), usize::MAX).unwrap();
    assert!(system.factor(&p, &a, 0.0, &[1.0; 9]) && !system.solve(&p, &a, &mut [1.0; 60]));
    assert_eq!(system.tally().unconverged, 1);
    assert!(
        Saddle::new(&p, &a, &[], 1000).is_err()
            && Normal::new(&p, &a, Choice::Direct, 1000).is_err()
    );
    assert_eq!(Normal::new(&p, &a, Choice::Auto(0.1), 1000).unwrap().name(), "cg");
}

/// Every 2 × 2 minor of these interleaved bands is positive, and its least eigenvalue is near `diagonal − 2`.
#[test]
fn negative_curvature_is_found_with_and_without_a_factor() {
    let band =
        sparse(&Mat::from_fn(300, 300, |i, j| f64::from([0, 7].contains(&i.abs_diff(j)))), true);
    for bytes in [0, usize::MAX] {
        let mut test = Definite::new(&band, bytes);
        assert!(test.find_negative(&band, &[2.01; 300]).is_none());
        assert!(test.find_negative(&band, &[1.99; 300]).is_some());
    }
}
