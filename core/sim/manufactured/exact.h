/* The job's `exact` potentials with their derivatives, and the loads that follow from them. */
#ifndef EMI_SIM_MANUFACTURED_EXACT_H
#define EMI_SIM_MANUFACTURED_EXACT_H

#include "fem/norms.h"
#include "sim/forcing/loads.h"
#include "sim/setup/places.h"

typedef struct {
    const emi_discretisation *d;
    emi_field *fields;         /* of each material */
    const emi_formula **rates; /* their derivatives by time */
    double *outside;           /* at the nodes, while a jump is evaluated */
} emi_exact;

/* Derives the formulas in the loads' pool, and adds the loads. */
emi_status emi_exact_create(emi_loads *loads, emi_report *report, emi_exact *exact);
/* Writes the exact v at the nodes, or with `rate` its derivative by time. */
void emi_exact_jump(const emi_exact *exact, bool rate, double t, double *values);

/* The derivative along an axis, per cm. */
const emi_formula *emi_exact_slope(const emi_discretisation *d, const emi_formula *formula, int axis,
                                   emi_pool *pool);
/* A component of an ion's exact -J, in mM cm/ms. */
const emi_formula *emi_exact_ion_flux(const emi_exact *exact, int32_t material, size_t ion, int axis,
                                      emi_pool *pool);
/* The material on the first side of a facet, or on the second. */
int32_t emi_exact_material_at(const emi_discretisation *d, size_t facet, bool outside);
/* The sides of a material on membranes and junctions. */
emi_places emi_exact_surface_sides(const emi_discretisation *d, int32_t material, emi_pool *pool);

#endif
