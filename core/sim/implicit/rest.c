#include "sim/implicit/rest.h"

#include "linear/dense.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* In ms: a first step that resolves a spike, and a last that is longer than any cell takes to settle. */
static const double FIRST_STEP = 0.01, LAST_STEP = 1e10;
/* A step's linearisation holds while it moves v by this many mV, and a concentration by this share. */
static const double MOST_VOLTAGE_CHANGE = 4, MOST_CHANGE = 0.05;
/* A cell is at rest once the last step moves it by this share of those limits. */
static const double SETTLED = 1e-6;
/* Relative, for the derivatives by the concentrations: about the square root of the precision. */
static const double NUDGE = 1e-7;
/* A cell at rest takes about a hundred. One that fires or runs down takes any number. */
enum { MOST_STEPS = 2000 };
/* The models' states go to and fro between the two levels after the initial one. */
enum { INITIAL, FIRST_WORKING };

typedef struct {
    bool rests;
    double volume, area, capacitance, v;
    double initial[EMI_MOST_IONS];      /* the mean concentrations */
    double shifts[EMI_MOST_IONS];       /* how far they have moved */
    double conductances[EMI_MOST_IONS]; /* dI/dv */
    double changes[EMI_MOST_IONS + 1];  /* in the step in hand: of each c, and then of v */
} cell;

typedef struct {
    const emi_electrolyte *e;
    const emi_nodes *n;
    size_t ions;
    cell *cells;            /* by region */
    double *currents;       /* I by region, trial and ion. Trial k has ion k nudged, and the last none. */
    double *concentrations; /* at the nodes */
} resting;

/* That of a facet of a resting cell's membrane; otherwise NULL. */
static cell *cell_at(const resting *r, size_t facet) {
    emi_region_contact contact = emi_side_contact(&r->e->d->domain, r->e->d->surface.sides[facet]);
    return !contact.outer && r->cells[contact.inner].rests ? &r->cells[contact.inner] : NULL;
}

static double *currents_of(const resting *r, const cell *c, size_t trial) {
    return r->currents + ((size_t)(c - r->cells) * (r->ions + 1) + trial) * r->ions;
}

static double concentration(const cell *c, size_t ion) {
    return c->initial[ion] + c->shifts[ion];
}

static void measure_volumes(const resting *r) {
    const emi_space *space = &r->e->d->domain.space;
    size_t n = (size_t)space->element.volume.count;
    for (emi_index e = 0; e < space->mesh->element_count; e++) {
        cell *c = &r->cells[space->regions[e]];
        emi_shape shape;
        emi_space_shape(space, e, &shape);
        c->volume += shape.volume;
        for (size_t k = 0; k < r->ions; k++) {
            double mean = 0;
            for (size_t i = 0; i < n; i++)
                mean += space->element.volume.means[i] * *emi_ion_at(r->e, r->e->initial, k, e * n + i);
            c->initial[k] += shape.volume / c->volume * (mean - c->initial[k]);
        }
    }
}

static void measure_membranes(const resting *r) {
    const emi_surface *surface = &r->e->d->surface;
    for (size_t f = 0; f < surface->facet_count; f++) {
        cell *c = cell_at(r, f);
        if (!c)
            continue;
        c->area += surface->areas[f];
        c->capacitance += surface->areas[f] * r->n->capacitances[f];
        c->v += surface->areas[f] / c->area * (r->n->levels[0][f * surface->facet_nodes] - c->v);
    }
}

static emi_status refuse_pacing(const resting *r, emi_report *report) {
    const emi_surface *surface = &r->e->d->surface;
    for (size_t f = 0; f < surface->facet_count; f++) {
        const emi_prepace_spec *pacing = &surface->groups[surface->group_of_facet[f]].spec->prepace;
        if (pacing->beats && cell_at(r, f))
            return emi_fail_at(
                report, EMI_INVALID, pacing->pointer,
                "its cells have \"rest\": true, which would undo the pacing; leave out one of the two");
    }
    return EMI_OK;
}

/* Puts each cell's v, after `share` of the step in hand, at its nodes. */
static void spread_v(const resting *r, double share, double *v) {
    size_t nodes = (size_t)r->e->d->surface.facet_nodes;
    for (size_t node = 0; node < r->e->d->surface.node_count; node++) {
        const cell *c = cell_at(r, node / nodes);
        v[node] = c ? c->v + share * c->changes[r->ions] : r->n->levels[0][node];
    }
}

