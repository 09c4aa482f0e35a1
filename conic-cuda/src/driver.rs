//! Every call into CUDA's driver. All go to the default stream, which runs them in order.

use std::ops::Range;
use std::sync::Arc;

use conic_core::Error;
use cudarc::driver::sys::CUresult;
use cudarc::driver::{
    CudaContext, CudaFunction, CudaSlice, CudaStream, DevicePtr, DeviceRepr, DriverError,
    LaunchConfig, PushKernelArg,
};
use cudarc::nvrtc::Ptx;

use crate::job::{Launch, Span};
use crate::kernels::{self, KERNELS, Pass, Shape, THREADS};
use crate::nvrtc::{self, Nvrtc};

const NO_DRIVER: &str = "the NVIDIA driver is missing (no libcuda.so or nvcuda.dll): install it";

fn explain(error: DriverError) -> Error {
    let advice = match error.0 {
        CUresult::CUDA_ERROR_NO_DEVICE => "the NVIDIA driver finds no GPU",
        CUresult::CUDA_ERROR_STUB_LIBRARY => {
            "the NVIDIA driver is missing, and the libcuda on the library path is a stub"
        }
        CUresult::CUDA_ERROR_UNSUPPORTED_PTX_VERSION => {
            "the NVIDIA driver is older than NVRTC: update the driver, or use an older NVRTC"
        }
        CUresult::CUDA_ERROR_OUT_OF_MEMORY => "the GPU is out of memory",
        _ => "a call into CUDA failed",
    };
    Error::Device(format!("{advice} ({:?})", error.0))
}

pub(crate) struct Device {
    pub(crate) name: String,
    /// The matrix entries that a block may visit in one launch.
    pub(crate) launch_work: u64,
    stream: Arc<CudaStream>,
    /// In the order of [`KERNELS`].
    functions: Vec<CudaFunction>,
}

impl Device {
    pub(crate) fn open(launch_work: u64) -> Result<Self, Error> {
        let compilers = Nvrtc::installed();
        // SAFETY: this only tries to load NVIDIA's library. cudarc panics if it later lacks it.
        let driver = unsafe { cudarc::driver::sys::is_culib_present() };
        match (driver, !compilers.is_empty()) {
            (true, true) => {}
            (true, false) => return Err(Error::Device(nvrtc::MISSING.into())),
            (false, true) => return Err(Error::Device(NO_DRIVER.into())),
            (false, false) => {
                return Err(Error::Device(format!("{NO_DRIVER}. Also, {}", nvrtc::MISSING)));
            }
        }
        let context = CudaContext::new(0).map_err(explain)?;
        // SAFETY: the events order the work of several streams, and only one is used.
        unsafe { context.disable_event_tracking() };
        let (major, minor) = context.compute_capability().map_err(explain)?;
        let mut version = 0;
        // SAFETY: the driver is present, and writes one integer.
        unsafe { cudarc::driver::sys::cuDriverGetVersion(&mut version) }
            .result()
            .map_err(explain)?;
        let ptx = nvrtc::compile(&compilers, &kernels::source(), 10 * major + minor, version)?;
        let module = context.load_module(Ptx::from_src(ptx)).map_err(explain)?;
        let functions = KERNELS.iter().map(|kernel| module.load_function(kernel.1));
        Ok(Self {
            functions: functions.collect::<Result<_, _>>().map_err(explain)?,
            name: context.name().map_err(explain)?,
            launch_work,
            stream: context.default_stream(),
        })
    }

    /// Memory with any contents.
    pub(crate) fn allocate<T: DeviceRepr>(&self, size: usize) -> Result<Buffer<T>, Error> {
        // SAFETY: only `f64` is ever read back, for which all bits are valid. CUDA refuses to
        // allocate nothing.
        let memory = unsafe { self.stream.alloc(size.max(1)) }.map_err(explain)?;
        Ok(Buffer { memory, size })
    }

