/* The passes of the two-level solver over the elements. two_level.c explains how they fit together.
 *
 * Elements are in colour order, so A = L + D + U splits into earlier colours, the diagonal blocks and later
 * colours. An element's unknowns are padded to a multiple of four. Every vector has one more element, always
 * zero, that stands for a missing neighbour. */
#ifndef EMI_LINEAR_TWO_LEVEL_PASSES_H
#define EMI_LINEAR_TWO_LEVEL_PASSES_H

#include "base/vectors.h"

#include <stddef.h>
#include <stdint.h>

enum { EMI_MAX_ELEMENT_VECTORS = 5 }; /* the 20 unknowns of a cubic tetrahedron */

/* A kind of element has five blocks of n x n tiles, n being `vectors`: one for each of four sides, then D^-1.
 */
enum { EMI_INVERSE_BLOCK = 4, EMI_KIND_BLOCKS = 5 };

typedef struct {
    int vectors; /* the emi_f64x4 that hold the unknowns of an element */
    int32_t count;
    int32_t eliminated, second_end; /* where the first and the second colour end */
    int32_t needs_y;                /* where the last colour starts: nothing reads its y */
    int32_t (*neighbours)[4];
    int32_t *kinds;
    emi_f64x4 *blocks;
    size_t zero_block;     /* where one more block starts, after those of the kinds */
    float *single_blocks;  /* a rounded copy for all passes but EMI_MULTIPLY, with linear elements; or NULL */
    emi_f64x4 *diagonals;  /* D itself for each kind, or NULL */
    emi_f64x4 *u;          /* what EMI_MULTIPLY reads */
    int32_t (*corners)[4]; /* each element's unknowns in the coarse vector */
    emi_f64x4 weights[EMI_MAX_ELEMENT_VECTORS][4]; /* the tiles that interpolate from the corners */
    emi_f64x4 *x, *r, *p, *q, *z, *y;              /* as in two_level.c */
} emi_pass_data;

typedef enum {
    EMI_CLEAR,     /* x = r = 0 */
    EMI_ELIMINATE, /* first colour: x = D^-1 r; gives r'x */
    EMI_CONDENSE,  /* other colours: r -= L x, given x = 0 there; p = q = 0 */
    EMI_FORWARD,   /* x += a p, r -= a q, z = D^-1 (r - L z) */
    EMI_ADVANCE,   /* x += a p, r -= a q */
    EMI_RESTRICT,  /* coarse -= P' U z */
    EMI_PROLONG,   /* y = z + P coarse */
    EMI_BACKWARD,  /* z = D^-1 (r - L y - U z), y = z - y; gives r'z */
    EMI_DIRECTION, /* p = z + a p, q = r + L y + a q; gives p'q */
    EMI_RESIDUAL,  /* coarse += P' r */
    EMI_RECOVER,   /* first colour: x = D^-1 (r - U x) */
    EMI_CORRECT,   /* x += P coarse */
    EMI_MULTIPLY,  /* r = -A u, x = 0 */
    EMI_BYPASS,    /* y = z, in place of a coarse correction */
    EMI_SETTLE,    /* u += a x + P coarse */
} emi_pass;

/* Runs a pass over elements [begin, end), which for Gauss-Seidel must be of one colour. */
double emi_pass_run(const emi_pass_data *data, emi_pass pass, int32_t begin, int32_t end, double a,
                    double *coarse);

#endif
