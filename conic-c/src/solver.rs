//! The life of a solver: make, update, start, solve and free.

use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;

use conic_bind::{Change, Refusal, SharedPolicy};
use conic_record::Folder;

use crate::error::{Code, Failure, guard, invalid, null};
use crate::gradient::{Adjoint, Gradient};
use crate::input::{Cone, Data, Vector, array};
use crate::settings::{Settings, seconds};
use crate::solution::{Kept, Solution};

/// A problem that is set up for solving. Each solve starts from the last answer.
pub struct Solver {
    inner: conic_bind::Solver,
    change: Change,
    kept: Kept,
    adjoint: Adjoint,
    folder: Option<Arc<Folder>>,
    /// A panic leaves this set, since it may have left the solver in any state.
    in_call: bool,
}

fn with(
    solver: Option<&mut Solver>,
    body: impl FnOnce(&mut Solver) -> Result<(), Failure>,
) -> Code {
    guard(|| {
        let solver = solver.ok_or_else(|| null("solver"))?;
        if std::mem::replace(&mut solver.in_call, true) {
            return Err(Failure(Code::Internal, "this solver has failed: free it".into()));
        }
        let outcome = body(solver);
        solver.in_call = false;
        outcome
    })
}

/// Nulls a result that the caller may not have initialized, so that a failure leaves it defined.
///
/// # Safety
/// A pointer that is not null must be writable for as long as the result lives.
unsafe fn output<'a, T: Default>(name: &str, place: *mut T) -> Result<&'a mut T, Failure> {
    // SAFETY: the caller vouches for the place.
    let place = unsafe { place.cast::<MaybeUninit<T>>().as_mut() };
    Ok(place.ok_or_else(|| null(name))?.write(T::default()))
}

/// # Safety
/// The header's contract must hold for `data`.
unsafe fn make(
    data: Option<&Data>,
    settings: Option<&Settings>,
    set_up: impl FnOnce(
        &Change,
        &conic_core::Settings,
        SharedPolicy,
    ) -> Result<conic_bind::Solver, Refusal>,
) -> Result<*mut Solver, Failure> {
    let (mut change, defaults) = (Change::default(), Settings::default());
    // SAFETY: the contract is the same.
    unsafe { data.ok_or_else(|| null("data"))?.copy_to(&mut change) }?;
    let settings = settings.unwrap_or(&defaults);
    let (core, folder) = settings.for_solver();
    let inner = set_up(&change, &core, settings.policy.clone()).map_err(invalid)?;
    let kept = Kept::with_capacity(change.reserve());
    let adjoint = Adjoint::new(&core);
    Ok(Box::into_raw(Box::new(Solver { inner, change, kept, adjoint, folder, in_call: false })))
}

/// Sets up a conic problem from `P`, `q`, `A`, `b` and its cones, in the order of the rows.
///
/// A `P` that is not given is zero. Null `settings` are the defaults. A failure nulls `*solver`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_new(
    data: Option<&Data>,
    cones: *const Cone,
    cone_count: usize,
    settings: Option<&Settings>,
    solver: *mut *mut Solver,
) -> Code {
    // SAFETY: the header's contract covers every pointer.
    guard(|| unsafe {
        let solver = output("solver", solver)?;
        let cones = array("cones", cones, cone_count)?.iter().enumerate();
        let cones = cones.map(|(index, cone)| cone.read(index)).collect::<Result<_, _>>()?;
        *solver = make(data, settings, |change, settings, policy| {
            conic_bind::Solver::conic(&change.conic(cones)?, settings, policy)
        })?;
        Ok(())
    })
}

/// Sets up a two-sided QP from `q` and any of `P`, `A`, `l`, `u`, `lb` and `ub`.
///
/// A limit of magnitude 1e20 or more is none, and equal limits make an equality. Null `settings`
/// are the defaults. A failure nulls `*solver`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_new_qp(
    data: Option<&Data>,
    settings: Option<&Settings>,
    solver: *mut *mut Solver,
) -> Code {
    // SAFETY: the header's contract covers every pointer.
    guard(|| unsafe {
        let solver = output("solver", solver)?;
        *solver = make(data, settings, |change, settings, policy| {
            conic_bind::Solver::two_sided(&change.two_sided()?, settings, policy)
        })?;
        Ok(())
    })
}

/// Frees a solver and its solution. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_free(solver: Option<Box<Solver>>) {
    guard(|| {
        drop(solver);
        Ok(())
    });
}

/// Replaces the parts that are given, or none of them if one is refused.
///
/// The nonzeros of a matrix must lie where setup stored an entry, which may have been a zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_update(
    solver: Option<&mut Solver>,
    data: Option<&Data>,
) -> Code {
    with(solver, |solver| {
        // SAFETY: the header's contract covers the arrays.
        unsafe { data.ok_or_else(|| null("data"))?.copy_to(&mut solver.change) }?;
        solver.inner.update(&solver.change).map(|()| solver.adjoint.reset(false)).map_err(invalid)
    })
}

