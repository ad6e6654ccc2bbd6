/* Vectors in the span of the basis, given by their coefficients along its directions. The directions are
 * orthonormal, so the Euclidean product of two such arrays is the inner product of the vectors. */
#ifndef EMI_REDUCED_BASIS_COORDINATES_H
#define EMI_REDUCED_BASIS_COORDINATES_H

/* Numbers of directions. Checkpoints hold arrays of the last two lengths, so those are part of the format. */
enum {
    EMI_INITIAL_ROOM = 80,     /* twice what an upstroke of a compact tissue needs */
    EMI_MOST_DIRECTIONS = 240, /* once widened */
    EMI_MOST_ACTIVE = 8,       /* in the active subspace: a tenth of the basis to read */
};

/* Zero beyond the size of the basis. */
typedef double emi_coordinates[EMI_MOST_DIRECTIONS];

double emi_coordinates_dot(const double *a, const double *b);
/* Subtracts from x its orthogonal projection on `count` orthonormal rows, by modified Gram-Schmidt. The
 * projection's coefficients go to `parts`, unless that is NULL. */
void emi_coordinates_orthogonalise(emi_coordinates *rows, int count, double *x, double *parts);

#endif
