#![doc = include_str!("../README.md")]

mod descent;
mod growth;
mod memory;
mod operator;
mod start;
mod thin;

use std::sync::Arc;

use conic_cones::{Block, ConeKind};
use conic_kernels::lanczos::Lanczos;
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{dot, peak, sum, vectorized};
use psd_dk::Tracker;

use crate::memory::Memory;
use crate::operator::Operator;
use crate::thin::LANES;

/// The multipliers move once a step would gain less than this part of what they would. The part
/// halves, down to the second number, whenever their move was in vain, and recovers slowly.
const EAGERNESS: [f64; 2] = [0.2, 1e-4];
/// The most that the trace times the least eigenvalue of `S` may be, in tolerances of the objective.
const BOUND_SLACK: f64 = 4.0;
/// `S` is factorized once `‖SR‖ / ‖R‖` is below this multiple of the eigenvalue that it may have.
const STATIONARY: f64 = 3.0;
/// An eigenvalue of `S` asks for a column if it is this many times what `R` or `x` could soon change.
const SIGNIFICANT: f64 = 10.0;

/// The problem `min qᵀx` subject to `b − Ax` in the cones.
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    /// The constraints, with the pattern of setup.
    pub a: &'a Sparse,
    /// The right-hand side, which is the cost of `z`.
    pub b: &'a [f64],
    /// The cost, which is the right-hand side of `z`.
    pub q: &'a [f64],
}

/// How a solve begins.
#[derive(Clone, Copy, Debug)]
pub struct Start<'a> {
    /// The first columns of the factor. It is rounded up to a multiple of four.
    pub rank: usize,
    /// Whether a warm start of lower rank takes only the columns that it needs, and one more.
    pub narrows: bool,
    /// The first curvature of the penalty, over that of the cost.
    pub penalty: f64,
    /// `x` and `z` of a warm start.
    pub point: Option<[&'a [f64]; 2]>,
}

/// What an answer may leave.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance<'a> {
    /// Of each entry of `Aᵀz + q`.
    pub constraints: &'a [f64],
    /// Of the least eigenvalue of `b − Ax`: an absolute part, and one relative to `b` and `Ax`.
    pub slack: [f64; 2],
    /// Of the objective: an absolute and a relative part.
    pub objective: [f64; 2],
}

/// Where a step has led.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Not far enough.
    Working,
    /// To a point within the tolerance, whose slack has been written.
    Passed,
    /// The Lagrangian has no minimum, or the factor cannot grow.
    Failed,
}

/// The method with its workspace. Only [`LowRank::new`] allocates, and [`LowRank::load`] if a
/// constraint matrix has lost its rank of one.
#[derive(Debug)]
pub struct LowRank {
    blocks: Arc<[Block]>,
    operator: Operator,
    width: usize,
    most_columns: usize,
    /// `R`, `CR`, `SR`, the direction, and one more of their size.
    factor: Vec<f64>,
    product: Vec<f64>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    scratch: Vec<f64>,
    memory: Memory,
    inverse_curvatures: Vec<f64>,
    /// The diagonal entry of each row of the cost, and the norm of its others.
    cost_rows: Vec<[f64; 2]>,
    /// About the size of the cost's eigenvalues.
    cost_size: f64,
    /// Its largest entry.
    cost_peak: f64,

    multipliers: Vec<f64>,
    estimate: Vec<f64>,
    penalties: Vec<f64>,
    residual: Vec<f64>,
    /// The linear and the quadratic change along the direction, of the residuals and of the entries.
    rates: [Vec<f64>; 2],
    samples: [Vec<f64>; 2],
    /// The worst residual over its tolerance, at the last update of the multipliers.
    last_violation: f64,
    /// `Σ σr²` at that update.
    last_gain: f64,
    eagerness: f64,
    /// The least `‖r‖` at any update, and for how many it has stayed large.
    plateau: (f64, usize),
    /// That of the start.
    first_penalty: f64,

