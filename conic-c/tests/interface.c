// The C interface, on problems whose answers are known in closed form.
// The argument is a policy file. Recordings go into the working directory.
#include "check.h"

// The point nearest to (3, 4) with a limit on the sum of its entries.
static conic_unfold_solver *new_qp(const conic_unfold_settings *settings) {
    conic_unfold_solver *solver;
    conic_unfold_data data = {.P = identity, .q = VECTOR(-3, -4), .A = sum, .u = VECTOR(5)};
    OK(conic_unfold_new_qp(&data, settings, &solver));
    return solver;
}

static void two_sided(const conic_unfold_settings *settings) {
    conic_unfold_solver *solver = new_qp(settings);
    const conic_unfold_solution *solution = solved(solver);
    CHECK(solution->x.length == 2 && solution->y.length == 1 && solution->z.length == 0);
    NEAR(solution->x.values[0], 2);
    NEAR(solution->y.values[0], 1);
    NEAR(solution->objective, -11.5);
    CHECK(!strcmp(solution->status_name, "solved") && solution->primal_residual < 1e-7);

    // An equality and a first bound, which takes a new setup. The old solution outlives it.
    conic_unfold_data change = {.l = VECTOR(9), .u = VECTOR(9), .ub = VECTOR(INFINITY, 4)};
    OK(conic_unfold_update(solver, &change));
    NEAR(solution->x.values[1], 3);
    solution = solved(solver);
    NEAR(solution->x.values[0], 5);
    NEAR(solution->y.values[0], -2);
    NEAR(solution->w.values[1], 2);

    OK(conic_unfold_warm_start(solver, solution->x, solution->y, solution->w));
    OK(conic_unfold_update(solver, &(conic_unfold_data){.ub = VECTOR(4, 4)}));
    OK(conic_unfold_solve(solver, &solution));
    CHECK(solution->status == CONIC_UNFOLD_STATUS_PRIMAL_INFEASIBLE && isinf(solution->objective));
    conic_unfold_free(solver);
}

// The point nearest to (3, 4) in a disc.
static void conic(const conic_unfold_settings *settings) {
    conic_unfold_solver *solver;
    conic_unfold_matrix A = {3, 2, 2, starts, (int32_t[]){1, 2}, ones};
    conic_unfold_data data = {.P = identity, .q = VECTOR(-3, -4), .A = A, .b = VECTOR(1, 0, 0)};
    conic_unfold_cone cone = {CONIC_UNFOLD_CONE_KIND_SECOND_ORDER, 3, 0};
    OK(conic_unfold_new(&data, &cone, 1, settings, &solver));
    const conic_unfold_solution *solution = solved(solver);
    NEAR(solution->x.values[0], 0.6);
    NEAR(solution->s.values[0], 1);
    NEAR(solution->z.values[0], 4);

    conic_unfold_data half_bad = {.q = VECTOR(1, 1), .b = VECTOR(NAN, 0, 0)};
    REFUSED(conic_unfold_update(solver, &half_bad), INVALID, "b[0] is NaN");
    REFUSED(conic_unfold_update(solver, &(conic_unfold_data){.l = data.b}), INVALID, "no l");
    NEAR(solved(solver)->x.values[0], 0.6);
    A.values = twos;
    OK(conic_unfold_update(solver, &(conic_unfold_data){.A = A}));
    NEAR(solved(solver)->x.values[0], 0.3);

    OK(conic_unfold_cold_start(solver));
    OK(conic_unfold_set_limits(solver, 0, INFINITY));
    OK(conic_unfold_solve(solver, &solution));
    CHECK(solution->status == CONIC_UNFOLD_STATUS_ITERATION_LIMIT);
    OK(conic_unfold_set_tolerance(solver, 1e-5, 1e-5));
    OK(conic_unfold_set_limits(solver, 1, INFINITY));
    OK(conic_unfold_warm_start(solver, VECTOR(0.3, 0.4), VECTOR(1, -0.6, -0.8),
                               VECTOR(2.25, 1.35, 1.8)));
    NEAR(solved(solver)->x.values[1], 0.4);
    conic_unfold_free(solver);
}

