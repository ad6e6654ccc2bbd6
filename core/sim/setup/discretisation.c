#include "sim/setup/discretisation.h"

#include "support/report.h"

#include <math.h>

/* Enough elements for an estimate of the cells' volume; a prime, so that a grid's period does not bias it. */
enum { SAMPLED_ELEMENTS = 10007 };

emi_status emi_discretisation_create(const emi_problem *problem, const emi_communicator *comm,
                                     const emi_files *files, emi_pool *pool, emi_report *report,
                                     emi_discretisation *d) {
    d->problem = problem;
    d->comm = comm;
    emi_status status = emi_domain_create(problem, files, pool, report, &d->domain);
    if (status == EMI_OK)
        status = emi_surface_create(problem, &d->domain, files, pool, report, &d->surface);
    if (status != EMI_OK)
        return status;
    if (!emi_ground_find(&d->domain, comm, pool, &d->ground))
        return emi_fail_memory(report, "the mesh's parts");
    d->whole = d->surface;
    d->form = (emi_form){.space = &d->domain.space,
                         .epsilon = problem->method.epsilon,
                         .penalty = problem->method.penalty,
                         .materials = d->domain.tensors,
                         .conductivities = d->domain.conductivities,
                         .fixed = d->domain.fixed,
                         .facets = d->surface.facet_of_side,
                         .pins = d->ground.pins,
                         .pin_count = d->ground.count};
    return EMI_OK;
}

void emi_discretisation_release(emi_discretisation *d) {
    emi_mesh_destroy(d->domain.mesh);
}

double emi_discretisation_bytes(const emi_discretisation *d) {
    const emi_mesh *mesh = d->domain.mesh;
    /* A tag, a region, a floating part and a weight; and for each side a vertex, a neighbour, a facet number
     * and a Dirichlet flag. */
    double element = 3 * sizeof(int32_t) + sizeof(double), side = 3 * sizeof(int32_t) + sizeof(bool);
    return (double)sizeof(double[3]) * mesh->vertex_count +
           (element + side * d->domain.space.sides) * mesh->element_count;
}

double emi_diffusion_lengths(const emi_discretisation *d, double tau) {
    const emi_domain *domain = &d->domain;
    double conductance = 0, capacitance = 0;
    emi_index stride = 1 + domain->mesh->element_count / SAMPLED_ELEMENTS;
    for (emi_index e = 0; e < domain->mesh->element_count; e += stride) {
        emi_shape shape;
        emi_space_shape(&domain->space, e, &shape);
        if (domain->space.regions[e])
            conductance +=
                stride * shape.volume * domain->conductivities[emi_form_material(&d->form, e)].at[0][0];
    }
    for (size_t f = 0; f < d->whole.facet_count; f++)
        capacitance += d->whole.areas[f] * emi_facet_group(&d->whole, f)->spec->capacitance;
    return conductance > 0 ? emi_space_diameter(&domain->space) * sqrt(capacitance / (conductance * tau)) : 0;
}