    trackers: Vec<Tracker>,
    lanczos: Lanczos,
    vectors: [Vec<f64>; 2],
    /// The work of this solve before which no factorization, and no search for a column, is made.
    next_test: f64,
    next_search: f64,
    error: f64,
    first_work: f64,
    work: f64,
}

/// Some answer has no higher rank than this (Barvinok, 1995; Pataki, 1998).
pub fn rank_bound(constraints: usize) -> usize {
    (2 * constraints).isqrt()
}

/// The widest factor that can be needed.
fn most_columns(constraints: usize, blocks: &[Block]) -> usize {
    let order = blocks.iter().map(Block::order).max().unwrap_or(1);
    (rank_bound(constraints).min(order) + 1).next_multiple_of(LANES)
}

impl LowRank {
    /// About the most memory that it takes.
    pub fn bytes(a: &Sparse, blocks: &[Block]) -> f64 {
        let height =
            |block: &Block| if block.order() > 0 { block.order() } else { 2 * block.rows.len() };
        let (height, width) =
            (blocks.iter().map(height).sum::<usize>(), most_columns(a.pattern.columns(), blocks));
        height as f64 * (600.0 + 104.0 * width as f64)
            + 60.0 * (a.values.len() + a.pattern.rows()) as f64
    }

    /// Whether the cones are ones that the method knows, with a PSD block among them.
    pub fn applies(blocks: &[Block]) -> bool {
        let known = |block: &Block| block.kind.is_separable() || block.kind == ConeKind::Psd;
        blocks.iter().all(known) && blocks.iter().any(|block| block.kind == ConeKind::Psd)
    }

    /// Sets up for cones to which the method [applies](Self::applies), and takes the values of `a`.
    pub fn new(a: &Sparse, blocks: Arc<[Block]>) -> Self {
        let mut operator = Operator::new(a, &blocks);
        operator.load_constraints(a);
        let (n, height, count) = (a.pattern.columns(), operator.height(), operator.columns.len());
        let orders = blocks.iter().map(Block::order).filter(|&order| order > 0);
        let most_columns = most_columns(n, &blocks);
        let room = || Vec::with_capacity(height * most_columns);
        let zeros = |length: usize| [(); 2].map(|()| vec![0.0; length]);
        let ([multipliers, estimate], [penalties, residual]) = (zeros(n), zeros(n));
        Self {
            width: LANES,
            most_columns,
            factor: room(),
            product: room(),
            gradient: room(),
            direction: room(),
            scratch: room(),
            memory: Memory::new(height * most_columns),
            inverse_curvatures: vec![0.0; height],
            cost_rows: vec![[0.0; 2]; count],
            cost_size: 1.0,
            cost_peak: 0.0,
            multipliers,
            estimate,
            penalties,
            residual,
            rates: zeros(n),
            samples: zeros(operator.touched.rows.len()),
            last_violation: f64::INFINITY,
            last_gain: f64::INFINITY,
            eagerness: EAGERNESS[0],
            plateau: (f64::INFINITY, 0),
            first_penalty: 1.0,
            trackers: orders.map(Tracker::new).collect(),
            lanczos: Lanczos::new(count, 60),
            vectors: zeros(height),
            next_test: 0.0,
            next_search: 0.0,
            error: f64::INFINITY,
            first_work: 0.0,
            work: 3e3 + 30.0 * operator.compact.values.len() as f64 + 2.0 * a.values.len() as f64,
            blocks,
            operator,
        }
    }

    /// Takes new values of `A`, for the next start.
    pub fn load(&mut self, a: &Sparse) {
        self.work += 2.0 * a.values.len() as f64;
        if !self.operator.load_constraints(a) {
            let new = Self::new(a, self.blocks.clone());
            *self = Self { work: self.work + new.work, ..new };
        }
    }

    /// Gives the thin matrices the present width.
    fn fit(&mut self) {
        let length = self.operator.height() * self.width;
        let Self { factor, product, gradient, direction, scratch, .. } = self;
        for thin in [factor, product, gradient, direction, scratch] {
            thin.resize(length, 0.0);
        }
        self.memory.clear();
    }

