/* The fine matrix keeps the conductance that it was assembled for, its base, and the smoothing takes the
 * excess of D over that as a load. That is sound while the excess is small beside the interior penalty, which
 * is hundreds of times a usual D. A clamp or a very short step breaks that, and the fine matrix is then
 * assembled again. */
#include "sim/implicit/tracked.h"

#include "sim/implicit/cycle.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A facet's base suits D while the excess is under half of the penalty's conductance, and D is not under the
 * base by this factor. A base that is under the penalty's conductance by the same factor suits any smaller D.
 */
static const double BASE_RANGE = 8;
/* With D this far above the penalty's conductance on every facet, the smoother hardly moves the two sides of
 * a membrane together. What it leaves then passes for the step's error, and the steps shrink without end. */
static const double MOST_OVER_STIFFNESS = 100;

typedef struct {
    emi_backend base;
    emi_pool pool;
    emi_budget budget;
    emi_volume *volume;
    emi_tracker *tracker; /* in the volume's pool; NULL until the first factor is wanted */
    double *first_base,
        *wanted_base;             /* of a run's start; and of the next step, as a checkpoint may have it */
    double *stiffnesses, *excess; /* on each facet: the penalty's conductance, and D less the base */
    double *saved;                /* the tracker's memory, while there is no tracker for it; or NULL */
    bool saved_for_wanted;        /* it was made with the wanted base, as a checkpoint's was */
    bool stale;                   /* the fine matrix has conductivities that are out of date */
    emi_calm calm;
    double least_eigenvalue; /* found with the first factor; 0 until then */
    uint64_t keys[EMI_MOST_FACTORS];
    emi_coarse_factor factors[EMI_MOST_FACTORS], *factor;
} tracked;

static const emi_jumps *jumps_of(const tracked *t) {
    return t->base.in.mismatch->jumps;
}

static void drop_factors(tracked *t) {
    for (int slot = 0; slot < EMI_MOST_FACTORS; slot++)
        emi_pool_release(&t->factors[slot].pool);
    memset(t->keys, 0, sizeof t->keys);
}

/* The least diagonal entry on a facet, as a conductance, without the base itself. */
static void find_stiffnesses(tracked *t) {
    const emi_jumps *jumps = jumps_of(t);
    const emi_blocks *matrix = &t->volume->matrix;
    for (size_t f = 0; f < jumps->facet_count; f++) {
        double least = INFINITY;
        for (int k = 0; k < 2 * jumps->facet_nodes; k++) {
            int32_t unknown = jumps->unknowns[f * jumps->facet_nodes + k / 2][k % 2],
                    i = unknown % matrix->size;
            double entry = emi_blocks_at(matrix, matrix->kinds[unknown / matrix->size],
                                         matrix->sides)[i * matrix->size + i];
            least = fmin(least, entry / (jumps->areas[f] * jumps->mass[k / 2][k / 2]));
        }
        t->stiffnesses[f] = fmax(0, least - t->volume->conductances[f]);
    }
}

static emi_status factorise(tracked *t, const double *conductances, emi_report *report,
                            emi_coarse_factor *factor) {
    emi_stats *stats = t->base.in.volume.stats;
    double began = emi_machine_clock();
    for (size_t f = 0; f < jumps_of(t)->facet_count; f++)
        t->excess[f] = conductances[f] - t->volume->conductances[f];
    emi_pool_release(&factor->pool);
    emi_status status = emi_tracker_factorise(t->tracker, t->excess, report, factor);
    stats->factorizations++;
    stats->seconds[EMI_PHASE_FACTORISATION] += emi_machine_clock() - began;
    return status;
}

static size_t memory_count(const emi_volume *volume) {
    return emi_tracker_memory_count(&volume->system, emi_two_level_coarse(volume->solver));
}

/* Copies the tracker's memory, if there is any yet. False without room for it. */
static bool save(tracked *t) {
    if (!t->saved && (t->saved = emi_pool_new(&t->pool, double, memory_count(t->volume))) && t->tracker)
        emi_tracker_save(t->tracker, t->saved);
    return t->saved != NULL;
}

static void drop_saved(tracked *t) {
    emi_pool_free(&t->pool, t->saved);
    t->saved = NULL;
    t->saved_for_wanted = false;
}

static emi_status start_tracker(tracked *t, emi_report *report) {
    emi_volume *volume = t->volume;
    double began = emi_machine_clock();
    emi_status status = emi_tracker_create(&volume->system, emi_two_level_coarse(volume->solver), jumps_of(t),
                                           &volume->pool, report, &t->tracker);
    if (status == EMI_OK && !emi_volume_allocate(volume))
        status = emi_fail_memory(report, "the solver's vectors");
    if (status == EMI_OK && t->saved)
        emi_tracker_load(t->tracker, t->saved, t->saved_for_wanted);
    drop_saved(t);
    find_stiffnesses(t);
    t->base.in.volume.stats->seconds[EMI_PHASE_ASSEMBLY] += emi_machine_clock() - began;
    return status;
}

