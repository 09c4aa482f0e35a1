// A stand-in for libcuda.so, for tests only. It has the calls that the backend makes through
// cudarc, with the signatures of NVIDIA's cuda.h and the limits that CUDA documents. A launch runs
// the kernel's source, compiled for the CPU, and not its PTX.
//
// EMULATOR_PTX names a file for the PTX that is loaded. EMULATOR_MEMORY limits the bytes in use,
// and EMULATOR_LAUNCHES the launches that succeed. EMULATOR_CAPABILITY and EMULATOR_VERSION set the
// device's compute capability and the driver's version. `emulator_counts` tells what was called.

#pragma GCC visibility push(default)
#include <cuda.h>
#pragma GCC visibility pop
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#include <fstream>
#include <map>
#include <mutex>
#include <string>
#include <utility>

#include "machine.h"
// The order is that of src/kernels.rs.
#include "../kernels/block.cu"
#include "../kernels/job.cu"
#include "../kernels/cg.cu"
#include "../kernels/soc.cu"
#include "../kernels/psd.cu"
#include "../kernels/forward.cu"
#include "../kernels/backward.cu"

struct CUctx_st {};

struct CUfunc_st {
    std::string name;
    void (*code)(Launch);
    unsigned max_threads;
};

struct CUmod_st {
    std::string ptx;
    std::map<std::string, CUfunc_st> functions;
};

namespace {

std::mutex device;
CUctx_st primary;
thread_local CUcontext current = nullptr;
std::map<CUdeviceptr, size_t> allocations;
size_t bytes_in_use = 0, launches = 0;
// tests/emulator.rs has the same struct.
struct Counts {
    uint64_t launches, copies, waits, allocations, blocks;
    // The accesses to memory of all blocks, and the most of one block in one launch.
    uint64_t accesses, longest_block;
} counts;
// As on a GPU, a kernel's fault shows only in later calls, and then in all of them.
CUresult sticky = CUDA_SUCCESS;

size_t setting(const char* variable, size_t otherwise) {
    return getenv(variable) ? strtoull(getenv(variable), nullptr, 10) : otherwise;
}

size_t limit(const char* variable) { return setting(variable, SIZE_MAX); }

template <class Call> CUresult in_context(Call call) {
    const std::lock_guard<std::mutex> lock(device);
    return !current ? CUDA_ERROR_INVALID_CONTEXT : sticky ? sticky : call();
}

template <class Copy> CUresult transfer(CUdeviceptr start, size_t bytes, Copy copy) {
    return in_context([&] {
        auto found = allocations.upper_bound(start);
        if (found == allocations.begin()) return CUDA_ERROR_INVALID_VALUE;
        --found;
        if (start + bytes > found->first + found->second) return CUDA_ERROR_INVALID_VALUE;
        counts.copies++;
        copy(reinterpret_cast<void*>(start));
        return CUDA_SUCCESS;
    });
}

}  // namespace

// Gives the counts since the last call.
extern "C" __attribute__((visibility("default"))) void emulator_counts(void* out) {
    const std::lock_guard<std::mutex> lock(device);
    counts.accesses = std::exchange(machine::accesses, 0);
    counts.longest_block = std::exchange(machine::longest_block, 0);
    *static_cast<Counts*>(out) = std::exchange(counts, {});
}

CUresult cuDriverGetVersion(int* version) { return *version = setting("EMULATOR_VERSION", 13000), CUDA_SUCCESS; }

CUresult cuInit(unsigned flags) {
    const char* visible = getenv("CUDA_VISIBLE_DEVICES");
    return flags ? CUDA_ERROR_INVALID_VALUE : visible && !*visible ? CUDA_ERROR_NO_DEVICE : CUDA_SUCCESS;
}

