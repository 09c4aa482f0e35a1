//! After setup, solving and updating allocate nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use conic_core::{Cone, LinearSolver, Method, Settings, Solver, Status};
use planted::plant;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the contract of `dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn the_dual_and_the_low_rank_method_allocate_nothing() {
    let (order, n) = (40, 820);
    let fixed = (0..order).map(|j| (j, j * (j + 3) / 2, 1.0));
    let a = fixed.chain((0..n).map(|j| (order + j, j, -1.0)));
    let [p, a] = [((n, n), Vec::new()), ((order + n, n), a.collect())]
        .map(|(shape, entries)| conic_core::matrix_from_triplets(shape, entries).unwrap());
    let (b, cones) =
        ([vec![1.0; order], vec![0.0; n]].concat(), [Cone::Zero(order), Cone::Psd(order)]);
    let problem = conic_core::Problem::new(p, planted::normals(1, n), a, b, cones.into());
    let (mut settings, cost) = (Settings::default(), planted::normals(2, n));
    settings.threads = 1;
    let mut solver = Solver::new(&problem, &settings).unwrap();
    let after_setup = ALLOCATIONS.get();
    assert_eq!(solver.solve().report.method, Method::LowRank);
    solver.update_q(&cost).unwrap();
    assert_eq!(solver.solve().status, Status::Solved);
    assert_eq!(ALLOCATIONS.get(), after_setup);
}

#[test]
fn solves_and_updates_allocate_nothing() {
    use Cone::*;
    let cones =
        [Zero(4), Nonnegative(300), SecondOrder(5), Psd(3), Psd(24), Exponential, Power(0.3)];
    let (linear, small) = ([Zero(4), Nonnegative(60)], [Nonnegative(30), SecondOrder(40), Psd(8)]);
    for (n, cones, method, linear_solver) in [
        (20, &cones[..], Method::Auto, LinearSolver::Auto),
        (250, &cones, Method::Auto, LinearSolver::Direct),
        (40, &cones, Method::Auto, LinearSolver::Cg),
        (20, &cones, Method::InteriorPoint, LinearSolver::Auto),
        (90, &small, Method::InteriorPoint, LinearSolver::Auto),
        (40, &linear, Method::ActiveSet, LinearSolver::Auto),
        (40, &linear, Method::Auto, LinearSolver::Auto),
    ] {
        let [first, second] = [1, 2].map(|seed| {
            let mut problem = plant(seed, n, n, cones).problem;
            let upper = problem.p.iter().filter(|(_, (i, j))| i <= j).map(|(&v, (i, j))| (i, j, v));
            problem.p = conic_core::matrix_from_triplets((n, n), upper).unwrap();
            problem
        });
        let mut settings = Settings::default();
        (settings.method, settings.linear_solver, settings.threads) = (method, linear_solver, 1);
        (settings.eps_abs, settings.eps_rel) = (1e-6, 1e-6);
        // The matrix product of faer sets up a buffer for each thread on first use.
        Solver::new(&first, &settings).unwrap().solve();

        let at_start = ALLOCATIONS.get();
        let mut solver = Solver::new(&first, &settings).unwrap();
        let after_setup = ALLOCATIONS.get();
        assert!(after_setup > at_start, "the counter is not counting");
        assert_eq!(solver.solve().status, Status::Solved);
        solver.update(&second).unwrap();
        assert_eq!(solver.solve().status, Status::Solved);
        assert_eq!(ALLOCATIONS.get(), after_setup, "{method} with {n} variables");
    }
}
