// Assertions, and a problem that the C tests share.
#include <conic_unfold.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static inline void check(int holds, const char *what, int line) {
    if (holds) return;
    fprintf(stderr, "line %d: %s (last error: %s)\n", line, what, conic_unfold_error_message());
    exit(1);
}

#define CHECK(condition) check((condition), #condition, __LINE__)
#define OK(call) CHECK((call) == CONIC_UNFOLD_CODE_OK)
#define NEAR(value, expected) CHECK(fabs((value) - (expected)) < 1e-4)
#define REFUSED(call, code, cause) \
    CHECK((call) == CONIC_UNFOLD_CODE_##code && strstr(conic_unfold_error_message(), cause))
#define VECTOR(...) \
    ((conic_unfold_vector){(double[]){__VA_ARGS__}, sizeof((double[]){__VA_ARGS__}) / sizeof(double)})

static const int32_t starts[] = {0, 1, 2}, diagonal[] = {0, 1}, top[] = {0, 0};
static const double ones[] = {1, 1}, twos[] = {2, 2};
static const conic_unfold_matrix identity = {2, 2, 2, starts, diagonal, ones};
// The single row x[0] + x[1].
static const conic_unfold_matrix sum = {1, 2, 2, starts, top, ones};

static inline conic_unfold_settings *accurate(void) {
    conic_unfold_settings *settings = conic_unfold_settings_new();
    OK(conic_unfold_settings_set(settings, "eps", 1e-8));
    OK(conic_unfold_settings_set(settings, "threads", 1));
    return settings;
}

static inline const conic_unfold_solution *solved(conic_unfold_solver *solver) {
    const conic_unfold_solution *solution;
    OK(conic_unfold_solve(solver, &solution));
    CHECK(solution->status == CONIC_UNFOLD_STATUS_SOLVED);
    return solution;
}