/* Linearises the models with one ion nudged, and sums each cell's currents. */
static void try_models(const resting *r, const emi_multistep *step, size_t trial) {
    const emi_surface *surface = &r->e->d->surface;
    const emi_models *m = &r->n->models;
    size_t nodes = (size_t)surface->facet_nodes, stride = 2 * emi_ion_lanes(r->ions);
    memcpy(r->concentrations, surface->concentrations, surface->node_count * stride * sizeof(double));
    for (size_t node = 0; node < surface->node_count; node++) {
        const cell *c = cell_at(r, node / nodes);
        for (size_t k = 0; c && k < r->ions; k++)
            r->concentrations[node * stride + k] +=
                c->shifts[k] + (k == trial ? NUDGE * concentration(c, k) : 0);
    }
    emi_models_set_concentrations(m, r->concentrations);
    emi_models_linearise(m, step, r->n->predicted);
    for (size_t node = 0; node < surface->node_count; node++) {
        cell *c = cell_at(r, node / nodes);
        size_t g = (size_t)surface->group_of_facet[node / nodes],
               site = (size_t)r->n->sites[node] - m->first_sites[g];
        double area = surface->areas[node / nodes] * r->e->d->domain.space.element.facet.means[node % nodes];
        for (size_t k = 0; c && k < r->ions; k++) {
            currents_of(r, c, trial)[k] += area * *emi_sites_ion_current(&m->groups[g], site, k);
            c->conductances[k] +=
                trial == r->ions ? area * emi_sites_ion_conductance(&m->groups[g], site, k) : 0;
        }
    }
}

/* Finds the cell's changes. Returns the largest, over its limit. */
static double solve_cell(const resting *r, cell *c, double gamma) {
    size_t n = r->ions, size = n + 1;
    double matrix[(EMI_MOST_IONS + 1) * (EMI_MOST_IONS + 1)] = {0}, kappa = 0;
    const double *currents = currents_of(r, c, n);
    for (size_t k = 0; k < n; k++)
        kappa += r->e->conductivities.of[k] * concentration(c, k);
    matrix[n * size + n] = gamma * c->capacitance;
    c->changes[n] = 0;
    for (size_t k = 0; k < n; k++) {
        for (size_t j = 0; j < size; j++) {
            double slope = j < n ? (currents_of(r, c, j)[k] - currents[k]) / (NUDGE * concentration(c, j))
                                 : c->conductances[k];
            matrix[j * size + k] = slope;
            matrix[j * size + n] += slope;
        }
        matrix[k * size + k] += gamma * EMI_FARADAY * r->e->valences.of[k] * c->volume;
        matrix[n * size + k] +=
            gamma * c->capacitance * r->e->conductivities.of[k] * concentration(c, k) / kappa;
        c->changes[n] += c->changes[k] = -currents[k];
    }
    double largest = emi_dense_solve((int)size, matrix, 1, c->changes) ? 0 : INFINITY;
    for (size_t k = 0; k < size; k++) {
        double share =
            fabs(c->changes[k]) / (k < n ? MOST_CHANGE * concentration(c, k) : MOST_VOLTAGE_CHANGE);
        largest = share <= largest ? largest : isnan(share) ? INFINITY : share;
    }
    return largest;
}

/* Returns the largest change over its limit, and the cell that has it. */
static double attempt(const resting *r, const emi_multistep *step, const cell **worst) {
    size_t regions = (size_t)r->e->d->domain.region_count;
    double largest = 0;
    memset(r->currents, 0, regions * (r->ions + 1) * r->ions * sizeof(double));
    for (cell *c = r->cells; c < r->cells + regions; c++)
        memset(c->conductances, 0, sizeof c->conductances);
    spread_v(r, 0, r->n->predicted);
    for (size_t trial = 0; trial <= r->ions; trial++)
        try_models(r, step, trial);
    for (cell *c = r->cells; c < r->cells + regions; c++) {
        double own = c->area > 0 ? solve_cell(r, c, step->gamma) : 0;
        *worst = own > largest ? c : *worst;
        largest = fmax(largest, own);
    }
    return largest;
}

