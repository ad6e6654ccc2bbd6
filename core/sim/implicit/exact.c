#include "sim/implicit/exact.h"

#include "sim/setup/partition.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Relative accuracies for a solver that iterates, as shares of the step's tolerance over v's usual range: the
 * first solve is for the whole potential, and the others are for small changes of it. */
static const double WHOLE_ACCURACY = 1e-6, CHANGE_ACCURACY = 1e-3, FULL_ACCURACY = 1e-11;

typedef struct {
    emi_backend base;
    emi_pool pool;
    emi_budget budget;
    uint64_t keys[EMI_MOST_FACTORS];
    emi_volume *volumes[EMI_MOST_FACTORS], *volume; /* the second is the selected one */
    double *whole_conductances;
    double *data;       /* at the nodes, the Robin data of a first solve */
    double *interface;  /* a solution, as a vector on the interface */
    double *potentials; /* at the points, summed over a step's solves */
    double *whole;      /* likewise at all unknowns, if the step wants that; or NULL */
} exact;

static emi_status select_factor(emi_backend *b, const emi_factor_choice *choice, emi_report *report) {
    exact *e = (exact *)b;
    const emi_discretisation *d = b->in.volume.d;
    int slot = emi_backend_slot(e->keys, b->capacity, choice);
    emi_status status = EMI_OK;
    if (e->keys[slot] != choice->key) {
        emi_volume_destroy(e->volumes[slot]);
        emi_gather_facets(d, choice->conductances, e->whole_conductances);
        status =
            emi_volume_create(&b->in.volume, e->whole_conductances, e->budget, report, &e->volumes[slot]);
        e->keys[slot] = choice->key;
    }
    e->volume = e->volumes[slot];
    if (status == EMI_OK && !e->volume->rhs)
        status = emi_comm_agree(d->comm, emi_volume_factorise(e->volume, b->in.initial_v, report), report);
    return status;
}

/* Solves for a current density on the membranes and whatever the right-hand side holds. */
static emi_status solve_for(exact *e, const double *density, bool whole, double accuracy, emi_report *report,
                            double *v) {
    const emi_volume_inputs *in = &e->base.in.volume;
    size_t nodes = in->d->surface.node_count;
    emi_volume_add_current(e->volume, density);
    emi_status status = emi_volume_solve(e->volume, whole || e->whole, &accuracy, report);
    emi_volume_read_interface(e->volume, NULL, e->interface);
    memcpy(v, e->interface, nodes * sizeof *v);
    for (size_t i = 0; i < in->points.count; i++)
        e->potentials[i] += e->interface[nodes + i];
    for (size_t i = 0; e->whole && i < e->volume->length; i++)
        e->whole[i] += e->volume->solution[i];
    return status;
}

static emi_status respond(void *context, const double *density, emi_report *report, double *change) {
    exact *e = context;
    emi_volume_begin_rhs(e->volume);
    return solve_for(e, density, false, CHANGE_ACCURACY, report, change);
}

static emi_status solve(emi_backend *b, const emi_factor_choice *choice, const emi_robin_problem *problem,
                        emi_report *report, double *v, int *solves) {
    exact *e = (exact *)b;
    emi_mismatch *m = b->in.mismatch;
    const emi_surface *surface = &b->in.volume.d->surface;
    m->conductances = problem->conductances;
    m->factorised = choice->conductances;
    for (size_t f = 0, node = 0; f < surface->facet_count; f++)
        for (int p = 0; p < surface->facet_nodes; p++, node++)
            e->data[node] = problem->data[node] - (m->conductances[f] - m->factorised[f]) *
                                                      (m->guess[node] = problem->predicted[node]);
    memset(e->potentials, 0, b->in.volume.points.count * sizeof *e->potentials);
    bool loaded = emi_loads_are_on(b->in.loads);
    double *rhs = emi_volume_begin_rhs(e->volume);
    emi_status status = loaded ? emi_loads_add_all(b->in.loads, problem->time, report, rhs) : EMI_OK;
    for (size_t i = 0; problem->load && i < e->volume->length; i++)
        rhs[i] += problem->load[i];
    if ((e->whole = problem->potential))
        memset(e->whole, 0, e->volume->length * sizeof *e->whole);
    if (status == EMI_OK)
        status = solve_for(e, e->data, loaded, fmax(FULL_ACCURACY, WHOLE_ACCURACY * problem->tolerance),
                           report, m->y);
    *solves = 1;
    if (status == EMI_OK)
        status = emi_mismatch_solve(m, (emi_factor_response){respond, e},
                                    EMI_MISMATCH_SHARE * problem->tolerance, true, report, solves);
    emi_mismatch_finish(m, v);
    return status;
}

