#include "sim/ions/reservoirs.h"

#include "sim/ions/initial.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>

static const emi_boundary_spec *entry_of(const emi_discretisation *d, size_t outer) {
    return &d->problem->boundaries[d->domain.reservoirs[outer]];
}

/* Writes the values at one node, which is at x. An ion that the entry leaves out has the region's own
 * expression. */
static emi_status set_node(const emi_reservoirs *r, size_t outer, size_t node, const double x[3], double t,
                           emi_report *report) {
    const emi_electrolyte *e = r->electrolyte;
    const emi_boundary_spec *entry = entry_of(e->d, outer);
    const emi_region_spec *region =
        emi_material_spec(e->d->problem, emi_form_material(&e->form, e->d->domain.outer_sides[outer] /
                                                                         e->d->domain.space.sides));
    double net = 0, gross = 0;
    for (size_t k = 0; k < emi_ion_lanes(e->ions->count); k++) {
        double value = 1, own = 1;
        bool given = k < e->ions->count && entry->concentrations[k];
        if (k < e->ions->count) {
            emi_formula_evaluate(given ? entry->concentrations[k] : region->concentrations[k], 1, x, t,
                                 &value);
            emi_formula_evaluate(region->concentrations[k], 1, x, 0, &own);
        }
        if (!(value > 0 && isfinite(value)))
            return emi_fail_concentration(e->d, given ? entry->pointer : region->pointer, k, value, x,
                                          report);
        ((emi_f64x4 *)emi_reservoirs_pack(r, (int)k / EMI_PACK))[node][k % EMI_PACK] = value;
        net += e->valences.of[k] * (value - own);
        gross += fabs(e->valences.of[k]) * value;
    }
    if (fabs(net) <= EMI_ROUNDED_CHARGE * gross)
        return EMI_OK;
    char place[160];
    snprintf(place, sizeof place, "%s/concentrations", entry->pointer);
    return emi_fail_at(
        report, EMI_INVALID, place,
        "this solution is not neutral: at %s, t = %.9g ms, its charge differs by %.6g mM from that of %s; "
        "change a counter-ion too",
        emi_place_text(e->d, x).text, t, net, region->pointer);
}

static emi_status evaluate(const emi_reservoirs *r, double t, emi_report *report) {
    const emi_domain *domain = &r->electrolyte->d->domain;
    const emi_basis *basis = &domain->space.element.facet;
    emi_status status = EMI_OK;
    for (size_t outer = 0, node = 0; outer < domain->outer_count; outer++)
        for (int p = 0; status == EMI_OK && domain->reservoirs[outer] >= 0 && p < basis->count; p++) {
            double barycentric[4], x[3];
            emi_basis_node(basis, p, barycentric);
            emi_space_side_point(&domain->space, domain->outer_sides[outer], barycentric, x);
            status = set_node(r, outer, node++, x, t, report);
        }
    return status;
}

static bool depends_on_time(const emi_problem *problem) {
    bool varies = false;
    for (size_t k = 0; k < problem->ions.count; k++) {
        for (const emi_boundary_spec *b = problem->boundaries;
             b < problem->boundaries + problem->boundary_count; b++)
            varies |= b->concentrations && b->concentrations[k] &&
                      emi_formula_depends_on(b->concentrations[k], EMI_T);
        for (size_t m = 0; m <= problem->cell_count; m++)
            varies |= emi_formula_depends_on(emi_material_spec(problem, m)->concentrations[k], EMI_T);
    }
    return varies;
}

emi_status emi_reservoirs_create(const emi_electrolyte *e, emi_pool *pool, emi_report *report,
                                 emi_reservoirs *r) {
    const emi_domain *domain = &e->d->domain;
    *r = (emi_reservoirs){.electrolyte = e,
                          .sides = emi_pool_new(pool, emi_index, domain->outer_count),
                          .vary = depends_on_time(e->d->problem)};
    for (size_t outer = 0; r->sides && outer < domain->outer_count; outer++)
        if (domain->reservoirs[outer] >= 0)
            r->sides[r->count++] = domain->outer_sides[outer];
    r->values = emi_pool_array(pool, r->count * e->packs, e->d->surface.facet_nodes * sizeof(emi_f64x4));
    return pool->failed ? emi_fail_memory(report, "the ions") : evaluate(r, 0, report);
}

emi_status emi_reservoirs_update(const emi_reservoirs *r, double t, emi_report *report) {
    return r->vary ? evaluate(r, t, report) : EMI_OK;
}
