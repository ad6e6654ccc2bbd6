#include "sim/forcing/job_loads.h"

#include "sim/forcing/point_electrodes.h"
#include "sim/setup/places.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>

/* Each term costs a solve and a stored response, so a longer sum is integrated at every step instead. */
enum { MOST_SEPARATED_TERMS = 8 };

static void add_to_term(emi_loads *loads, const emi_formula *time, const emi_stimulus *stimulus,
                        emi_load_part part) {
    emi_load_term *term = part.load.count ? emi_loads_add_term(loads, time, stimulus) : NULL;
    if (term)
        emi_loads_add_part(loads, &term->parts, part);
}

static void add_formula(emi_loads *loads, emi_load_kind kind, emi_places places, const emi_formula *formula,
                        const char *pointer) {
    emi_load_part part = {{kind, places.items, places.count, {formula}, NULL}, 1, pointer, NULL};
    if (!emi_formula_depends_on(formula, EMI_T)) {
        add_to_term(loads, NULL, NULL, part);
        return;
    }
    const emi_formula *space[MOST_SEPARATED_TERMS], *time[MOST_SEPARATED_TERMS];
    size_t count = emi_formula_separate(loads->pool, formula, MOST_SEPARATED_TERMS, space, time);
    if (count == 0 && places.count)
        emi_loads_add_part(loads, &loads->varying, part);
    for (size_t i = 0; i < count; i++) {
        part.load.value[0] = space[i];
        add_to_term(loads, time[i], NULL, part);
    }
}

static bool is_nothing(const emi_formula *formula) {
    double value = 0;
    return !formula || (emi_formula_is_constant(formula, &value) && value == 0);
}

static void add_source(emi_loads *loads, int32_t material) {
    const emi_discretisation *d = loads->d;
    const emi_region_spec *spec = emi_material_spec(d->problem, material);
    if (!is_nothing(spec->source))
        add_formula(loads, EMI_LOAD_SOURCE, emi_places_of_material(loads->pool, &d->domain, material),
                    spec->source, emi_pool_printf(loads->pool, "%s/source", spec->pointer));
}

static void add_boundary(emi_loads *loads, int32_t entry) {
    const emi_discretisation *d = loads->d;
    const emi_boundary_spec *spec = &d->problem->boundaries[entry];
    if (spec->kind == EMI_EXACT_POTENTIAL || is_nothing(spec->value))
        return;
    emi_places sides = {0};
    for (size_t i = 0; i < d->domain.outer_count; i++)
        if (d->domain.conditions[i] == entry)
            emi_places_add(loads->pool, &sides, d->domain.outer_sides[i]);
    bool fixed = spec->kind == EMI_POTENTIAL;
    add_formula(loads, fixed ? EMI_LOAD_POTENTIAL : EMI_LOAD_CURRENT, sides, spec->value,
                emi_pool_printf(loads->pool, "%s/%s", spec->pointer, fixed ? "potential" : "current"));
}

/* Elements that follow each other in a mesh mostly lie together, so a shape is tested on blocks of them
 * first. */
enum { BLOCK_ELEMENTS = 64 };

/* What the injections and electrodes of a job share, so that each visits only the elements that it may reach.
 */
typedef struct {
    emi_pool pool;
    emi_region_index elements;
    emi_box *bounds; /* of the centroids in each block of `elements` */
    const emi_formula *one;
    bool *injected; /* for each region */
} injection_sites;

static bool find_sites(const emi_domain *domain, injection_sites *sites) {
    if (sites->bounds)
        return !sites->pool.failed;
    size_t count = (size_t)domain->mesh->element_count;
    sites->elements = emi_index_elements(domain, &sites->pool);
    sites->bounds = emi_pool_new(&sites->pool, emi_box, count / BLOCK_ELEMENTS + 1);
    sites->injected = emi_pool_new(&sites->pool, bool, domain->region_count);
    for (size_t i = 0; !sites->pool.failed && i < count; i++) {
        emi_box *box = &sites->bounds[i / BLOCK_ELEMENTS];
        double x[3];
        emi_space_centroid(&domain->space, sites->elements.items[i], x);
        for (int axis = 0; axis < 3; axis++) {
            box->low[axis] = i % BLOCK_ELEMENTS ? fmin(box->low[axis], x[axis]) : x[axis];
            box->high[axis] = i % BLOCK_ELEMENTS ? fmax(box->high[axis], x[axis]) : x[axis];
        }
    }
    return !sites->pool.failed;
}

/* A unit current, spread evenly over the part of a region that is inside the selection's shape. */
static void add_injection(emi_loads *loads, emi_stimulus *stimulus, const emi_selection *selection,
                          int32_t region, emi_report *report, injection_sites *sites) {
    const emi_discretisation *d = loads->d;
    emi_places elements = {0};
    double volume = 0;
    size_t first = sites->elements.starts[region], end = sites->elements.starts[region + 1];
    for (size_t i = first; i < end; i++) {
        if ((i == first || i % BLOCK_ELEMENTS == 0) &&
            !emi_selection_may_reach(selection, &sites->bounds[i / BLOCK_ELEMENTS])) {
            i += BLOCK_ELEMENTS - 1 - i % BLOCK_ELEMENTS;
            continue;
        }
        emi_index e = sites->elements.items[i];
        if (!emi_selects_element(selection, e))
            continue;
        emi_shape shape;
        emi_space_shape(&d->domain.space, e, &shape);
        volume += shape.volume;
        emi_places_add(loads->pool, &elements, e);
    }
    if (volume > 0) {
        emi_load load = {EMI_LOAD_SOURCE, elements.items, elements.count, {sites->one}, NULL};
        add_to_term(loads, NULL, stimulus, (emi_load_part){load, 1 / volume, selection->pointer, NULL});
        sites->injected[region] = true;
        if (region)
            emi_places_add(loads->pool, &stimulus->cells, region);
    } else if (region == 0 || selection->regions) {
        char thing[48] = "element of the bath";
        if (region)
            snprintf(thing, sizeof thing, "element of cell %d", d->domain.region_tags[region]);
        emi_fail_empty(selection, thing, report);
    }
}

