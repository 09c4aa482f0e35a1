// Conjugate gradients on M = P + sigma I + A' D(rho) A, with the rules of the crate cg-adjoint.
// One block runs the whole solve of one problem, so each problem stops when it has converged.

__device__ void multiply(const Job& job, const Work& work, Vector x) {
    __syncthreads();
    EACH(i, job.b.size) work.rows[i] = job.rho[i] * job.a.row_times(i, x);
    __syncthreads();
    EACH(j, job.q.size) {
        work.product[j] =
            job.p.row_times(j, x) + job.sigma * x[j] + job.a_transposed.row_times(j, work.rows);
    }
}

__device__ double diagonal(const Job& job, unsigned j) {
    const Matrix &p = job.p, &a = job.a_transposed;
    double sum = job.sigma;
    for (unsigned k = p.starts[j]; k < p.starts[j + 1]; k++) {
        if (p.columns[k] == j) sum += p.values[k];
    }
    for (unsigned k = a.starts[j]; k < a.starts[j + 1]; k++) {
        sum += job.rho[a.columns[k]] * a.values[k] * a.values[k];
    }
    return sum;
}

enum Phase { DESCENDING, VERIFYING, CONVERGED, FINISHED };

// What a solve carries from one launch to the next. Every thread has the same copy.
struct Progress {
    Phase phase;
    // The solve runs in this unit, so that squares neither overflow nor vanish.
    double unit;
    // Norms of the residual: its present one, the one to reach, and where the recurrence stops.
    double norm, goal, target;
    // Zero before the first direction.
    double last_energy;

    __device__ static Progress load(Vector v) {
        return {Phase(int(double(v[0]))), v[1], v[2], v[3], v[4], v[5]};
    }

    __device__ void store(Vector v) const {
        v[0] = double(phase), v[1] = unit, v[2] = norm, v[3] = goal, v[4] = target, v[5] = last_energy;
    }

    __device__ void restart() {
        phase = norm > goal ? DESCENDING : CONVERGED;
        target = fmax(goal, EPSILON * norm), last_energy = 0.0;
    }
};

__device__ Progress begin(const Job& job, const Work& work) {
    double unit = 0.0;
    EACH(j, job.q.size) unit = larger(unit, work.rhs[j]);
    unit = block_peak(unit);
    EACH(j, job.q.size) {
        const double entry = diagonal(job, j);
        work.inverse_diagonal[j] = entry > 0.0 && is_finite(entry) ? 1.0 / entry : 1.0;
        if (unit != 0.0) work.rhs[j] /= unit;
        work.residual[j] = work.rhs[j];
        work.solution[j] = 0.0;
    }
    const double norm = sqrt(dot(work.rhs, work.rhs));
    Progress progress{DESCENDING, unit, norm, job.tolerance * norm, 0.0, 0.0};
    progress.restart();
    return progress;
}

__device__ void descend(const Job& job, const Work& work, Progress& progress) {
    const Vector r = work.residual, p = work.direction, d = work.inverse_diagonal;
    const double last_energy = progress.last_energy;
    double energy = 0.0;
    EACH(j, r.size) energy += r[j] * r[j] * d[j];
    progress.last_energy = energy = block_sum(energy);
    EACH(j, r.size) p[j] = r[j] * d[j] + (last_energy == 0.0 ? 0.0 : energy / last_energy * p[j]);

    multiply(job, work, p);
    const double curvature = dot(p, work.product);
    if (curvature <= 0.0) {
        progress.phase = CONVERGED;
        return;
    }
    const double step = energy / curvature;
    EACH(j, r.size) {
        work.solution[j] += step * p[j];
        r[j] -= step * work.product[j];
    }
    progress.norm = sqrt(dot(r, r));
    if (!(progress.norm > progress.target)) progress.phase = VERIFYING;
}

// The recurrence drifts from the true residual, so only a fresh product ends the solve.
__device__ void verify(const Job& job, const Work& work, Progress& progress) {
    multiply(job, work, work.solution);
    EACH(j, job.q.size) work.residual[j] = work.rhs[j] - work.product[j];
    progress.norm = sqrt(dot(work.residual, work.residual));
    progress.restart();
}

// Turns `rhs` into `solution`, which is NaN if the arithmetic overflows. An unfinished solve is
// still a descent step, and the stopping test does not rely on it. A tick is a product with M.
// Returns true in the one launch in which the solve ends.
__device__ bool conjugate_gradients(const Job& job, const Work& work, Word part) {
    Progress progress = part == 0 ? begin(job, work) : Progress::load(work.progress);
    if (progress.phase == FINISHED) return false;
    const Range products = Window(job.ticks, part).take(job.products);
    for (Word k = products.first; k < products.end && progress.phase != CONVERGED; k++) {
        if (progress.phase == DESCENDING) {
            descend(job, work, progress);
        } else {
            verify(job, work, progress);
        }
    }
    if (progress.phase == CONVERGED || products.end == job.products) {
        progress.phase = FINISHED;
        EACH(j, job.q.size) work.solution[j] *= is_finite(progress.norm) ? progress.unit : nan("");
    }
    __syncthreads();
    if (threadIdx.x == 0) progress.store(work.progress);
    return progress.phase == FINISHED;
}
