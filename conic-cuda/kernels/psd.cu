// The PSD cone: a parallel Jacobi eigensolver, the projection, and the Daleckii-Krein rule.
// A matrix is packed as its upper triangle by columns, with the off-diagonal times the root of 2.
// A tick is a round of rotations, a column of a product, or a pass over the matrix.

constexpr double ROOT_2 = 1.4142135623730951;
// Beside a largest entry of one, an entry up to this size counts as zero.
constexpr double NEGLIGIBLE = 0.5 * EPSILON;
constexpr unsigned MAX_SWEEPS = 60;

// The matrices of one cone, by columns. An odd order is padded with a row and a column of zeros,
// which no rotation touches.
struct Psd {
    Team team;
    unsigned order, side;
    // Between launches, `off` holds the largest entry beside the diagonal at the last look.
    Vector values, u, w, t, rotations, off;

    __device__ Psd(const Job& job, const Cone& cone, Team team, Vector eigenpairs)
        : team(team), order(cone.order), side(order + order % 2) {
        const Word square = Word(side) * side;
        Cutter kept{eigenpairs.slice(cone.place, side + square)};
        Cutter scratch{job.squares.slice(2 * cone.place, 2 * (side + square))};
        values = kept.take(side), u = kept.take(square);
        w = scratch.take(square), t = scratch.take(square), rotations = scratch.take(side);
        off = scratch.take(1);
    }

    __device__ unsigned at(unsigned i, unsigned j) const { return i + j * side; }

    __device__ void unpack(Vector packed, double unit) const {
        SHARE(team, k, side * side) {
            const unsigned a = k % side, b = k / side, i = a < b ? a : b, j = a + b - i;
            const double entry = j < order ? packed[j * (j + 1) / 2 + i] / unit : 0.0;
            w[k] = i == j ? entry : entry / ROOT_2;
        }
        MEET(team);
    }

    // Writes the sums over k of term(i, j, k) into a square.
    template <class Term> __device__ void fill(Window& window, Vector out, Term term) const {
        const Range columns = window.take(order);
        SHARE(team, place, order * (columns.end - columns.first)) {
            const unsigned i = place % order, j = columns.first + place / order;
            double sum = 0.0;
            for (unsigned k = 0; k < order; k++) sum += term(i, j, k);
            out[at(i, j)] = sum;
        }
        MEET(team);
    }

    // Turns W into U'WU, by way of T.
    __device__ void to_eigenbasis(Window& window) const {
        fill(window, t, [&](unsigned i, unsigned j, unsigned k) { return w[at(i, k)] * u[at(k, j)]; });
        fill(window, w, [&](unsigned i, unsigned j, unsigned k) { return u[at(k, i)] * t[at(k, j)]; });
    }

    __device__ double off_diagonal() const {
        double peak = 0.0;
        SHARE(team, k, side * side) peak = larger(peak, k % side == k / side ? 0.0 : w[k]);
        return team.peak(peak);
    }

    // Packs T U', which must be symmetric.
    __device__ void pack_product(Window& window, Vector packed) const {
        const Range columns = window.take(order);
        SHARE(team, place, order * (columns.end - columns.first)) {
            const unsigned i = place % order, j = columns.first + place / order;
            if (i > j) continue;
            double sum = 0.0;
            for (unsigned k = 0; k < order; k++) sum += t[at(i, k)] * u[at(j, k)];
            packed[j * (j + 1) / 2 + i] = i == j ? sum : ROOT_2 * sum;
        }
        MEET(team);
    }
};

// The k-th pair of a round in a tournament where all meet once. A round's pairs are disjoint.
struct Pair {
    unsigned p, q;

    __device__ Pair(unsigned side, unsigned round, unsigned k)
        : p((round + k) % (side - 1)), q(k == 0 ? side - 1 : (round + side - 1 - k) % (side - 1)) {}
};

__device__ void rotate(const Psd& psd, unsigned k, double& first, double& second) {
    const double cosine = psd.rotations[2 * k], sine = psd.rotations[2 * k + 1], old = first;
    first = cosine * old - sine * second;
    second = sine * old + cosine * second;
}

