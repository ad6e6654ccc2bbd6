/* Every node is its own problem in every step, started afresh, so its result depends on neither its
 * neighbours nor the thread that took it. The unknowns are the states and then v, with C v' = stimulus -
 * current, in a time that starts at 0. The stimulus is constant within a step and CVODE stops at its end, so
 * none is stepped over. The right-hand side takes one lane of the program, and the finite-difference Jacobian
 * a lane for each column. */
#include "membrane/adaptive.h"

#include "expr/walk.h"
#include "membrane/sundials.h"
#include "membrane/system.h"
#include "support/report.h"

#include <float.h>
#include <math.h>

/* CVODE's steps within one of ours. The limit turns a solution that blows up into a failure, not a hang. */
enum { MOST_INNER_STEPS = 20000 };
/* An unknown's absolute tolerance is the relative tolerance times its scale. A state's scale is its initial
 * value, within bounds: it may start at zero, and a gate that starts near 1 must be resolved as it closes. */
static const double LEAST_STATE_SCALE = 1e-6, GREATEST_STATE_SCALE = 1e-3;
static const double VOLTAGE_SCALE = 1; /* mV */

/* Under a clamp the last unknown is the v that the currents alone would give, and the equations see
 * v = held + mobility times that. */
enum { ROW_STIMULUS, ROW_MOBILITY, ROW_HELD, STIMULUS_ROWS };

typedef struct {
    const emi_adaptive *owner;
    emi_sundials_context context;
    void *cvode;
    N_Vector y, absolute_tolerances, errors;
    SUNMatrix matrix;
    SUNLinearSolver solver;
    double *banks[EMI_BANKS];
    double start;
    size_t not_finite; /* the first unknown whose latest rate was not finite, or their count */
} worker;

struct emi_adaptive {
    const emi_program *rates;
    size_t size, field_count;
    double step, capacitance, tolerance;
    double *scales; /* each unknown's absolute tolerance over the relative one */
    worker *workers;
    int worker_count;
};

/* v has the row after the states'. */
static double *unknown_row(const worker *w, size_t unknown) {
    return w->banks[EMI_BANK_STATES] + unknown * EMI_LANES;
}

static void fill(double *row, double value, size_t lanes) {
    for (size_t i = 0; i < lanes; i++)
        row[i] = value;
}

static void load(worker *w, double t, const double *y, size_t lanes) {
    fill(w->banks[EMI_BANK_T], w->start + t, lanes);
    for (size_t i = 0; i < w->owner->size; i++)
        fill(unknown_row(w, i), y[i], lanes);
}

/* A positive result makes CVODE try a shorter step. */
static int rates(double t, N_Vector y, N_Vector slope, void *context) {
    worker *w = context;
    size_t size = w->owner->size;
    load(w, t, NV_DATA_S(y), EMI_LANE_GROUP);
    emi_program_run(w->owner->rates, w->banks, 1);
    w->not_finite = size;
    for (size_t i = size; i--;) {
        NV_DATA_S(slope)[i] = w->banks[EMI_BANK_RESULT][i * EMI_LANES];
        if (!isfinite(NV_DATA_S(slope)[i]))
            w->not_finite = i;
    }
    return w->not_finite < size;
}

static int jacobian(double t, N_Vector y, N_Vector slope, SUNMatrix matrix, void *context, N_Vector work1,
                    N_Vector work2, N_Vector work3) {
    (void)work2, (void)work3;
    worker *w = context;
    size_t size = w->owner->size;
    double *shifts = NV_DATA_S(work1);
    for (size_t first = 0; first < size; first += EMI_LANES) {
        size_t lanes = size - first < EMI_LANES ? size - first : EMI_LANES;
        load(w, t, NV_DATA_S(y), EMI_LANES);
        for (size_t j = first; j < first + lanes; j++) {
            shifts[j] = sqrt(DBL_EPSILON) * fmax(fabs(NV_DATA_S(y)[j]), w->owner->scales[j]);
            unknown_row(w, j)[j - first] += shifts[j];
        }
        emi_program_run(w->owner->rates, w->banks, lanes);
        for (size_t j = first; j < first + lanes; j++)
            for (size_t i = 0; i < size; i++) {
                double change = w->banks[EMI_BANK_RESULT][i * EMI_LANES + j - first] - NV_DATA_S(slope)[i];
                SM_ELEMENT_D(matrix, i, j) = isfinite(change) ? change / shifts[j] : 0;
            }
    }
    return 0;
}

