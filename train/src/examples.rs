//! Leaves out the problems that have no answer to learn from, and splits the rest.

use conic_core::{Problem, Status, solve_batch};

use crate::options::Halt;
use crate::score::Score;
use crate::{Error, Options};

/// The most steps that the plain solver gets for an example.
pub(crate) const MAX_STEPS: usize = 20_000;
/// One example in this many is kept for validation, and one for the final test.
const HELD_OUT: usize = 7;

/// An example that was left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Its position among the problems.
    pub index: usize,
    /// Why.
    pub reason: String,
}

#[derive(Default)]
pub(crate) struct Set {
    pub(crate) problems: Vec<Problem>,
    /// Their positions among those that the user gave.
    pub(crate) positions: Vec<usize>,
    pub(crate) plain: Score,
}

#[derive(Default)]
pub(crate) struct Examples {
    pub(crate) training: Set,
    pub(crate) validation: Set,
    pub(crate) test: Set,
    pub(crate) skipped: Vec<Skipped>,
}

impl Examples {
    pub(crate) fn new(problems: &[Problem], options: &Options) -> Result<Self, Halt> {
        let (mut examples, mut usable) = (Self::default(), Vec::new());
        for (index, outcome) in
            solve_batch(problems, &options.settings(MAX_STEPS), None).into_iter().enumerate()
        {
            let reason = match outcome {
                Ok(solution) if solution.status == Status::Solved => {
                    usable.push((index, solution));
                    continue;
                }
                Ok(solution) => format!("the plain solver ends with {}", solution.status),
                Err(error) => error.to_string(),
            };
            examples.skipped.push(Skipped { index, reason });
        }
        options.proceed()?;
        let count = usable.len();
        if count < 3 {
            return Err(Error::TooFew { usable: count, skipped: examples.skipped }.into());
        }
        // Files often come in order of time or size, so the held-out ones are spread evenly.
        let held = count.div_ceil(HELD_OUT);
        let is_at = |position: usize, third: usize| {
            (0..held).any(|k| position == (3 * k + third) * count / (3 * held))
        };
        for (position, (index, solution)) in usable.into_iter().enumerate() {
            let set = match (is_at(position, 1), is_at(position, 2)) {
                (true, _) => &mut examples.validation,
                (_, true) => &mut examples.test,
                _ => &mut examples.training,
            };
            set.plain.add(&solution, options.eps);
            set.problems.push(problems[index].clone());
            set.positions.push(index);
        }
        Ok(examples)
    }
}
