/* Nodes stepped per second of thread time, over a beat in which nodes are stimulated at different times.
 * The engine and the plain loop take turns, so that both meet the same load on the machine, and must end up
 * with the same voltages. Exits 1 if they do not, or if the engine is under three times as fast. */
#include "membrane/patch.h"
#include "membrane_plain.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { NODES = 1024, STEPS = 20000, TURN = 50 };

static const double STEP = 0.02, TARGET = 3, AGREEMENT = 0.5 /* mV */;

typedef struct {
    emi_patch *patch; /* or else */
    plain_cell *cells;
    double v[NODES], stimulus[NODES], current[NODES], seconds;
} tissue;

static double thread_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* The stimulus is the same throughout a turn, and the update of v is timed with the step. */
static void take_turn(tissue *t, int first) {
    for (int i = 0; i < NODES; i++)
        t->stimulus[i] = first / TURN == 1 + i * 100 / NODES ? 52 : 0;
    double start = thread_seconds();
    for (int n = first; n < first + TURN; n++) {
        if (t->cells)
            plain_step(t->cells, NODES, STEP, t->v, t->current);
        else if (!emi_patch_step(t->patch, 0, 0, NODES, n * STEP, t->v, t->stimulus, t->current))
            exit(1);
#pragma omp simd
        for (int i = 0; i < NODES; i++)
            t->v[i] += STEP * (t->stimulus[i] - t->current[i]);
    }
    t->seconds += thread_seconds() - start;
}

static void start_engine(tissue *t, const emi_model *model, emi_report *report) {
    static const double POINTS[3 * NODES];
    emi_patch_spec spec = {.model = model,
                           .count = NODES,
                           .points = POINTS,
                           .capacitance = 1,
                           .step = STEP,
                           .substeps = 1,
                           .threads = 1};
    t->seconds = 0;
    if (model && emi_patch_create(&spec, report, t->v, &t->patch) == EMI_OK)
        return;
    fprintf(stderr, "%s\n", emi_report_fault(report, 0)->message);
    exit(2);
}

static void print_rate(const char *name, const tissue *t) {
    printf("%-42s %7.1f million nodes a second\n", name, 1e-6 * NODES * STEPS / t->seconds);
}

int main(int argc, char **argv) {
    static const char *const SMALL_MODELS[] = {"aliev-panfilov", "mitchell-schaeffer", "hodgkin-huxley"};
    static tissue engine, plain;
    static plain_cell cells[NODES];
    emi_pool pool = {0};
    emi_report *report = emi_report_create();
    emi_files *files = emi_files_create(".");
    if (!report || !files)
        return 1;
    for (size_t i = 0; i < sizeof SMALL_MODELS / sizeof *SMALL_MODELS; i++) {
        start_engine(&engine, emi_model_builtin(&pool, SMALL_MODELS[i], report), report);
        for (int n = 0; n < STEPS; n += TURN)
            take_turn(&engine, n);
        print_rate(SMALL_MODELS[i], &engine);
        emi_patch_destroy(engine.patch);
    }
    start_engine(&engine,
                 argc > 1 ? emi_model_read_cellml(&pool, files, &(emi_cellml_source){.file = argv[1]}, report)
                          : emi_model_builtin(&pool, "ten-tusscher-2006", report),
                 report);
    plain.cells = cells;
    for (int i = 0; i < NODES; i++) {
        cells[i] = PLAIN_START;
        plain.v[i] = engine.v[i];
    }
    double difference = 0;
    for (int n = 0; n < STEPS; n += TURN) {
        take_turn(&engine, n);
        take_turn(&plain, n);
        for (int i = 0; i < NODES; i++)
            if (!(fabs(engine.v[i] - plain.v[i]) <= difference))
                difference = fabs(engine.v[i] - plain.v[i]);
    }
    print_rate(argc > 1 ? "ten Tusscher 2006 from CellML" : "ten-tusscher-2006", &engine);
    print_rate("ten Tusscher 2006 as a plain loop in C", &plain);
    double ratio = plain.seconds / engine.seconds;
    printf("ratio %.2f (at least %g); v differs by %.3f mV at most (under %g)\n", ratio, TARGET, difference,
           AGREEMENT);
    emi_patch_destroy(engine.patch);
    emi_pool_release(&pool);
    emi_files_destroy(files);
    emi_report_destroy(report);
    return ratio >= TARGET && difference < AGREEMENT ? 0 : 1;
}
