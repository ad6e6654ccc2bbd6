/* The job's `exact` potentials with their derivatives, and the loads that follow from them. */
#ifndef EMI_SIM_MANUFACTURED_EXACT_H
#define EMI_SIM_MANUFACTURED_EXACT_H

#include "fem/norms.h"
#include "sim/forcing/loads.h"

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

#endif
