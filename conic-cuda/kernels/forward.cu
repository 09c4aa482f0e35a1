// The step of conic_core::admm, in the order of its launches. It reads `before` and fills `after`.

// Solves for the change in x~, so that the error of CG shrinks with the steps.
KERNEL(solve_linear) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame before(job, {job.before}), after(job, {job.after});
    const Work work(job);
    if (launch.part == 0) {
        take_rho(job);
        EACH(i, job.b.size) work.rows[i] = before.y[i] + job.rho[i] * (before.s_tilde[i] - before.s[i]);
        __syncthreads();
        EACH(j, job.q.size) {
            work.rhs[j] = job.sigma * (before.x[j] - before.x_tilde[j]) - job.q[j] -
                          job.p.row_times(j, before.x_tilde) + job.a_transposed.row_times(j, work.rows);
        }
    }
    if (!conjugate_gradients(job, work, launch.part)) return;
    EACH(j, job.q.size) after.x_tilde[j] = before.x_tilde[j] + work.solution[j];
    __syncthreads();
    EACH(i, job.b.size) after.s_tilde[i] = job.b[i] - job.a.row_times(i, after.x_tilde);
}

KERNEL(relax) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame before(job, {job.before}), after(job, {job.after});
    const double alpha = job.alpha, beta = job.beta;
    EACH(j, job.q.size) {
        const double x = before.x[j];
        after.x[j] = x + alpha * (after.x_tilde[j] - x) + beta * (x - before.last_x[j]);
        after.last_x[j] = x;
    }
    EACH(i, job.b.size) {
        const double s = before.s[i], y = before.y[i], rho = job.rho[i];
        const double moved = s - before.last_s[i] + (y - before.last_y[i]) / rho;
        after.v[i] = s + y / rho + alpha * (after.s_tilde[i] - s) + beta * moved;
        after.last_s[i] = s, after.last_y[i] = y;
    }
}

KERNEL(project) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame before(job, {job.before}), after(job, {job.after});
    with_cone(job, [&](const Cone& cone, Team team) {
        const Vector v = cone.of(after.v), s = cone.of(after.s), y = cone.of(after.y);
        Window window(cone.ticks, launch.part);
        if (cone.kind == PSD) {
            const Vector last = Psd(job, cone, team, before.eigenpairs).u;
            const Psd psd(job, cone, team, after.eigenpairs);
            project_psd(psd, window, s, v, last.slice(0, job.warm ? last.size : 0));
        }
        if (!window.take_one()) return;
        if (cone.kind == SECOND_ORDER) {
            project_soc(team, s, v);
        } else if (cone.kind != PSD) {
            SHARE(team, i, cone.rows) {
                const bool bounded = job.row_weights[cone.start + i] != 0.0;
                s[i] = cone.kind == ZERO || (bounded && v[i] < 0.0) ? 0.0 : v[i];
            }
        }
        SHARE(team, i, cone.rows) y[i] = job.rho[cone.start + i] * (v[i] - s[i]);
    });
}

// Only the host reads the products, so this follows only the steps that it looks at.
KERNEL(observe) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame after(job, {job.after});
    EACH(i, job.b.size) after.ax[i] = job.a.row_times(i, after.x);
    EACH(j, job.q.size) {
        after.px[j] = job.p.row_times(j, after.x);
        after.aty[j] = job.a_transposed.row_times(j, after.y);
    }
    __syncthreads();
    EACH(k, job.mail.size) job.mail[k] = job.after[k];
}
