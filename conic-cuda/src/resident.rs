//! One problem in the device's memory, with its iterates and the steps that it has yet to take.

use std::sync::Arc;

use conic_core::Error;
use conic_core::admm::{Admm, State, Theta};

use crate::driver::{Buffer, Device};
use crate::job::{self, Cone, Job, Span};
use crate::kernels::{Pass, Shape};
use crate::layout;

/// Jacobi starts from the identity once in this many steps, since rotations slowly cost the
/// eigenvectors their orthogonality.
const COLD_INTERVAL: usize = 32;

/// A step that is asked for.
pub(crate) struct Step {
    /// Counted from the load.
    number: usize,
    /// Empty if `ρ` is that of the step queued before it.
    pub(crate) new_rho: Vec<f64>,
    alpha: f64,
    beta: f64,
    sigma: f64,
}

struct Matrix(Buffer<u32>, Buffer<u32>, Buffer<f64>);

impl Matrix {
    fn new(
        device: &Device,
        rows: usize,
        entries: impl Iterator<Item = (u32, u32, f64)>,
    ) -> Result<Self, Error> {
        let (starts, columns, values) = layout::compress(rows, entries);
        Ok(Self(device.upload(&starts)?, device.upload(&columns)?, device.upload(&values)?))
    }

    fn spans(&self) -> job::Matrix {
        [self.0.span(), self.1.span(), self.2.span()]
    }
}

pub(crate) struct Resident {
    /// `P`, `A` and `Aᵀ`.
    matrices: [Matrix; 3],
    /// `q`, `b`, and the weights of the rows.
    vectors: [Buffer<f64>; 3],
    cones: Buffer<Cone>,
    large_cones: u64,
    rho: Buffer<f64>,
    /// What `rho` holds once the queue has run.
    last_rho: Vec<f64>,
    work: Buffer<f64>,
    squares: Buffer<f64>,
    /// A state and its eigenpairs for each step of a record. Otherwise two take turns.
    frames: Vec<(Arc<Buffer<f64>>, Span)>,
    frame_size: usize,
    record: bool,
    /// The steps forward since the load, with those in the queue.
    steps: usize,
    /// Of CG: the most products, those of one launch, and the tolerance.
    cg: (u64, u64, f64),
    pub(crate) shape: Shape,
    /// The direction of the queue.
    pub(crate) pass: Pass,
    pub(crate) queue: Vec<Step>,
    /// The host's copy of the last state.
    state: Vec<f64>,
    /// The cotangents of a state, `ρ`, `α` and `β`.
    pub(crate) cotangent: Vec<f64>,
}

impl Resident {
    pub(crate) fn new(
        device: &Device,
        admm: &Admm,
        state: &State,
        record: bool,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let problem = admm.problem();
        let (n, m) = (problem.q().len(), problem.b().len());
        let [p, a] = [problem.p(), problem.a()]
            .map(|matrix| move || matrix.into_iter().map(|(&value, (i, j))| (i, j, value)));
        let flip = |(i, j, value)| (j, i, value);
        let lower = p().filter(|(i, j, _)| i != j).map(flip);
        let cones = layout::cones(problem.blocks(), device.launch_work)?;
        // The budget of the crate cg-adjoint.
        let products = (10 * n as u64).clamp(100, 2000);
        let entries = 2 * (problem.p().nnz() + problem.a().nnz()) + layout::work_size(n, m);
        let ticks = layout::ticks(device.launch_work, entries as u64);
        let state = layout::pack(state);
        let frame_size = state.len() + cones.eigenpairs;
        let frames = Arc::new(device.upload_into(2 * frame_size, &state)?);
        let frame = |start| (frames.clone(), frames.part(start..start + frame_size));
        Ok(Self {
            matrices: [
                Matrix::new(device, n, p().chain(lower))?,
                Matrix::new(device, m, a())?,
                Matrix::new(device, n, a().map(flip))?,
            ],
            vectors: [
                device.upload(problem.q())?,
                device.upload(problem.b())?,
                device.upload(problem.row_weights())?,
            ],
            cones: device.upload(&cones.list)?,
            large_cones: cones.large,
            rho: device.allocate(m)?,
            last_rho: Vec::new(),
            work: device.allocate(layout::work_size(n, m))?,
            squares: device.allocate(2 * cones.eigenpairs)?,
            frames: vec![frame(0), frame(frame_size)],
            frame_size,
            record,
            steps: 0,
            cg: (products, ticks, tolerance),
            shape: Shape { solve_parts: products.div_ceil(ticks), ..cones.shape },
            pass: Pass::Forward,
            queue: Vec::new(),
            state,
            cotangent: Vec::new(),
        })
    }

