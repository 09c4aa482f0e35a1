// After the first solve, a step allocates nothing. The linker sends the allocator's calls here.
// The argument is a policy file.
#include "check.h"

static size_t allocations;

#define COUNTED(type, name, parameters, arguments) \
    type __real_##name parameters;                 \
    type __wrap_##name parameters {                \
        ++allocations;                             \
        return __real_##name arguments;            \
    }
COUNTED(void *, malloc, (size_t size), (size))
COUNTED(void *, calloc, (size_t count, size_t size), (count, size))
COUNTED(void *, realloc, (void *old, size_t size), (old, size))
COUNTED(int, posix_memalign, (void **made, size_t align, size_t size), (made, align, size))

static void steps(int two_sided, const conic_unfold_settings *settings) {
    double weights[] = {1, 1}, row[] = {1, 1}, limit = 5, lower = -9;
    conic_unfold_data data = {.P = identity, .q = VECTOR(-3, -4), .A = sum};
    data.P.values = weights;
    data.A.values = row;
    conic_unfold_vector bounds = VECTOR(-9, -9);
    conic_unfold_solver *solver;
    size_t before = allocations;
    if (two_sided) {
        data.l = (conic_unfold_vector){&lower, 1};
        data.u = (conic_unfold_vector){&limit, 1};
        data.lb = bounds;
        OK(conic_unfold_new_qp(&data, settings, &solver));
    } else {
        data.b = (conic_unfold_vector){&limit, 1};
        conic_unfold_cone cone = {CONIC_UNFOLD_CONE_KIND_NONNEGATIVE, 1, 0};
        OK(conic_unfold_new(&data, &cone, 1, settings, &solver));
    }
    const conic_unfold_solution *last = solved(solver);
    CHECK(allocations > before);

    before = allocations;
    for (int step = 0; step < 8; ++step) {
        conic_unfold_data change = data;
        limit -= 0.25;
        lower = step % 3 ? -INFINITY : limit;
        if (step % 2) {
            weights[0] -= 0.1;
            row[1] += 0.1;
        } else {
            change.P = change.A = (conic_unfold_matrix){0};
        }
        OK(conic_unfold_update(solver, &change));
        if (step == 4 && two_sided) OK(conic_unfold_warm_start(solver, last->x, last->y, last->w));
        last = solved(solver);
        NEAR(last->x.values[0] + row[1] * last->x.values[1], limit);
    }
    CHECK(allocations == before);
    conic_unfold_free(solver);
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    conic_unfold_settings *settings = accurate();
    for (int round = 0; round < 4; ++round) {
        if (round == 2) OK(conic_unfold_settings_load_policy(settings, arguments[1]));
        steps(round % 2, settings);
    }
    conic_unfold_settings_free(settings);
    return 0;
}
