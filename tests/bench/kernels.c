/* The hot kernels' speed as a share of a plain read's, from one run. Bytes are those of the arrays that a
 * kernel must read or write, each once for each pass; a share above 100% means that caches served some of
 * them. Usage: kernels TWO-LEVEL-JOB DIRECT-JOB */
#include "reduced_basis/kernels.h"
#include "base/files.h"
#include "base/simd.h"
#include "linear/direct/cholesky.h"
#include "sim/simulation.h"
#include "sim/splitting/state.h"
#include "support/machine.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static emi_report *report;
static emi_pool pool;
static double bandwidth;

static void require(bool done) {
    if (done)
        return;
    fprintf(stderr, "%s\n",
            emi_report_fault_count(report) ? emi_report_fault(report, 0)->message : "out of memory");
    exit(EXIT_FAILURE);
}

static void *allocate(size_t count, size_t size) {
    void *array = emi_pool_array(&pool, count, size);
    require(array);
    return memset(array, 0, count * size);
}

/* The least time of several runs. */
static double best_of(int runs, void (*kernel)(void *), void *context) {
    double best = INFINITY;
    while (runs--) {
        double began = emi_machine_clock();
        kernel(context);
        best = fmin(best, emi_machine_clock() - began);
    }
    return best;
}

static void show(const char *name, double bytes, double seconds) {
    printf("%-46s %7.1f MB %8.3f ms %6.1f GB/s %4.0f%%\n", name, bytes / 1e6, 1e3 * seconds,
           bytes / seconds / 1e9, 100 * bytes / seconds / bandwidth);
}

enum { READ_PIECES = 1024, READ_PIECE_WORDS = 1 << 17 };

EMI_KERNEL static uint64_t read_piece(const uint64_t *words) {
    uint64_t sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < READ_PIECE_WORDS; i++)
        sum += words[i];
    return sum;
}

static void read_all(void *context) {
    uint64_t *words = context;
#pragma omp parallel for
    for (size_t piece = 0; piece < READ_PIECES; piece++)
        words[piece * READ_PIECE_WORDS] = read_piece(words + piece * READ_PIECE_WORDS);
}

static emi_sim *prepare(const char *path) {
    emi_files *files = emi_files_create(".");
    char *text = NULL;
    size_t size = 0;
    emi_job *job = NULL;
    emi_sim *sim = NULL;
    require(files && emi_files_read(files, path, 1 << 20, &pool, report, &text, &size) == EMI_OK &&
            emi_job_parse(text, size, report, &job) == EMI_OK &&
            emi_sim_create(job, files, report, &sim) == EMI_OK && emi_sim_prepare(sim, report) == EMI_OK);
    emi_files_destroy(files);
    return sim;
}

static emi_volume *volume_of(const emi_sim *sim) {
    return ((const emi_splitting *)sim->stepper)->map->volume;
}

static void solve_factor(void *context) {
    const emi_factor *factor = context;
    for (size_t i = 0; i < factor->length; i++)
        factor->work[i] = 1;
    emi_factor_solve(factor);
}

static double time_factor(const char *name, const emi_sim *sim, const emi_embedding *embedding) {
    emi_cholesky cholesky = {0};
    emi_factor factor;
    emi_repack_options options = {.approximate = embedding != NULL, .threads = sim->thread_limit};
    require(emi_cholesky_analyse(&cholesky, &volume_of(sim)->matrix, embedding, sim->thread_limit, report) ==
                EMI_OK &&
            emi_cholesky_factorise(&cholesky, &options, &pool, report, &factor) == EMI_OK);
    double seconds = best_of(30, solve_factor, &factor);
    show(name, 2.0 * (double)factor.tile_count * (factor.single ? 64 : 128), seconds);
    return seconds;
}

typedef struct {
    emi_volume *volume;
    int iterations;
} solving;

static void solve_whole(void *context) {
    solving *s = context;
    emi_solve request = {.b = s->volume->rhs, .x = s->volume->solution, .accuracy = 1e-11};
    require(s->volume->solver->solve(s->volume->solver, &request, report) == EMI_OK);
    s->iterations = request.iterations;
}

/* With two colours, an iteration moves 20 half-vectors of 32 bytes an element, and reads 4 half-tables of
 * neighbours and kinds (20 bytes) and 2 of corners (16). */
static void time_sweeps(const emi_sim *sim, double coarse_seconds) {
    solving s = {volume_of(sim), 0};
    for (size_t i = 0; i < s.volume->length; i++)
        s.volume->rhs[i] = sin((double)i);
    double seconds = best_of(3, solve_whole, &s) - (s.iterations + 1) * coarse_seconds;
    show("sweeps of one two-level iteration",
         (20 * 32 + 4 * 20 + 2 * 16) / 2.0 * s.volume->matrix.element_count, seconds / s.iterations);
}

enum { DIRECTIONS = 56 };

typedef struct {
    size_t chunks;
    emi_piece (*q)[EMI_MOST_DIRECTIONS], (*z)[EMI_MOST_DIRECTIONS];
} basis;

static void project(void *context) {
    static const double ZERO[EMI_CHUNK];
    const basis *b = context;
    for (int pass = 0; pass < 2; pass++)
#pragma omp parallel for schedule(static)
        for (size_t k = 0; k < b->chunks; k++) {
            emi_piece coordinates = {0}, out;
            if (pass == 0) {
                emi_pieces_products(b->q[k], DIRECTIONS, b->q[k][0], ZERO, ZERO, (double[DIRECTIONS]){0});
            } else {
                emi_pieces_combine(b->q[k], DIRECTIONS, coordinates, NULL, out, NULL);
                emi_pieces_combine(b->z[k], DIRECTIONS, coordinates, NULL, out, NULL);
            }
        }
}

static void time_projection(const emi_sim *sim) {
    basis b = {.chunks = emi_reduced_basis_length(sim->d.surface.node_count) / EMI_CHUNK};
    b.q = allocate(b.chunks, sizeof *b.q);
    b.z = allocate(b.chunks, sizeof *b.z);
    show("projection on 56 past solves", 3.0 * (double)b.chunks * DIRECTIONS * sizeof(emi_piece),
         best_of(30, project, &b));
}

static void step_membranes(void *context) {
    emi_splitting *s = context;
    require(emi_membranes_step(&s->membranes, 0, s->v, report, s->w) == EMI_OK);
}

int main(int argc, char **argv) {
    report = emi_report_create();
    if (argc != 3 || !report)
        return 2;
    size_t bytes = (size_t)READ_PIECES * READ_PIECE_WORDS * sizeof(uint64_t);
    void *words = allocate(bytes, 1);
    double seconds = best_of(10, read_all, words);
    bandwidth = (double)bytes / seconds;
    show("plain read", (double)bytes, seconds);
    emi_pool_free(&pool, words);
    emi_sim *sim = prepare(argv[1]);
    time_sweeps(sim, time_factor("coarse triangular solves", sim, volume_of(sim)->system.coarse));
    time_projection(sim);
    /* One state and the current are read and written, v, the drive and 1 / D read, and w written. */
    show("membrane step", 8.0 * 8 * (double)sim->d.surface.node_count,
         best_of(200, step_membranes, sim->stepper));
    time_factor("triangular solves of the direct solver", prepare(argv[2]), NULL);
    return 0;
}
