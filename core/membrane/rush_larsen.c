#include "membrane/rush_larsen.h"

#include "base/simd.h"
#include "expr/walk.h"
#include "membrane/system.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

/* Growth is a rate times the step. At 1 a linearly implicit step is singular, and at the first of these it
 * already errs by a fifth. The parts keep to the second, where the error is half a percent. */
static const double RUNAWAY = 0.5, PART_GROWTH = 0.1;
/* A part shorter than this share of the step is taken as it comes: the state is then blowing up. */
static const double SHORTEST_PART = 1e-4;

static emi_node input(emi_graph *graph, int bank, int row) {
    return emi_graph_input(graph, emi_place(bank, row));
}

/* Outputs the new states, and the growth unless that is constant. Gives the current at the new states. */
static emi_node add_states(emi_instance *instance, const size_t *leaders, emi_node step, emi_output *outputs,
                           size_t *count) {
    emi_graph *graph = &instance->graph;
    emi_node advanced[EMI_MOST_STATES] = {0}, current = 0;
    emi_node growth = emi_scheme_advance(instance, leaders, step, advanced);
    emi_graph_substitute(graph, instance->states, advanced, instance->state_count, instance->current, 1,
                         &current);
    for (*count = 0; *count < instance->state_count; ++*count)
        outputs[*count] = (emi_output){advanced[*count], emi_place(EMI_BANK_STATES, (int)*count)};
    if (growth != EMI_NO_NODE)
        outputs[(*count)++] = (emi_output){growth, emi_place(EMI_BANK_T, EMI_ROW_GROWTH)};
    return current;
}

static size_t add_current(const emi_rush_larsen *s, emi_instance *instance, emi_node current,
                          emi_output *outputs) {
    emi_graph *graph = &instance->graph;
    outputs[0] = (emi_output){current, emi_place(EMI_BANK_RESULT, 0)};
    if (s->substeps == 1)
        return 1;
    outputs[0].node =
        emi_add(graph, input(graph, EMI_BANK_RESULT, 0), emi_scale(graph, 1. / s->substeps, current));
    emi_node net = emi_subtract(graph, input(graph, EMI_BANK_STIMULUS, EMI_ROW_STIMULUS), current);
    if (s->clamped)
        net = emi_multiply(graph, net, input(graph, EMI_BANK_STIMULUS, EMI_ROW_MOBILITY));
    outputs[1] = (emi_output){emi_add(graph, instance->v, emi_scale(graph, s->substep / s->capacitance, net)),
                              emi_place(EMI_BANK_V, 0)};
    return 2;
}

bool emi_rush_larsen_compile(emi_pool *pool, emi_instance *instance, const emi_patch_spec *spec,
                             emi_report *report, emi_rush_larsen *s) {
    emi_graph *graph = &instance->graph;
    int substeps = spec->substeps > 1 ? spec->substeps : 1;
    *s = (emi_rush_larsen){.state_count = instance->state_count,
                           .substeps = substeps,
                           .substep = spec->step / substeps,
                           .capacitance = spec->capacitance,
                           .clamped = spec->mobilities != NULL};
    size_t leaders[EMI_MOST_STATES] = {0}, count = 0;
    emi_output outputs[EMI_MOST_STATES + 3];
    emi_find_groups(instance, leaders);
    emi_node current = add_states(instance, leaders, emi_graph_constant(graph, s->substep), outputs, &count);
    bool may_run_away = count > s->state_count;
    count += add_current(s, instance, current, outputs + count);
    s->whole = emi_program_compile(pool, graph, outputs, count, EMI_FUSED, report);
    s->timed = s->whole && emi_program_reads(s->whole, EMI_BANK_T);
    if (!s->whole || !may_run_away)
        return s->whole;
    current = add_states(instance, leaders, input(graph, EMI_BANK_T, EMI_ROW_PART), outputs, &count);
    outputs[count++] = (emi_output){current, emi_place(EMI_BANK_RESULT, 0)};
    s->part = emi_program_compile(pool, graph, outputs, count, EMI_FUSED, report);
    return s->part;
}

/* Whether the growth is over `limit` in any lane. This runs in every step, and a count vectorises far better
 * than a maximum. */
