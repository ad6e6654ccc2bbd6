/* The method. Each time step needs v = T w, where T costs a solve in the volume and successive w lie near a
 * subspace of low dimension. We keep
 *
 *     Q = [q_0 q_1 ...]   orthonormal directions, each of which was the right-hand side of an earlier solve;
 *     Z = [z_0 z_1 ...]   their responses, z_j = T q_j - q_j;
 *     p and s = T p - p   an approximation of w, and its response.
 *
 * Adding Q c to p and Z c to s keeps s the response to p, by linearity and without a solve. With the
 * projection residual r = w - p, the result is
 *
 *     v = T p + (1 - gamma) r = w + s - gamma r,
 *
 * where gamma in [0, 1] is the rate of damping.h. The eigenvalues of T are in [0, 1] too, so v errs by at
 * most the norm of r. A step goes down this list only until r is small enough:
 *
 *   1. Extrapolate p and s at their last velocity, if that has been steady.
 *   2. Project r orthogonally on the active subspace, a few combinations of Q that span recent velocities.
 *   3. Project r on all of Q.
 *   4. Solve for r, and append it to Q. A full basis is first compressed to half its size (pod.h).
 *
 * A new direction starts with a coefficient near the tolerance, so an iterative solver needs only a few
 * digits for it. If the coefficient grows, so does the error in s. The step therefore ends by checking the
 * estimate of error_estimate.h, and solves again for one direction (refinement) or for all of p (a restart).
 */
#include "reduced_basis/passes.h"

#include <math.h>
#include <string.h>

/* Fractions of the tolerance, which add up to 1. Stage 4 solves if the whole basis leaves a residual over
 * SOLVE_THRESHOLD. Stages 1 and 2 may leave only DRIFT_ALLOWANCE more than the whole basis last did: what
 * they miss is smooth, and so outlasts the step. */
static const double SOLVE_THRESHOLD = 0.85, DRIFT_ALLOWANCE = 0.15;
/* The velocity is steady, and so worth extrapolating, if it changes by under this many tolerances. */
static const double STEADY_THRESHOLD = 0.02;
/* A travelling wave is assumed while more than WAVE_SOLVE_RATE of the steps solve. That rate is a moving
 * average over about 50 steps: each step multiplies it by SOLVE_RATE_DISCOUNT. */
static const double WAVE_SOLVE_RATE = 0.25, SOLVE_RATE_DISCOUNT = 0.98;
/* Each refinement shows that the expected growth was too low, and raises it by this factor. */
static const double GROWTH_ADJUSTMENT = 1.25;
/* The relative accuracy that an iterative solver can reach in doubles. */
static const double FINEST_ACCURACY = 1e-11;

/* A wave brings a new direction every few steps, so stages 1 and 2 would only fail. If solves are also cheap,
 * those stages are skipped and the basis is kept short. */
static bool follows_wave(const emi_reduced_basis *b) {
    return b->solve_rate > WAVE_SOLVE_RATE && b->economic_size < EMI_INITIAL_ROOM;
}

/* Stage 1. */
static void extrapolate(emi_reduced_basis *b, emi_step_vectors step) {
    emi_pass_extrapolate(b, step);
    emi_error_estimate_add(&b->estimate, b->velocity);
}

/* Makes the velocity the mean one since the last projection, given what this projection adds to p. */
static void update_velocity(emi_reduced_basis *b, const double *increment) {
    emi_coordinates change = {0};
    bool extrapolated = b->steady;
    for (int j = 0; j < b->size; j++) {
        change[j] = extrapolated ? increment[j] / (double)b->unprojected : increment[j] - b->velocity[j];
        b->velocity[j] += change[j];
    }
    b->steady = sqrt(emi_coordinates_dot(change, change)) < STEADY_THRESHOLD * b->tolerance;
}

/* Stage 2. */
static void project_on_active(emi_reduced_basis *b, emi_step_vectors step) {
    const emi_active_subspace *active = &b->active;
    float c[EMI_MOST_ACTIVE] = {0}, velocity[EMI_MOST_ACTIVE] = {0};
    emi_pass_active_coefficients(b, step.w, c);
    emi_coordinates increment = {0};
    for (int k = 0; k < active->size; k++)
#pragma omp simd
        for (int j = 0; j < b->size; j++)
            increment[j] += c[k] * active->directions[k][j];
    emi_error_estimate_add(&b->estimate, increment);
    update_velocity(b, increment);
    for (int k = 0; b->steady && k < active->size; k++)
        velocity[k] = (float)emi_coordinates_dot(active->directions[k], b->velocity);
    emi_pass_update_active(b, step, c, b->steady ? velocity : NULL);
}

