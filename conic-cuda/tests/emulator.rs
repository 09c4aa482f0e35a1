//! What the backend asks of the driver, as the emulator counts it. `.ci/cuda` runs these tests.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use conic_core::admm::{Admm, State, Theta};
use conic_core::backend::{Backend, Stepper};
use conic_core::policy::Plan;
use conic_core::{Cone, Problem, Settings};
use conic_cuda::Cuda;
use planted::plant;

/// `emulator/driver.cpp` has the same struct.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
struct Counts {
    launches: u64,
    copies: u64,
    waits: u64,
    allocations: u64,
    blocks: u64,
    accesses: u64,
    longest_block: u64,
}

impl Counts {
    /// Those since the last call.
    fn take() -> Self {
        let mut counts = Self::default();
        // SAFETY: only the emulator has this function, which fills one such struct.
        unsafe {
            let driver = libloading::Library::new("libcuda.so").unwrap();
            driver.get::<unsafe extern "C" fn(*mut Self)>("emulator_counts").unwrap()(&mut counts);
        }
        counts
    }

    fn calls(self) -> [u64; 4] {
        [self.launches, self.copies, self.waits, self.allocations]
    }
}

/// The counts are the process's, so the tests take turns.
fn cuda() -> MutexGuard<'static, Cuda> {
    static CUDA: LazyLock<Mutex<Cuda>> = LazyLock::new(|| Mutex::new(Cuda::new().unwrap()));
    CUDA.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Run {
    admm: Admm,
    state: State,
    theta: Theta,
    stepper: Box<dyn Stepper>,
}

impl Run {
    fn batch(cuda: &Cuda, problem: &Problem, count: usize, record: bool) -> Vec<Self> {
        let settings = Settings::default();
        let load = |mut stepper: Box<dyn Stepper>| {
            let admm = Admm::new(problem, &settings, &Plan::default()).unwrap();
            let state = State::zeros(admm.problem());
            let theta = Theta::planned(admm.problem(), &Plan::default());
            stepper.load(&admm, &state, record);
            Self { admm, state, theta, stepper }
        };
        cuda.batch(count, &settings).into_iter().map(load).collect()
    }

    fn queue(&mut self, steps: usize) {
        (0..steps).for_each(|_| self.stepper.step(&mut self.admm, &mut self.state, &self.theta));
    }

    fn advance(&mut self, steps: usize) {
        self.queue(steps);
        self.stepper.observe(&self.admm, &mut self.state);
        self.stepper.health().unwrap();
    }

    /// Takes the state as its own cotangent, and leaves the result there.
    fn go_back(&mut self, step: usize) {
        let (state, mut theta_bar) = (self.state.clone(), Theta::zeros(self.admm.problem()));
        let bars = (&mut self.state, &mut theta_bar);
        self.stepper.step_backward(&mut self.admm, step, [&state, &state], &self.theta, bars);
        self.stepper.health().unwrap();
    }
}

fn count(runs: &mut [Run], action: impl Fn(&mut Run) + Sync) -> Counts {
    Counts::take();
    std::thread::scope(|scope| runs.iter_mut().for_each(|run| _ = scope.spawn(|| action(run))));
    Counts::take()
}

fn small() -> Problem {
    plant(0, 4, 2, &[Cone::Nonnegative(3), Cone::SecondOrder(3), Cone::Psd(6)]).problem
}

#[test]
#[ignore = "needs the emulator"]
fn the_calls_of_a_solve_do_not_grow_with_the_batch() {
    let cuda = cuda();
    for size in [1, 2, 9] {
        let mut runs = Run::batch(&cuda, &small(), size, false);
        assert_eq!(count(&mut runs, |run| run.queue(10)).calls(), [0; 4]);
        // Three launches a step, and one to observe. The jobs and ρ go, and the states come back.
        assert_eq!(count(&mut runs, |run| run.advance(0)).calls(), [31, 3, 1, 2]);
        assert_eq!(count(&mut runs, |run| run.advance(10)).calls(), [31, 2, 1, 0]);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_calls_of_training_do_not_grow_with_the_batch() {
    let cuda = cuda();
    for size in [1, 2, 9] {
        let mut runs = Run::batch(&cuda, &small(), size, true);
        count(&mut runs, |run| run.advance(1));
        let steered = |run: &mut Run| {
            run.theta.rho.iter_mut().for_each(|rho| *rho *= 2.0);
            run.advance(1);
        };
        assert_eq!(count(&mut runs, steered).calls(), [4, 3, 1, 1]);
        assert_eq!(count(&mut runs, |run| run.go_back(1)).calls(), [5, 3, 1, 0]);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn small_cones_share_a_block() {
    let (cuda, problem) = (cuda(), plant(0, 3, 3, &[Cone::SecondOrder(3); 300]).problem);
    let mut runs = Run::batch(&cuda, &problem, 1, false);
    // Two project, and each of the other three kernels has one.
    assert_eq!(count(&mut runs, |run| run.advance(1)).blocks, 5);
}

#[test]
#[ignore = "needs the emulator"]
fn jacobi_does_less_from_the_last_eigenvectors() {
    let (cuda, problem) = (cuda(), plant(0, 3, 3, &[Cone::Psd(24)]).problem);
    let mut runs = Run::batch(&cuda, &problem, 1, false);
    runs[0].advance(32);
    let [cold, warm] = [(); 2].map(|()| count(&mut runs, |run| run.advance(1)).accesses);
    assert!(
        4 * warm < 3 * cold,
        "{warm} accesses from the last ones, and {cold} from the identity"
    );
}

#[test]
#[ignore = "needs the emulator"]
fn cutting_the_work_shortens_the_launches_and_changes_no_bit() {
    let cones = [Cone::Nonnegative(20), Cone::Psd(3), Cone::Psd(21), Cone::SecondOrder(3)];
    let (whole, problem) = (cuda(), plant(0, 12, 6, &cones).problem);
    let walk = |cuda: &Cuda| {
        let mut runs = Run::batch(cuda, &problem, 1, true);
        let counts = count(&mut runs, |run| {
            run.advance(2);
            run.go_back(1);
        });
        let State { current, previous, .. } = runs.remove(0).state;
        (counts.longest_block, [current.x, current.s, current.y, previous.x, previous.y].concat())
    };
    let (longest, expected) = walk(&whole);
    assert!(expected.iter().all(|value| value.is_finite()) && expected.iter().any(|&v| v != 0.0));
    for entries in [1, 2500] {
        let (cut, found) = walk(&Cuda::with_launch_work(entries).unwrap());
        assert_eq!(found, expected);
        assert!(5 * cut < longest, "{cut} accesses in a launch, and {longest} uncut");
    }
}
