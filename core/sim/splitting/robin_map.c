#include "sim/splitting/robin_map.h"

#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Asked of an iterative solver whose result is used as it is. */
static const double FULL_ACCURACY = 1e-11;
/* The basis is in floats, which cannot keep a tolerance below this, in mV. */
static const double LEAST_REUSE_TOLERANCE = 1e-7;
/* In a domain of n diffusion lengths, the smooth part of a solve's error outlasts many steps and adds up. So
 * solves there are finer by the factor min(n / LENGTHS_FOR_SAFETY, MOST_SAFETY_FOR_LENGTH), if that is
 * over 1. */
static const double LENGTHS_FOR_SAFETY = 4, MOST_SAFETY_FOR_LENGTH = 30;

bool emi_robin_map_reuses(const emi_problem *problem, const emi_loads *loads) {
    return problem->solver.reuse_tolerance >= LEAST_REUSE_TOLERANCE && !loads->varying;
}

size_t emi_robin_map_length(const emi_volume_inputs *in) {
    return emi_reduced_basis_length(emi_interface_length(in));
}

double emi_robin_map_bytes(const emi_volume_inputs *in, const emi_loads *loads) {
    double unknowns = (double)emi_space_unknowns(&in->d->domain.space),
           terms = emi_loads_are_summed(loads) ? 2 : (double)loads->term_count;
    /* The right-hand side, the solution and the embedding; and patterns, which cover the volume about twice
     * at most. */
    double vectors = 2 * sizeof(double) + sizeof(int32_t), pattern = sizeof(double) + sizeof(emi_index);
    double responses = sizeof(double) * (terms + 2) * (double)emi_interface_length(in);
    return (vectors + pattern * fmin(terms, 2)) * unknowns +
           (emi_robin_map_reuses(in->d->problem, loads)
                ? emi_reduced_basis_bytes(emi_interface_length(in)) + responses
                : 0);
}

emi_status emi_robin_map_create(const emi_volume_inputs *in, uint64_t key, const double *conductances,
                                emi_budget budget, emi_report *report, emi_robin_map **made) {
    emi_robin_map *map = *made = calloc(1, sizeof *map);
    if (!map)
        return emi_comm_agree(in->d->comm, emi_fail_memory(report, "the matrix"), report);
    map->key = key;
    return emi_volume_create(in, conductances, budget, report, &map->volume);
}

void emi_robin_map_destroy(emi_robin_map *map) {
    if (!map)
        return;
    emi_reduced_basis_destroy(map->basis);
    emi_volume_destroy(map->volume);
    emi_pool_release(&map->pool);
    free(map);
}

void emi_robin_map_transfer(emi_robin_map *map, const emi_volume_inputs *in) {
    map->volume->in = *in;
    map->solution_is_whole = false;
    if (map->basis)
        emi_reduced_basis_begin_run(map->basis);
}

void emi_robin_map_widen(emi_robin_map *map, double spare_bytes) {
    if (map->basis)
        emi_reduced_basis_widen(map->basis, spare_bytes);
}

static double *seconds(const emi_robin_map *map, emi_phase phase) {
    return &map->volume->in.stats->seconds[phase];
}

/* A clock that stands still during solves, for timing the reduced basis alone. */
static double clock_without_solves(const emi_robin_map *map) {
    return emi_machine_clock() - *seconds(map, EMI_PHASE_SOLVES);
}

/* The full model of the reduced basis: s = T w - w, by one solve without the loads. */
static emi_status solve_for_response(void *context, const double *w, double *accuracy, emi_report *report,
                                     double *s) {
    emi_robin_map *map = context;
    double began = emi_machine_clock();
    emi_volume_begin_rhs(map->volume);
    emi_volume_add_robin_data(map->volume, w);
    *accuracy /= map->safety_factor;
    emi_status status = emi_volume_solve(map->volume, false, accuracy, report);
    *accuracy *= map->safety_factor;
    emi_volume_read_interface(map->volume, w, s);
    *seconds(map, EMI_PHASE_SOLVES) += emi_machine_clock() - began;
    return status;
}

/* The reduced basis needs an accuracy at every node, but the solver measures it in the energy norm, which
 * weighs a facet by D. An error where D is least can thus be sqrt(max D / min D) times what that shows. */
static double safety_factor(const emi_volume *volume, double lengths) {
    double least = INFINITY, most = 0;
    for (size_t f = 0; f < volume->in.d->whole.facet_count; f++) {
        least = fmin(least, volume->conductances[f]);
        most = fmax(most, volume->conductances[f]);
    }
    return (most > 0 ? sqrt(most / least) : 1) *
           fmin(MOST_SAFETY_FOR_LENGTH, fmax(1, lengths / LENGTHS_FOR_SAFETY));
}

