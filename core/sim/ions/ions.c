#include "sim/ions/ions.h"

#include "base/costs.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

double emi_ions_bytes(const emi_electrolyte *e) {
    const emi_space *space = &e->d->domain.space;
    double n = space->element.volume.count, elements = space->mesh->element_count;
    /* The levels and four more fields, two vectors of conjugate gradients, five of doubles, and the
     * embedding. */
    double unknown =
        sizeof(emi_f64x4) * ((EMI_LEVELS + 4.0) * e->packs + 2) + 5 * sizeof(double) + sizeof(int32_t);
    /* The geometry and the base, the smoother's block, and the bounds. */
    double element = 22 * sizeof(double) + n * n * sizeof(float) + (double)sizeof(emi_f64x4) * e->packs;
    return (unknown * n + element) * elements +
           5.0 * sizeof(emi_f64x4) * e->packs * (double)e->d->surface.node_count;
}

static bool allocate(emi_ions *ions, emi_pool *pool) {
    const emi_electrolyte *e = ions->electrolyte;
    size_t pack = e->packs * sizeof(emi_f64x4);
    for (int level = 0; level < EMI_LEVELS; level++)
        ions->levels[level] = emi_pool_array(pool, e->length, pack);
    emi_f64x4 **fields[] = {&ions->predicted, &ions->origin, &ions->residual};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        *fields[i] = emi_pool_array(pool, e->length, pack);
    double **vectors[] = {&ions->kept[0], &ions->kept[1], &ions->u, &ions->previous, &ions->load};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = emi_pool_new(pool, double, e->length);
    ions->bounds = emi_pool_array(pool, e->d->domain.mesh->element_count, pack);
    ions->at_nodes = emi_pool_array(pool, e->d->surface.node_count, 2 * pack);
    ions->carried = emi_pool_array(pool, e->d->surface.node_count, pack);
    return !pool->failed;
}

emi_status emi_ions_create(const emi_electrolyte *e, const emi_stimuli *stimuli, const emi_loads *loads,
                           int threads, emi_pool *pool, emi_report *report, emi_ions **made) {
    emi_ions *ions = *made = emi_pool_new(pool, emi_ions, 1);
    if (ions)
        ions->electrolyte = e;
    if (!ions || !allocate(ions, pool) || !emi_transport_create(&e->form, threads, pool, &ions->transport) ||
        !emi_ledger_create(e, &ions->transport, pool, &ions->ledger))
        return emi_fail_memory(report, "the ions");
    memcpy(ions->levels[0], e->initial, e->packs * e->length * sizeof *e->initial);
    emi_status status = emi_ion_sources_create(stimuli, loads, pool, report, &ions->sources);
    if (status == EMI_OK)
        status = emi_reservoirs_create(e, pool, report, &ions->reservoirs);
    for (size_t i = 0; status == EMI_OK && i < ions->reservoirs.count; i++)
        ions->ledger.compartments[ions->ledger.of_element[ions->reservoirs.sides[i] / e->form.space->sides]]
            .open = true;
    return status;
}

emi_status emi_ions_plan(emi_ions *ions, emi_pool *pool, emi_report *report) {
    const emi_discretisation *d = ions->electrolyte->d;
    if (ions->diffusion.transport)
        return EMI_OK;
    ions->diffusion = (emi_diffusion){.transport = &ions->transport,
                                      .held_sides = ions->reservoirs.sides,
                                      .held_count = ions->reservoirs.count};
    return emi_diffusion_create(&ions->diffusion, &ions->electrolyte->form, d->problem->cell_count + 1,
                                d->problem->method.continuous, pool, report);
}

emi_cost emi_ions_cost(const emi_ions *ions) {
    const emi_electrolyte *e = ions->electrolyte;
    emi_cost cost = emi_cost_ladder(ions->diffusion.ladder.cholesky.size, EMI_KEPT_RUNGS);
    double degree = e->form.space->element.volume.degree;
    cost.solve_seconds =
        EMI_ION_ITERATIONS * (cost.solve_seconds * (double)e->ions->count +
                              EMI_ION_UNKNOWN_SECONDS * pow(degree, 4) * e->packs * (double)e->length);
    return cost;
}

void emi_ions_release(emi_ions *ions) {
    if (ions)
        emi_diffusion_release(&ions->diffusion);
}

void emi_ions_archive(emi_ions *ions, emi_archive *archive) {
    const emi_electrolyte *e = ions->electrolyte;
    for (int level = 0; level < EMI_LEVELS; level++)
        emi_archive_f64(archive, (double *)ions->levels[level], EMI_PACK * e->packs * e->length);
    emi_archive_f64(archive, ions->kept[0], e->length);
    emi_archive_f64(archive, ions->kept[1], e->length);
    emi_archive_f64(archive, e->scales, (size_t)e->d->domain.mesh->element_count);
    emi_archive_f64(archive, ions->excursions.of, e->ions->count);
    emi_ledger_archive(&ions->ledger, archive);
}

emi_unknown_name emi_name_unknown(const emi_discretisation *d, size_t unknown) {
    const emi_space *space = &d->domain.space;
    emi_index element = (emi_index)(unknown / space->element.volume.count);
    double barycentric[4], x[3];
    emi_basis_node(&space->element.volume, (int)(unknown % space->element.volume.count), barycentric);
    emi_space_point(space, element, barycentric, x);
    emi_unknown_name name;
    if (space->regions[element])
        snprintf(name.text, sizeof name.text, "in cell %d at %s",
                 d->domain.region_tags[space->regions[element]], emi_place_text(d, x).text);
    else
        snprintf(name.text, sizeof name.text, "in the bath at %s", emi_place_text(d, x).text);
    return name;
}
