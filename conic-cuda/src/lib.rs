#![doc = include_str!("../README.md")]

mod batch;
mod driver;
mod exchange;
mod job;
mod kernels;
mod layout;
mod member;
mod nvrtc;
mod resident;

use std::fmt;
use std::sync::Arc;

use conic_core::backend::{Backend, Stepper};
use conic_core::{Cone, Error, Problem, Settings};

use self::batch::Batch;
use self::driver::Device;
use self::member::Member;

/// The matrix entries that a block may visit in one launch, which is 65 536 for each thread. At a
/// microsecond each, that is far from the two seconds at which a display driver kills a launch.
const LAUNCH_WORK: u64 = 1 << 24;

/// The first CUDA device, with the kernels loaded. `CUDA_VISIBLE_DEVICES` chooses which it is.
pub struct Cuda {
    device: Arc<Device>,
}

impl Cuda {
    /// Opens the device and compiles the kernels. An error names the part of CUDA that is missing.
    pub fn new() -> Result<Self, Error> {
        Self::with_launch_work(LAUNCH_WORK)
    }

    /// Lets tests cut the work of small problems into several launches.
    #[doc(hidden)]
    pub fn with_launch_work(entries: u64) -> Result<Self, Error> {
        Ok(Self { device: Arc::new(Device::open(entries)?) })
    }

    /// The name that the driver gives the device.
    pub fn name(&self) -> &str {
        &self.device.name
    }
}

impl fmt::Debug for Cuda {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Cuda").field(&self.name()).finish()
    }
}

impl Backend for Cuda {
    fn check(&self, problem: &Problem) -> Result<(), Error> {
        problem.cones.iter().try_for_each(|cone| match cone {
            Cone::Zero(_) | Cone::Nonnegative(_) | Cone::SecondOrder(_) | Cone::Psd(_) => Ok(()),
            Cone::Exponential => Err(Error::Unsupported("the exponential cone")),
            Cone::Power(_) => Err(Error::Unsupported("the power cone")),
            _ => Err(Error::Unsupported("a cone of this problem")),
        })
    }

    fn batch(&self, count: usize, settings: &Settings) -> Vec<Box<dyn Stepper>> {
        let batch = Arc::new(Batch::new(self.device.clone(), count));
        (0..count)
            .map(|seat| Box::new(Member::new(batch.clone(), seat, settings.cg_tolerance)) as _)
            .collect()
    }
}