static emi_interface_mesh describe_mesh(const emi_volume *volume, emi_pool *scratch) {
    const emi_discretisation *d = volume->in.d;
    int32_t(*regions)[2] = emi_pool_array(scratch, d->whole.facet_count, sizeof *regions);
    for (size_t f = 0; regions && f < d->whole.facet_count; f++) {
        regions[f][0] = emi_side_region(&d->domain, d->whole.sides[f]);
        regions[f][1] = emi_side_region(&d->domain, d->domain.mesh->opposite[d->whole.sides[f]]);
    }
    return (emi_interface_mesh){.region_count = d->domain.region_count,
                                .whole_facet_count = d->whole.facet_count,
                                .regions = regions,
                                .areas = d->whole.areas,
                                .conductances = volume->conductances,
                                .facet_count = d->surface.facet_count,
                                .whole_facets = d->whole_facets,
                                .facet_nodes = d->surface.facet_nodes,
                                .node_means = d->domain.space.element.facet.means,
                                .points = d->surface.points,
                                .unit = d->domain.space.unit};
}

/* The inner product weighs each node by its facet's area. The probes that follow the nodes get no weight. */
static double *node_weights(const emi_volume_inputs *in, emi_pool *scratch) {
    const emi_surface *surface = &in->d->surface;
    double *weights = emi_pool_new(scratch, double, emi_interface_length(in));
    for (size_t node = 0; weights && node < surface->node_count; node++)
        weights[node] = surface->areas[node / surface->facet_nodes];
    return weights;
}

static emi_status create_basis(emi_robin_map *map, const emi_stripes *stripes, emi_pool *scratch,
                               emi_report *report) {
    const emi_volume_inputs *in = &map->volume->in;
    emi_interface_mesh mesh = describe_mesh(map->volume, scratch);
    emi_reduced_basis_inputs inputs = {.model = {solve_for_response, map},
                                       .solve_seconds = map->volume->solver->cost.solve_seconds,
                                       .tolerance = in->d->problem->solver.reuse_tolerance,
                                       .count = emi_interface_length(in),
                                       .weights = node_weights(in, scratch),
                                       .stripes = stripes,
                                       .comm = in->d->comm};
    map->offset = emi_pool_new(&map->pool, double, emi_robin_map_length(in));
    if (!emi_comm_max_int(in->d->comm, scratch->failed || map->pool.failed))
        map->basis = emi_reduced_basis_create(&inputs);
    return map->basis ? emi_reduced_basis_start_damping(map->basis, &mesh, report)
                      : emi_fail_memory(report, "the solver's vectors");
}

static emi_status start_basis(emi_robin_map *map, const emi_stripes *stripes, emi_report *report) {
    double began = clock_without_solves(map);
    emi_pool scratch = {0};
    emi_status status = create_basis(map, stripes, &scratch, report);
    emi_pool_release(&scratch);
    *seconds(map, EMI_PHASE_REUSE) += clock_without_solves(map) - began;
    return status;
}

emi_status emi_robin_map_prepare(emi_robin_map *map, const emi_loads *loads, const emi_stripes *stripes,
                                 double lengths, const double *v, emi_report *report) {
    const emi_discretisation *d = map->volume->in.d;
    if (map->volume->rhs)
        return EMI_OK;
    emi_status status = emi_comm_agree(d->comm, emi_volume_factorise(map->volume, v, report), report);
    if (status != EMI_OK || !emi_robin_map_reuses(d->problem, loads))
        return status;
    map->safety_factor = safety_factor(map->volume, lengths);
    return start_basis(map, stripes, report);
}

static const double *known_response(const emi_robin_map *map, const emi_load_term *term) {
    for (const emi_load_response *response = map->responses; response; response = response->next)
        if (response->hash == term->hash)
            return response->values;
    return NULL;
}

static emi_status solve_for_term(emi_robin_map *map, const emi_loads *loads, const emi_load_term *term,
                                 emi_report *report) {
    /* The response to a sum takes the place of the last one. */
    emi_load_response *last = emi_loads_are_summed(loads) ? map->responses : NULL;
    emi_load_response *response = last ? last : emi_pool_new(&map->pool, emi_load_response, 1);
    double *values =
        last ? last->values : emi_pool_new(&map->pool, double, emi_interface_length(&map->volume->in));
    if (map->pool.failed)
        return emi_fail_memory(report, "the response to a load");
    double began = emi_machine_clock(), accuracy = FULL_ACCURACY;
    emi_loads_add_pattern(loads, term, emi_volume_begin_rhs(map->volume));
    emi_status status = emi_volume_solve(map->volume, true, &accuracy, report);
    emi_volume_read_interface(map->volume, NULL, values);
    *response = (emi_load_response){term->hash, values, last ? last->next : map->responses};
    map->responses = response;
    *seconds(map, EMI_PHASE_SOLVES) += emi_machine_clock() - began;
    return status;
}

