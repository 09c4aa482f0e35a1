// The second-order cone t >= |u|, stored as (t, u).

__device__ double tail_dot(Team team, Vector a, Vector b) {
    double sum = 0.0;
    SHARE(team, i, a.size) sum += i > 0 ? a[i] * b[i] : 0.0;
    return team.sum(sum);
}

__device__ void project_soc(Team team, Vector out, Vector v) {
    const double t = v[0], norm = sqrt(tail_dot(team, v, v));
    const double head = norm <= t ? t : norm <= -t ? 0.0 : 0.5 * (t + norm);
    const double shrink = norm <= t ? 1.0 : norm <= -t ? 0.0 : head / norm;
    SHARE(team, i, v.size) out[i] = i > 0 ? shrink * v[i] : head;
}

__device__ void project_soc_backward(Team team, Vector bar, Vector v) {
    const double t = v[0], norm = sqrt(tail_dot(team, v, v));
    if (norm <= -t) {
        SHARE(team, i, v.size) bar[i] = 0.0;
    } else if (norm > t) {
        const double head = bar[0];
        const double along = tail_dot(team, v, bar) / norm;
        const double shrink = 0.5 * (1.0 + t / norm), radial = 0.5 * (head - along * t / norm) / norm;
        SHARE(team, i, v.size) bar[i] = i > 0 ? shrink * bar[i] + radial * v[i] : 0.5 * (head + along);
    }
}
