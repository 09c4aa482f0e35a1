// Runs a grid on one CPU thread, in place of kernels/memory.cu and CUDA's built-in names.
//
// Each thread of a block is a fiber that runs until it reaches a barrier. Each access is checked:
// it must lie inside its vector and a live allocation, and must not conflict with another thread's
// since the last barrier, or with another block's in the same launch. So a kernel that passes
// gives the same result in any order of its threads.

#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <functional>
#include <vector>

struct Dim {
    unsigned x, y;
};
inline Dim threadIdx, blockIdx;

namespace machine {

constexpr size_t CAPACITY = size_t(1) << 31;
constexpr size_t STACK = 33 * 1024 + 64;
constexpr uint16_t SEVERAL = 0xffff;

// The history of eight bytes. Time counts the stretches between barriers.
struct Shadow {
    uint64_t written_at, read_at, first_read_at;
    uint16_t writer, reader;
    bool live;
};

inline void* reserve(size_t bytes) {
    return mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

inline char* const memory = static_cast<char*>(reserve(CAPACITY));
inline Shadow* const shadows = static_cast<Shadow*>(reserve(CAPACITY / 8 * sizeof(Shadow)));
inline size_t used = 0;
inline uint64_t now = 0, block_start = 0, launch_start = 0;
inline uint64_t accesses = 0, longest_block = 0;

struct Fiber {
    jmp_buf resume;
    // The line of the barrier that it waits at, or zero once it has returned.
    int barrier;
};
inline std::vector<Fiber> fibers;
inline jmp_buf scheduler;
inline std::function<void()> kernel;
inline const char* fault = nullptr;
inline std::vector<std::pair<double*, size_t>> shared_arrays;

[[noreturn]] inline void fail(const char* reason) {
    fault = reason;
    _longjmp(scheduler, 1);
}

inline Shadow* shadow_of(const void* address) {
    const size_t offset = uintptr_t(address) - uintptr_t(memory);
    return offset < used && shadows[offset / 8].live ? &shadows[offset / 8] : nullptr;
}

// Fills with NaN, so that a read of what nobody wrote shows in the results.
inline void renew(void* start, size_t bytes, bool live) {
    std::fill_n(static_cast<char*>(start), bytes, char(0xff));
    Shadow* first = shadows + (static_cast<char*>(start) - memory) / 8;
    std::fill_n(first, (bytes + 7) / 8, Shadow{0, 0, 0, 0, 0, live});
}

// No address is used twice, and a gap follows each allocation.
inline void* allocate(size_t bytes) {
    if (bytes > CAPACITY || used + bytes + 512 > CAPACITY) return nullptr;
    char* start = memory + used;
    used += (bytes / 256 + 2) * 256;
    renew(start, bytes, true);
    return start;
}

inline Shadow& reach(const void* address) {
    Shadow* shadow = shadow_of(address);
    accesses++;
    if (!shadow) fail("an access outside every allocation");
    if (shadow->written_at == now && shadow->writer != threadIdx.x) fail("a race between threads");
    if (shadow->written_at >= launch_start && shadow->written_at < block_start) {
        fail("a race between blocks");
    }
    return *shadow;
}

inline void read(const void* address) {
    Shadow& shadow = reach(address);
    shadow.reader = shadow.read_at == now && shadow.reader != threadIdx.x ? SEVERAL : threadIdx.x;
    shadow.read_at = now;
    if (shadow.first_read_at < launch_start) shadow.first_read_at = now;
}

inline void write(const void* address) {
    Shadow& shadow = reach(address);
    if (shadow.read_at == now && shadow.reader != threadIdx.x) fail("a race between threads");
    if (shadow.first_read_at >= launch_start && shadow.first_read_at < block_start) {
        fail("a race between blocks");
    }
    shadow.written_at = now, shadow.writer = threadIdx.x;
}

inline void check_range(uint64_t start, uint64_t length, uint64_t size) {
    if (start > size || length > size - start) fail("an index out of bounds");
}

inline double* shared(size_t length) {
    return shared_arrays.emplace_back(static_cast<double*>(allocate(8 * length)), length).first;
}

__attribute__((noinline)) inline void yield(int barrier) {
    Fiber& fiber = fibers[threadIdx.x];
    fiber.barrier = barrier;
    if (!_setjmp(fiber.resume)) _longjmp(scheduler, 1);
}

__attribute__((noinline)) inline void resume() {
    if (!_setjmp(scheduler)) _longjmp(fibers[threadIdx.x].resume, 1);
}

// A context switch makes a system call, so it only starts a fiber, and jumps do the rest.
inline void start_fiber(char* stack) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stack, context.uc_stack.ss_size = STACK;
    makecontext(&context, [] { for (;;) yield(0), kernel(); }, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

inline void run_block() {
    for (auto [start, length] : shared_arrays) renew(start, 8 * length, true);
    block_start = now + 1;
    const uint64_t earlier = accesses;
    do {
        now++;
        for (threadIdx.x = 0; threadIdx.x < fibers.size() && !fault; threadIdx.x++) {
            resume();
            if (!fault && fibers[threadIdx.x].barrier != fibers[0].barrier) {
                fault = "a barrier that not all threads reach";
            }
        }
    } while (!fault && fibers[0].barrier);
    longest_block = std::max(longest_block, accesses - earlier);
}

// Returns the first fault, or null.
inline const char* launch(Dim grid, unsigned threads, std::function<void()> body) {
    static char* const stacks = static_cast<char*>(reserve(1024 * STACK));
    if (fault || fibers.size() != threads) {
        fibers.assign(threads, Fiber{});
        for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++) {
            start_fiber(stacks + threadIdx.x * STACK);
        }
    }
    kernel = body, fault = nullptr, launch_start = now + 1;
    for (blockIdx.y = 0; blockIdx.y < grid.y && !fault; blockIdx.y++) {
        for (blockIdx.x = 0; blockIdx.x < grid.x && !fault; blockIdx.x++) run_block();
    }
    return fault;
}

// Stands in for a reference to a double, and tells reads from writes.
struct Cell {
    double* address;

    operator double() const { return read(address), *address; }
    void operator=(double value) const { write(address), *address = value; }
    void operator=(const Cell& other) const { *this = double(other); }
    void operator+=(double value) const { *this = *this + value; }
    void operator-=(double value) const { *this = *this - value; }
    void operator*=(double value) const { *this = *this * value; }
    void operator/=(double value) const { *this = *this / value; }
};

}  // namespace machine

template <class T> struct Input {
    const T* data;
    unsigned long long size;

    const T& operator[](unsigned long long index) const {
        machine::check_range(index, 1, size);
        machine::read(data + index);
        return data[index];
    }
};

struct Vector {
    double* data;
    unsigned long long size;

    machine::Cell operator[](unsigned long long index) const {
        machine::check_range(index, 1, size);
        return {data + index};
    }
    Vector slice(unsigned long long start, unsigned long long length) const {
        machine::check_range(start, length, size);
        return {data + start, length};
    }
};

#define SHARED(name, length) static const Vector name{machine::shared(length), length}
#define __syncthreads() machine::yield(__LINE__)
#define __device__
#define __global__ __attribute__((visibility("default")))
#define __launch_bounds__(threads)
