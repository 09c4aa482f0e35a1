// Measures the stack that setup, a solve and an adjoint need, for each cone and method. Each runs on
// a thread whose stack was painted, and the lowest byte that has changed tells how much it used.
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>

#include "check.h"

// What the manual tells users to give.
enum { PROMISED = 256 << 10, GIVEN = 4 << 20, PAINT = 0xa5, MOST_ROWS = 2100 };

struct task {
    conic_unfold_cone cone;
    const char *method;
    // The width of the band of P. A wide one takes the dense kernels.
    int32_t band;
};

// Projects a point onto the cone.
static void *project(void *argument) {
    const struct task *task = argument;
    static int32_t p_starts[MOST_ROWS + 1], p_rows[40 * MOST_ROWS], places[MOST_ROWS + 1];
    static double p[40 * MOST_ROWS], a[MOST_ROWS], q[MOST_ROWS], b[MOST_ROWS];
    size_t n = task->cone.size;
    if (task->cone.kind == CONIC_UNFOLD_CONE_KIND_PSD) n = n * (n + 1) / 2;
    int32_t count = 0;
    for (int32_t j = 0; j < (int32_t)n; ++j) {
        for (int32_t i = j > task->band ? j - task->band : 0; i <= j; ++i) {
            p_rows[count] = i;
            p[count++] = i == j ? 1 : 0.1 / (1 + j - i);
        }
        p_starts[j + 1] = count;
        places[j + 1] = j + 1;
        a[j] = -1;
        q[j] = (j * j % 17 - 6) / 8.0;
    }
    conic_unfold_data data = {.P = {n, n, (size_t)count, p_starts, p_rows, p}, .q = {q, n},
                              .A = {n, n, n, places, places, a}, .b = {b, n}};
    conic_unfold_settings *settings = accurate();
    OK(conic_unfold_settings_set(settings, "eps", 1e-4));
    OK(conic_unfold_settings_set_text(settings, "method", task->method));
    conic_unfold_solver *solver;
    const conic_unfold_gradient *gradient;
    conic_unfold_vector none = {0};
    OK(conic_unfold_new(&data, &task->cone, 1, settings, &solver));
    solved(solver);
    p[0] *= 2;
    OK(conic_unfold_update(solver, &data));
    OK(conic_unfold_adjoint(solver, solved(solver)->x, none, none, 0, &gradient));
    conic_unfold_free(solver);
    conic_unfold_settings_free(settings);
    return NULL;
}

static size_t stack_of(struct task task) {
    void *memory;
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(!posix_memalign(&memory, 4096, GIVEN));
    const unsigned char *stack = memset(memory, PAINT, GIVEN);
    CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, memory, GIVEN));
    CHECK(!pthread_create(&thread, &attributes, project, &task) && !pthread_join(thread, NULL));
    size_t untouched = 0;
    while (stack[untouched] == PAINT) ++untouched;
    free(memory);
    return GIVEN - untouched;
}

int main(void) {
    const char *methods[] = {"auto", "admm", "interior_point", "active_set"};
    const struct task tasks[] = {
        {{CONIC_UNFOLD_CONE_KIND_NONNEGATIVE, 2, 0}, NULL, 0},
        {{CONIC_UNFOLD_CONE_KIND_NONNEGATIVE, 300, 0}, NULL, 300},
        {{CONIC_UNFOLD_CONE_KIND_SECOND_ORDER, 50, 0}, NULL, 3},
        {{CONIC_UNFOLD_CONE_KIND_EXPONENTIAL, 3, 0}, NULL, 0},
        {{CONIC_UNFOLD_CONE_KIND_POWER, 3, 0.3}, NULL, 0},
        {{CONIC_UNFOLD_CONE_KIND_PSD, 4, 0}, NULL, 0},
        {{CONIC_UNFOLD_CONE_KIND_PSD, 20, 0}, NULL, 0},
        {{CONIC_UNFOLD_CONE_KIND_PSD, 64, 0}, "admm", 0},
    };
    for (size_t k = 0; k < sizeof tasks / sizeof *tasks; ++k) {
        size_t most = 0, count = tasks[k].cone.kind == CONIC_UNFOLD_CONE_KIND_NONNEGATIVE ? 4 : 3;
        for (size_t m = 0; m < (tasks[k].method ? 1 : count); ++m) {
            struct task task = tasks[k];
            if (!task.method) task.method = methods[m];
            size_t used = stack_of(task);
            most = used > most ? used : most;
        }
        printf("cone kind %d of size %zu: %zu KiB of stack\n", tasks[k].cone.kind, tasks[k].cone.size, most >> 10);
        CHECK(most > 4096 && most <= PROMISED);
    }
    return 0;
}