/* Writes c_j = (q_j, r), and enters the coming increment Q c in the error estimate. */
static void find_increment(emi_reduced_basis *b, const double *w, float c[EMI_MOST_DIRECTIONS]) {
    emi_coordinates increment;
    emi_pass_coefficients(b, w, c);
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        increment[j] = c[j];
    emi_error_estimate_add(&b->estimate, increment);
}

/* Stage 3. The increment joins the velocity, and the active subspace is extended to hold that again. */
static void project_on_basis(emi_reduced_basis *b, emi_step_vectors step, bool wave) {
    float c[EMI_MOST_DIRECTIONS] = {0}, added[EMI_MOST_DIRECTIONS];
    if (wave) { /* stages 1 and 2 have added nothing to p, so the increment is all of the velocity */
        memset(b->velocity, 0, sizeof b->velocity);
        b->active.size = 0;
    }
    find_increment(b, step.w, c);
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        b->velocity[j] += c[j] / (double)b->unprojected;
    b->steady = false;
    bool extended = !wave && emi_active_subspace_extend(&b->active, b->velocity);
    for (int j = 0; extended && j < EMI_MOST_DIRECTIONS; j++)
        added[j] = (float)b->active.directions[b->active.size - 1][j];
    emi_pass_update(b, step, c, extended ? added : NULL);
}

/* The second pass of classical Gram-Schmidt. One pass in floats leaves r far from orthogonal to Q. */
static void reorthogonalise(emi_reduced_basis *b, emi_step_vectors step) {
    float c[EMI_MOST_DIRECTIONS] = {0};
    find_increment(b, step.w, c);
    emi_pass_update(b, step, c, NULL);
}

/* Compression keeps half of the directions, and the kernels need that to be a multiple of four. */
static bool needs_compression(const emi_reduced_basis *b, bool wave) {
    return b->size == b->directions.room ||
           (wave && b->size >= b->economic_size && b->size % (2 * EMI_DIRECTIONS_AT_ONCE) == 0);
}

/* Replaces the basis with its leading POD modes. p and s stay as they are, so this adds no error to v. */
static void compress(emi_reduced_basis *b) {
    emi_coordinates modes[EMI_MOST_DIRECTIONS / 2], velocity = {0};
    int kept = b->size / 2;
    emi_pod_truncate(&b->pod, b->size, kept, modes);
    emi_pass_rotate(b, modes, kept);
    emi_error_estimate_compress(&b->estimate, modes, kept);
    emi_coordinates_orthogonalise(modes, kept, b->velocity, velocity);
    memcpy(b->velocity, velocity, sizeof velocity);
    b->size = kept;
    b->active.size = 0;
}

/* The relative accuracy that keeps a response within the tolerance while a right-hand side whose largest
 * entry is `largest` grows as expected. */
static double accuracy_for(const emi_reduced_basis *b, double largest) {
    return fmax(FINEST_ACCURACY, b->tolerance / (b->expected_growth * largest));
}

/* Stage 4. The new direction is r / |r|, and p gains r, so its accumulated coefficient starts as |r|. */
static emi_status add_direction(emi_reduced_basis *b, emi_step_vectors step, emi_report *report) {
    double largest = b->residual, norm = emi_pass_load_residual(b, step.w);
    double accuracy = accuracy_for(b, largest);
    emi_status status = b->model.solve(b->model.context, b->rhs, &accuracy, report, b->response);
    if (status != EMI_OK)
        return status;
    int j = b->size++;
    emi_pass_store_direction(b, step, j, norm);
    memset(b->pod.correlation[j], 0, sizeof b->pod.correlation[j]);
    b->estimate.accumulated[j] = norm;
    b->estimate.unit_errors[j] = accuracy * largest / norm;
    b->solve_rate += 1 - SOLVE_RATE_DISCOUNT;
    return EMI_OK;
}

static bool needs_solve(const emi_reduced_basis *b) {
    return b->residual > SOLVE_THRESHOLD * b->tolerance;
}

