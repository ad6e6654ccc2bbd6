/* What the public interface shows of a simulation: its probes, and its facets for drawing. */
#include "sim/simulation.h"

#include <math.h>
#include <string.h>

size_t emi_sim_probe_count(const emi_sim *sim) {
    return sim->observers.probes.count;
}

const char *emi_sim_probe_name(const emi_sim *sim, size_t probe) {
    return probe < emi_sim_probe_count(sim) ? sim->observers.probes.items[probe].name : NULL;
}

const char *emi_sim_probe_unit(const emi_sim *sim, size_t probe) {
    return probe < emi_sim_probe_count(sim) ? sim->observers.probes.items[probe].unit : NULL;
}

const double *emi_sim_sample(const emi_sim *sim) {
    return sim->observers.sample;
}

int emi_sim_beat_count(const emi_sim *sim, const char *name, double *activation) {
    const emi_measures *measures = &sim->observers.measures;
    size_t trace = 0;
    while (trace < measures->traces.count && strcmp(measures->traces.items[trace].name, name) != 0)
        trace++;
    if (trace == measures->traces.count || isnan(measures->finders[trace].threshold))
        return -1;
    const emi_beat *last = &measures->finders[trace].beat;
    if (activation)
        *activation = last->number ? last->activation : NAN;
    return last->number;
}

size_t emi_sim_facet_count(const emi_sim *sim) {
    return sim->d.whole.facet_count;
}

void emi_sim_facet(const emi_sim *sim, size_t index, emi_surface_facet *facet) {
    const emi_domain *domain = &sim->d.domain;
    emi_index side = sim->d.whole.sides[index], opposite = domain->mesh->opposite[side];
    *facet = (emi_surface_facet){.tags = {domain->mesh->tags[side / domain->space.sides],
                                          domain->mesh->tags[opposite / domain->space.sides]},
                                 .junction = emi_side_region(domain, opposite) != 0,
                                 .stimulated = sim->stimuli.stimulated[index]};
    for (int corner = 0; corner < domain->space.dimension; corner++)
        memcpy(facet->corners[corner], emi_space_side_vertex(&domain->space, side, corner),
               sizeof(double[3]));
}

void emi_sim_facet_voltages(const emi_sim *sim, float *values) {
    const emi_basis *basis = &sim->d.domain.space.element.facet;
    const double *v =
        sim->stepper && sim->stepper->interpolant.count
            ? emi_snapshots_voltages(&sim->observers.snapshots, sim->stepper, sim->observers.time)
            : NULL;
    const int corners[3] = {0, basis->degree, basis->count - 1};    /* their places in the lattice */
    for (size_t f = 0; values && f < sim->d.whole.facet_count; f++) /* a rank may only be helping */
        for (int corner = 0; corner <= basis->dimension && corner < 3; corner++)
            *values++ = v ? (float)v[f * basis->count + corners[corner]] : 0;
}
