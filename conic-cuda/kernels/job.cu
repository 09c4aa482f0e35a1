// One problem of the batch, which is one diagonal block of the stacked system. The structs up to
// Launch mirror src/job.rs. Each of their fields is made of 8-byte words, so none is padded.

typedef unsigned long long Word;

// Compressed rows.
struct Matrix {
    Input<unsigned> starts, columns;
    Input<double> values;

    __device__ double row_times(unsigned row, Vector x) const {
        double sum = 0.0;
        for (unsigned k = starts[row]; k < starts[row + 1]; k++) sum += values[k] * x[columns[k]];
        return sum;
    }
};

enum Kind : Word { ZERO, NONNEGATIVE, SECOND_ORDER, PSD };

struct Cone {
    Kind kind;
    Word start, rows;
    // Of a PSD cone: its order, and where its eigenpairs start among those of the problem.
    Word order, place;
    // The ticks of a launch.
    Word ticks;

    __device__ Vector of(Vector all) const { return all.slice(start, rows); }
};

struct Job {
    Matrix p, a, a_transposed;
    // A row whose weight is zero has no bound. `new_rho` is empty if `rho` still holds.
    Input<double> q, b, row_weights, new_rho;
    Input<Cone> cones;
    // The host reads `mail`: a copy of the state, or the cotangent, which it also wrote.
    Vector rho, before, after, mail, work, squares;
    // The first `large` cones have a block each, and the others a thread.
    Word large;
    // Of CG: the most products, and the ticks of a launch.
    Word products, ticks;
    // Whether `before` has eigenvectors to start from.
    Word warm;
    double alpha, beta, sigma, tolerance;
};

struct Launch {
    Input<Job> jobs;
    // A kernel with long work is launched several times, and this counts the launches.
    Word part;
};

// The grid has a row for each job, and one column, or as many as its cones need.
#define KERNEL(name) extern "C" __global__ void __launch_bounds__(THREADS) name(Launch launch)

// Entry i goes to the thread that EACH gives it to.
__device__ void take_rho(const Job& job) { EACH(i, job.new_rho.size) job.rho[i] = job.new_rho[i]; }

// Calls `body` with this thread's cone and team, if it has one.
template <class Body> __device__ void with_cone(const Job& job, Body body) {
    const bool large = blockIdx.x < job.large;
    const Word index = large ? blockIdx.x : job.large + (blockIdx.x - job.large) * THREADS + threadIdx.x;
    if (index < job.cones.size) body(job.cones[index], large ? Team{threadIdx.x, THREADS} : Team{0, 1});
}

struct Range {
    Word first, end;
};

// A display driver kills a launch that runs for seconds. So long work is a fixed series of ticks,
// and a launch does only those in its window. No result depends on where the windows end.
struct Window {
    // Counted from the first tick that is not yet taken.
    Word from, to;

    __device__ Window(Word ticks, Word part) : from(part * ticks), to(from + ticks) {}

    // Which of the next `count` ticks are this launch's.
    __device__ Range take(Word count) {
        const Range own{from < count ? from : count, to < count ? to : count};
        from -= own.first, to -= own.end;
        return own;
    }

    __device__ bool take_one() {
        const Range own = take(1);
        return own.first < own.end;
    }
};

// Cuts a buffer into consecutive vectors.
struct Cutter {
    Vector rest;

    __device__ Vector take(Word length) {
        const Vector head = rest.slice(0, length);
        rest = rest.slice(length, rest.size - length);
        return head;
    }
};

// The fields of conic_core::admm::State, in the order of src/layout.rs.
struct State {
    Vector x, last_x, x_tilde, px, aty, s, y, last_s, last_y, s_tilde, v, ax;

    __device__ State(const Job& job, Cutter& cutter) {
        const Word n = job.q.size, m = job.b.size;
        x = cutter.take(n), last_x = cutter.take(n), x_tilde = cutter.take(n);
        px = cutter.take(n), aty = cutter.take(n);
        s = cutter.take(m), y = cutter.take(m), last_s = cutter.take(m), last_y = cutter.take(m);
        s_tilde = cutter.take(m), v = cutter.take(m), ax = cutter.take(m);
    }
};

// What a step leaves behind.
struct Frame : State {
    Vector eigenpairs;

    __device__ Frame(const Job& job, Cutter cutter) : State(job, cutter) {
        eigenpairs = cutter.rest;
    }
};

// The cotangents of a state, and of the parameters of its step.
struct Cotangent : State {
    Vector rho, alpha_beta;

    __device__ Cotangent(const Job& job, Cutter cutter) : State(job, cutter) {
        rho = cutter.take(job.b.size), alpha_beta = cutter.take(2);
    }
};

struct Work {
    Vector rhs, solution, inverse_diagonal, residual, direction, product, rows, progress;

    __device__ Work(const Job& job) {
        const Word n = job.q.size;
        Cutter cutter{job.work};
        rhs = cutter.take(n), solution = cutter.take(n), inverse_diagonal = cutter.take(n);
        residual = cutter.take(n), direction = cutter.take(n), product = cutter.take(n);
        rows = cutter.take(job.b.size), progress = cutter.take(6);
    }
};