// The least x[0] for which b + x[0] e is in the cone, where e is the unit vector of one row.
static double least(conic_unfold_cone cone, conic_unfold_vector b, int32_t row) {
    conic_unfold_solver *solver;
    conic_unfold_settings *settings = accurate();
    conic_unfold_matrix A = {3, 1, 1, starts, &row, (double[]){-1}};
    conic_unfold_data data = {.q = VECTOR(1), .A = A, .b = b};
    OK(conic_unfold_new(&data, &cone, 1, settings, &solver));
    conic_unfold_settings_free(settings);
    double found = solved(solver)->objective;
    conic_unfold_free(solver);
    return found;
}

static void cones(void) {
    NEAR(least((conic_unfold_cone){CONIC_UNFOLD_CONE_KIND_ZERO, 3, 0}, VECTOR(0, 0, 2), 2), -2);
    NEAR(least((conic_unfold_cone){CONIC_UNFOLD_CONE_KIND_NONNEGATIVE, 3, 0}, VECTOR(1, 1, 2), 2), -2);
    NEAR(least((conic_unfold_cone){CONIC_UNFOLD_CONE_KIND_PSD, 2, 0}, VECTOR(1, 2, 0), 2), 2);
    NEAR(least((conic_unfold_cone){CONIC_UNFOLD_CONE_KIND_EXPONENTIAL, 3, 0}, VECTOR(1, 1, 0), 2), exp(1));
    NEAR(least((conic_unfold_cone){CONIC_UNFOLD_CONE_KIND_POWER, 3, 0.25}, VECTOR(16, 1, 0), 2), -2);
}

static void reports(void) {
    const char *methods[] = {"admm", "interior_point", "active_set"};
    for (int i = 0; i < 3; ++i) {
        conic_unfold_settings *settings = accurate();
        OK(conic_unfold_settings_set_text(settings, "method", methods[i]));
        conic_unfold_solver *solver = new_qp(settings);
        const conic_unfold_solution *solution = solved(solver);
        const conic_unfold_report *report = solution->report;
        size_t steps[] = {report->admm_steps, report->interior_point_steps, report->active_set_steps};
        CHECK(!strcmp(report->method, methods[i]) && steps[i] == solution->iterations);
        CHECK(!strcmp(report->start, "cold") && !strcmp(report->policy, "none"));
        CHECK(report->factorizations > 0 && solution->violation < 1e-7 && !*solution->warnings);
        CHECK(!strcmp(solved(solver)->report->start, "last_answer"));
        conic_unfold_free(solver);
        conic_unfold_settings_free(settings);
    }
}

static void policies(const char *file) {
    static char text[1 << 20];
    FILE *stream = fopen(file, "rb");
    CHECK(stream != NULL);
    size_t length = fread(text, 1, sizeof text, stream);
    fclose(stream);

    conic_unfold_settings *settings = accurate();
    OK(conic_unfold_settings_load_policy(settings, file));
    conic(settings);
    OK(conic_unfold_settings_parse_policy(settings, text, length));
    REFUSED(conic_unfold_settings_parse_policy(settings, text, length / 2), INVALID, "policy");
    REFUSED(conic_unfold_settings_load_policy(settings, "missing.json"), FILE, "missing.json");
    two_sided(settings);
    conic_unfold_settings_free(settings);
}

static void recording(const char *folder, conic_unfold_code expected, size_t expected_count) {
    conic_unfold_settings *settings = accurate();
    OK(conic_unfold_settings_set_text(settings, "record", folder));
    OK(conic_unfold_settings_set(settings, "record_limit", 2));
    conic_unfold_solver *solver = new_qp(settings);
    for (size_t step = 1; step < 4; ++step)
        CHECK(!strstr(solved(solver)->warnings, "record_limit of 2") == (step < 2 || !expected_count));
    size_t count;
    CHECK(conic_unfold_recorded(solver, &count) == expected && count == expected_count);
    conic_unfold_free(solver);
    conic_unfold_settings_free(settings);
}

