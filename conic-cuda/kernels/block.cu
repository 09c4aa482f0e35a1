// What the threads of one block do together.

constexpr unsigned SIDE = 16;
constexpr unsigned THREADS = SIDE * SIDE;
constexpr double EPSILON = 2.220446049250313e-16;

// Index i always goes to the same thread, so two loops that touch only entry i need no barrier.
#define EACH(i, count) for (unsigned i = threadIdx.x; i < (count); i += THREADS)

__device__ bool is_finite(double value) { return fabs(value) <= 1.7976931348623157e308; }

// The larger magnitude. Unlike fmax, it keeps a NaN.
__device__ double larger(double peak, double value) {
    return fabs(value) > peak || value != value ? fabs(value) : peak;
}

// Every thread gets the same bits, so a block may branch on the result. It is also a barrier.
template <bool PEAK> __device__ double reduce(double own) {
    SHARED(parts, THREADS + SIDE);
    const auto fold = [&](unsigned start, unsigned stride) {
        double total = 0.0;
        for (unsigned k = 0; k < SIDE; k++) {
            const double part = parts[start + k * stride];
            total = PEAK ? larger(total, part) : total + part;
        }
        return total;
    };
    parts[threadIdx.x] = own;
    __syncthreads();
    if (threadIdx.x < SIDE) parts[THREADS + threadIdx.x] = fold(threadIdx.x, SIDE);
    __syncthreads();
    return fold(THREADS, 1);
}

__device__ double block_sum(double own) { return reduce<false>(own); }

__device__ double block_peak(double own) { return reduce<true>(own); }

// The threads that share a cone: a whole block, or one thread alone.
struct Team {
    unsigned own, size;

    __device__ double sum(double part) const { return size > 1 ? block_sum(part) : part; }
    __device__ double peak(double part) const { return size > 1 ? block_peak(part) : part; }
};

// As EACH and __syncthreads, for a team.
#define SHARE(team, i, count) for (unsigned i = (team).own; i < (count); i += (team).size)
#define MEET(team) if ((team).size > 1) __syncthreads()

__device__ double dot(Vector a, Vector b) {
    double sum = 0.0;
    EACH(i, a.size) sum += a[i] * b[i];
    return block_sum(sum);
}
