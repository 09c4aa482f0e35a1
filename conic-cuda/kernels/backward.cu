// The backward rule of the step, in the order of its launches. The cotangent of the iterate in
// `before` gathers in the fields named last, and that of the iterate before it in x, s and y.

KERNEL(observe_backward) {
    const Job& job = launch.jobs[blockIdx.y];
    const Cotangent bar(job, {job.mail});
    take_rho(job);
    EACH(j, job.q.size) bar.x[j] += job.a_transposed.row_times(j, bar.ax) + job.p.row_times(j, bar.px);
    EACH(i, job.b.size) {
        bar.y[i] += job.a.row_times(i, bar.aty);
        bar.v[i] = bar.s[i] - job.rho[i] * bar.y[i];
    }
    __syncthreads();
    EACH(j, job.q.size) bar.px[j] = 0.0, bar.aty[j] = 0.0;
    EACH(i, job.b.size) bar.ax[i] = 0.0;
}

KERNEL(project_backward) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame after(job, {job.after});
    with_cone(job, [&](const Cone& cone, Team team) {
        const Vector v = cone.of(after.v), bar = cone.of(Cotangent(job, {job.mail}).v);
        Window window(cone.ticks, launch.part);
        if (cone.kind == PSD) {
            return project_psd_backward(Psd(job, cone, team, after.eigenpairs), window, bar);
        }
        if (!window.take_one()) return;
        if (cone.kind == SECOND_ORDER) return project_soc_backward(team, bar, v);
        SHARE(team, i, cone.rows) {
            const bool bounded = job.row_weights[cone.start + i] != 0.0;
            if (cone.kind == ZERO || (bounded && !(v[i] > 0.0))) bar[i] = 0.0;
        }
    });
}

// It leaves minus the cotangent of x~ in the right-hand side of CG.
KERNEL(relax_backward) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame before(job, {job.before}), after(job, {job.after});
    const Cotangent bar(job, {job.mail});
    const Work work(job);
    const double alpha = job.alpha, beta = job.beta;
    double alpha_bar = 0.0, beta_bar = 0.0;
    EACH(j, job.q.size) {
        const double own = bar.x[j], x = before.x[j];
        alpha_bar += own * (after.x_tilde[j] - x);
        beta_bar += own * (x - before.last_x[j]);
        bar.last_x[j] += (1.0 - alpha + beta) * own;
        bar.x[j] = -beta * own;
        work.rhs[j] = -alpha * own;
    }
    EACH(i, job.b.size) {
        const double rho = job.rho[i], s = before.s[i], y = before.y[i];
        const double own = bar.v[i] + rho * bar.y[i], moved = y - before.last_y[i];
        bar.rho[i] = bar.y[i] * (after.v[i] - after.s[i]) - own * (y + beta * moved) / (rho * rho);
        alpha_bar += own * (after.s_tilde[i] - s);
        beta_bar += own * (s - before.last_s[i] + moved / rho);
        bar.last_s[i] += (1.0 - alpha + beta) * own;
        bar.last_y[i] += (1.0 + beta) * own / rho;
        bar.s[i] = -beta * own, bar.y[i] = -beta * own / rho;
        bar.s_tilde[i] += alpha * own;
        bar.v[i] = 0.0;
    }
    alpha_bar = block_sum(alpha_bar), beta_bar = block_sum(beta_bar);
    if (threadIdx.x == 0) bar.alpha_beta[0] = alpha_bar, bar.alpha_beta[1] = beta_bar;
}

// One solve with M differentiates the linear system, and the gradient in rho needs no matrix.
KERNEL(solve_adjoint) {
    const Job& job = launch.jobs[blockIdx.y];
    const Frame before(job, {job.before}), after(job, {job.after});
    const Cotangent bar(job, {job.mail});
    const Work work(job);
    if (launch.part == 0) EACH(j, job.q.size) work.rhs[j] += job.a_transposed.row_times(j, bar.s_tilde);
    if (!conjugate_gradients(job, work, launch.part)) return;
    EACH(j, job.q.size) bar.last_x[j] -= job.sigma * work.solution[j];
    EACH(i, job.b.size) {
        const double product = job.a.row_times(i, work.solution);
        bar.rho[i] += product * (before.s[i] - after.s_tilde[i]);
        bar.last_y[i] -= product;
        bar.last_s[i] += job.rho[i] * product;
        bar.s_tilde[i] = 0.0;
    }
}

// A cone that is not separable has the rho of its first row, and a row without a bound has a
// fixed one.
KERNEL(gather_rho) {
    const Job& job = launch.jobs[blockIdx.y];
    with_cone(job, [&](const Cone& cone, Team team) {
        const Vector bar = cone.of(Cotangent(job, {job.mail}).rho);
        if (cone.kind == ZERO || cone.kind == NONNEGATIVE) {
            SHARE(team, i, cone.rows) if (job.row_weights[cone.start + i] == 0.0) bar[i] = 0.0;
            return;
        }
        double sum = 0.0;
        SHARE(team, i, cone.rows) sum += bar[i];
        sum = team.sum(sum);
        SHARE(team, i, cone.rows) bar[i] = i == 0 ? sum : 0.0;
    });
}