static void keep(emi_backend *b, double *potentials) {
    memcpy(potentials, ((exact *)b)->potentials, b->in.volume.points.count * sizeof *potentials);
}

/* Whatever D0 is, the data D0 v - I_m give back that v and that I_m. */
static emi_status solve_volume(emi_backend *b, double time, const double *v, const double *current,
                               const double *potential, emi_report *report, const emi_volume **volume) {
    exact *e = (exact *)b;
    const emi_discretisation *d = b->in.volume.d;
    double accuracy = FULL_ACCURACY;
    *volume = e->volume;
    if (potential) {
        memcpy(e->volume->solution, potential, e->volume->length * sizeof *potential);
        return EMI_OK;
    }
    for (size_t node = 0; node < d->surface.node_count; node++)
        e->data[node] = e->volume->conductances[emi_whole_facet(d, node / d->surface.facet_nodes)] * v[node] -
                        current[node];
    emi_status status = emi_loads_add_all(b->in.loads, time, report, emi_volume_begin_rhs(e->volume));
    emi_volume_add_current(e->volume, e->data);
    return status == EMI_OK ? emi_volume_solve(e->volume, true, &accuracy, report) : status;
}

static void transfer(emi_backend *b, const emi_backend_inputs *in) {
    exact *e = (exact *)b;
    b->in = *in;
    for (int slot = 0; slot < EMI_MOST_FACTORS; slot++)
        if (e->volumes[slot])
            e->volumes[slot]->in = in->volume;
}

static void drop_volumes(emi_backend *b) {
    exact *e = (exact *)b;
    for (int slot = 0; slot < EMI_MOST_FACTORS; slot++) {
        emi_volume_destroy(e->volumes[slot]);
        e->volumes[slot] = e->volume = NULL;
        e->keys[slot] = 0;
    }
}

static void destroy(emi_backend *b) {
    exact *e = (exact *)b;
    drop_volumes(b);
    emi_pool_release(&e->pool);
    free(e);
}

static const emi_backend_ops OPS = {select_factor, solve,    keep, solve_volume,
                                    drop_volumes,  transfer, NULL, destroy};

emi_backend *emi_exact_backend(const emi_backend_inputs *in, emi_volume *first, uint64_t key,
                               emi_budget budget) {
    exact *e = calloc(1, sizeof *e);
    if (!e) {
        emi_volume_destroy(first);
        return NULL;
    }
    emi_cost cost = first->solver->cost;
    double each = emi_blocks_bytes(&first->matrix) + cost.bytes + emi_volume_vector_bytes(in->volume.d);
    int capacity = (int)fmax(1, fmin(EMI_MOST_FACTORS, budget.bytes / each));
    capacity = -emi_comm_max_int(in->volume.d->comm, -capacity);
    budget.direct = strcmp(first->solver->name, "direct") == 0;
    *e = (exact){.base = {.ops = &OPS,
                          .in = *in,
                          .name = first->solver->name,
                          .dofs = emi_volume_dofs(first),
                          .capacity = capacity,
                          .least_solves = 1,
                          .bytes = capacity * each,
                          .factor_seconds = cost.prepare_seconds,
                          .solve_seconds = cost.solve_seconds},
                 .budget = budget,
                 .keys = {key},
                 .volumes = {first}};
    e->whole_conductances = emi_pool_new(&e->pool, double, in->volume.d->whole.facet_count);
    e->data = emi_pool_new(&e->pool, double, in->volume.d->surface.node_count);
    e->interface = emi_pool_new(&e->pool, double, emi_interface_length(&in->volume));
    e->potentials = emi_pool_new(&e->pool, double, in->volume.points.count);
    snprintf(e->base.reason, sizeof e->base.reason, "%s", first->reason);
    if (!e->pool.failed)
        return &e->base;
    destroy(&e->base);
    return NULL;
}
