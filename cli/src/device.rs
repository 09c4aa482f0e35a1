//! The flag `--device`.

use std::sync::Arc;

use anyhow::Result;
use conic_core::backend::Backend;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Device {
    /// The CPU's cores
    Cpu,
    /// An NVIDIA GPU, by CG and without Anderson acceleration; not yet tested on one
    Cuda,
}

impl Device {
    /// The backend, or `None` for the CPU.
    pub fn open(self) -> Result<Option<Arc<dyn Backend>>> {
        match self {
            Self::Cpu => Ok(None),
            #[cfg(feature = "cuda")]
            Self::Cuda => {
                let cuda = conic_cuda::Cuda::new()?;
                crate::exit::note(format_args!("device: {}", cuda.name()));
                Ok(Some(Arc::new(cuda)))
            }
            #[cfg(not(feature = "cuda"))]
            Self::Cuda => anyhow::bail!(
                "this build lacks the CUDA backend: build or install it with `--features cuda`"
            ),
        }
    }
}