static bool has_wanted_base(const tracked *t) {
    return !t->stale &&
           memcmp(t->wanted_base, t->volume->conductances, jumps_of(t)->facet_count * sizeof(double)) == 0;
}

static emi_status use_wanted_base(tracked *t, emi_report *report) {
    if (has_wanted_base(t))
        return t->tracker ? EMI_OK : start_tracker(t, report);
    if (!save(t))
        return emi_fail_memory(report, "the solver's vectors");
    size_t saved_count = memory_count(t->volume);
    drop_factors(t);
    emi_volume_destroy(t->volume);
    t->tracker = NULL;
    t->stale = false;
    emi_status status = emi_volume_create(&t->base.in.volume, t->wanted_base, t->budget, report, &t->volume);
    if (status != EMI_OK)
        return status;
    /* A large conductance can change where the coarse space is enriched, and the memory then has no place in
     * it. */
    t->base.gave_up = memory_count(t->volume) != saved_count;
    return t->base.gave_up ? EMI_DIVERGED : start_tracker(t, report);
}

static emi_status select_factor(emi_backend *b, const emi_factor_choice *choice, emi_report *report) {
    tracked *t = (tracked *)b;
    emi_status status = use_wanted_base(t, report);
    int slot = emi_backend_slot(t->keys, b->capacity, choice);
    t->factor = &t->factors[slot];
    if (status != EMI_OK || t->keys[slot] == choice->key)
        return status;
    t->keys[slot] = choice->key;
    status = factorise(t, choice->conductances, report, t->factor);
    double began = emi_machine_clock();
    if (status == EMI_OK && t->least_eigenvalue == 0)
        t->least_eigenvalue = emi_tracker_calibrate(t->tracker, t->factor, &b->in.volume.stats->iterations);
    b->in.volume.stats->seconds[EMI_PHASE_ANALYSIS] += emi_machine_clock() - began;
    return status;
}

/* Powers of two keep the number of distinct blocks small. */
static double suitable_base(double wanted, double stiffness, double first) {
    if (BASE_RANGE * wanted >= stiffness)
        return exp2(ceil(log2(2 * wanted)));
    return fmin(first, exp2(floor(log2(fmax(1, stiffness / BASE_RANGE)))));
}

/* Sets the excess. If the base does not suit D on some facet, asks for one that does and returns false. */
static bool find_excess(tracked *t, const emi_robin_problem *problem) {
    const double *base = t->volume->conductances, *wanted = problem->conductances;
    size_t count = jumps_of(t)->facet_count;
    int unsuited = 0;
#pragma omp parallel for simd schedule(static) reduction(+ : unsuited) if (parallel : jumps_of(t)->threads > 1)
    for (size_t f = 0; f < count; f++) {
        t->excess[f] = wanted[f] - base[f];
        unsuited += (2 * t->excess[f] > t->stiffnesses[f] + base[f]) |
                    (-t->excess[f] > t->stiffnesses[f] + BASE_RANGE * wanted[f]);
    }
    for (size_t f = 0; unsuited && f < count; f++)
        t->wanted_base[f] = suitable_base(wanted[f], t->stiffnesses[f], t->first_base[f]);
    return !unsuited;
}

static bool is_out_of_range(const tracked *t, const double *conductances) {
    size_t count = jumps_of(t)->facet_count, f = 0;
    while (f < count && conductances[f] > MOST_OVER_STIFFNESS * t->stiffnesses[f])
        f++;
    return count && f == count;
}

static emi_status solve(emi_backend *b, const emi_factor_choice *choice, const emi_robin_problem *problem,
                        emi_report *report, double *v, int *solves) {
    tracked *t = (tracked *)b;
    emi_status status = EMI_OK;
    if (!find_excess(t, problem)) {
        status = select_factor(b, choice, report);
        if (status == EMI_OK)
            find_excess(t, problem);
    }
    const double *loads = problem->load;
    if (status == EMI_OK && emi_loads_are_on(b->in.loads)) {
        double *rhs = emi_volume_begin_rhs(t->volume);
        status = emi_loads_add_all(b->in.loads, problem->time, report, rhs);
        for (size_t i = 0; problem->load && i < t->volume->length; i++)
            rhs[i] += problem->load[i];
        loads = rhs;
    }
    if (status != EMI_OK)
        return status;
    emi_cycle cycle = {t->tracker,
                       t->factor,
                       t->least_eigenvalue,
                       t->excess,
                       t->stiffnesses,
                       loads,
                       b->in.mismatch,
                       b->in.volume.stats,
                       t->volume->system.max_iterations,
                       &t->calm,
                       false};
    cycle.mismatch->conductances = problem->conductances;
    cycle.mismatch->factorised = choice->conductances;
    status = emi_cycle_solve(&cycle, problem, report, v, solves);
    if (problem->potential)
        emi_tracker_read(t->tracker, problem->potential);
    b->gave_up = cycle.stalled || is_out_of_range(t, problem->conductances);
    return status;
}

