/* Manufactured problems: the data that make the job's `exact` potentials the solution, and the errors. */
#ifndef EMI_SIM_EXACT_H
#define EMI_SIM_EXACT_H

#include "fem/norms.h"

typedef struct {
    emi_field *fields;         /* of each material */
    const emi_formula **rates; /* their derivatives by time */
    emi_norms *norms;
    double *v, *rate, *current, *scratch; /* at the nodes */
    double *forcing;                      /* at the nodes: the membrane source of the last step */
    double *shifts;                       /* for each floating part */
    bool measured;
    double l2, dg;
} emi_exact;

/* Adds the loads. */
emi_status emi_exact_create(emi_sim *sim, emi_report *report);
/* Writes the exact v at the nodes. */
void emi_exact_voltage(emi_sim *sim, double t, double *v);
/* Sets `forcing` for the step after `sim->step`. */
void emi_exact_force(emi_sim *sim);
/* Sets the errors at the current time. */
emi_status emi_exact_measure(emi_sim *sim, emi_report *report);

#endif
