//! The source of the kernels, and the order and the shapes of their launches.

use crate::job::{Cone, Job, Launch};

/// The threads of every block.
pub(crate) const THREADS: u32 = 256;
/// The most sweeps of one Jacobi eigensolve.
pub(crate) const MAX_SWEEPS: u64 = 60;

/// How a kernel's work is cut into blocks and launches.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Problem,
    Solve,
    Cones,
    Projection,
    ProjectionBackward,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pass {
    Forward,
    Observe,
    Backward,
}

/// Each pass launches its kernels in this order.
pub(crate) const KERNELS: [(Pass, &str, Work); 9] = [
    (Pass::Forward, "solve_linear", Work::Solve),
    (Pass::Forward, "relax", Work::Problem),
    (Pass::Forward, "project", Work::Projection),
    (Pass::Observe, "observe", Work::Problem),
    (Pass::Backward, "observe_backward", Work::Problem),
    (Pass::Backward, "project_backward", Work::ProjectionBackward),
    (Pass::Backward, "relax_backward", Work::Problem),
    (Pass::Backward, "solve_adjoint", Work::Solve),
    (Pass::Backward, "gather_rho", Work::Cones),
];

/// What a problem needs of the launches. Those that have nothing left to do return at once.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) cone_blocks: u64,
    pub(crate) solve_parts: u64,
    pub(crate) projection_parts: u64,
    pub(crate) backward_parts: u64,
}

impl Shape {
    /// A shape that serves both.
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            cone_blocks: self.cone_blocks.max(other.cone_blocks),
            solve_parts: self.solve_parts.max(other.solve_parts),
            projection_parts: self.projection_parts.max(other.projection_parts),
            backward_parts: self.backward_parts.max(other.backward_parts),
        }
    }

    /// The blocks for each problem, and the launches.
    pub(crate) fn of(self, work: Work) -> (u64, u64) {
        match work {
            Work::Problem => (1, 1),
            Work::Solve => (1, self.solve_parts),
            Work::Cones => (self.cone_blocks, self.cone_blocks.min(1)),
            Work::Projection => (self.cone_blocks, self.projection_parts),
            Work::ProjectionBackward => (self.cone_blocks, self.backward_parts),
        }
    }
}

const SOURCE: &str = concat!(
    include_str!("../kernels/memory.cu"),
    include_str!("../kernels/block.cu"),
    include_str!("../kernels/job.cu"),
    include_str!("../kernels/cg.cu"),
    include_str!("../kernels/soc.cu"),
    include_str!("../kernels/psd.cu"),
    include_str!("../kernels/forward.cu"),
    include_str!("../kernels/backward.cu"),
);

/// The kernels, with a check that they agree with the host.
pub(crate) fn source() -> String {
    let (launch, cone, job) = (size_of::<Launch>(), size_of::<Cone>(), size_of::<Job>());
    format!(
        "{SOURCE}static_assert(THREADS == {THREADS} && MAX_SWEEPS == {MAX_SWEEPS} \
         && sizeof(Launch) == {launch} && sizeof(Cone) == {cone} && sizeof(Job) == {job}, \
         \"the host has another layout\");\n"
    )
}
