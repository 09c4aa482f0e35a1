//! Turns the user's data into the problem that the methods work on, and their points back.
//!
//! There are three transformations: sparse PSD blocks are split, far bounds are set aside, and
//! the data is equilibrated.

mod chordal;
mod ruiz;
mod scaled;
mod units;

use conic_cones::ConeKind;
use conic_kernels::vector::norm_inf;

use self::chordal::{Completer, Decomposition};
pub use self::scaled::ScaledProblem;
use crate::admm::Iterate;
use crate::data::{Changed, Data, NO_BOUND};
use crate::{Error, Problem};

/// From this bound on, an inequality is set aside until an answer breaks it. Its slack would
/// otherwise carry a rounding error of 1e-7 or more into every step.
pub(crate) const FAR: f64 = 1e9;
/// With a far bound that matters, those up to this many times as far come back too.
const RESTORED: f64 = 1e3;
/// New matrices keep the old scaling while their largest entries stay within this factor of what
/// they were. Scaling anew at each update costs the loops 1.07 times the work.
const STALE_SCALING: f64 = 4.0;
/// What setup costs without scaling: a fixed part, and a number of passes over the data.
const SETUP_WORK: (f64, f64) = (5e3, 12.0);

struct Split {
    decomposition: Decomposition,
    completer: Completer,
    data: Data,
    point: [Vec<f64>; 3],
}

pub(crate) struct Prepared {
    pub(crate) scaled: ScaledProblem,
    split: Option<Box<Split>>,
    passes: usize,
    /// The largest scaled entries of `P` and `A` when the scaling was chosen.
    sizes: [f64; 2],
    /// Whether the scaling was chosen for other matrices.
    stale: bool,
    pub(crate) work: f64,
}

fn sizes(scaled: &ScaledProblem) -> [f64; 2] {
    [norm_inf(&scaled.p.values), norm_inf(&scaled.a.values)]
}

impl Prepared {
    /// With `splittable`, which is `data` as the user gave it, PSD blocks are split if that pays.
    pub(crate) fn new(
        data: &Data,
        splittable: Option<&Problem>,
        passes: usize,
        far: f64,
    ) -> Result<Self, Error> {
        let mut split = None;
        if let Some((problem, decomposition)) =
            splittable.and_then(|own| Some((own, Decomposition::plan(own)?)))
        {
            let mut own = Data::assuming_convex(&decomposition.decomposed(problem))?;
            own.adopt_p(data);
            let point = [own.q.len(), own.b.len(), own.b.len()].map(|length| vec![0.0; length]);
            split = Some(Box::new(Split {
                completer: decomposition.completer(),
                decomposition,
                data: own,
                point,
            }));
        }
        let scaled =
            ScaledProblem::new(split.as_ref().map_or(data, |split| &split.data), passes, far);
        let work = SETUP_WORK.0 + (SETUP_WORK.1 + scaled.passes_done as f64) * scaled.pass_work();
        Ok(Self { sizes: sizes(&scaled), scaled, split, passes, stale: false, work })
    }

    pub(crate) fn is_split(&self) -> bool {
        self.split.is_some()
    }

    /// Whether the cliques hold every entry of `data`.
    pub(crate) fn covers(&self, data: &Data) -> bool {
        self.split.as_ref().is_none_or(|split| split.decomposition.covers(&data.b))
    }

    /// Takes new values.
    pub(crate) fn update(&mut self, data: &Data, changed: Changed) {
        if let Some(split) = &mut self.split {
            split.decomposition.refresh(&mut split.data, data, changed == Changed::Matrices);
        }
        let own = self.split.as_ref().map_or(data, |split| &split.data);
        self.scaled.load_vectors(own);
        if changed == Changed::Matrices {
            self.scaled.load_matrices(own);
            self.work += 2.0 * self.scaled.pass_work();
            self.stale = true;
            let apart = |(new, old): (f64, f64)| new.max(old) > STALE_SCALING * new.min(old);
            if sizes(&self.scaled).into_iter().zip(self.sizes).any(apart) {
                self.rescale(data, self.passes, true);
            }
        }
    }

    /// Whether [`Self::rescale`] would change anything.
    pub(crate) fn needs_scaling(&self, passes: usize, fresh: bool) -> bool {
        passes != self.passes || (fresh && self.stale)
    }

    /// Gives the problem this many passes of scaling, and if `fresh` for its present values.
    pub(crate) fn rescale(&mut self, data: &Data, passes: usize, fresh: bool) {
        if self.needs_scaling(passes, fresh) {
            self.scaled.equilibrate(self.split.as_ref().map_or(data, |split| &split.data), passes);
            (self.passes, self.sizes, self.stale) = (passes, sizes(&self.scaled), false);
            self.work += (1 + self.scaled.passes_done) as f64 * self.scaled.pass_work();
        }
    }

    /// The rows of `data` whose bounds are set aside.
    pub(crate) fn far_rows<'a>(&self, data: &'a Data) -> impl Iterator<Item = usize> + use<'a> {
        let (far, any) = (self.scaled.far..NO_BOUND, !self.scaled.free.is_empty());
        let blocks =
            data.blocks.iter().filter(move |block| any && block.kind == ConeKind::Nonnegative);
        blocks.flat_map(|block| block.rows.clone()).filter(move |&row| far.contains(&data.b[row]))
    }

    /// Brings back the far bounds up to `bound`, and a little further.
    pub(crate) fn restore(&mut self, data: &Data, bound: f64) {
        self.scaled.far = (RESTORED * bound).min(NO_BOUND);
        self.scaled.load_vectors(self.split.as_ref().map_or(data, |split| &split.data));
    }

    /// Writes a point or a ray of the scaled problem as one of the user's.
    pub(crate) fn recover(&mut self, point: &Iterate, out: [&mut [f64]; 3]) {
        let Some(split) = &mut self.split else { return self.scaled.unscale(point, out) };
        self.scaled.unscale(point, split.point.each_mut().map(Vec::as_mut_slice));
        split.decomposition.recover(
            split.point.each_ref().map(Vec::as_slice),
            out,
            &mut split.completer,
        );
        self.work += split.decomposition.recovery_work();
    }

    /// Writes a point of the user's problem as one of the split problem, in the same units.
    pub(crate) fn lift(&self, point: [&[f64]; 3], out: [&mut [f64]; 3]) {
        let lifted = self.split.as_ref().map(|split| split.decomposition.lift(point));
        let point = lifted.as_ref().map_or(point, |own| own.each_ref().map(Vec::as_slice));
        out.into_iter().zip(point).for_each(|(out, part)| out.copy_from_slice(part));
    }
}
