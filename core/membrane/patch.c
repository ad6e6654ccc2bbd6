/* Nodes are kept in blocks of one row of lanes: a block's states are consecutive rows, and so are its fields.
 * Lanes past the last node copy it. The whole Rush-Larsen step is one program, which updates the states in
 * place and then computes the current from the new ones. */
#include "membrane/patch.h"

#include "membrane/adaptive.h"
#include "membrane/rush_larsen.h"
#include "membrane/system.h"
#include "support/report.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

_Static_assert((int)EMI_PATCH_BLOCK == (int)EMI_LANES, "a block of nodes is a row of lanes");

struct emi_patch {
    emi_pool pool;
    const emi_model *model;
    size_t count, block_count, state_count, field_count, watched_count;
    double *states, *fields;
    int *state_variables, *watched;
    const emi_program *current, **readers;
    emi_rush_larsen scheme;
    const double *mobilities;
    emi_adaptive *adaptive;
    bool all_gates, books;
    int threads;
    emi_patch_fault *faults; /* by thread */
};

/* One block's banks. States and fields point into the patch; the others point at the rows here by default. */
typedef struct {
    alignas(64) double v[EMI_LANES], t[EMI_TIME_ROWS * EMI_LANES], stimulus[EMI_STIMULUS_ROWS * EMI_LANES],
        result[EMI_LANES];
    double *banks[EMI_BANKS];
    size_t first, lanes;
} block;

static void open_block(const emi_patch *patch, size_t first, size_t end, block *b) {
    b->first = first;
    b->lanes = end - first < EMI_LANES ? end - first : EMI_LANES;
    b->banks[EMI_BANK_STATES] = patch->states + first * patch->state_count;
    b->banks[EMI_BANK_FIELDS] = patch->fields + first * patch->field_count;
    b->banks[EMI_BANK_V] = b->v;
    b->banks[EMI_BANK_T] = b->t;
    b->banks[EMI_BANK_STIMULUS] = b->stimulus;
    b->banks[EMI_BANK_RESULT] = b->result;
}

/* The first of `lanes` lanes that is not finite, or their number. */
static size_t first_bad_lane(const double *row, size_t lanes) {
    size_t lane = 0;
    while (lane < lanes && isfinite(row[lane]))
        lane++;
    return lane;
}

static const char *state_name(const emi_patch *patch, size_t row) {
    return row < patch->state_count ? emi_model_variable(patch->model, patch->state_variables[row])->name
                                    : "v";
}

/* Finds the first node of the block with a fault, and its first cause: v, a state, or else the current. */
static emi_patch_fault find_fault(const emi_patch *patch, const block *b, const double *v,
                                  const double *current) {
    size_t lane = first_bad_lane(v, b->lanes);
    const char *variable = "v";
    for (size_t row = 0; row <= patch->state_count; row++) {
        bool state = row < patch->state_count;
        size_t earlier = first_bad_lane(state ? b->banks[EMI_BANK_STATES] + row * EMI_LANES : current, lane);
        if (earlier < lane) {
            lane = earlier;
            variable = state ? state_name(patch, row) : "i_ion";
        }
    }
    return (emi_patch_fault){lane < b->lanes ? EMI_NOT_FINITE : EMI_OK, b->first + lane, variable};
}

static bool compile_programs(emi_patch *patch, emi_instance *instance, const emi_patch_spec *spec,
                             emi_report *report) {
    for (size_t i = 0; i < spec->watched_count; i++) {
        emi_output output = {instance->watched[i], emi_place(EMI_BANK_RESULT, 0)};
        patch->watched[i] = spec->watched[i];
        patch->readers[i] =
            emi_program_compile(&patch->pool, &instance->graph, &output, 1, EMI_FUSED, report);
        if (!patch->readers[i])
            return false;
    }
    if (spec->step == 0)
        return true;
    emi_output current = {*instance->current, emi_place(EMI_BANK_RESULT, 0)};
    if (!(patch->current =
              emi_program_compile(&patch->pool, &instance->graph, &current, 1, EMI_FUSED, report)))
        return false;
    if (spec->integrator == EMI_ADAPTIVE) {
        patch->adaptive = emi_adaptive_create(&patch->pool, instance, spec, report);
        return patch->adaptive;
    }
    if (!emi_rush_larsen_compile(&patch->pool, instance, spec, report, &patch->scheme))
        return false;
    bool gates[EMI_MOST_STATES] = {0};
    emi_find_gates(instance, instance->graph.terms.pool, gates);
    patch->all_gates = !memchr(gates, false, patch->state_count);
    return true;
}

