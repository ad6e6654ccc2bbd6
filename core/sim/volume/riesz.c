/* The three norms, with D the membranes' conductance in the step and the integral of u^2 taken over the bath:
 *
 *     plain    (u, u)         + |u|_DG^2   + D ([u], [u])
 *     scaled   alpha^2 (u, u) + |u|_DG^2   + D ([u], [u])      alpha = 1 / the bath's diameter, in cm
 *     energy   alpha^2 (u, u) + a_h(u, u)  + D ([u], [u])
 *
 * A multiplier has the norm |bath|^(1/2) / alpha. An ungrounded part with no bath has no term to hold its
 * constant, so it keeps its pin in the matrix and in the norm. */
#include "sim/volume/riesz.h"

#include "fem/assemble.h"
#include "linear/krylov/riesz_solver.h"
#include "support/report.h"

#include <math.h>

/* Of the DG seminorm, when the job's penalty is "auto". */
static const double PAPER_GAMMA = 20;

/* The diagonal of the bath's bounding box, in cm; 0 without a bath. */
static double bath_diameter(const emi_space *space) {
    double diameter = 0;
    for (int axis = 0; axis < space->dimension; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (emi_index e = 0; e < space->mesh->element_count; e++)
            for (int corner = 0; space->regions[e] == 0 && corner < space->sides; corner++) {
                low = fmin(low, emi_space_vertex(space, e, corner)[axis]);
                high = fmax(high, emi_space_vertex(space, e, corner)[axis]);
            }
        diameter = hypot(diameter, fmax(0, high - low));
    }
    return diameter * space->unit;
}

/* Gives each ungrounded bath a multiplier. `numbers` gets each part's, plus one. */
static bool add_multipliers(const emi_discretisation *d, double alpha, int32_t *numbers, emi_pool *pool,
                            emi_riesz_map *map) {
    const emi_space *space = &d->domain.space;
    const emi_basis *basis = &space->element.volume;
    map->multipliers = emi_pool_new(pool, emi_multiplier, d->ground.count);
    map->constraints = emi_pool_new(pool, int32_t, space->mesh->element_count);
    map->integrals = emi_pool_new(pool, double, emi_space_unknowns(space));
    if (pool->failed)
        return false;
    for (emi_index e = 0; e < space->mesh->element_count; e++) {
        int32_t part = space->regions[e] == 0 ? d->ground.parts[e] : -1;
        map->constraints[e] = -1;
        if (part < 0)
            continue;
        if (!numbers[part]) {
            map->multipliers[map->multiplier_count].pin = d->ground.pins[part];
            numbers[part] = ++map->multiplier_count;
        }
        emi_shape shape;
        emi_space_shape(space, e, &shape);
        map->constraints[e] = numbers[part] - 1;
        map->multipliers[numbers[part] - 1].weight += shape.volume / (alpha * alpha);
        for (int i = 0; i < basis->count; i++)
            map->integrals[(size_t)e * basis->count + i] = shape.volume * basis->means[i];
    }
    return true;
}

static emi_status build_map(const emi_discretisation *d, const double *conductances, const emi_system *system,
                            emi_pool *pool, emi_pool *scratch, emi_report *report, emi_riesz_map *map) {
    const emi_solver_spec *spec = &d->problem->solver;
    size_t materials = (size_t)d->domain.tensor_count;
    double diameter = bath_diameter(&d->domain.space);
    double alpha = spec->norm == EMI_NORM_PLAIN || diameter == 0 ? 1 : 1 / diameter;
    double *reactions = emi_pool_new(scratch, double, materials);
    emi_tensor *identities = emi_pool_new(scratch, emi_tensor, materials);
    int32_t *numbers = emi_pool_new(scratch, int32_t, d->ground.count);
    emi_index *pins = emi_pool_new(scratch, emi_index, d->ground.count);
    bool constrained = spec->type == EMI_SOLVER_MINRES && d->ground.count;
    if (scratch->failed || (constrained && !add_multipliers(d, alpha, numbers, pool, map)))
        return emi_fail_memory(report, "the preconditioner");
    emi_form form = d->form;
    form.conductances = conductances;
    form.reactions = reactions;
    reactions[0] = alpha * alpha;
    form.pins = pins;
    form.pin_count = 0;
    for (size_t part = 0; part < d->ground.count; part++)
        if (!numbers[part])
            pins[form.pin_count++] = d->ground.pins[part];
    if (spec->norm != EMI_NORM_ENERGY) {
        for (size_t m = 0; m < materials; m++)
            identities[m] = (emi_tensor){{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
        form.conductivities = identities;
        form.scales = NULL;
        form.penalty = form.penalty > 0 ? form.penalty : PAPER_GAMMA;
        form.without_fluxes = true;
    }
    return emi_assemble(&form, system->threads, system->memory, pool, report, &map->norm);
}

emi_status emi_riesz_create(const emi_discretisation *d, const double *conductances, const emi_system *system,
                            emi_pool *pool, emi_report *report, emi_solver **solver) {
    const emi_solver_spec *spec = &d->problem->solver;
    emi_pool scratch = {0};
    emi_riesz_map map = {.pairs = d->surface.unknowns, .pair_count = d->surface.node_count};
    emi_status status = build_map(d, conductances, system, pool, &scratch, report, &map);
    emi_pool_release(&scratch);
    emi_riesz_settings settings = {.minres = spec->type == EMI_SOLVER_MINRES,
                                   .multigrid = spec->inverse != EMI_INVERSE_CHOLMOD,
                                   .aggregation = spec->inverse == EMI_INVERSE_GAMG,
                                   .may_be_indefinite = d->problem->method.penalty > 0,
                                   .tolerance = spec->tolerance,
                                   .absolute_tolerance = spec->absolute_tolerance};
    return status == EMI_OK ? emi_riesz_solver_create(system, &map, settings, report, solver) : status;
}

bool emi_riesz_guess(const emi_discretisation *d, const double *v, double *x) {
    const emi_space *space = &d->domain.space;
    int size = space->element.volume.count;
    emi_pool scratch = {0};
    double *means = emi_pool_new(&scratch, double, d->domain.region_count);
    double *counts = emi_pool_new(&scratch, double, d->domain.region_count);
    bool allocated = !scratch.failed;
    for (size_t node = 0; allocated && node < d->surface.node_count; node++) {
        int32_t cell = space->regions[d->surface.unknowns[node][0] / size];
        if (space->regions[d->surface.unknowns[node][1] / size] == 0)
            means[cell] += (v[node] - means[cell]) / ++counts[cell];
    }
    for (size_t i = 0; allocated && i < emi_space_unknowns(space); i++)
        x[i] = means[space->regions[i / size]];
    emi_pool_release(&scratch);
    return allocated;
}