    fn push(&mut self, pass: Pass, number: usize, admm: &mut Admm, theta: &Theta) {
        let (rho, mut new_rho) = (admm.rho(theta), Vec::new());
        if rho != self.last_rho {
            (new_rho, self.last_rho) = (rho.to_vec(), rho.to_vec());
        }
        let (alpha, beta, sigma) = (theta.alpha, theta.beta, admm.sigma());
        self.queue.push(Step { number, new_rho, alpha, beta, sigma });
        self.pass = pass;
    }

    pub(crate) fn queue_step(&mut self, admm: &mut Admm, theta: &Theta) {
        self.push(Pass::Forward, self.steps, admm, theta);
        self.steps += 1;
    }

    /// The queue must be empty.
    pub(crate) fn queue_backward(
        &mut self,
        admm: &mut Admm,
        step: usize,
        theta: &Theta,
        bar: &State,
    ) {
        assert!(self.record && step < self.steps, "step {step} was not recorded");
        self.push(Pass::Backward, step, admm, theta);
        self.cotangent = layout::pack(bar);
        self.cotangent.resize(self.state.len() + self.last_rho.len() + 2, 0.0);
    }

    /// The room that the queue needs for its record.
    pub(crate) fn missing_frame_words(&self) -> usize {
        let needed = if self.record { self.steps + 1 } else { 2 };
        needed.saturating_sub(self.frames.len()) * self.frame_size
    }

    /// Takes that room from `buffer`, and moves `start` past it.
    pub(crate) fn add_frames(&mut self, buffer: &Arc<Buffer<f64>>, start: &mut usize) {
        while self.missing_frame_words() > 0 {
            self.frames.push((buffer.clone(), buffer.part(*start..*start + self.frame_size)));
            *start += self.frame_size;
        }
    }

    /// The step of `pass` from which `left` remain, itself included.
    pub(crate) fn step_from_end(&self, pass: Pass, left: usize) -> Option<&Step> {
        self.queue.get(self.queue.len().checked_sub(left)?).filter(|_| pass == self.pass)
    }

    pub(crate) fn job(&self, step: &Step, new_rho: Span, mail: Span) -> Job {
        let [p, a, a_transposed] = self.matrices.each_ref().map(Matrix::spans);
        let [q, b, row_weights] = self.vectors.each_ref().map(Buffer::span);
        let frame = |number: usize| self.frames[number % self.frames.len()].1;
        let (products, ticks, tolerance) = self.cg;
        Job {
            p,
            a,
            a_transposed,
            q,
            b,
            row_weights,
            new_rho,
            cones: self.cones.span(),
            rho: self.rho.span(),
            before: frame(step.number),
            after: frame(step.number + 1),
            mail,
            work: self.work.span(),
            squares: self.squares.span(),
            large: self.large_cones,
            products,
            ticks,
            warm: u64::from(!step.number.is_multiple_of(COLD_INTERVAL)),
            alpha: step.alpha,
            beta: step.beta,
            sigma: step.sigma,
            tolerance,
        }
    }

    /// How many numbers the queue sends back.
    pub(crate) fn mail_size(&self) -> usize {
        if self.pass == Pass::Forward { self.state.len() } else { self.cotangent.len() }
    }

    /// Takes those numbers once the queue has run.
    pub(crate) fn deliver(&mut self, mail: &[f64]) {
        let own = if self.pass == Pass::Forward { &mut self.state } else { &mut self.cotangent };
        own.copy_from_slice(mail);
        self.queue.clear();
    }

    pub(crate) fn read_state(&self, state: &mut State) {
        layout::entries(state).zip(&self.state).for_each(|(entry, value)| *entry = *value);
    }

    /// Overwrites `state_bar`, and adds to `theta_bar`.
    pub(crate) fn read_cotangents(&self, state_bar: &mut State, theta_bar: &mut Theta) {
        let (state, parameters) = self.cotangent.split_at(self.state.len());
        layout::entries(state_bar).zip(state).for_each(|(entry, value)| *entry = *value);
        std::mem::swap(&mut state_bar.current, &mut state_bar.previous);
        let sums = theta_bar.rho.iter_mut().chain([&mut theta_bar.alpha, &mut theta_bar.beta]);
        sums.zip(parameters).for_each(|(sum, value)| *sum += value);
    }
}