static void accept(const resting *r, const emi_multistep *step) {
    spread_v(r, 1, r->n->predicted);
    emi_models_correct(&r->n->models, step, r->n->predicted, (double[EMI_ESTIMATES]){0});
    emi_models_conclude(&r->n->models, false);
    for (cell *c = r->cells; c < r->cells + r->e->d->domain.region_count; c++) {
        c->v += c->changes[r->ions];
        for (size_t k = 0; k < r->ions; k++)
            c->shifts[k] += c->changes[k];
    }
}

static void keep(const resting *r, int level) {
    const emi_surface *surface = &r->e->d->surface;
    const emi_space *space = &r->e->d->domain.space;
    const emi_models *m = &r->n->models;
    spread_v(r, 0, r->n->levels[0]);
    for (size_t g = 0; g < surface->group_count; g++) {
        for (size_t site = 0; site < m->groups[g].count; site++)
            if (cell_at(r, (size_t)m->nodes[m->starts[m->first_sites[g] + site]] / surface->facet_nodes))
                emi_sites_restart_site(&m->groups[g], site, level);
        emi_sites_restart_ranges(&m->groups[g]);
    }
    for (size_t i = 0; i < r->e->length; i++)
        for (size_t k = 0; k < r->ions; k++)
            *emi_ion_at(r->e, r->e->initial, k, i) +=
                r->cells[space->regions[i / space->element.volume.count]].shifts[k];
    emi_electrolyte_restart(r->e);
}

static emi_status fail(const resting *r, const cell *c, emi_report *report) {
    const emi_domain *domain = &r->e->d->domain;
    size_t scarcest = 0;
    for (size_t k = 1; k < r->ions; k++)
        scarcest = concentration(c, k) / c->initial[k] < concentration(c, scarcest) / c->initial[scarcest]
                       ? k
                       : scarcest;
    char place[160];
    snprintf(place, sizeof place, "%s/rest",
             emi_material_spec(r->e->d->problem, (size_t)domain->materials[c - r->cells])->pointer);
    return emi_fail_at(report, EMI_INVALID, place,
                       "cell %d does not come to rest: it was last at v = %.4g mV, with %s at %.4g mM. It "
                       "may fire by itself, or lack a pump that balances its leaks",
                       domain->region_tags[c - r->cells], c->v, r->e->ions->items[scarcest].name,
                       concentration(c, scarcest));
}

static emi_status settle(const resting *r, emi_report *report) {
    const cell *worst = r->cells;
    double tau = FIRST_STEP;
    for (int k = 0, level = INITIAL; k < MOST_STEPS; k++) {
        emi_multistep step = {.gamma = 1 / tau,
                              .count = 1,
                              .past = {level},
                              .target = FIRST_WORKING + (level == FIRST_WORKING),
                              .predictor = {1},
                              .history = {1 / tau}};
        double change = attempt(r, &step, &worst);
        if (change <= 1) {
            accept(r, &step);
            level = step.target;
        }
        if (tau == LAST_STEP && change <= SETTLED) {
            keep(r, level);
            return EMI_OK;
        }
        tau = fmin(LAST_STEP, tau * (change > 1 ? 0.25 : change > 0.5 ? 1 : 2));
    }
    return fail(r, worst, report);
}

emi_status emi_bring_to_rest(const emi_electrolyte *e, const emi_nodes *n, emi_report *report) {
    const emi_discretisation *d = e->d;
    size_t ions = e->ions->count, regions = (size_t)d->domain.region_count;
    bool any = false;
    for (size_t i = 0; i < d->problem->cell_count; i++)
        any |= d->problem->cells[i].rests;
    if (!any)
        return EMI_OK;
    emi_pool scratch = {0};
    resting r = {e,
                 n,
                 ions,
                 emi_pool_new(&scratch, cell, regions),
                 emi_pool_array(&scratch, regions, (ions + 1) * ions * sizeof(double)),
                 emi_pool_array(&scratch, d->surface.node_count, 2 * emi_ion_lanes(ions) * sizeof(double))};
    emi_status status = scratch.failed ? emi_fail_memory(report, "the cells' rest") : EMI_OK;
    if (status == EMI_OK) {
        for (size_t region = 1; region < regions; region++)
            r.cells[region].rests = emi_material_spec(d->problem, (size_t)d->domain.materials[region])->rests;
        measure_volumes(&r);
        measure_membranes(&r);
        status = refuse_pacing(&r, report);
    }
    if (status == EMI_OK)
        status = settle(&r, report);
    emi_pool_release(&scratch);
    return status;
}
