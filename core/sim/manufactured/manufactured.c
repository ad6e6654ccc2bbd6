/* The membranes' equation holds for the exact v if it has the source C dv/dt + I_ion(v). For an active model,
 * a second copy of its states, the shadow, is driven by the exact v to give I_ion. */
#include "sim/manufactured/manufactured.h"

#include "sim/implicit/models.h"
#include "sim/manufactured/exact_ions.h"
#include "sim/stepping/groups.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* Of the DG norm, when the job's penalty is "auto". */
static const double PAPER_PENALTY = 20;

struct emi_manufactured {
    const emi_discretisation *d;
    const emi_passive *passive;
    emi_exact exact;
    emi_exact_ions ions; /* zero without any */
    emi_membrane_source source;
    emi_patch **shadows;                  /* for each group; NULL if it is passive or empty */
    double *v, *rate, *current, *forcing; /* at the nodes; the last is the source in the last step */
    emi_pool pool;                        /* of the next */
    emi_models models;                    /* the shadows of implicit steps; without groups otherwise */
    emi_norms *norms;
    double *shifts; /* the mean error in each floating part */
    bool measured;
    emi_errors errors;
};

void emi_manufactured_release(emi_manufactured *m) {
    for (size_t g = 0; m && m->shadows && g < m->d->surface.group_count; g++) {
        emi_patch_destroy(m->shadows[g]);
        m->shadows[g] = NULL;
    }
    if (m) {
        emi_pool_release(&m->pool);
        m->models = (emi_models){0};
    }
}

static emi_status start(void *context, double step, emi_report *report, double *v) {
    emi_manufactured *m = context;
    const emi_surface *surface = &m->d->surface;
    emi_status status = EMI_OK;
    emi_manufactured_release(m);
    if (step == 0)
        status = emi_models_create(m->d, 1, &m->pool, report, m->v, &m->models);
    for (size_t g = 0; step > 0 && status == EMI_OK && g < surface->group_count; g++)
        if (emi_group_is_active(&surface->groups[g]))
            status = emi_group_create_patch(surface, g, step, 1, NULL, report, m->v, &m->shadows[g]);
    emi_exact_jump(&m->exact, false, 0, v);
    return status;
}

/* From `v` and `current` at time t. */
static const double *complete_source(emi_manufactured *m, double t) {
    const emi_surface *surface = &m->d->surface;
    emi_exact_jump(&m->exact, true, t, m->rate);
    for (size_t node = 0; node < surface->node_count; node++) {
        size_t facet = node / surface->facet_nodes;
        m->forcing[node] = emi_facet_group(surface, facet)->spec->capacitance * m->rate[node] +
                           m->current[node] +
                           m->passive->conductances[facet] * (m->v[node] - m->passive->reversals[node]);
    }
    return m->forcing;
}

static const double *find_source(void *context, double from, double to) {
    emi_manufactured *m = context;
    const emi_surface *surface = &m->d->surface;
    emi_exact_jump(&m->exact, false, from, m->v);
    for (size_t g = 0; g < surface->group_count; g++) {
        size_t first = surface->groups[g].first * surface->facet_nodes;
        if (m->shadows[g])
            emi_patch_step(m->shadows[g], 0, 0, surface->groups[g].count * surface->facet_nodes, from,
                           m->v + first, m->forcing + first, m->current + first);
    }
    emi_exact_jump(&m->exact, false, to, m->v);
    return complete_source(m, to);
}

/* The shadows are linearised about the exact v itself, so I0 is their current. */
static const double *find_implicit_source(void *context, const emi_multistep *step) {
    emi_manufactured *m = context;
    const emi_models *models = &m->models;
    emi_exact_jump(&m->exact, false, step->time, m->v);
    if (m->ions.electrolyte)
        emi_exact_ions_show(&m->ions, step->time, models);
    emi_models_linearise(models, step, m->v);
    emi_models_correct(models, step, m->v, (double[EMI_ESTIMATES]){0});
    emi_models_conclude(models, true);
    for (size_t site = 0; site < models->block_count * EMI_LANES; site++)
        for (int32_t k = models->starts[site]; k < models->starts[site + 1]; k++)
            m->current[models->nodes[k]] = models->currents[site];
    return complete_source(m, step->time);
}

static emi_status find_ion_loads(void *context, double time, emi_report *report, const emi_f64x4 **loads) {
    const emi_manufactured *m = context;
    *loads = m->ions.loads;
    return emi_exact_ions_find_loads(&m->ions, time, &m->models, report);
}