/// Solves the problem as it now stands. `*solution` lasts until this solver's next solve or its end.
///
/// An infeasible or unfinished problem is a status of the solution, and no failure of the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_solve(
    solver: Option<&mut Solver>,
    solution: *mut *const Solution,
) -> Code {
    // SAFETY: the header's contract covers the pointer.
    let solution = unsafe { output("solution", solution) };
    with(solver, |solver| {
        let solution = solution?;
        let answer = solver.inner.solve();
        solver.adjoint.reset(answer.solution.status == conic_core::Status::Solved);
        *solution = ptr::from_ref(
            solver.kept.keep(answer, solver.folder.as_deref().and_then(Folder::notice)),
        );
        Ok(())
    })
}

/// Turns the gradient of a loss in the last answer into its gradient in the data.
///
/// The answer's parts are `x`, `s` and `z`, or for a two-sided QP `x`, `y` and `w`. One that is not
/// given is zero. The last solve must have ended as solved, with no update since. A `smoothing`
/// above 0 differentiates that point of the central path. `*gradient` lasts until this solver's next
/// adjoint or its end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_adjoint(
    solver: Option<&mut Solver>,
    dx: Vector,
    ds_or_dy: Vector,
    dz_or_dw: Vector,
    smoothing: f64,
    gradient: *mut *const Gradient,
) -> Code {
    // SAFETY: the header's contract covers the pointer.
    let gradient = unsafe { output("gradient", gradient) };
    with(solver, |Solver { inner, kept, adjoint, .. }| {
        let gradient = gradient?;
        // SAFETY: the header's contract covers the arrays.
        let weights =
            unsafe { [dx.read("dx")?, ds_or_dy.read("ds_or_dy")?, dz_or_dw.read("dz_or_dw")?] };
        *gradient = ptr::from_ref(adjoint.apply(inner, kept.point(), weights, smoothing)?);
        Ok(())
    })
}

/// Starts the next solve from `x`, `s` and `z`, or for a two-sided QP from `x`, `y` and `w`.
///
/// A `y` or `w` that is not given is zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_warm_start(
    solver: Option<&mut Solver>,
    x: Vector,
    s_or_y: Vector,
    z_or_w: Vector,
) -> Code {
    with(solver, |solver| {
        // SAFETY: the header's contract covers the arrays.
        let point = unsafe { [x.read("x")?, s_or_y.read("s_or_y")?, z_or_w.read("z_or_w")?] };
        solver.inner.warm_start(point).map_err(invalid)
    })
}

/// Starts the next solve as the first one did.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_cold_start(solver: Option<&mut Solver>) -> Code {
    with(solver, |solver| {
        solver.inner.cold_start();
        Ok(())
    })
}

/// Sets the tolerances of later solves.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_set_tolerance(
    solver: Option<&mut Solver>,
    eps_abs: f64,
    eps_rel: f64,
) -> Code {
    with(solver, |solver| solver.inner.set_tolerance(eps_abs, eps_rel).map_err(invalid))
}

/// Sets the most steps and the most seconds of later solves. `INFINITY` is no time limit.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_set_limits(
    solver: Option<&mut Solver>,
    max_iter: usize,
    time_limit: f64,
) -> Code {
    with(solver, |solver| seconds(time_limit).map(|limit| solver.inner.set_limits(max_iter, limit)))
}

/// Tells how many problems this solver has recorded.
///
/// If a bad folder or a full disk has ended the recording, it also returns
/// `CONIC_UNFOLD_CODE_FILE`. No other call fails for that reason.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_recorded(solver: Option<&Solver>, count: *mut usize) -> Code {
    guard(|| {
        // SAFETY: the header's contract covers the pointer.
        let count = unsafe { output("count", count) }?;
        let Some(folder) = &solver.ok_or_else(|| null("solver"))?.folder else { return Ok(()) };
        *count = folder.count();
        folder.error().map_or(Ok(()), |error| Err(Failure(Code::File, error.to_string())))
    })
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;
    use crate::error::conic_unfold_error_message;

    #[test]
    fn a_panic_becomes_a_code_and_ends_the_solver() {
        // SAFETY: zeros are parts that are not given, and every pointer is from the library.
        unsafe {
            let mut data: Data = std::mem::zeroed();
            data.q = Vector { values: &0.0, length: 1 };
            let mut solver = ptr::null_mut();
            assert!(matches!(conic_unfold_new_qp(Some(&data), None, &mut solver), Code::Ok));
            assert!(matches!(with(solver.as_mut(), |_| panic!("a bug")), Code::Internal));
            assert_eq!(CStr::from_ptr(conic_unfold_error_message()), c"internal error: a bug");
            assert!(matches!(conic_unfold_cold_start(solver.as_mut()), Code::Internal));
            conic_unfold_free(Some(Box::from_raw(solver)));
        }
    }
}
