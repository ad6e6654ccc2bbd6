/* The ions (sim/ions/ions.h) in an attempt at an implicit step. Without ions each function does nothing, or
 * only what a step does anyway. */
#ifndef EMI_SIM_IMPLICIT_COUPLING_H
#define EMI_SIM_IMPLICIT_COUPLING_H

#include "sim/implicit/state.h"

/* Makes the stepper's ions, once the nodes have their initial values; first the cells come to rest if the job
 * asks for that. */
emi_status emi_coupling_start(emi_implicit *s, emi_report *report);
/* Predicts the concentrations, and shows them to the models. */
void emi_coupling_predict(emi_implicit *s, const emi_multistep *step, double ratio);
/* Once the models are linearised: fails if part of a current is no ion's. */
emi_status emi_coupling_check_currents(const emi_implicit *s, double time, emi_report *report);
/* As a backend's `select` and `solve`. With ions it renews the conductivity when that is due, and iterates on
 * its drift. */
emi_status emi_coupling_solve(emi_implicit *s, const emi_factor_choice *choice, emi_robin_problem *problem,
                              emi_report *report, double *v, int *solves);
/* Solves for the concentrations, once v and the states are complete, and writes their errors. */
emi_status emi_coupling_advance(emi_implicit *s, const emi_multistep *step, emi_report *report,
                                double errors[EMI_ESTIMATES]);
/* After a step has been accepted. Warns once a run if output has been limited. */
void emi_coupling_accept(emi_implicit *s, emi_report *report);
/* Reports why no step will do for the ions. */
emi_status emi_coupling_fail(const emi_implicit *s, const emi_multistep *step, emi_report *report);
/* Shows the models the concentrations of the formula's newest level. */
void emi_coupling_publish(emi_implicit *s);
/* Must come before the backend's part of a checkpoint. */
void emi_coupling_archive(emi_implicit *s, emi_archive *archive);
/* After a checkpoint has been read. */
emi_status emi_coupling_resume(emi_implicit *s, emi_report *report);

#endif
