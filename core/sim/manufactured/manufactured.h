/* The method of manufactured solutions: the data that make the job's `exact` potentials the solution, and the
 * errors at the end.
 *
 * The rest of a simulation sees only more loads and an emi_membrane_source. An ordinary job has no such
 * object, and every function here takes NULL and then does nothing. */
#ifndef EMI_SIM_MANUFACTURED_MANUFACTURED_H
#define EMI_SIM_MANUFACTURED_MANUFACTURED_H

#include "sim/stepping/stepper.h"

typedef struct emi_manufactured emi_manufactured;

typedef struct {
    double l2, dg;
    double concentrations[EMI_MOST_IONS]; /* in L2 */
} emi_errors;

/* Adds the loads. The object lives in the loads' pool. `passive` is read only once steps begin. */
emi_status emi_manufactured_create(emi_loads *loads, const emi_passive *passive,
                                   const emi_electrolyte *electrolyte, emi_report *report,
                                   emi_manufactured **made);
/* Frees what is not in the pool. */
void emi_manufactured_release(emi_manufactured *m);
const emi_membrane_source *emi_manufactured_source(const emi_manufactured *m);

/* Measures the errors at the stepper's present time. Collective. */
emi_status emi_manufactured_measure(emi_manufactured *m, emi_stepper *stepper, emi_report *report);
/* NULL until they have been measured. */
const emi_errors *emi_manufactured_errors(const emi_manufactured *m);

/* A checkpoint's records of the membrane source, and of one group's states under the exact v. Without an
 * object they are empty. */
void emi_manufactured_archive_source(emi_manufactured *m, emi_archive *archive);
void emi_manufactured_archive_states(emi_manufactured *m, size_t group, emi_archive *archive);

#endif
