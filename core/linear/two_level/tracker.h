/* The two-level method for a solution u that moves a little from step to step, while the conductance on the
 * membranes changes too:
 *
 *     (A + B' M E B) u = f + B' M q.
 *
 * A is the block matrix, and E the excess of each facet's conductance over the one in A (jumps.h). u starts
 * from an extrapolation of its last values. The caller alternates two corrections: in the continuous coarse
 * space, which takes almost all of the error, and by smoothing, which takes the small part that jumps between
 * elements. The coarse matrix can be factorised for several E, on one symbolic analysis. */
#ifndef EMI_LINEAR_TWO_LEVEL_TRACKER_H
#define EMI_LINEAR_TWO_LEVEL_TRACKER_H

#include "linear/jumps.h"
#include "linear/two_level/two_level.h"

typedef struct emi_tracker emi_tracker;

typedef struct {
    emi_pool pool; /* release it to free the factor */
    emi_factor factor;
    int32_t *unknowns; /* at each place of the factor's `work`; their count stands for padding */
} emi_coarse_factor;

/* The tracker lives in the pool. The system and the coarse level must outlive it; `jumps` is copied, and may
 * be replaced by an equal one. */
emi_status emi_tracker_create(const emi_system *system, emi_coarse_level *coarse, const emi_jumps *jumps,
                              emi_pool *pool, emi_report *report, emi_tracker **made);
void emi_tracker_rebind(emi_tracker *t, const emi_jumps *jumps);
/* Factorises P' (A + B' M shift B) P into `factor`, which must be zero. */
emi_status emi_tracker_factorise(emi_tracker *t, const double *shift, emi_report *report,
                                 emi_coarse_factor *factor);
/* Estimates the least eigenvalue of the two-level method, for the smoothing's error bound, given a factor
 * with no shift. Adds the iterations that it takes. */
double emi_tracker_calibrate(emi_tracker *t, const emi_coarse_factor *factor, int64_t *iterations);

/* Starts a step from u = u1 + ratio (u1 - u2), where u1 and u2 are the last two solutions that were kept.
 * With `holds_jumps` only the continuous part is extrapolated. `f` may be NULL, and must last for the step.
 */
void emi_tracker_start(emi_tracker *t, double ratio, bool holds_jumps, const double *f);
/* Finds the residual of the equation above at the start, in the coarse space alone. Writes B u to `v`. */
void emi_tracker_coarse_residual(emi_tracker *t, const double *q, const double *excess, double *v);
/* Finds the whole residual, for a smoothing that must follow. Writes B u to `v`. */
void emi_tracker_residual(emi_tracker *t, const double *q, const double *excess, double *v);

/* The energies are estimates, of the error that no coarse correction would remove. */
typedef struct {
    int iterations; /* -1 if A is indefinite */
    double before, after;
} emi_smoothing;

/* Reduces that residual with conjugate gradients on the fine level alone, until the error is within `energy`,
 * but at least once. Writes the change of B u, unless the error was within that before. The residual is left
 * as if E were zero during that change. */
emi_smoothing emi_tracker_smooth(emi_tracker *t, double least_eigenvalue, int most_iterations, double energy,
                                 double *change);
/* Corrects u in the coarse space for B' M q, and for the residual unless an earlier call has. Writes the
 * change of B u. */
void emi_tracker_correct(emi_tracker *t, const emi_coarse_factor *factor, const double *q, double *change);
/* Writes u as it now is. */
void emi_tracker_read(emi_tracker *t, double *u);
/* Keeps u as the newest solution. */
void emi_tracker_keep(emi_tracker *t);
void emi_tracker_forget(emi_tracker *t);
/* Writes the solution that was kept `age` steps ago: 0 or 1. */
void emi_tracker_export(const emi_tracker *t, int age, double *u);

/* All that is kept, as so many doubles. It may be loaded into a tracker whose A differs in its conductances.
 */
size_t emi_tracker_memory_count(const emi_system *system, const emi_coarse_level *coarse);
void emi_tracker_save(const emi_tracker *t, double *memory);
void emi_tracker_load(emi_tracker *t, const double *memory, bool same_matrix);

#endif