static void keep(emi_backend *b, double *potentials) {
    tracked *t = (tracked *)b;
    emi_tracker_keep(t->tracker);
    if (!b->in.volume.points.count)
        return;
    emi_tracker_export(t->tracker, 0, t->volume->solution);
    emi_volume_read_points(t->volume, potentials);
}

static emi_status solve_volume(emi_backend *b, double time, const double *v, const double *current,
                               const double *potential, emi_report *report, const emi_volume **volume) {
    tracked *t = (tracked *)b;
    (void)time, (void)v, (void)current, (void)potential, (void)report;
    emi_tracker_export(t->tracker, 0, t->volume->solution);
    *volume = t->volume;
    return EMI_OK;
}

static void renew(emi_backend *b) {
    ((tracked *)b)->stale = true;
}

static void transfer(emi_backend *b, const emi_backend_inputs *in) {
    tracked *t = (tracked *)b;
    b->in = *in;
    t->volume->in = in->volume;
    memcpy(t->wanted_base, t->first_base, jumps_of(t)->facet_count * sizeof(double));
    if (!t->tracker)
        return;
    emi_tracker_rebind(t->tracker, jumps_of(t));
    emi_tracker_forget(t->tracker);
}

static void archive(emi_backend *b, emi_archive *archive) {
    tracked *t = (tracked *)b;
    emi_archive_f64(archive, t->wanted_base, jumps_of(t)->facet_count);
    double calm[] = {t->calm.span, t->calm.wait};
    emi_archive_f64(archive, calm, 2);
    archive->failed |= !(calm[0] >= 0 && calm[1] >= 0 && calm[0] + calm[1] < INT32_MAX) || !save(t);
    if (archive->failed)
        return;
    t->calm = (emi_calm){(int32_t)calm[0], (int32_t)calm[1]};
    emi_archive_f64(archive, t->saved, memory_count(t->volume));
    t->saved_for_wanted = archive->action == EMI_ARCHIVE_READ;
    if (t->saved_for_wanted && !has_wanted_base(t))
        return;
    if (t->saved_for_wanted)
        emi_tracker_load(t->tracker, t->saved, true);
    drop_saved(t);
}

static void destroy(emi_backend *b) {
    tracked *t = (tracked *)b;
    drop_factors(t);
    emi_volume_destroy(t->volume);
    emi_pool_release(&t->pool);
    free(t);
}

static const emi_backend_ops OPS = {select_factor, solve,    keep,    solve_volume,
                                    renew,         transfer, archive, destroy};

emi_backend *emi_tracked_backend(const emi_backend_inputs *in, emi_volume *first, emi_budget budget) {
    tracked *t = calloc(1, sizeof *t);
    if (!t) {
        emi_volume_destroy(first);
        return NULL;
    }
    size_t facets = in->volume.d->surface.facet_count;
    const emi_coarse_level *coarse = emi_two_level_coarse(first->solver);
    emi_tracking_cost cost = emi_cost_tracking(&first->matrix, coarse->cholesky.size, coarse->space.count,
                                               first->system.interface_count);
    double fixed = emi_blocks_bytes(&first->matrix) + cost.bytes + emi_volume_vector_bytes(in->volume.d);
    int capacity = (int)fmax(1, fmin(EMI_MOST_FACTORS, (budget.bytes - fixed) / cost.factor_bytes));
    budget.two_level = true;
    *t = (tracked){.base = {.ops = &OPS,
                            .in = *in,
                            .name = first->solver->name,
                            .dofs = emi_volume_dofs(first),
                            .capacity = capacity,
                            .least_solves = 2,
                            .memory_count = facets + 2 + memory_count(first),
                            .bytes = fixed + capacity * cost.factor_bytes,
                            .factor_seconds = cost.factor_seconds,
                            .solve_seconds = cost.solve_seconds,
                            .step_seconds = cost.step_seconds},
                   .budget = budget,
                   .volume = first};
    double **arrays[] = {&t->first_base, &t->wanted_base, &t->stiffnesses, &t->excess};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        if ((*arrays[i] = emi_pool_new(&t->pool, double, facets)))
            memcpy(*arrays[i], first->conductances, facets * sizeof(double));
    snprintf(t->base.reason, sizeof t->base.reason, "%s", first->reason);
    if (!t->pool.failed)
        return &t->base;
    destroy(&t->base);
    return NULL;
}