CUresult cuGetErrorString(CUresult error, const char** text) {
    *text = error == CUDA_ERROR_OUT_OF_MEMORY ? "out of memory" : "an error of the emulator";
    return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice* out, int ordinal) {
    return *out = 0, ordinal == 0 ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult cuDeviceGetName(char* name, int length, CUdevice) {
    return snprintf(name, length, "emulator on the CPU"), CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice) {
    const int capability = setting("EMULATOR_CAPABILITY", 80);
    switch (attribute) {
        case CU_DEVICE_ATTRIBUTE_MEMORY_POOLS_SUPPORTED: return *value = 1, CUDA_SUCCESS;
        case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return *value = capability / 10, CUDA_SUCCESS;
        case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return *value = capability % 10, CUDA_SUCCESS;
        default: return CUDA_ERROR_INVALID_VALUE;
    }
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* out, CUdevice) { return *out = &primary, CUDA_SUCCESS; }

CUresult cuDevicePrimaryCtxRelease(CUdevice) { return CUDA_SUCCESS; }

CUresult cuCtxGetCurrent(CUcontext* out) { return *out = current, CUDA_SUCCESS; }

CUresult cuCtxSetCurrent(CUcontext context) { return current = context, CUDA_SUCCESS; }

CUresult cuStreamSynchronize(CUstream) {
    return in_context([] { return counts.waits++, CUDA_SUCCESS; });
}

CUresult cuMemAllocAsync(CUdeviceptr* out, size_t bytes, CUstream) {
    return in_context([&] {
        if (bytes == 0) return CUDA_ERROR_INVALID_VALUE;
        void* start = bytes_in_use + bytes > limit("EMULATOR_MEMORY") ? nullptr : machine::allocate(bytes);
        if (!start) return CUDA_ERROR_OUT_OF_MEMORY;
        *out = reinterpret_cast<CUdeviceptr>(start);
        counts.allocations++;
        bytes_in_use += allocations[*out] = bytes;
        return CUDA_SUCCESS;
    });
}

CUresult cuMemFreeAsync(CUdeviceptr start, CUstream) {
    return in_context([&] {
        const auto found = allocations.find(start);
        if (found == allocations.end()) return CUDA_ERROR_INVALID_VALUE;
        machine::renew(reinterpret_cast<void*>(start), found->second, false);
        bytes_in_use -= found->second;
        allocations.erase(found);
        return CUDA_SUCCESS;
    });
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream) {
    return transfer(to, bytes, [&](void* start) { memcpy(start, from, bytes); });
}

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream) {
    return transfer(from, bytes, [&](void* start) { memcpy(to, start, bytes); });
}

CUresult cuModuleLoadData(CUmodule* out, const void* image) {
    return in_context([&] {
        *out = new CUmod_st{static_cast<const char*>(image), {}};
        if (getenv("EMULATOR_PTX")) std::ofstream(getenv("EMULATOR_PTX")) << (*out)->ptx;
        return CUDA_SUCCESS;
    });
}

CUresult cuModuleUnload(CUmodule module) { return delete module, CUDA_SUCCESS; }

// The PTX must have the kernel, with the one parameter that its twin on the CPU has.
CUresult cuModuleGetFunction(CUfunction* out, CUmodule module, const char* name) {
    return in_context([&] {
        const std::string own = name, bytes = std::to_string(sizeof(Launch));
        const std::string head =
            ".entry " + own + "(\n\t.param .align 8 .b8 " + own + "_param_0[" + bytes + "]\n)\n.maxntid ";
        Dl_info library;
        dladdr(reinterpret_cast<void*>(cuInit), &library);
        void* code = dlsym(dlopen(library.dli_fname, RTLD_NOW), name);
        const size_t place = module->ptx.find(head);
        if (place == std::string::npos || !code) return CUDA_ERROR_NOT_FOUND;
        const unsigned max_threads = atoi(module->ptx.c_str() + place + head.size());
        *out = &(module->functions[own] = {own, reinterpret_cast<void (*)(Launch)>(code), max_threads});
        return CUDA_SUCCESS;
    });
}

CUresult cuLaunchKernel(CUfunction function, unsigned columns, unsigned rows, unsigned layers,
                        unsigned threads, unsigned block_y, unsigned block_z, unsigned shared_bytes,
                        CUstream, void** parameters, void** extra) {
    return in_context([&] {
        const bool allowed = columns >= 1 && columns <= INT32_MAX && rows >= 1 && rows <= 65535 &&
                             threads >= 1 && threads <= std::min(1024u, function->max_threads);
        if (!allowed || !parameters || extra) return CUDA_ERROR_INVALID_VALUE;
        if (layers != 1 || block_y != 1 || block_z != 1 || shared_bytes) return CUDA_ERROR_NOT_SUPPORTED;
        counts.launches++, counts.blocks += uint64_t(columns) * rows;
        const auto argument = *static_cast<Launch*>(parameters[0]);
        const char* fault = launches++ >= limit("EMULATOR_LAUNCHES")
                                ? "the launch that was asked to fail"
                                : machine::launch({columns, rows}, threads, [&] { function->code(argument); });
        if (fault) {
            fprintf(stderr, "emulator: %s in %s\n", fault, function->name.c_str());
            sticky = CUDA_ERROR_LAUNCH_FAILED;
        }
        return CUDA_SUCCESS;
    });
}
