/* The passes of reduced_basis.c over all entries, in that file's notation. They decide nothing. Those that
 * change p also write v, and the first three of them measure `residual`. All are collective. */
#ifndef EMI_REDUCED_BASIS_PASSES_H
#define EMI_REDUCED_BASIS_PASSES_H

#include "reduced_basis/state.h"

/* One step's vectors. */
typedef struct {
    const double *w, *offset; /* the offset may be NULL */
    double *v;
} emi_step_vectors;

/* c_j = (q_j, r), for the active directions or for the whole basis */
void emi_pass_active_coefficients(emi_reduced_basis *b, const double *w, float *c);
void emi_pass_coefficients(emi_reduced_basis *b, const double *w, float *c);

/* p += p_velocity and s += s_velocity. The residual is not damped. */
void emi_pass_extrapolate(emi_reduced_basis *b, emi_step_vectors step);
/* p += Q c and s += Z c, for the active directions. Unless `velocity` is NULL, p_velocity = Q velocity and
 * s_velocity = Z velocity. */
void emi_pass_update_active(emi_reduced_basis *b, emi_step_vectors step, const float *c,
                            const float *velocity);
/* p += Q c and s += Z c, for the whole basis. Unless `added` is NULL, the same reading of the basis makes
 * Q added the last active direction, and Z added its response. */
void emi_pass_update(emi_reduced_basis *b, emi_step_vectors step, const float *c, const float *added);
/* Q = Q M' and Z = Z M', where the rows of M are the `kept` modes. */
void emi_pass_rotate(emi_reduced_basis *b, emi_coordinates *modes, int kept);

/* The others fill `rhs` before a solve, or take in `response` after it. */

/* rhs = r. Returns its norm. */
double emi_pass_load_residual(emi_reduced_basis *b, const double *w);
/* q_j = rhs / norm, z_j = response / norm, p = w, s += response, and `residual` = 0 */
void emi_pass_store_direction(emi_reduced_basis *b, emi_step_vectors step, int j, double norm);
/* rhs = q_j. Returns its largest entry in size. */
double emi_pass_load_direction(emi_reduced_basis *b, int j);
/* s and v gain coefficient (response - z_j), and then z_j = response. */
void emi_pass_replace_response(emi_reduced_basis *b, emi_step_vectors step, int j, double coefficient);
/* p = w and s = response */
void emi_pass_restart(emi_reduced_basis *b, emi_step_vectors step);

#endif