static bool start_worker(worker *w, emi_pool *pool) {
    const emi_adaptive *owner = w->owner;
    const size_t rows[EMI_BANKS] = {[EMI_BANK_STATES] = owner->size,
                                    [EMI_BANK_FIELDS] = owner->field_count,
                                    [EMI_BANK_T] = 1,
                                    [EMI_BANK_STIMULUS] = STIMULUS_ROWS,
                                    [EMI_BANK_RESULT] = owner->size};
    for (int bank = 0; bank < EMI_BANKS; bank++)
        w->banks[bank] = emi_pool_new(pool, double, rows[bank] * EMI_LANES);
    if (pool->failed || !emi_sundials_context_create(&w->context))
        return false;
    w->banks[EMI_BANK_V] = unknown_row(w, owner->size - 1);
    sunindextype size = (sunindextype)owner->size;
    w->y = EMI_SUNDIALS_NEW(w->context, N_VNew_Serial, size);
    w->absolute_tolerances = EMI_SUNDIALS_NEW(w->context, N_VNew_Serial, size);
    w->errors = EMI_SUNDIALS_NEW(w->context, N_VNew_Serial, size);
    w->matrix = EMI_SUNDIALS_NEW(w->context, SUNDenseMatrix, size, size);
    w->cvode = EMI_SUNDIALS_NEW(w->context, CVodeCreate, CV_BDF);
    if (!w->y || !w->absolute_tolerances || !w->errors || !w->matrix || !w->cvode)
        return false;
    N_VConst(0, w->y);
    for (size_t i = 0; i < owner->size; i++)
        NV_DATA_S(w->absolute_tolerances)[i] = owner->tolerance * owner->scales[i];
    w->solver = EMI_SUNDIALS_NEW(w->context, SUNLinSol_Dense, w->y, w->matrix);
    return w->solver && emi_sundials_silence(w->context, w->cvode) && !CVodeInit(w->cvode, rates, 0, w->y) &&
           !CVodeSVtolerances(w->cvode, owner->tolerance, w->absolute_tolerances) &&
           !CVodeSetUserData(w->cvode, w) && !CVodeSetLinearSolver(w->cvode, w->solver, w->matrix) &&
           !CVodeSetJacFn(w->cvode, jacobian) && !CVodeSetMaxNumSteps(w->cvode, MOST_INNER_STEPS);
}

static const emi_program *compile_rates(emi_pool *pool, emi_instance *instance, const emi_patch_spec *spec,
                                        emi_report *report) {
    emi_graph *graph = &instance->graph;
    size_t states = instance->state_count;
    emi_output outputs[EMI_MOST_STATES + 1];
    if (spec->mobilities) {
        emi_node moved = emi_multiply(
            graph, emi_graph_input(graph, emi_place(EMI_BANK_STIMULUS, ROW_MOBILITY)), instance->v);
        emi_node v = emi_add(graph, emi_graph_input(graph, emi_place(EMI_BANK_STIMULUS, ROW_HELD)), moved);
        emi_graph_substitute(graph, &instance->v, &v, 1, instance->rates, states + 1, instance->rates);
    }
    for (size_t i = 0; i <= states; i++)
        outputs[i] = (emi_output){instance->rates[i], emi_place(EMI_BANK_RESULT, (int)i)};
    emi_node stimulus = emi_graph_input(graph, emi_place(EMI_BANK_STIMULUS, ROW_STIMULUS));
    outputs[states].node =
        emi_scale(graph, 1 / spec->capacitance, emi_subtract(graph, stimulus, *instance->current));
    return emi_program_compile(pool, graph, outputs, states + 1, EMI_FUSED, report);
}