// The point nearest to (3, 4) with x[0] + x[1] <= 5 is (2, 3), with the multiplier 1.
static void gradients(const conic_unfold_settings *settings) {
    conic_unfold_vector none = {0};
    conic_unfold_cone cone = {CONIC_UNFOLD_CONE_KIND_NONNEGATIVE, 1, 0};
    for (int is_qp = 0; is_qp < 2; ++is_qp) {
        conic_unfold_data data = {.P = identity, .q = VECTOR(-3, -4), .A = sum};
        *(is_qp ? &data.u : &data.b) = VECTOR(5);
        conic_unfold_solver *solver;
        const conic_unfold_gradient *gradient;
        OK(is_qp ? conic_unfold_new_qp(&data, settings, &solver)
                 : conic_unfold_new(&data, &cone, 1, settings, &solver));
        REFUSED(conic_unfold_adjoint(solver, none, none, none, 0, &gradient), INVALID, "solve");
        solved(solver);
        OK(conic_unfold_adjoint(solver, VECTOR(1, 0), none, none, 0, &gradient));
        const conic_unfold_data *d = &gradient->data;
        CHECK(gradient->quality == CONIC_UNFOLD_QUALITY_EXACT);
        CHECK(d->A.nonzeros == 2 && d->P.indices[1] == 1 && d->b.length == (size_t)!is_qp);
        NEAR(d->q.values[0], -0.5);
        NEAR((is_qp ? d->u : d->b).values[0], 0.5);
        NEAR(d->A.values[0], -1.5);
        NEAR(d->P.values[1], 1.5);
        OK(conic_unfold_adjoint(solver, none, is_qp ? VECTOR(1) : none, is_qp ? none : VECTOR(1), 0, &gradient));
        NEAR(gradient->data.q.values[1], -0.5);
        REFUSED(conic_unfold_adjoint(solver, VECTOR(1), none, none, 0, &gradient), INVALID, "dx is 1");
        REFUSED(conic_unfold_adjoint(solver, none, none, none, -1, &gradient), INVALID, "smoothing");
        REFUSED(conic_unfold_adjoint(solver, none, none, none, 0, NULL), NULL, "gradient is null");
        OK(conic_unfold_update(solver, &(conic_unfold_data){.q = VECTOR(-1, -1)}));
        REFUSED(conic_unfold_adjoint(solver, none, none, none, 0, &gradient), INVALID, "solve");
        solved(solver);
        OK(conic_unfold_adjoint(solver, VECTOR(1, 0), none, none, 0, &gradient));
        NEAR(gradient->data.q.values[0], -1);
        conic_unfold_free(solver);
    }
}

static void bad_settings(void) {
    conic_unfold_solver *solver;
    conic_unfold_settings *settings = conic_unfold_settings_new();
    REFUSED(conic_unfold_settings_set(NULL, "eps", 1), NULL, "settings is null");
    REFUSED(conic_unfold_settings_set(settings, NULL, 1), NULL, "name is null");
    REFUSED(conic_unfold_settings_set(settings, "epsilon", 1), INVALID, "eps_abs");
    OK(conic_unfold_settings_set(settings, "objective_constant", 3));
    OK(conic_unfold_settings_set(settings, "precompute", 0));
    REFUSED(conic_unfold_settings_set(settings, "max_iter", 1.5), INVALID, "whole number");
    REFUSED(conic_unfold_settings_set(settings, "scaling", 2), INVALID, "0 or 1");
    REFUSED(conic_unfold_settings_set(settings, "time_limit", NAN), INVALID, "time_limit is NaN");
    REFUSED(conic_unfold_settings_set_text(settings, "record", NULL), NULL, "value is null");
    REFUSED(conic_unfold_settings_set_text(settings, "linear_solver", "lu"), INVALID, "direct");
    REFUSED(conic_unfold_settings_load_policy(settings, NULL), NULL, "file is null");
    REFUSED(conic_unfold_settings_parse_policy(settings, NULL, 9), NULL, "contents is null");
    OK(conic_unfold_settings_set(settings, "eps", -1));
    conic_unfold_data data = {.P = identity, .q = VECTOR(1, 1)};
    REFUSED(conic_unfold_new_qp(&data, settings, &solver), INVALID, "eps_abs is -1");
    CHECK(solver == NULL);
    conic_unfold_settings_free(settings);
    conic_unfold_settings_free(NULL);
}