// Zeroes the entry of W at each pair of a round, and gathers the rotations in U.
__device__ void jacobi_round(const Psd& psd, unsigned round) {
    const unsigned side = psd.side, pairs = side / 2;
    const Team team = psd.team;
    const Vector w = psd.w, u = psd.u;
    SHARE(team, k, pairs) {
        const Pair pair(side, round, k);
        const double off = w[psd.at(pair.p, pair.q)];
        double tangent = 0.0;
        if (fabs(off) > NEGLIGIBLE) {
            const double ratio = 0.5 * (w[psd.at(pair.q, pair.q)] - w[psd.at(pair.p, pair.p)]) / off;
            tangent = copysign(1.0, ratio) / (fabs(ratio) + sqrt(1.0 + ratio * ratio));
        }
        const double cosine = 1.0 / sqrt(1.0 + tangent * tangent);
        psd.rotations[2 * k] = cosine, psd.rotations[2 * k + 1] = tangent * cosine;
    }
    MEET(team);
    // Two pairs meet in four entries. One thread turns those from both sides, and mirrors them.
    SHARE(team, meeting, pairs * pairs) {
        const unsigned k = meeting % pairs, l = meeting / pairs;
        if (k > l) continue;
        const Pair row(side, round, k), column(side, round, l);
        double a = w[psd.at(row.p, column.p)], b = w[psd.at(row.p, column.q)];
        double c = w[psd.at(row.q, column.p)], d = w[psd.at(row.q, column.q)];
        rotate(psd, l, a, b), rotate(psd, l, c, d), rotate(psd, k, a, c), rotate(psd, k, b, d);
        if (k == l) b = c = 0.0;
        w[psd.at(row.p, column.p)] = a, w[psd.at(column.p, row.p)] = a;
        w[psd.at(row.p, column.q)] = b, w[psd.at(column.q, row.p)] = b;
        w[psd.at(row.q, column.p)] = c, w[psd.at(column.p, row.q)] = c;
        w[psd.at(row.q, column.q)] = d, w[psd.at(column.q, row.q)] = d;
    }
    SHARE(team, place, side * pairs) {
        const unsigned i = place % side, k = place / side;
        const Pair pair(side, round, k);
        double a = u[psd.at(i, pair.p)], b = u[psd.at(i, pair.q)];
        rotate(psd, k, a, b);
        u[psd.at(i, pair.p)] = a, u[psd.at(i, pair.q)] = b;
    }
    MEET(team);
}

// The largest entry, or one if there is none.
__device__ double unit_of(Team team, Vector packed) {
    double unit = 0.0;
    SHARE(team, i, packed.size) unit = larger(unit, packed[i]);
    unit = team.peak(unit);
    return unit == 0.0 ? 1.0 : unit;
}

// Sweeps until W is diagonal.
__device__ void diagonalize(const Psd& psd, Window& window) {
    const unsigned per_sweep = psd.side - 1;
    const Range rounds = window.take(MAX_SWEEPS * per_sweep);
    double off = psd.off[0];
    for (Word k = rounds.first; k < rounds.end && off > NEGLIGIBLE; k++) {
        if (k % per_sweep == 0) off = psd.off_diagonal();
        if (off > NEGLIGIBLE) jacobi_round(psd, k % per_sweep);
    }
    MEET(psd.team);
    if (psd.team.own == 0) psd.off[0] = off;
}

__device__ double positive_part(double value) { return value < 0.0 ? 0.0 : value; }

// Reads the eigenvalues off W. If it is not diagonal, they are NaN.
__device__ void take_values(const Psd& psd, double unit) {
    const Team team = psd.team;
    const bool diagonal = psd.off_diagonal() <= NEGLIGIBLE;
    double squares = 0.0;
    SHARE(team, i, psd.side) squares += psd.w[psd.at(i, i)] * psd.w[psd.at(i, i)];
    // The backward rule jumps at zero, so rounding must not choose the side.
    const double noise = 4.0 * EPSILON * sqrt(team.sum(squares));
    SHARE(team, i, psd.side) {
        const double value = psd.w[psd.at(i, i)];
        psd.values[i] = !diagonal ? nan("") : fabs(value) <= noise ? 0.0 : unit * value;
    }
    MEET(team);
}

// Leaves the eigenpairs of v in `values` and U. In the basis `last`, which is that of the step
// before, v is nearly diagonal. An empty one stands for the identity.
__device__ void project_psd(const Psd& psd, Window& window, Vector out, Vector v, Vector last) {
    const Team team = psd.team;
    const unsigned side = psd.side;
    if (window.take_one()) {
        SHARE(team, k, side * side) psd.u[k] = last.size ? double(last[k]) : double(k % side == k / side);
        if (team.own == 0) psd.off[0] = 1.0;
        psd.unpack(v, unit_of(team, v));
    }
    if (last.size) psd.to_eigenbasis(window);
    diagonalize(psd, window);
    if (window.take_one()) {
        take_values(psd, unit_of(team, v));
        SHARE(team, k, side * side) psd.t[k] = psd.u[k] * positive_part(psd.values[k / side]);
        MEET(team);
    }
    psd.pack_product(window, out);
}

// The divided difference of the positive part. An eigenvalue of zero counts as negative.
__device__ double slope(double a, double b) {
    if (a > 0.0 && b > 0.0) return 1.0;
    if (a <= 0.0 && b <= 0.0) return 0.0;
    return 0.5 * (positive_part(a) - positive_part(b)) / (0.5 * a - 0.5 * b);
}

// Turns G into U (L o U'GU) U', where L holds the slopes between the eigenvalues.
__device__ void project_psd_backward(const Psd& psd, Window& window, Vector bar) {
    const unsigned side = psd.side;
    if (window.take_one()) psd.unpack(bar, 1.0);
    psd.to_eigenbasis(window);
    if (window.take_one()) {
        SHARE(psd.team, k, side * side) psd.w[k] *= slope(psd.values[k % side], psd.values[k / side]);
        MEET(psd.team);
    }
    psd.fill(window, psd.t, [&](unsigned i, unsigned j, unsigned k) {
        return psd.u[psd.at(i, k)] * psd.w[psd.at(k, j)];
    });
    psd.pack_product(window, bar);
}
