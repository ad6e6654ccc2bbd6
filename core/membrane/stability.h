/* The linear stability of one site's membrane, taken as a patch that no current leaves. */
#ifndef EMI_MEMBRANE_STABILITY_H
#define EMI_MEMBRANE_STABILITY_H

#include "membrane/sites.h"

/* An eigenvalue of the Jacobian, in 1/ms. */
typedef struct {
    double growth, frequency;
} emi_oscillation;

/* The oscillation that grows fastest about the states at `level`; zero if none grows, or the model is too
 * large. */
emi_oscillation emi_sites_find_oscillation(const emi_sites *sites, size_t site, int level, double t, double v,
                                           double capacitance);

#endif