    /// The buffer in `holder`, which is replaced only if it has less than `size` entries.
    pub(crate) fn reserve<'a, T: DeviceRepr>(
        &self,
        holder: &'a mut Option<Buffer<T>>,
        size: usize,
    ) -> Result<&'a mut Buffer<T>, Error> {
        let kept = holder.take().filter(|buffer| buffer.size >= size);
        Ok(holder.insert(kept.map_or_else(|| self.allocate(size + size / 2), Ok)?))
    }

    /// A new buffer of `size` entries that starts with `values`.
    pub(crate) fn upload_into<T: DeviceRepr>(
        &self,
        size: usize,
        values: &[T],
    ) -> Result<Buffer<T>, Error> {
        let mut buffer = self.allocate(size)?;
        // SAFETY: the wait follows at once.
        unsafe { buffer.send(values) }.and(self.wait()).map(|()| buffer)
    }

    pub(crate) fn upload<T: DeviceRepr>(&self, values: &[T]) -> Result<Buffer<T>, Error> {
        self.upload_into(values.len(), values)
    }

    /// Queues one pass on all `jobs`.
    ///
    /// # Safety
    /// Each job must describe buffers with the sizes that `kernels/job.cu` cuts them to. Until the
    /// next wait they must live, and only other launches may use them.
    pub(crate) unsafe fn launch(&self, pass: Pass, jobs: Span, shape: Shape) -> Result<(), Error> {
        let kernels = KERNELS.iter().zip(&self.functions).filter(|(kernel, _)| kernel.0 == pass);
        for (&(_, _, work), function) in kernels {
            let (columns, parts) = shape.of(work);
            // A grid may have 2³¹ − 1 columns and 65,535 rows: more than the cones of a problem,
            // and than the problems of a batch.
            let grid = LaunchConfig {
                grid_dim: (columns as u32, jobs.size as u32, 1),
                block_dim: (THREADS, 1, 1),
                shared_mem_bytes: 0,
            };
            for part in 0..parts {
                let argument = Launch { jobs, part };
                // SAFETY: every kernel takes one `Launch`, and the caller vouches for its jobs.
                unsafe { self.stream.launch_builder(function).arg(&argument).launch(grid) }
                    .map_err(explain)?;
            }
        }
        Ok(())
    }

    /// Waits for all that is queued.
    pub(crate) fn wait(&self) -> Result<(), Error> {
        self.stream.synchronize().map_err(explain)
    }
}

pub(crate) struct Buffer<T> {
    memory: CudaSlice<T>,
    size: usize,
}

impl<T: DeviceRepr> Buffer<T> {
    /// The address holds for as long as the buffer lives.
    pub(crate) fn span(&self) -> Span {
        self.part(0..self.size)
    }

    pub(crate) fn part(&self, entries: Range<usize>) -> Span {
        assert!(entries.end <= self.size, "{entries:?} lies outside a buffer of {}", self.size);
        let first = self.memory.device_ptr(self.memory.stream()).0;
        Span {
            address: first + (entries.start * size_of::<T>()) as u64,
            size: entries.len() as u64,
        }
    }

    /// Queues a copy over the first entries.
    ///
    /// # Safety
    /// `values` must live unchanged until the next [`Device::wait`]. cudarc does not see to that.
    pub(crate) unsafe fn send(&mut self, values: &[T]) -> Result<(), Error> {
        if values.is_empty() {
            return Ok(());
        }
        self.memory.stream().clone().memcpy_htod(values, &mut self.memory).map_err(explain)
    }
}

impl<T> Drop for Buffer<T> {
    /// cudarc frees in the context of the dropping thread, which may have none yet.
    fn drop(&mut self) {
        let context = self.memory.context();
        context.record_err(context.bind_to_thread());
    }
}

impl Buffer<f64> {
    /// Queues a copy of the entries from `start` on.
    ///
    /// # Safety
    /// `out` must live untouched until the next [`Device::wait`].
    pub(crate) unsafe fn receive(&self, start: usize, out: &mut [f64]) -> Result<(), Error> {
        if out.is_empty() {
            return Ok(());
        }
        let entries = self.memory.slice(start..start + out.len());
        self.memory.stream().memcpy_dtoh(&entries, out).map_err(explain)
    }
}