static emi_status fail_initial(const emi_patch_spec *spec, const char *name, size_t node,
                               emi_report *report) {
    const double *x = spec->points + 3 * node;
    return emi_fail(report, EMI_INVALID, "\"%s\" is not finite at (%g, %g, %g) when t = 0", name, x[0], x[1],
                    x[2]);
}

void emi_override_evaluate(const emi_override *override, size_t count, const double *points,
                           const int32_t *owners, double *values) {
    if (!override->values)
        emi_formula_evaluate(override->value, count, points, 0, values);
    for (size_t i = 0; override->values && owners && i < count; i++)
        values[i] = override->values[owners[i]];
}

static emi_status fill_fields(const emi_instance *instance, const emi_patch_spec *spec, const block *b,
                              emi_report *report) {
    const double *points = spec->points + 3 * b->first;
    size_t ions = instance->ion_count, lanes = emi_ion_lanes(ions);
    for (size_t i = 0; i < 2 * ions; i++)
        emi_lanes_fill(b->banks[EMI_BANK_FIELDS] + (instance->first_concentration + i) * EMI_LANES,
                       spec->concentrations + (2 * b->first + i / ions) * lanes + i % ions, b->lanes,
                       2 * lanes);
    for (size_t field = 0; field < instance->first_concentration; field++) {
        double *row = b->banks[EMI_BANK_FIELDS] + field * EMI_LANES;
        if (field < EMI_FIELD_STIMULUS)
            emi_lanes_fill(row, points + field, b->lanes, 3);
        if (field < EMI_FIRST_FIELD)
            continue;
        emi_override_evaluate(instance->fields[field], b->lanes, points,
                              spec->owners ? spec->owners + b->first : NULL, row);
        emi_lanes_fill(row, row, b->lanes, 1);
        if (!emi_lanes_finite(row, 1))
            return fail_initial(spec,
                                emi_model_variable(spec->model, instance->fields[field]->variable)->name,
                                b->first + first_bad_lane(row, b->lanes), report);
    }
    return EMI_OK;
}

static void take_starts(const emi_patch *patch, const emi_patch_spec *spec, block *b) {
    for (size_t lane = 0; lane < EMI_LANES; lane++) {
        size_t row = (size_t)spec->start_rows[b->first + (lane < b->lanes ? lane : b->lanes - 1)];
        const double *start = spec->starts + row * (patch->state_count + 1);
        for (size_t state = 0; state < patch->state_count; state++)
            b->banks[EMI_BANK_STATES][state * EMI_LANES + lane] = start[state];
        b->v[lane] = start[patch->state_count];
    }
}

static emi_status initialise(emi_patch *patch, const emi_instance *instance, const emi_patch_spec *spec,
                             emi_report *report, double *v) {
    emi_output outputs[EMI_MOST_STATES + 1];
    for (size_t i = 0; i <= patch->state_count; i++)
        outputs[i] = (emi_output){instance->initials[i], emi_place(EMI_BANK_STATES, (int)i)};
    outputs[patch->state_count].place = emi_place(EMI_BANK_V, 0);
    const emi_program *program = emi_program_compile(instance->graph.terms.pool, &instance->graph, outputs,
                                                     patch->state_count + 1, EMI_AS_WRITTEN, report);
    if (!program)
        return emi_report_status(report);
    block b = {0};
    for (size_t first = 0; first < patch->count; first += EMI_LANES) {
        open_block(patch, first, patch->count, &b);
        emi_status status = fill_fields(instance, spec, &b, report);
        if (status)
            return status;
        if (spec->starts)
            take_starts(patch, spec, &b);
        else
            emi_program_run(program, b.banks, EMI_LANES);
        emi_patch_fault fault = find_fault(patch, &b, b.v, b.result);
        if (fault.status)
            return fail_initial(spec, fault.variable, fault.node, report);
        memcpy(v + first, b.v, b.lanes * sizeof *v);
    }
    return EMI_OK;
}

static emi_status build(emi_patch *patch, emi_pool *scratch, const emi_patch_spec *spec, emi_report *report,
                        double *v) {
    emi_instance instance;
    emi_status status = emi_instance_build(&instance, scratch, spec, report);
    if (status)
        return status;
    emi_pool *pool = &patch->pool;
    patch->state_count = instance.state_count;
    patch->field_count = instance.field_count;
    patch->books = instance.books;
    patch->states = emi_pool_new(pool, double, patch->block_count *EMI_LANES * patch->state_count);
    patch->fields = emi_pool_new(pool, double, patch->block_count *EMI_LANES * patch->field_count);
    patch->state_variables = emi_pool_new(pool, int, patch->state_count);
    patch->watched = emi_pool_new(pool, int, spec->watched_count);
    patch->readers = emi_pool_new(pool, const emi_program *, spec->watched_count);
    patch->faults = emi_pool_new(pool, emi_patch_fault, (size_t)patch->threads);
    if (pool->failed)
        return emi_fail_memory(report, "the membranes' states");
    memcpy(patch->state_variables, instance.state_variables, patch->state_count * sizeof(int));
    if (!compile_programs(patch, &instance, spec, report))
        return emi_report_status(report);
    return initialise(patch, &instance, spec, report, v);
}

