/* Solving with the volume operator. */
#include "sim/volume/operator.h"

#include "base/simd.h"
#include "linear/jumps.h"

#include <string.h>

/* Fewer nodes would not pay for waking a thread. */
enum { NODES_FOR_THREADS = 3000 };

static int threads_of(const emi_volume *volume) {
    return volume->in.d->surface.node_count < NODES_FOR_THREADS ? 1 : volume->in.threads;
}

double *emi_volume_begin_rhs(emi_volume *volume) {
    if (!volume->rhs_is_zero)
        memset(volume->rhs, 0, volume->length * sizeof *volume->rhs);
    volume->rhs_is_zero = false;
    return volume->rhs;
}

/* Adds (D w, [phi]) to the unknowns of one range, with D = 1 if `conductances` is NULL. */
EMI_INLINE void add_own_moments(const emi_volume *volume, const double *conductances, const double *w,
                                size_t first, size_t count, int n) {
    const emi_discretisation *d = volume->in.d;
    const emi_surface *surface = &d->surface;
    const emi_basis *basis = &d->domain.space.element.facet;
    for (size_t f = 0; f < surface->facet_count; f++) {
        const int32_t(*unknowns)[2] = surface->unknowns + f * n;
        bool owns[2] = {unknowns[0][0] - first < count, unknowns[0][1] - first < count};
        for (int p = 0; (owns[0] || owns[1]) && p < n; p++) {
            double moment = 0;
            for (int q = 0; q < n; q++)
                moment += basis->mass[p][q] * w[f * n + q];
            moment *= (conductances ? conductances[emi_whole_facet(d, f)] : 1) * surface->areas[f];
            if (owns[0])
                volume->rhs[unknowns[p][0]] += moment;
            if (owns[1])
                volume->rhs[unknowns[p][1]] -= moment;
        }
    }
}

/* Each thread writes the unknowns of its own elements, so the sums do not depend on the number of threads. */
static void add_moments(const emi_volume *volume, const double *conductances, const double *w) {
    int threads = threads_of(volume);
    size_t size = (size_t)volume->matrix.size, share = (volume->length / size / threads + 1) * size;
#pragma omp parallel for schedule(static) if (threads > 1)
    for (int part = 0; part < threads; part++)
        EMI_WITH_FACET_NODES(&volume->in.d->surface, add_own_moments, volume, conductances, w, part * share,
                             share);
}

void emi_volume_add_robin_data(emi_volume *volume, const double *w) {
    add_moments(volume, volume->conductances, w);
}

void emi_volume_add_current(emi_volume *volume, const double *q) {
    add_moments(volume, NULL, q);
}

emi_status emi_volume_solve(emi_volume *volume, bool whole, double *accuracy, emi_report *report) {
    const emi_discretisation *d = volume->in.d;
    emi_stats *stats = volume->in.stats;
    bool needs_means = d->ground.count && volume->in.points.count;
    emi_solve request = {
        .b = volume->rhs, .x = volume->solution, .partial = !whole && !needs_means, .accuracy = *accuracy};
    emi_status status = volume->solver->solve(volume->solver, &request, report);
    *accuracy = request.accuracy;
    stats->solves++;
    stats->iterations += request.iterations;
    stats->step_iterations += request.iterations;
    size_t cleared = whole ? 0 : volume->system.interface_count;
#pragma omp parallel for schedule(static) if (threads_of(volume) > 1)
    for (size_t i = 0; i < cleared; i++)
        volume->rhs[volume->system.interface[i]] = 0;
    volume->rhs_is_zero = !whole;
    if (needs_means)
        emi_ground_means(&d->ground, &d->domain.space, volume->solution, volume->means);
    return status;
}

/* This rank's part of the potential at a point: all of it or nothing. */
static double potential_at(const emi_volume *volume, const emi_volume_point *point) {
    const emi_discretisation *d = volume->in.d;
    if (!emi_space_owns(&d->domain.space, point->element))
        return 0;
    const double *unknowns = volume->solution + emi_space_first_unknown(&d->domain.space, point->element);
    double u = -emi_ground_shift(&d->ground, volume->means, point->element);
    for (int j = 0; j < volume->matrix.size; j++)
        u += point->weights[j] * unknowns[j];
    return u;
}

void emi_volume_read_interface(const emi_volume *volume, const double *w, double *values) {
    const emi_surface *surface = &volume->in.d->surface;
    const double *u = volume->solution;
#pragma omp parallel for schedule(static) if (threads_of(volume) > 1)
    for (size_t node = 0; node < surface->node_count; node++)
        values[node] = u[surface->unknowns[node][0]] - u[surface->unknowns[node][1]] - (w ? w[node] : 0);
    for (size_t i = 0; i < volume->in.points.count; i++)
        values[surface->node_count + i] = potential_at(volume, &volume->in.points.items[i]);
}

void emi_volume_read_points(const emi_volume *volume, double *values) {
    const emi_discretisation *d = volume->in.d;
    emi_ground_means(&d->ground, &d->domain.space, volume->solution, volume->means);
    for (size_t i = 0; i < volume->in.points.count; i++)
        values[i] = potential_at(volume, &volume->in.points.items[i]);
}

void emi_volume_read_potentials(const emi_volume *volume, double *u) {
    const emi_discretisation *d = volume->in.d;
    emi_ground_means(&d->ground, &d->domain.space, volume->solution, volume->means);
    for (size_t i = 0; i < volume->length; i++) {
        emi_index element = emi_space_element(&d->domain.space, (emi_index)(i / volume->matrix.size));
        u[i] = volume->solution[i] - emi_ground_shift(&d->ground, volume->means, element);
    }
}
