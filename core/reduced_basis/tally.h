/* The bookkeeping of reuse.c, all in coordinates along the directions of its basis: how p moves, which
 * directions are in use, and how large the error of s may have become. */
#ifndef EMI_REDUCED_BASIS_TALLY_H
#define EMI_REDUCED_BASIS_TALLY_H

#include "reduced_basis/basis.h"

#include <stdbool.h>

enum { EMI_HOT_CAPACITY = 8 };

typedef double emi_coordinates[EMI_BASIS_CAPACITY];

typedef struct {
    int count, hot_count;
    emi_coordinates hot[EMI_HOT_CAPACITY];   /* the hot directions; orthonormal */
    emi_coordinates velocity;                /* of p, for each step; within the hot directions */
    emi_coordinates travel;                  /* of p, since s was last known accurately */
    emi_coordinates error;                   /* of s, for each unit of travel */
    double settled_error;                    /* squared: from rounding and dropped directions */
    emi_coordinates use[EMI_BASIS_CAPACITY]; /* the recent moves' outer products; the lower triangle */
} emi_tally;

double emi_coordinates_dot(const double *a, const double *b);

/* Records that p has moved by this. */
void emi_tally_move(emi_tally *tally, const double *move);
/* Records that a direction that the hot ones lacked has been used. */
void emi_tally_use(emi_tally *tally, const double *move);
/* Adds a hot direction, so that they hold the velocity again; if they are full, the velocity replaces them
 * all. Returns whether one was added. */
bool emi_tally_heat(emi_tally *tally);
/* Keeps that half of the combinations of the basis which recent steps used most, and writes them as the
 * rows of `rotation`. No direction is hot afterwards. */
void emi_tally_compress(emi_tally *tally, emi_coordinates *rotation);
/* Whether the errors that no direction's new solve would mend may have reached the tolerance. */
bool emi_tally_is_worn(const emi_tally *tally, double tolerance);
/* The direction that adds most to the other errors, if they may have reached the tolerance; else -1. */
int emi_tally_suspect(const emi_tally *tally, double tolerance);

#endif