emi_status emi_manufactured_create(emi_loads *loads, const emi_passive *passive,
                                   const emi_electrolyte *electrolyte, emi_report *report,
                                   emi_manufactured **made) {
    const emi_discretisation *d = loads->d;
    emi_pool *pool = loads->pool;
    emi_manufactured *m = *made = emi_pool_new(pool, emi_manufactured, 1);
    if (!m)
        return emi_fail_memory(report, "the manufactured problem");
    *m = (emi_manufactured){.d = d,
                            .passive = passive,
                            .source = {m, start, find_source, find_implicit_source, find_ion_loads},
                            .shadows = emi_pool_array(pool, d->surface.group_count, sizeof(void *)),
                            .norms = emi_norms_create(&d->domain.space, pool),
                            .shifts = emi_pool_new(pool, double, d->ground.count)};
    double **arrays[] = {&m->v, &m->rate, &m->current, &m->forcing};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_pool_new(pool, double, d->surface.node_count);
    emi_status status = emi_exact_create(loads, report, &m->exact);
    return status == EMI_OK && electrolyte
               ? emi_exact_ions_create(&m->exact, electrolyte, pool, report, &m->ions)
               : status;
}

const emi_membrane_source *emi_manufactured_source(const emi_manufactured *m) {
    return m ? &m->source : NULL;
}

static emi_error_integrals integrate(const emi_manufactured *m, emi_index element, double t, const double *u,
                                     double shift) {
    return emi_norms_element(m->norms, element, &m->exact.fields[emi_form_material(&m->d->form, element)], t,
                             u, shift);
}

/* In a floating part the potential is known only up to a constant, which is no error. */
static void find_shifts(emi_manufactured *m, double t, const double *u) {
    const emi_ground *ground = &m->d->ground;
    const emi_space *space = &m->d->domain.space;
    memset(m->shifts, 0, ground->count * sizeof *m->shifts);
    for (emi_index slot = 0; ground->count && slot < space->own_count; slot++) {
        emi_index e = emi_space_element(space, slot);
        if (ground->weights[e] == 0)
            continue;
        emi_error_integrals sums = integrate(m, e, t, u, 0);
        m->shifts[ground->parts[e]] += ground->weights[e] * sums.error / sums.volume;
    }
    emi_comm_sum(m->d->comm, m->shifts, ground->count);
}

emi_status emi_manufactured_measure(emi_manufactured *m, emi_stepper *stepper, emi_report *report) {
    const emi_volume *volume = NULL;
    emi_status status = m ? stepper->ops->solve_volume(stepper, report, &volume) : EMI_OK;
    if (!m || status != EMI_OK)
        return status;
    const emi_discretisation *d = m->d;
    double t = stepper->clock.time, gamma = d->form.penalty > 0 ? d->form.penalty : PAPER_PENALTY,
           squares[2] = {0};
    find_shifts(m, t, volume->solution);
    for (emi_index slot = 0; slot < d->domain.space.own_count; slot++) {
        emi_index e = emi_space_element(&d->domain.space, slot);
        emi_error_integrals sums =
            integrate(m, e, t, volume->solution, emi_ground_shift(&d->ground, m->shifts, e));
        squares[0] += sums.squared;
        squares[1] += sums.gradient_squared + gamma * sums.jumps_squared;
    }
    emi_comm_sum(d->comm, squares, 2);
    m->errors = (emi_errors){.l2 = sqrt(squares[0]), .dg = sqrt(squares[1])};
    for (size_t k = 0; k < d->problem->ions.count; k++)
        m->errors.concentrations[k] = emi_exact_ions_error(&m->ions, m->norms, stepper->ions, k, t);
    m->measured = isfinite(squares[0] + squares[1]);
    return m->measured ? EMI_OK
                       : emi_fail(report, EMI_NOT_FINITE, "`exact` or its gradient is not finite at the end");
}

const emi_errors *emi_manufactured_errors(const emi_manufactured *m) {
    return m && m->measured ? &m->errors : NULL;
}

void emi_manufactured_archive_source(emi_manufactured *m, emi_archive *archive) {
    emi_archive_record(archive, m ? m->forcing : NULL, m ? m->d->surface.node_count : 0);
}

void emi_manufactured_archive_states(emi_manufactured *m, size_t group, emi_archive *archive) {
    if (m && m->models.groups)
        emi_sites_archive(&m->models.groups[group], archive);
    size_t count = 0;
    double *states = m && m->shadows[group] ? emi_patch_states(m->shadows[group], &count) : NULL;
    emi_archive_record(archive, states, count);
}