static void bad_calls(void) {
    conic_unfold_solver *solver = new_qp(NULL), *other;
    const conic_unfold_solution *solution;
    conic_unfold_vector none = {0};
    conic_unfold_data data = {.q = VECTOR(1, 1), .A = sum, .b = VECTOR(1)};
    conic_unfold_cone unknown = {17, 1, 0}, too_long = {CONIC_UNFOLD_CONE_KIND_ZERO, 2, 0};
    REFUSED(conic_unfold_new(NULL, NULL, 0, NULL, &other), NULL, "data is null");
    REFUSED(conic_unfold_new(&data, NULL, 1, NULL, &other), NULL, "cones is null");
    REFUSED(conic_unfold_new(&data, &unknown, 1, NULL, NULL), NULL, "solver is null");
    REFUSED(conic_unfold_new(&data, &unknown, 1, NULL, &other), INVALID, "unknown kind 17");
    REFUSED(conic_unfold_new(&data, &too_long, 1, NULL, &other), INVALID, "rows in the cones");
    REFUSED(conic_unfold_new_qp(&data, NULL, &other), INVALID, "no b");
    REFUSED(conic_unfold_solve(NULL, &solution), NULL, "solver is null");
    REFUSED(conic_unfold_solve(solver, NULL), NULL, "solution is null");
    REFUSED(conic_unfold_update(solver, NULL), NULL, "data is null");
    REFUSED(conic_unfold_recorded(solver, NULL), NULL, "count is null");
    REFUSED(conic_unfold_cold_start(NULL), NULL, "solver is null");
    REFUSED(conic_unfold_set_tolerance(solver, 0, 0), INVALID, "eps_abs");
    REFUSED(conic_unfold_warm_start(solver, VECTOR(1), none, none), INVALID, "length of x is 1");

    struct {
        conic_unfold_data data;
        const char *cause;
    } updates[] = {
        {{.q = {NULL, 2}}, "q is null"},
        {{.q = VECTOR(1, 2, 3)}, "length of q is 3, but should be 2"},
        {{.u = {ones, (size_t)-1}}, "u has the impossible length"},
        {{.l = VECTOR(6)}, "between l[0] = 6 and u[0] = 5"},
        {{.A = identity}, "rows of A is 2, but should be 1"},
        {{.A = {1, 2, 2, NULL, top, ones}}, "A: starts is null"},
        {{.A = {1, 2, 2, starts, top, NULL}}, "A: values is null"},
        {{.A = {1, 2, 3, starts, top, ones}}, "A: starts must rise from 0 to nonzeros"},
        {{.A = {1, (size_t)-1, 2, starts, top, ones}}, "the limit is"},
        {{.A = {1, 2, 2, starts, diagonal, ones}}, "A: entry (1, 1) lies outside"},
        {{.P = {2, 2, 2, starts, (int32_t[]){0, -1}, ones}}, "P: an index is negative"},
        {{.P = {2, 2, 2, starts, diagonal, (double[]){1, -1}}}, "not positive semidefinite"},
    };
    for (size_t i = 0; i < sizeof updates / sizeof *updates; ++i) {
        CHECK(conic_unfold_update(solver, &updates[i].data) != CONIC_UNFOLD_CODE_OK);
        CHECK(strstr(conic_unfold_error_message(), updates[i].cause) != NULL);
    }
    OK(conic_unfold_set_tolerance(solver, 1e-8, 1e-8));
    NEAR(solved(solver)->x.values[0], 2);
    conic_unfold_free(solver);
    conic_unfold_free(NULL);
}

int main(int count, char **arguments) {
    CHECK(count == 2 && !strcmp(conic_unfold_error_message(), ""));
    conic_unfold_settings *settings = accurate();
    two_sided(settings);
    conic(settings);
    gradients(settings);
    conic_unfold_settings_free(settings);
    cones();
    reports();
    policies(arguments[1]);
    recording("recorded", CONIC_UNFOLD_CODE_OK, 2);
    recording("recorded/run-0000-000001.json", CONIC_UNFOLD_CODE_FILE, 0);
    CHECK(strstr(conic_unfold_error_message(), "not a directory") != NULL);
    // `.ci/c` makes the working folder the home.
    recording("~/at-home", CONIC_UNFOLD_CODE_OK, 2);
    CHECK(remove("at-home/run-0000-000001.json") == 0);
    bad_settings();
    bad_calls();
    return 0;
}
