//! Smoothing, scaling, offsets and step lengths of every cone, against their definitions.

use std::sync::Arc;

use conic_cones::{Block, Cone, ConeKind, Form, Gauge, Interior, Pair, Projection, blocks_of};
use faer::{Mat, Side};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

fn any_cone() -> impl Strategy<Value = Cone> {
    prop_oneof![
        (1..6usize).prop_map(Cone::Nonnegative),
        (2..7usize).prop_map(Cone::SecondOrder),
        (2..7usize).prop_map(Cone::Psd),
        Just(Cone::Exponential),
        (0.05..0.95).prop_map(Cone::Power),
    ]
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add(a: &[f64], weight: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + weight * b).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    let apart = add(a, -1.0, b);
    dot(&apart, &apart).sqrt()
}

struct Bench {
    blocks: Arc<[Block]>,
    interior: Interior,
    rng: Pcg64,
}

impl Bench {
    fn new(cone: Cone, seed: u64) -> Self {
        let blocks: Arc<[Block]> = blocks_of(&[cone]).unwrap().into();
        Self { interior: Interior::new(blocks.clone()), blocks, rng: Pcg64::seed_from_u64(seed) }
    }

    fn vector(&mut self) -> Vec<f64> {
        self.blocks[0].rows.clone().map(|_| self.rng.random_range(-2.0..2.0)).collect()
    }

    fn smooth(&mut self, v: &[f64], mu: f64) -> (Vec<f64>, Vec<f64>) {
        let (mut s, mut z) = (v.to_vec(), v.to_vec());
        self.interior.smooth(&mut s, &mut z, v, mu);
        (s, z)
    }

    /// A scaled pair that is not central.
    fn pair(&mut self) -> (Vec<f64>, Vec<f64>) {
        let (u, v) = (self.vector(), self.vector());
        let (s, z) = (self.smooth(&u, 0.3).0, self.smooth(&v, 0.3).1);
        assert!(self.interior.scale(Pair(&s, &z)));
        (s, z)
    }

    fn project(&self, v: &[f64]) -> Vec<f64> {
        let mut out = v.to_vec();
        Projection::new(self.blocks.clone(), 1).project(&mut out, v, |_| 0.0);
        out
    }

    /// By Moreau's decomposition, `z` is in the dual cone when `−z` projects to zero.
    fn contains(&self, s: &[f64], z: &[f64]) -> bool {
        let polar = self.project(&add(z, -2.0, z));
        distance(&self.project(s), s) < 1e-11 && dot(&polar, &polar) < 1e-22
    }

    fn written(&self, form: Form, count: usize) -> Vec<f64> {
        let mut out = vec![0.0; count];
        self.interior.write(0, form, &mut out);
        out
    }

    /// `H⁻¹ v`.
    fn weigh(&self, v: &[f64]) -> Vec<f64> {
        if self.blocks[0].kind == ConeKind::Nonnegative {
            return v.iter().zip(self.interior.diagonal()).map(|(v, h)| v / h).collect();
        }
        let root = self.written(Form::Root, v.len() * v.len());
        root.chunks(v.len()).fold(vec![0.0; v.len()], |sum, row| add(&sum, dot(row, v), row))
    }
}