emi_status emi_patch_create(const emi_patch_spec *spec, emi_report *report, double *v, emi_patch **patch) {
    emi_pool pool = {0}, scratch = {0};
    emi_patch *made = emi_pool_new(&pool, emi_patch, 1);
    *patch = NULL;
    if (!made)
        return emi_fail_memory(report, "the membranes' states");
    *made = (emi_patch){.pool = pool,
                        .model = spec->model,
                        .count = spec->count,
                        .block_count = (spec->count + EMI_LANES - 1) / EMI_LANES,
                        .watched_count = spec->watched_count,
                        .mobilities = spec->mobilities,
                        .threads = spec->threads > 1 ? spec->threads : 1};
    emi_status status = build(made, &scratch, spec, report, v);
    emi_pool_release(&scratch);
    if (status)
        emi_patch_destroy(made);
    else
        *patch = made;
    return status;
}

void emi_patch_destroy(emi_patch *patch) {
    if (!patch)
        return;
    emi_adaptive_destroy(patch->adaptive);
    emi_pool_release(&patch->pool);
}

/* `v`, `stimulus` and `current` start at the block's first node, here and in step_adaptively. */
static emi_patch_fault step_block(const emi_patch *patch, block *b, double t, const double *v,
                                  const double *stimulus, double *current) {
    bool in_place = patch->scheme.substeps == 1 && b->lanes == EMI_LANES;
    if (in_place) {
        b->banks[EMI_BANK_V] = (double *)v;
        b->banks[EMI_BANK_RESULT] = current;
    } else {
        emi_lanes_fill(b->v, v, b->lanes, 1);
        memset(b->result, 0, sizeof b->result);
    }
    if (patch->scheme.substeps > 1)
        emi_lanes_fill(b->stimulus, stimulus, b->lanes, 1);
    if (patch->scheme.substeps > 1 && patch->mobilities)
        emi_lanes_fill(b->stimulus + EMI_ROW_MOBILITY * EMI_LANES, patch->mobilities + b->first, b->lanes, 1);
    const double *result = b->banks[EMI_BANK_RESULT];
    for (int k = 0; k < patch->scheme.substeps; k++) {
        emi_rush_larsen_substep(&patch->scheme, b->banks, b->lanes, t + k * patch->scheme.substep);
        if (emi_lanes_finite(b->banks[EMI_BANK_STATES], patch->state_count) && emi_lanes_finite(result, 1))
            continue;
        emi_patch_fault fault = find_fault(patch, b, v, result);
        if (fault.status)
            return fault;
    }
    if (!in_place)
        memcpy(current, result, b->lanes * sizeof *current);
    return (emi_patch_fault){.status = EMI_OK};
}

static emi_patch_fault step_adaptively(const emi_patch *patch, int thread, const block *b, double t,
                                       const double *v, const double *stimulus, double *current) {
    for (size_t lane = 0; lane < b->lanes; lane++) {
        emi_adaptive_node node = {b->banks[EMI_BANK_STATES] + lane,
                                  b->banks[EMI_BANK_FIELDS] + lane,
                                  t,
                                  v[lane],
                                  stimulus[lane],
                                  patch->mobilities ? patch->mobilities[b->first + lane] : 1};
        size_t culprit = patch->state_count;
        emi_status status = isfinite(v[lane])
                                ? emi_adaptive_step(patch->adaptive, thread, &node, &current[lane], &culprit)
                                : EMI_NOT_FINITE;
        if (status)
            return (emi_patch_fault){status, b->first + lane, state_name(patch, culprit)};
    }
    return (emi_patch_fault){.status = EMI_OK};
}

bool emi_patch_step(emi_patch *patch, int thread, size_t begin, size_t end, double t, const double *v,
                    const double *stimulus, double *current) {
    block b;
    for (size_t first = begin; first < end; first += EMI_LANES) {
        open_block(patch, first, end, &b);
        emi_patch_fault fault =
            patch->adaptive
                ? step_adaptively(patch, thread, &b, t, v + first, stimulus + first, current + first)
                : step_block(patch, &b, t, v + first, stimulus + first, current + first);
        if (!fault.status)
            continue;
        if (!patch->faults[thread].status || fault.node < patch->faults[thread].node)
            patch->faults[thread] = fault;
        return false;
    }
    return true;
}

