#include "sim/splitting/maps.h"

#include "base/costs.h"
#include "sim/setup/partition.h"

#include <math.h>

/* The doubles kept for each node beside its states: its place and unknowns, v, w and those of membranes.h. */
enum { NODE_VALUES = 15 };

static double node_bytes(const emi_surface *surface) {
    return sizeof(double) * (NODE_VALUES * (double)surface->node_count + emi_workload_states(surface));
}

emi_status emi_splitting_check_memory(const emi_stepper_inputs *in, emi_report *report) {
    return emi_stepper_check_memory(
        in, node_bytes(&in->volume.d->surface) + emi_robin_map_bytes(&in->volume, in->loads), report);
}

static double expected_solves(const emi_splitting *s) {
    const emi_stepper_inputs *in = &s->base.in;
    double steps = (double)in->volume.d->problem->steps;
    if (!emi_robin_map_reuses(in->volume.d->problem, in->loads))
        return steps;
    double solves = fmin(EMI_MOST_SOLVES, EMI_LEAST_SOLVES + EMI_SOLVES_FOR_A_LENGTH * s->lengths) +
                    EMI_WAVE_SOLVES_FOR_A_LENGTH * s->lengths;
    return fmin(steps, solves) + (double)in->loads->term_count;
}

static int map_count(const emi_splitting *s) {
    return emi_stimuli_clamps_switch(s->base.in.stimuli) ? 2 : 1;
}

/* Sets `conductances` for the clamps that are now on, and returns the key of their map. */
static uint64_t find_conductances(emi_splitting *s) {
    const emi_stepper_inputs *in = &s->base.in;
    emi_membranes_conductances(&s->membranes, in->stimuli, s->own_conductances);
    emi_gather_facets(in->volume.d, s->own_conductances, s->conductances);
    return emi_volume_key(&in->volume, s->base_key, s->conductances);
}

static emi_status create_map(emi_splitting *s, uint64_t key, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    double bytes = (in->memory - in->other_bytes - node_bytes(&in->volume.d->surface)) / map_count(s);
    emi_budget budget = {.solves = expected_solves(s),
                         .bytes = fmax(0, bytes - emi_robin_map_bytes(&in->volume, in->loads))};
    emi_robin_map *map = NULL;
    emi_status status = emi_robin_map_create(&in->volume, key, s->conductances, budget, report, &map);
    s->map = map;
    return status;
}

emi_status emi_splitting_plan(emi_stepper *stepper, emi_report *report, emi_stepper_plan *plan) {
    emi_splitting *s = (emi_splitting *)stepper;
    const emi_stepper_inputs *in = &stepper->in;
    emi_status status = s->map ? EMI_OK : create_map(s, find_conductances(s), report);
    if (status != EMI_OK)
        return status;
    const emi_volume *volume = s->map->volume;
    const emi_surface *surface = &in->volume.d->surface;
    int64_t steps = in->volume.d->problem->steps;
    double map_bytes = emi_blocks_bytes(&volume->matrix) + volume->solver->cost.bytes +
                       emi_robin_map_bytes(&in->volume, in->loads);
    double step_seconds =
        emi_workload_seconds(surface) + EMI_SPLIT_NODE_SECONDS * (double)surface->node_count;
    *plan = (emi_stepper_plan){.solver = volume->solver->name,
                               .reason = volume->reason,
                               .dofs = emi_volume_dofs(volume),
                               .steps = steps,
                               .bytes = in->other_bytes + node_bytes(surface) + map_count(s) * map_bytes,
                               .seconds = emi_cost_seconds(volume->solver->cost, expected_solves(s)) +
                                          (double)steps * step_seconds};
    s->spare_bytes = in->memory - plan->bytes;
    return EMI_OK;
}

emi_status emi_splitting_choose_map(emi_splitting *s, emi_report *report) {
    uint64_t key = find_conductances(s);
    emi_status status = EMI_OK;
    if (s->map->key != key) {
        emi_robin_map *other = s->previous;
        s->previous = s->map;
        s->map = other;
    }
    if (!s->map || s->map->key != key) {
        emi_robin_map_destroy(s->map);
        status = create_map(s, key, report);
    }
    if (status == EMI_OK)
        status = emi_robin_map_prepare(s->map, s->base.in.loads, &s->base.stripes, s->lengths, s->v, report);
    return status == EMI_OK ? emi_robin_map_set_loads(s->map, s->base.in.loads, report) : status;
}

bool emi_splitting_adopt(emi_stepper *stepper, emi_stepper *donor) {
    if (donor->ops != stepper->ops)
        return false;
    emi_splitting *s = (emi_splitting *)stepper, *from = (emi_splitting *)donor;
    uint64_t key = find_conductances(s);
    bool present = from->map->key == key;
    if (s->map || (!present && (!from->previous || from->previous->key != key)))
        return false;
    s->map = present ? from->map : from->previous;
    s->previous = present ? from->previous : from->map;
    from->map = from->previous = NULL;
    emi_robin_map_transfer(s->map, &stepper->in.volume);
    if (s->previous)
        emi_robin_map_transfer(s->previous, &stepper->in.volume);
    emi_robin_map_widen(s->map, from->spare_bytes + stepper->in.memory - donor->in.memory);
    return true;
}
