/* Estimates how far s has drifted from the true response T p - p.
 *
 * The stored response of direction j errs by e_j for a unit coefficient, because an iterative solver stopped
 * early. If p has moved by the accumulated coefficient a_j along it, s errs by a_j e_j. Different solves err
 * independently, so these terms add in squares. A new solve for direction j removes its term.
 *
 * Two more errors belong to no direction: the rounding of the basis to floats, and the terms of directions
 * that compression has dropped. When these reach the tolerance, s is stale, and only a solve for all of p
 * helps. */
#ifndef EMI_REDUCED_BASIS_ERROR_ESTIMATE_H
#define EMI_REDUCED_BASIS_ERROR_ESTIMATE_H

#include "reduced_basis/coordinates.h"

#include <stdbool.h>

typedef struct {
    emi_coordinates accumulated; /* a: the change of p since s was last solved for as a whole */
    emi_coordinates unit_errors; /* e */
    double unassigned_squared;   /* the square of the error that belongs to no direction */
} emi_error_estimate;

/* Records that p has changed by `increment`. */
void emi_error_estimate_add(emi_error_estimate *estimate, const double *increment);
/* Restates the estimate for a basis that is compressed to `kept` orthonormal modes. */
void emi_error_estimate_compress(emi_error_estimate *estimate, emi_coordinates *modes, int kept);
/* Records that s is accurate again. */
void emi_error_estimate_clear(emi_error_estimate *estimate);

bool emi_error_estimate_is_stale(const emi_error_estimate *estimate, double tolerance);
/* The direction with the largest term, if the terms together exceed the tolerance; otherwise -1. */
int emi_error_estimate_worst_direction(const emi_error_estimate *estimate, int size, double tolerance);

#endif