static void add_selected(emi_loads *loads, emi_stimulus *stimulus, const emi_selection *selection,
                         emi_report *report, injection_sites *sites) {
    if (stimulus->spec->kind == EMI_STIMULUS_ELECTRODE) {
        add_injection(loads, stimulus, selection, 0, report, sites);
        return;
    }
    size_t terms = loads->term_count;
    for (int32_t region = 1; region < loads->d->domain.region_count; region++)
        if (!selection->regions || selection->regions[region])
            add_injection(loads, stimulus, selection, region, report, sites);
    if (!selection->regions && loads->term_count == terms)
        emi_fail_empty(selection, "element of a cell", report);
}

static void add_electrodes(emi_loads *loads, emi_stimulus *stimulus, emi_report *report,
                           injection_sites *sites) {
    const emi_discretisation *d = loads->d;
    const emi_stimulus_spec *spec = stimulus->spec;
    if (spec->amplitude_dimension && spec->amplitude_dimension != d->domain.space.dimension)
        emi_report_add(
            report, EMI_INVALID, emi_pool_printf(loads->pool, "%s/amplitude", spec->pointer), "%s",
            spec->amplitude_dimension == 3
                ? "a 2D mesh is a slice, so its current is for each length in z, such as \"1 nA/um\""
                : "the mesh is 3D, so the amplitude is a current, such as \"1 nA\"");
    emi_pool scratch = {0};
    emi_selection selection;
    if (spec->at.dimension)
        emi_point_electrode_add(loads, stimulus, report);
    else if (find_sites(&d->domain, sites) &&
             emi_selection_make(&d->domain, &spec->selector, spec->pointer, &scratch, report, &selection))
        add_selected(loads, stimulus, &selection, report, sites);
    emi_pool_release(&scratch);
}

/* A field of 1 mV/cm is the potential u = -direction . (x - centre). It is added where the potential is
 * fixed, and its current is driven through the rest of the bath's boundary. */
static void add_field(emi_loads *loads, const emi_stimulus *stimulus, emi_report *report) {
    const emi_discretisation *d = loads->d;
    const emi_stimulus_spec *spec = stimulus->spec;
    const emi_domain *domain = &d->domain;
    emi_check_dimension(domain, spec->direction.dimension, spec->pointer, "direction", report);
    emi_places fixed = {0}, open = {0};
    for (size_t i = 0; i < domain->outer_count; i++) {
        emi_index side = domain->outer_sides[i];
        if (domain->fixed[side] || emi_side_region(domain, side) == 0)
            emi_places_add(loads->pool, domain->fixed[side] ? &fixed : &open, side);
    }
    emi_load current = {EMI_LOAD_FLUX, open.items, open.count, {0}, NULL};
    const emi_formula *terms[4] = {[3] = emi_formula_constant(loads->pool, 1)};
    double weights[4] = {0};
    for (int axis = 0; axis < 3; axis++) {
        terms[axis] = emi_formula_parse(loads->pool, (char[]){"xyz"[axis], 0}, report);
        weights[axis] = -spec->direction.x[axis] * domain->space.unit;
        weights[3] -= weights[axis] * (domain->mesh->bounds.low[axis] + domain->mesh->bounds.high[axis]) / 2;
        current.value[axis] = emi_formula_constant(
            loads->pool, -emi_dot(domain->conductivities[0].at[axis], spec->direction.x));
    }
    if (!terms[0] || !terms[1] || !terms[2] || !terms[3])
        return;
    emi_load potential = {EMI_LOAD_POTENTIAL,
                          fixed.items,
                          fixed.count,
                          {emi_formula_combine(loads->pool, 4, weights, terms)},
                          NULL};
    add_to_term(loads, NULL, stimulus, (emi_load_part){potential, 1, spec->pointer, NULL});
    add_to_term(loads, NULL, stimulus, (emi_load_part){current, 1, spec->pointer, NULL});
}

emi_status emi_loads_create(const emi_discretisation *d, emi_stimuli *stimuli, emi_pool *pool,
                            emi_report *report, emi_loads *loads) {
    *loads = (emi_loads){.d = d, .pool = pool};
    for (int32_t material = 0; material <= (int32_t)d->problem->cell_count; material++)
        add_source(loads, material);
    for (int32_t entry = 0; entry < (int32_t)d->problem->boundary_count; entry++)
        add_boundary(loads, entry);
    injection_sites sites = {.one = emi_formula_constant(pool, 1)};
    for (size_t i = 0; i < stimuli->count; i++) {
        emi_stimulus *stimulus = &stimuli->items[i];
        if (stimulus->spec->kind == EMI_STIMULUS_FIELD)
            add_field(loads, stimulus, report);
        else if (stimulus->spec->kind == EMI_STIMULUS_INJECTION ||
                 stimulus->spec->kind == EMI_STIMULUS_ELECTRODE)
            add_electrodes(loads, stimulus, report, &sites);
    }
    for (size_t f = 0; sites.injected && f < d->surface.facet_count; f++)
        stimuli->stimulated[f] |= sites.injected[emi_side_region(&d->domain, d->surface.sides[f])];
    pool->failed |= sites.pool.failed;
    emi_pool_release(&sites.pool);
    return pool->failed ? emi_fail_memory(report, "the loads") : EMI_OK;
}
