//! NVRTC, CUDA's run-time compiler. cudarc looks for only one major version of it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use conic_core::Error;
use libloading::Library;

/// Newest first. CUDA's packages for running have no name without a version.
const NAMES: &[&str] = if cfg!(windows) {
    &["nvrtc64_130_0.dll", "nvrtc64_120_0.dll"]
} else {
    &["libnvrtc.so.13", "libnvrtc.so.12", "libnvrtc.so"]
};

pub(crate) const MISSING: &str = "NVRTC, CUDA's run-time compiler, is missing (no libnvrtc.so or \
    nvrtc64_*.dll): install CUDA 12 or 13 and put its libraries on the library path";

type Program = *mut c_void;
type Texts = *const *const c_char;

/// Calls a function of `nvrtc.h`, and turns its status into a result.
macro_rules! call {
    ($library:expr, $name:expr $(, $value:expr => $kind:ty)*) => {
        match $library.get::<unsafe extern "C" fn($($kind),*) -> c_int>($name).map(|f| f($($value),*)) {
            Ok(0) => Ok(()),
            Ok(status) => Err(format!("{} failed with status {status}", $name)),
            Err(_) => Err(format!("it has no {}", $name)),
        }
    };
}

pub(crate) struct Nvrtc {
    /// Never unloaded, since it leaves destructors with the threads that used it.
    library: &'static Library,
    /// As the driver counts its own: 12060 for 12.6.
    version: c_int,
    /// Compute capabilities, such as 86 for 8.6.
    architectures: Vec<c_int>,
}

impl Nvrtc {
    /// Every version on the library path, newest first.
    pub(crate) fn installed() -> Vec<Self> {
        NAMES.iter().filter_map(|name| Self::load(name)).collect()
    }

    fn load(name: &str) -> Option<Self> {
        let (mut major, mut minor, mut count) = (0, 0, 0);
        // SAFETY: the library is NVIDIA's, the signatures are those of `nvrtc.h`, and the list has
        // the length that the library asks for.
        unsafe {
            let library: &Library = Box::leak(Box::new(Library::new(name).ok()?));
            call!(library, "nvrtcVersion", &mut major => *mut c_int, &mut minor => *mut c_int)
                .ok()?;
            call!(library, "nvrtcGetNumSupportedArchs", &mut count => *mut c_int).ok()?;
            let mut architectures = vec![0; count.try_into().ok()?];
            call!(library, "nvrtcGetSupportedArchs", architectures.as_mut_ptr() => *mut c_int)
                .ok()?;
            Some(Self { library, version: 1000 * major + 10 * minor, architectures })
        }
    }

    /// The device's own architecture, or the nearest older one, from which the driver translates.
    fn target(&self, capability: c_int) -> Option<c_int> {
        self.architectures.iter().copied().filter(|&own| own <= capability).max()
    }

    fn compile(&self, source: &str, target: c_int) -> Result<String, String> {
        let text = |text: String| CString::new(text).map_err(|error| error.to_string());
        let (source, option) =
            (text(source.into())?, text(format!("--gpu-architecture=compute_{target}"))?);
        let (library, mut program) = (self.library, null_mut());
        // SAFETY: the signatures are those of `nvrtc.h`, the strings outlive the calls, and the
        // program is used only between its creation and its destruction.
        unsafe {
            call!(library, "nvrtcCreateProgram", &mut program => *mut Program,
                source.as_ptr() => *const c_char, c"kernels.cu".as_ptr() => *const c_char,
                0 => c_int, null() => Texts, null() => Texts)?;
            let fetch = |name: &str| {
                let (mut size, sizer) = (0, format!("{name}Size"));
                call!(library, sizer.as_str(), program => Program, &mut size => *mut usize)?;
                let mut bytes = vec![0u8; size + 1];
                call!(library, name, program => Program, bytes.as_mut_ptr().cast() => *mut c_char)?;
                Ok(CStr::from_bytes_until_nul(&bytes).unwrap_or_default().to_string_lossy().into())
            };
            let ptx = match call!(library, "nvrtcCompileProgram", program => Program, 1 => c_int, &option.as_ptr() => Texts)
            {
                Ok(()) => fetch("nvrtcGetPTX"),
                Err(failure) => fetch("nvrtcGetProgramLog")
                    .and_then(|log: String| Err(format!("{failure}: {}", log.trim()))),
            };
            call!(library, "nvrtcDestroyProgram", &mut program => *mut Program).and(ptx)
        }
    }
}

/// Compiles `source` to PTX, with the newest compiler that both the device and the driver allow.
pub(crate) fn compile(
    compilers: &[Nvrtc],
    source: &str,
    capability: c_int,
    driver_version: c_int,
) -> Result<String, Error> {
    let able = || compilers.iter().filter_map(|nvrtc| Some((nvrtc, nvrtc.target(capability)?)));
    // If all are newer than the driver, it has the last word when the PTX is loaded.
    let chosen = able().find(|(nvrtc, _)| nvrtc.version <= driver_version);
    let (nvrtc, target) = chosen.or_else(|| able().next_back()).ok_or_else(|| {
        Error::Device(format!(
            "the GPU, of compute capability {}.{}, is too old for this NVRTC: install that of CUDA 12",
            capability / 10,
            capability % 10
        ))
    })?;
    let failed = |cause| Error::Device(format!("NVRTC could not compile the kernels: {cause}"));
    nvrtc.compile(source, target).map_err(failed)
}