emi_status emi_robin_map_set_loads(emi_robin_map *map, const emi_loads *loads, emi_report *report) {
    if (!map->basis)
        return EMI_OK;
    size_t count = emi_interface_length(&map->volume->in);
    memset(map->offset, 0, count * sizeof *map->offset);
    for (const emi_load_term *term = emi_loads_responding(loads); term; term = term->next) {
        if (emi_loads_are_summed(loads) && term->level == 0)
            break;
        emi_status status = known_response(map, term) ? EMI_OK : solve_for_term(map, loads, term, report);
        const double *response = known_response(map, term);
        if (status != EMI_OK || !response)
            return status;
        for (size_t i = 0; term->level != 0 && i < count; i++)
            map->offset[i] += term->level * response[i];
    }
    return EMI_OK;
}

/* One solve for w and all loads at time t. */
static emi_status solve_all(emi_robin_map *map, emi_loads *loads, double t, const double *w, bool whole,
                            emi_report *report) {
    double began = emi_machine_clock(), accuracy = FULL_ACCURACY;
    emi_status status = emi_loads_add_all(loads, t, report, emi_volume_begin_rhs(map->volume));
    if (status != EMI_OK)
        return status;
    emi_volume_add_robin_data(map->volume, w);
    map->solution_is_whole = whole || emi_loads_exist(loads);
    status = emi_volume_solve(map->volume, map->solution_is_whole, &accuracy, report);
    *seconds(map, EMI_PHASE_SOLVES) += emi_machine_clock() - began;
    return status;
}

emi_status emi_robin_map_apply(emi_robin_map *map, emi_loads *loads, double t, double *w, emi_report *report,
                               double *v) {
    emi_stats *stats = map->volume->in.stats;
    stats->step_iterations = 0;
    map->solution_is_whole = false;
    if (!map->basis) {
        emi_status status = solve_all(map, loads, t, w, false, report);
        emi_volume_read_interface(map->volume, NULL, v);
        return status;
    }
    double began = clock_without_solves(map);
    int64_t projections = emi_reduced_basis_projections(map->basis);
    emi_status status = emi_reduced_basis_apply(map->basis, w, loads->terms ? map->offset : NULL, report, v);
    stats->projections += emi_reduced_basis_projections(map->basis) - projections;
    *seconds(map, EMI_PHASE_REUSE) += clock_without_solves(map) - began;
    return status;
}

double emi_robin_map_damped(const emi_robin_map *map, const double *w, size_t node) {
    return map->basis ? emi_reduced_basis_damped(map->basis, w, node) : 0;
}

emi_status emi_robin_map_solve_volume(emi_robin_map *map, emi_loads *loads, double t, const double *w,
                                      emi_report *report) {
    emi_stats *stats = map->volume->in.stats;
    int64_t step_iterations = stats->step_iterations;
    emi_status status = map->solution_is_whole ? EMI_OK : solve_all(map, loads, t, w, true, report);
    stats->step_iterations = step_iterations;
    return status;
}

void emi_robin_map_describe(const emi_robin_map *map, bool with_basis, emi_solver_record *record) {
    const emi_reduced_basis *basis = with_basis ? map->basis : NULL;
    record->directions = basis ? (uint64_t)emi_reduced_basis_size(basis) : 0;
    record->room = basis ? (uint64_t)emi_reduced_basis_room(basis) : 0;
    record->key = map->key;
}

void emi_robin_map_archive(emi_robin_map *map, const emi_solver_record *record, double spare_bytes,
                           emi_archive *archive) {
    bool possible = emi_reduced_basis_can_have(record->directions);
    archive->failed |= !possible;
    if (!map->basis || !record->room || !possible)
        return;
    if (archive->action == EMI_ARCHIVE_READ) {
        if (record->room > (uint64_t)emi_reduced_basis_room(map->basis))
            emi_robin_map_widen(map, spare_bytes);
        if (record->key != map->key || record->directions > (uint64_t)emi_reduced_basis_room(map->basis))
            return;
    }
    emi_reduced_basis_archive(map->basis, (int)record->directions, archive);
    if (record->version == 1)
        return;
    emi_archive_record(archive, &map->volume->solver->least_eigenvalue, 1);
    emi_reduced_basis_archive_additions(map->basis, archive);
}
