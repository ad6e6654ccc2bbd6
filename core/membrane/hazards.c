/* A divisor that vanishes at a fixed v is a pole if the equations grow toward it, and otherwise a removable
 * singularity. They are tried with every state and parameter a little off its initial value, since a state
 * that starts at zero can hide the pole: Aliev and Panfilov's does. */
#include "membrane/hazards.h"

#include "expr/walk.h"
#include "membrane/instance.h"
#include "membrane/system.h"
#include "support/report.h"

#include <math.h>

/* From the first distance to the second, in mV, a simple pole grows a hundredfold. */
static const double FAR = 1e-3, NEAR = 1e-5, LEAST_GROWTH = 30;
static const double OFFSET = 0.0123;
enum { MOST_ZEROS = 64 };

static bool is_field(int32_t input) {
    return emi_place_bank(input) == EMI_BANK_FIELDS;
}

static bool is_pole(const emi_instance *instance, const emi_node *order, size_t listed, double v,
                    double *values) {
    double far[EMI_MOST_STATES + 1];
    values[instance->v] = v + FAR;
    emi_graph_evaluate(&instance->graph, order, listed, values);
    for (size_t i = 0; i <= instance->state_count; i++)
        far[i] = values[instance->rates[i]];
    values[instance->v] = v + NEAR;
    emi_graph_evaluate(&instance->graph, order, listed, values);
    for (size_t i = 0; i <= instance->state_count; i++)
        if (far[i] != 0 && fabs(values[instance->rates[i]]) > LEAST_GROWTH * fabs(far[i]))
            return true;
    return false;
}

static void find_poles(emi_instance *instance, double v, emi_pool *scratch, emi_poles *poles) {
    double zeros[MOST_ZEROS];
    size_t count = emi_find_divisor_zeros(&instance->graph, instance->v, instance->rates,
                                          instance->state_count + 1, MOST_ZEROS, zeros),
           listed = 0;
    emi_node *order =
        emi_graph_list(&instance->graph, scratch, instance->rates, instance->state_count + 1, &listed);
    double *values = emi_instance_initial_values(instance, scratch);
    for (size_t i = 0; order && values && i < instance->state_count; i++)
        values[instance->states[i]] +=
            OFFSET * (values[instance->states[i]] == 0 ? 1 : values[instance->states[i]]);
    for (size_t i = 0; order && values && i < count; i++) {
        if (!is_pole(instance, order, listed, zeros[i], values))
            continue;
        if (zeros[i] < v)
            poles->below = fmax(poles->below, zeros[i]);
        else
            poles->above = fmin(poles->above, zeros[i]);
    }
}

/* A state with a constant rate is a clock, and stands for time. `count` nodes are searched, from the rates
 * on. */
static void find_events(emi_instance *instance, size_t count, emi_pool *scratch, emi_events *events) {
    emi_graph *graph = &instance->graph;
    emi_node t = emi_graph_input(graph, emi_place(EMI_BANK_T, 0)),
             *nodes = emi_pool_new(scratch, emi_node, count);
    emi_node *clocks = emi_pool_new(scratch, emi_node, instance->state_count + 1),
             *times = emi_pool_new(scratch, emi_node, instance->state_count + 1);
    size_t clock_count = 0;
    if (scratch->failed)
        return;
    for (size_t i = 0; i < instance->state_count; i++) {
        double rate = 0, initial = 0;
        if (!emi_graph_is_constant(graph, instance->rates[i], &rate) ||
            !emi_graph_is_constant(graph, instance->initials[i], &initial))
            continue;
        clocks[clock_count] = instance->states[i];
        times[clock_count++] =
            emi_add(graph, instance->initials[i], emi_multiply(graph, instance->rates[i], t));
    }
    emi_graph_substitute(graph, clocks, times, clock_count, instance->rates, count, nodes);
    scratch->failed |= graph->status != EMI_OK;
    if (!scratch->failed)
        emi_events_add(events, graph, t, is_field, nodes, count);
}

emi_status emi_hazards_find(const emi_patch_spec *spec, double v, emi_report *report, emi_events *events,
                            emi_poles *poles) {
    emi_pool scratch = {0};
    emi_instance instance;
    *poles = (emi_poles){-INFINITY, INFINITY};
    emi_patch_spec written = *spec;
    written.as_written = true;
    emi_status status = emi_instance_build(&instance, &scratch, &written, report);
    if (status == EMI_OK) {
        find_events(&instance, (size_t)(instance.watched - instance.rates) + spec->watched_count, &scratch,
                    events);
        find_poles(&instance, v, &scratch, poles);
    }
    if (status == EMI_OK && (scratch.failed || events->graph.terms.pool->failed))
        status = emi_fail_memory(report, "a membrane model");
    emi_pool_release(&scratch);
    return status;
}
