/* Backward differentiation formulas of variable step and order: their weights, and the choice of the next
 * step.
 *
 * The formula of order k asks that the polynomial through the new value and the last k satisfy the equation
 * at the new time. The polynomial through the last k + 1 predicts the new value, and the gap between the two,
 * times tau / (t_new - t_oldest), estimates what the step adds to the global error. Errors here are relative
 * to the tolerance, so a step is good if its error is at most 1. */
#ifndef EMI_SIM_IMPLICIT_BDF_H
#define EMI_SIM_IMPLICIT_BDF_H

#include "base/archive.h"
#include "membrane/multistep.h"

typedef struct {
    int32_t count;              /* of the values that lie on one smooth curve; 1 after a jump */
    int32_t levels[EMI_LEVELS]; /* where they are, the newest first, and then the free levels */
    double times[EMI_LEVELS];
    int32_t order, steps_at_order;
    double step; /* the size to try next */
} emi_bdf;

/* With the initial values in level 0. */
emi_bdf emi_bdf_start(double time);
/* Drops all values but the newest, so that the next step is a restart, which first tries the size `step`. */
void emi_bdf_forget(emi_bdf *bdf, double step);
/* The step to `time`, which needs two values or more. Its `time` is left for the caller to set. */
emi_multistep emi_bdf_formula(const emi_bdf *bdf, double time);
/* These choose the next step and order from the estimates of that formula. */
void emi_bdf_accept(emi_bdf *bdf, double time, const double errors[EMI_ESTIMATES]);
void emi_bdf_reject(emi_bdf *bdf, double time, const double errors[EMI_ESTIMATES]);

/* After a jump there is no curve to extrapolate. Backward Euler then goes to `time` in one step (stage 0) and
 * in two (stages 1 and 2), and the difference is the error. Modes that decay well within the step do not show
 * in it, so such a boundary layer is stepped over, as L-stability allows. */
enum { EMI_RESTART_STAGES = 3 };
emi_multistep emi_bdf_restart_formula(const emi_bdf *bdf, double time, int stage);
/* The time that a stage reaches. */
double emi_bdf_restart_time(const emi_bdf *bdf, double time, int stage);
void emi_bdf_accept_restart(emi_bdf *bdf, double time, double error);
void emi_bdf_reject_restart(emi_bdf *bdf, double time, double error);

/* Whether what was read is in range is for emi_bdf_is_valid to say. */
void emi_bdf_archive(emi_bdf *bdf, emi_archive *archive);
bool emi_bdf_is_valid(const emi_bdf *bdf);

#endif