void emi_patch_book(const emi_patch *patch, const double *stimuli) {
    for (size_t first = 0; patch->books && first < patch->count; first += EMI_LANES) {
        block b;
        open_block(patch, first, patch->count, &b);
        emi_lanes_fill(b.banks[EMI_BANK_FIELDS] + EMI_FIELD_STIMULUS * EMI_LANES, stimuli + first, b.lanes,
                       1);
    }
}

emi_patch_fault emi_patch_diagnose(const emi_patch *patch) {
    emi_patch_fault first = {.status = EMI_OK};
    for (int thread = 0; thread < patch->threads; thread++)
        if (patch->faults[thread].status && (!first.status || patch->faults[thread].node < first.node))
            first = patch->faults[thread];
    return first;
}

/* Central differences, on a copy of the node in each lane. */
emi_conductances emi_patch_conductances(const emi_patch *patch, size_t node, double t, double v) {
    const double shift = 1e-3; /* mV */
    alignas(64) double states[(patch->state_count + 1) * EMI_LANES], fields[patch->field_count * EMI_LANES];
    block b = {0};
    open_block(patch, node - node % EMI_LANES, patch->count, &b);
    for (size_t row = 0; row < patch->state_count; row++)
        emi_lanes_fill(states + row * EMI_LANES,
                       b.banks[EMI_BANK_STATES] + row * EMI_LANES + node % EMI_LANES, 1, 1);
    for (size_t row = 0; row < patch->field_count; row++)
        emi_lanes_fill(fields + row * EMI_LANES,
                       b.banks[EMI_BANK_FIELDS] + row * EMI_LANES + node % EMI_LANES, 1, 1);
    b.banks[EMI_BANK_STATES] = states;
    b.banks[EMI_BANK_FIELDS] = fields;
    emi_lanes_fill(b.v, (double[]){v - shift, v + shift}, 2, 1);
    emi_lanes_fill(b.t, &t, 1, 1);
    emi_program_run(patch->current, b.banks, 2);
    double instant = (b.result[1] - b.result[0]) / (2 * shift);
    if (patch->adaptive)
        return (emi_conductances){instant, instant};
    memset(b.result, 0, sizeof b.result);
    emi_program_run(patch->scheme.whole, b.banks, 2);
    return (emi_conductances){instant, patch->scheme.substeps * (b.result[1] - b.result[0]) / (2 * shift)};
}

void emi_patch_read(emi_patch *patch, int variable, size_t begin, size_t end, double t, const double *v,
                    double *values) {
    size_t index = 0;
    while (index < patch->watched_count && patch->watched[index] != variable)
        index++;
    block b;
    emi_lanes_fill(b.t, &t, 1, 1);
    emi_lanes_fill(b.result, &(double){NAN}, 1, 1);
    for (size_t node = begin; node < end; node = b.first + b.lanes) {
        size_t skipped = node % EMI_LANES;
        open_block(patch, node - skipped, end, &b);
        for (size_t lane = 0; lane < EMI_LANES; lane++)
            b.v[lane] = v[lane < skipped || lane >= b.lanes ? node : b.first + lane];
        if (index < patch->watched_count)
            emi_program_run(patch->readers[index], b.banks, b.lanes);
        memcpy(values + node, b.result + skipped, (b.lanes - skipped) * sizeof *values);
    }
}

bool emi_patch_is_exact(const emi_patch *patch) {
    return patch->adaptive || patch->all_gates;
}

static void copy_lane(const double *from, size_t node, double *to, size_t to_node, size_t rows) {
    from += (node - node % EMI_LANES) * rows + node % EMI_LANES;
    to += (to_node - to_node % EMI_LANES) * rows + to_node % EMI_LANES;
    for (size_t row = 0; row < rows; row++)
        to[row * EMI_LANES] = from[row * EMI_LANES];
}

void emi_patch_copy_node(const emi_patch *patch, size_t node, emi_patch *to, size_t to_node, bool states) {
    copy_lane(patch->fields, node, to->fields, to_node, patch->field_count);
    copy_lane(patch->states, node, to->states, to_node, states ? patch->state_count : 0);
}

double *emi_patch_states(const emi_patch *patch, size_t *count) {
    *count = patch->block_count * EMI_LANES * patch->state_count;
    return patch->states;
}

double *emi_patch_fields(const emi_patch *patch, size_t *rows) {
    *rows = patch->field_count;
    return patch->fields;
}