emi_adaptive *emi_adaptive_create(emi_pool *pool, emi_instance *instance, const emi_patch_spec *spec,
                                  emi_report *report) {
    emi_adaptive made = {.rates = compile_rates(pool, instance, spec, report),
                         .size = instance->state_count + 1,
                         .field_count = instance->field_count,
                         .step = spec->step,
                         .capacitance = spec->capacitance,
                         .tolerance = spec->tolerance,
                         .worker_count = spec->threads > 1 ? spec->threads : 1};
    if (!made.rates)
        return NULL;
    made.scales = emi_pool_new(pool, double, made.size);
    made.workers = emi_pool_new(pool, worker, (size_t)made.worker_count);
    emi_adaptive *adaptive = emi_pool_new(pool, emi_adaptive, 1);
    bool started = adaptive && !pool->failed;
    if (started) {
        *adaptive = made;
        for (size_t i = 0; i < instance->state_count; i++)
            made.scales[i] =
                fmin(GREATEST_STATE_SCALE,
                     fmax(LEAST_STATE_SCALE,
                          fabs(emi_model_variable(spec->model, instance->state_variables[i])->value)));
        made.scales[instance->state_count] = VOLTAGE_SCALE;
    }
    for (int i = 0; started && i < made.worker_count; i++) {
        made.workers[i].owner = adaptive;
        started = start_worker(&made.workers[i], pool);
    }
    if (started)
        return adaptive;
    emi_adaptive_destroy(adaptive);
    (void)emi_fail_memory(report, "the adaptive integrator");
    return NULL;
}

void emi_adaptive_destroy(emi_adaptive *adaptive) {
    for (int i = 0; adaptive && i < adaptive->worker_count; i++) {
        worker *w = &adaptive->workers[i];
        CVodeFree(&w->cvode);
        if (w->solver) /* SUNDIALS 4 does not accept NULL for these */
            SUNLinSolFree(w->solver);
        if (w->matrix)
            SUNMatDestroy(w->matrix);
        N_VDestroy(w->y);
        N_VDestroy(w->absolute_tolerances);
        N_VDestroy(w->errors);
        emi_sundials_context_destroy(&w->context);
    }
}

/* The unknown whose local error was largest relative to its tolerance. */
static size_t least_accurate(worker *w) {
    size_t worst = 0;
    double most = 0;
    CVodeGetEstLocalErrors(w->cvode, w->errors);
    for (size_t i = 0; i < w->owner->size; i++) {
        double relative_error =
            fabs(NV_DATA_S(w->errors)[i]) / (fabs(NV_DATA_S(w->y)[i]) + w->owner->scales[i]);
        if (relative_error > most) {
            most = relative_error;
            worst = i;
        }
    }
    return worst;
}

emi_status emi_adaptive_step(emi_adaptive *adaptive, int thread, const emi_adaptive_node *node,
                             double *current, size_t *culprit) {
    worker *w = &adaptive->workers[thread];
    size_t states = adaptive->size - 1;
    double *y = NV_DATA_S(w->y), reached = 0;
    for (size_t i = 0; i < states; i++)
        y[i] = node->states[i * EMI_LANES];
    y[states] = node->v;
    for (size_t i = 0; i < adaptive->field_count; i++)
        fill(w->banks[EMI_BANK_FIELDS] + i * EMI_LANES, node->fields[i * EMI_LANES], EMI_LANES);
    fill(w->banks[EMI_BANK_STIMULUS], node->stimulus, EMI_LANES);
    fill(w->banks[EMI_BANK_STIMULUS] + ROW_MOBILITY * EMI_LANES, node->mobility, EMI_LANES);
    fill(w->banks[EMI_BANK_STIMULUS] + ROW_HELD * EMI_LANES, (1 - node->mobility) * node->v, EMI_LANES);
    w->start = node->t;
    w->not_finite = adaptive->size;
    if (CVodeReInit(w->cvode, 0, w->y) || CVodeSetStopTime(w->cvode, adaptive->step) ||
        CVode(w->cvode, adaptive->step, w->y, &reached, CV_NORMAL) < 0) {
        bool finite = w->not_finite == adaptive->size;
        *culprit = finite ? least_accurate(w) : w->not_finite;
        return finite ? EMI_DIVERGED : EMI_NOT_FINITE;
    }
    for (size_t i = 0; i < states; i++)
        node->states[i * EMI_LANES] = y[i];
    *current = node->stimulus - adaptive->capacitance * (y[states] - node->v) / adaptive->step;
    return EMI_OK;
}