    /// Takes one quasi-Newton step. `s` is scratch, until a step has [passed](Status::Passed).
    pub fn step(&mut self, data: Data, tolerance: Tolerance, s: &mut [f64]) -> Status {
        vectorized(
            #[inline(always)]
            || self.advance(data, tolerance, s),
        )
        .unwrap_or(Status::Failed)
    }

    #[inline(always)]
    fn advance(&mut self, data: Data, tolerance: Tolerance, s: &mut [f64]) -> Option<Status> {
        let mut slope = self.choose_direction();
        // The multipliers move when that gains more than the step would.
        let gain = sum([&self.penalties, &self.residual], |[sigma, r]| sigma * r * r);
        let ready = slope < 0.0 && -slope <= self.eagerness * gain;
        if ready && self.is_too_thin(data.q) {
            self.start(
                data,
                Start {
                    rank: self.wider(),
                    narrows: false,
                    penalty: self.first_penalty,
                    point: None,
                },
            );
            return Some(Status::Working);
        }
        if ready || slope >= 0.0 {
            if ready {
                self.update_multipliers(tolerance.constraints, gain)
            } else {
                self.memory.clear()
            }
            slope = self.choose_direction();
        }
        if slope != 0.0 {
            self.descend(slope)?;
        }

        let (trace, stationarity) = (self.trace(), self.stationarity());
        let allowed =
            tolerance.objective[0] + tolerance.objective[1] * dot(data.q, &self.estimate).abs();
        let size = self.cost_peak.max(self.operator.largest_entry());
        let shift =
            (tolerance.slack[0] + tolerance.slack[1] * size).min(BOUND_SLACK * allowed / trace);
        let violation = peak(self.residual.iter().zip(tolerance.constraints).map(|(r, t)| r / t));
        let gap = dot(&self.gradient, &self.factor) + dot(&self.estimate, &self.residual);
        let spread = sum([&self.estimate, &self.residual], |[x, r]| (x * r).abs());
        self.error = peak([
            violation,
            gap / allowed,
            spread / (BOUND_SLACK * allowed),
            stationarity / (STATIONARY * shift),
        ]);
        if !self.error.is_finite() {
            return None;
        }
        let spent = self.work - self.first_work;
        if self.error <= 1.0 && spent >= self.next_test {
            if self.is_optimal(data, s, shift) {
                return Some(Status::Passed);
            }
            let test = self.work - self.first_work - spent;
            self.next_test = spent + test + (2.0 * test).max(0.1 * spent);
        }
        let moves = peak(self.penalties.iter().zip(&self.residual).map(|(sigma, r)| sigma * r * r));
        let diagonal = trace / self.operator.columns.len() as f64;
        let drift = (moves * self.cost_size / diagonal).sqrt();
        let (noise, settled) = (
            SIGNIFICANT * stationarity.max(drift),
            SIGNIFICANT * stationarity < 0.1 * self.cost_size.max(size),
        );
        if spent >= self.next_search && settled && self.width < self.most_columns {
            if self.finds_negative_curvature(shift.max(noise)) {
                self.widen(data.q)?;
            }
            let search = self.work - self.first_work - spent;
            self.next_search = spent + search + (4.0 * search).max(0.3 * spent);
        }
        Some(Status::Working)
    }

    /// The worst error of the last step, as a multiple of its tolerance.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// The columns of the factor.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The work of one step at the present width, in nanoseconds of the reference machine.
    pub fn step_work(&self) -> f64 {
        let Operator { cost, touched, compact, outers, .. } = &self.operator;
        let extra: usize = outers.iter().map(|outer| outer.v.len()).sum();
        let entries = (cost.rows.len() + 3 * touched.rows.len() + 3 * extra) as f64;
        let (height, width) = (self.operator.height() as f64, self.width as f64);
        let scalars = (compact.values.len() + 2 * self.residual.len()) as f64;
        300.0 + entries * (0.8 + 0.2 * width) + height * (4.0 + 4.5 * width) + 2.0 * scalars
    }

    /// All the work done so far, in the same unit.
    pub fn work(&self) -> f64 {
        self.work
    }
}