/* Stages 3 and 4. The snapshot for the POD is the velocity, with any new direction's part of it. */
static emi_status use_whole_basis(emi_reduced_basis *b, emi_step_vectors step, bool wave,
                                  emi_report *report) {
    b->projections++;
    project_on_basis(b, step, wave);
    if (needs_solve(b)) {
        if (needs_compression(b, wave))
            compress(b);
        reorthogonalise(b, step);
    }
    emi_coordinates snapshot;
    memcpy(snapshot, b->velocity, sizeof snapshot);
    if (needs_solve(b)) {
        emi_status status = add_direction(b, step, report);
        if (status != EMI_OK)
            return status;
        snapshot[b->size - 1] = b->estimate.accumulated[b->size - 1] / (double)b->unprojected;
    }
    emi_pod_add_snapshot(&b->pod, b->size, snapshot);
    b->residual_floor = b->residual;
    return EMI_OK;
}

static bool is_close_enough(const emi_reduced_basis *b) {
    return !(b->residual > b->residual_floor + DRIFT_ALLOWANCE * b->tolerance);
}

/* Brings p within the tolerance of w, and writes v. */
static emi_status approximate(emi_reduced_basis *b, emi_step_vectors step, emi_report *report) {
    b->unprojected++;
    b->projected = false;
    b->solve_rate *= SOLVE_RATE_DISCOUNT;
    if (b->steady) {
        extrapolate(b, step);
        if (is_close_enough(b))
            return EMI_OK;
    }
    bool wave = follows_wave(b);
    if (!wave)
        project_on_active(b, step);
    emi_status status = wave || !is_close_enough(b) ? use_whole_basis(b, step, wave, report) : EMI_OK;
    b->unprojected = 0;
    return status;
}

/* Solves for direction j again, accurately enough for its accumulated coefficient to grow as expected. */
static emi_status refine(emi_reduced_basis *b, emi_step_vectors step, int j, emi_report *report) {
    double coefficient = b->estimate.accumulated[j], largest = emi_pass_load_direction(b, j);
    double accuracy = accuracy_for(b, fabs(coefficient) * largest);
    emi_status status = b->model.solve(b->model.context, b->rhs, &accuracy, report, b->response);
    if (status != EMI_OK)
        return status;
    emi_pass_replace_response(b, step, j, coefficient);
    b->estimate.unit_errors[j] = accuracy * largest;
    b->expected_growth *= GROWTH_ADJUSTMENT;
    /* The active subspace and the velocity's entries were formed from the old response. */
    b->active.size = 0;
    b->steady = false;
    b->unprojected = 0;
    return EMI_OK;
}

/* Replaces a stale s with an accurate response to w. The directions stay. */
static emi_status restart(emi_reduced_basis *b, emi_step_vectors step, emi_report *report) {
    double accuracy = FINEST_ACCURACY;
    emi_status status = b->model.solve(b->model.context, step.w, &accuracy, report, b->response);
    if (status != EMI_OK)
        return status;
    emi_pass_restart(b, step);
    emi_error_estimate_clear(&b->estimate);
    return EMI_OK;
}

emi_status emi_reduced_basis_apply(emi_reduced_basis *basis, double *w, const double *offset,
                                   emi_report *report, double *v) {
    emi_step_vectors step = {w, offset, v};
    emi_damping *damping = &basis->damping;
    if (damping->enabled)
        emi_charge_correct(&damping->charge, basis->tolerance, w);
    emi_status status = approximate(basis, step, report);
    if (status != EMI_OK)
        return status;
    if (damping->enabled && basis->projected)
        damping->charge.damped_bound += basis->residual;
    if (emi_error_estimate_is_stale(&basis->estimate, basis->tolerance))
        return restart(basis, step, report);
    int worst = emi_error_estimate_worst_direction(&basis->estimate, basis->size, basis->tolerance);
    return worst < 0 ? EMI_OK : refine(basis, step, worst, report);
}

double emi_reduced_basis_damped(const emi_reduced_basis *basis, const double *w, size_t entry) {
    if (!basis->damping.enabled || !basis->projected)
        return 0;
    size_t k = entry / EMI_CHUNK;
    return basis->damping.rates[k] * (w[entry] - basis->chunks[k].p[entry % EMI_CHUNK]);
}