EMI_KERNEL static bool grows_by(const double *times, size_t lanes, double limit) {
    const double *growth = times + EMI_ROW_GROWTH * EMI_LANES;
    int64_t count = 0;
#pragma omp simd reduction(+ : count)
    for (size_t lane = 0; lane < lanes; lane++)
        count += growth[lane] > limit;
    return count > 0;
}

/* Advances the states of the banks over a substep, in parts, and leaves the current in the result's row. */
static void advance_in_parts(const emi_rush_larsen *s, double *const banks[EMI_BANKS], size_t lanes,
                             double t) {
    size_t bytes = s->state_count * sizeof(double[EMI_LANES]);
    alignas(64) double before[s->state_count * EMI_LANES];
    double *times = banks[EMI_BANK_T], part = s->substep * PART_GROWTH;
    for (double left = s->substep; left > 0;) {
        part = fmin(part, left);
        memcpy(before, banks[EMI_BANK_STATES], bytes);
        emi_lanes_fill(times + EMI_ROW_TIME * EMI_LANES, &(double){t + s->substep - left}, 1, 1);
        emi_lanes_fill(times + EMI_ROW_PART * EMI_LANES, &part, 1, 1);
        emi_program_run(s->part, banks, lanes);
        if (grows_by(times, lanes, PART_GROWTH) && part > SHORTEST_PART * s->substep) {
            memcpy(banks[EMI_BANK_STATES], before, bytes);
            part /= 2;
            continue;
        }
        left -= part;
        part *= grows_by(times, lanes, PART_GROWTH / 4) ? 1 : 2;
    }
}

/* What a substep overwrites, as it was before. Only with several substeps does it change v, or add to the
 * result. */
typedef struct {
    double *states, *v, *result;
} backup;

/* The other lanes keep what the whole substep gave them. */
static void repeat_runaway_lanes(const emi_rush_larsen *s, double *const banks[EMI_BANKS], size_t lanes,
                                 double t, backup *old) {
    alignas(64) double times[EMI_TIME_ROWS * EMI_LANES], current[EMI_LANES] = {0};
    double *const own[EMI_BANKS] = {[EMI_BANK_STATES] = old->states,
                                    [EMI_BANK_FIELDS] = banks[EMI_BANK_FIELDS],
                                    [EMI_BANK_V] = old->v,
                                    [EMI_BANK_T] = times,
                                    [EMI_BANK_RESULT] = current};
    advance_in_parts(s, own, lanes, t);
    const double *growth = banks[EMI_BANK_T] + EMI_ROW_GROWTH * EMI_LANES,
                 *stimulus = banks[EMI_BANK_STIMULUS];
    for (size_t lane = 0, from = 0; lane < EMI_LANES; lane++) {
        from = lane < lanes ? lane : from;
        if (!(growth[from] > RUNAWAY))
            continue;
        for (size_t row = 0; row < s->state_count; row++)
            banks[EMI_BANK_STATES][row * EMI_LANES + lane] = old->states[row * EMI_LANES + from];
        banks[EMI_BANK_RESULT][lane] =
            s->substeps == 1 ? current[from] : old->result[from] + current[from] / s->substeps;
        if (s->substeps > 1)
            banks[EMI_BANK_V][lane] =
                old->v[from] + (s->clamped ? stimulus[EMI_ROW_MOBILITY * EMI_LANES + from] : 1) * s->substep /
                                   s->capacitance * (stimulus[from] - current[from]);
    }
}

void emi_rush_larsen_substep(const emi_rush_larsen *s, double *const banks[EMI_BANKS], size_t lanes,
                             double t) {
    if (s->timed)
        emi_lanes_fill(banks[EMI_BANK_T], &t, 1, 1);
    if (!s->part) {
        emi_program_run(s->whole, banks, lanes);
        return;
    }
    alignas(64) double states[s->state_count * EMI_LANES], v[EMI_LANES], result[EMI_LANES];
    backup old;
    old.states = memcpy(states, banks[EMI_BANK_STATES], sizeof states);
    old.v = s->substeps > 1 ? memcpy(v, banks[EMI_BANK_V], sizeof v) : banks[EMI_BANK_V];
    old.result =
        s->substeps > 1 ? memcpy(result, banks[EMI_BANK_RESULT], sizeof result) : banks[EMI_BANK_RESULT];
    emi_program_run(s->whole, banks, lanes);
    if (grows_by(banks[EMI_BANK_T], lanes, RUNAWAY))
        repeat_runaway_lanes(s, banks, lanes, t, &old);
}
