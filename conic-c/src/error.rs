//! How a call's failure, or a panic, becomes a code and a message.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a call ended. Later releases may add codes. How a solve ended is its status.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum Code {
    /// The call did its work.
    Ok = 0,
    /// A pointer was null.
    Null = 1,
    /// A size, a value or a setting was refused.
    Invalid = 2,
    /// A file could not be read or written.
    File = 3,
    /// The library has a bug. Free the solver that failed.
    Internal = 4,
}

pub(crate) struct Failure(pub(crate) Code, pub(crate) String);

pub(crate) fn invalid(cause: impl Display) -> Failure {
    Failure(Code::Invalid, cause.to_string())
}

pub(crate) fn null(name: &str) -> Failure {
    Failure(Code::Null, format!("{name} is null"))
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs the body of an exported function.
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Failure>) -> Code {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref().copied()).unwrap_or("unknown");
        Err(Failure(Code::Internal, format!("internal error: {cause}")))
    });
    let Err(Failure(code, message)) = outcome else { return Code::Ok };
    let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
    // The message is gone if a destructor calls while its thread ends. The code still says enough.
    drop(MESSAGE.try_with(|kept| kept.replace(message)));
    code
}

/// The cause of the last failure on this thread, or "". It lasts until the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_error_message() -> *const c_char {
    MESSAGE.try_with(|kept| kept.borrow().as_ptr()).unwrap_or(<&CStr>::default().as_ptr())
}