fn matrix(packed: &[f64], order: usize) -> Mat<f64> {
    let mut dense = vec![0.0; order * order];
    psd_dk::unpack(&mut dense, packed).unwrap();
    Mat::from_fn(order, order, |i, j| dense[i * order + j])
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    /// With a range of one point, Gondzio's corrector is the plain centring of the trial point.
    #[test]
    fn recentring_moves_only_the_products_outside_the_range(rows in 2..7usize, curved: bool, seed: u64) {
        let mut bench = Bench::new(if curved { Cone::SecondOrder(rows) } else { Cone::Nonnegative(rows) }, seed);
        let ((s, z), ds, dz, zeros) = (bench.pair(), bench.vector(), bench.vector(), vec![0.0; rows]);
        let (from_s, from_z, target) = (add(&s, -0.3, &ds), add(&z, -0.7, &dz), 2.0 * dot(&s, &z));
        let mut recentred = |point: Pair, lengths, range| {
            let mut offset = zeros.clone();
            bench.interior.recentre(&mut offset, point, Pair(&ds, &dz), lengths, range);
            offset
        };
        prop_assert_eq!(&recentred(Pair(&from_s, &from_z), [0.3, 0.7], [0.0, target]), &zeros);
        let (found, mut expected) = (recentred(Pair(&s, &z), [0.0; 2], [target; 2]), zeros.clone());
        bench.interior.offset(&mut expected, Pair(&s, &z), Pair(&zeros, &zeros), target);
        prop_assert!(distance(&found, &expected) < 1e-9 * distance(&expected, &zeros));
    }

    #[test]
    fn smoothing_is_central_and_tends_to_the_projection(cone in any_cone(), seed: u64, decades in 0..9) {
        let (mut bench, mu) = (Bench::new(cone, seed), 0.1f64.powi(decades));
        let v = bench.vector();
        let ((s, z), degree) = (bench.smooth(&v, mu), bench.interior.degree() as f64);
        prop_assert!(bench.contains(&s, &z) && distance(&add(&s, -1.0, &z), &v) < 1e-5);
        prop_assert!((dot(&s, &z) / (degree * mu) - 1.0).abs() < 1e-4);
        prop_assert!(distance(&s, &bench.project(&v)) <= (degree * mu).sqrt() * 1.001);
    }

    #[test]
    fn every_form_of_the_scaling_maps_z_to_s(cone in any_cone(), seed: u64) {
        let mut bench = Bench::new(cone, seed);
        let ((s, z), v, order) = (bench.pair(), bench.vector(), bench.blocks[0].order());
        prop_assert!(distance(&bench.weigh(&s), &z) < 1e-7);
        let image = bench.weigh(&v);
        if let Cone::SecondOrder(rows) = cone {
            let both = bench.written(Form::LowRank, 2 * rows);
            let (up, down) = both.split_at(rows);
            let back: Vec<_> = image.iter().zip(bench.interior.diagonal()).map(|(v, d)| v * d).collect();
            prop_assert!(distance(&add(&add(&back, dot(up, &image), up), -dot(down, &image), down), &v) < 1e-9);
        } else if order > 0 {
            let g = bench.written(Form::Congruence, order * order);
            let g = Mat::from_fn(order, order, |i, j| g[i * order + j]);
            prop_assert!((&g * matrix(&v, order) * &g - matrix(&image, order)).norm_max() < 1e-9);
        }
    }

    #[test]
    fn the_step_to_the_boundary_stays_inside_and_is_not_much_too_short(cone in any_cone(), seed: u64) {
        let mut bench = Bench::new(cone, seed);
        let ((s, z), ds, dz) = (bench.pair(), bench.vector(), bench.vector());
        let length = bench.interior.step_to_boundary(Pair(&s, &z), Pair(&ds, &dz)).min(1.0);
        let inside = |part: f64| bench.contains(&add(&s, part * length, &ds), &add(&z, part * length, &dz));
        let slack = if matches!(cone, Cone::Exponential | Cone::Power(_)) { 1.26 } else { 1.001 };
        prop_assert!(inside(0.999) && (length == 1.0 || !inside(slack)));
    }

    /// The HKM scaling, its offset and its step, against dense algebra.
    #[test]
    fn the_hkm_scaling_linearizes_the_product(order in 2..24usize, seed: u64, sparse: bool) {
        let mut bench = Bench::new(Cone::Psd(order), seed);
        bench.interior = Interior::with_hkm(bench.blocks.clone(), 0);
        let ((s, z), mut ds, dz, mut offset) = (bench.pair(), bench.vector(), bench.vector(), bench.vector());
        ds.iter_mut().enumerate().filter(|(k, _)| sparse && k % 23 > 0).for_each(|(_, ds)| *ds = 0.0);
        let [g, l] = [Form::Congruence, Form::Partner].map(|form| bench.written(form, order * order));
        let [g, l] = [g, l].map(|own| Mat::from_fn(order, order, |i, j| own[i * order + j]));
        prop_assert!((&l * matrix(&s, order) * &g - matrix(&z, order)).norm_max() < 1e-9);
        prop_assert!((matrix(&s, order) * &g - Mat::<f64>::identity(order, order)).norm_max() < 1e-9);

        let length = bench.interior.step_to_boundary(Pair(&s, &z), Pair(&ds, &dz)).min(1.0);
        let inside = |part: f64| bench.contains(&add(&s, part * length, &ds), &add(&z, part * length, &dz));
        prop_assert!(inside(0.999) && (length == 1.0 || !inside(1.12)));

        bench.interior.offset(&mut offset, Pair(&s, &z), Pair(&ds, &dz), 0.7);
        let second = matrix(&dz, order) * matrix(&ds, order) * &g;
        let expected = &l - 0.7 * &g + 0.5 * (&second + second.transpose());
        prop_assert!((matrix(&offset, order) - expected).norm_max() < 1e-9);
    }

    /// From a central pair, the corrected offset leads along the path to the second order.
    #[test]
    fn the_corrector_follows_the_central_path(cone in any_cone(), seed: u64) {
        let mut bench = Bench::new(cone, seed);
        let (v, turn) = (bench.vector(), bench.vector());
        let ((s, z), (next_s, next_z)) = (bench.smooth(&v, 1.0), bench.smooth(&add(&v, 1e-3, &turn), 1.0));
        let (ds, dz, mut offset) = (add(&next_s, -1.0, &s), add(&next_z, -1.0, &z), v.clone());
        prop_assert!(bench.interior.scale(Pair(&s, &z)));
        bench.interior.step_to_boundary(Pair(&s, &z), Pair(&ds, &dz));
        bench.interior.offset(&mut offset, Pair(&s, &z), Pair(&ds, &dz), 1.0);
        let offset = if bench.blocks[0].order() > 0 { offset } else { bench.weigh(&offset) };
        let missed = add(&bench.weigh(&ds), 1.0, &dz);
        prop_assert!(distance(&missed, &add(&offset, -2.0, &offset)) < 0.02 * dot(&missed, &missed).sqrt() + 2e-9);
    }

    /// Whether or not the hint is right, the bound holds and decides as the eigenvalue does.
    #[test]
    fn a_hint_never_hides_a_negative_eigenvalue(seed: u64, decades in 0..9, honest: bool) {
        let mut bench = Bench::new(Cone::Psd(33), seed);
        let (given, noise, block) = (bench.vector(), bench.vector(), &bench.blocks[0].clone());
        let near = if honest { bench.project(&given) } else { given };
        let (v, mut gauge) = (add(&near, 0.1f64.powi(decades), &noise), Gauge::new(&bench.blocks));
        let (bound, exact) = (gauge.outside_near(block, &v, &near, 1e-3), gauge.outside(block, &v));
        prop_assert!(bound >= exact && (bound <= 1e-3) == (exact <= 1e-3));
    }

    #[test]
    fn the_gauge_vanishes_inside_and_has_the_gradient_that_it_claims(cone in any_cone(), seed: u64) {
        let mut bench = Bench::new(cone, seed);
        let (v, along, block) = (bench.vector(), bench.vector(), &bench.blocks[0].clone());
        let (mut gauge, mut gradient) = (Gauge::new(&bench.blocks), v.clone());
        prop_assert!(gauge.outside(block, &bench.project(&v)) < 1e-10);
        prop_assert_eq!(gauge.outside(block, &v) > 0.0, distance(&bench.project(&v), &v) > 1e-10);
        if block.order() > 0 {
            let least = matrix(&v, block.order()).self_adjoint_eigenvalues(Side::Lower).unwrap()[0];
            prop_assert!((gauge.outside(block, &v) + least.min(0.0)).abs() < 1e-12);
        }
        if !block.kind.is_separable() {
            let [ahead, behind, _] = [1e-6, -1e-6, 0.0].map(|step| gauge.smooth_outside(block, &add(&v, step, &along), &mut gradient));
            prop_assert!(((ahead - behind) / 2e-6 - dot(&gradient, &along)).abs() < 1e-5);
        }
    }
}
