/* The fine level of the two-level solver: the matrix in colour order, the vectors of conjugate gradients, and
 * the threads that share the passes over them. */
#ifndef EMI_LINEAR_TWO_LEVEL_FINE_H
#define EMI_LINEAR_TWO_LEVEL_FINE_H

#include "emi.h"
#include "linear/two_level/colour.h"
#include "linear/two_level/passes.h"

typedef struct {
    const emi_blocks *matrix;
    const emi_embedding *coarse;
    const int32_t *positions; /* of each coarse unknown in a coarse vector; NULL if they are in order */
    size_t coarse_length;
    int threads;
    bool multiplies; /* whether EMI_MULTIPLY will be run, which needs the diagonal blocks themselves */
} emi_fine_spec;

typedef struct {
    const emi_blocks *matrix;
    emi_colouring colouring;
    emi_pass_data *data; /* in the pool, which aligns its SIMD vectors */
    int threads, vector_count;
    size_t coarse_length;
    double *restricted; /* a coarse vector for each thread; zero between uses */
} emi_fine_level;

/* How many of these threads are worth using. */
int emi_fine_threads(const emi_blocks *matrix, int threads);
emi_status emi_fine_create(const emi_fine_spec *spec, emi_pool *pool, emi_report *report, emi_fine_level *t);
/* A further vector like those of the passes; NULL without memory. */
emi_f64x4 *emi_fine_vector(emi_fine_level *t, emi_pool *pool);

static inline size_t emi_fine_length(const emi_fine_level *t) {
    return (size_t)t->data->count * (size_t)t->data->vectors;
}

/* Where an unknown of the block matrix is in such a vector, counted in doubles. */
static inline size_t emi_fine_position(const emi_fine_level *t, size_t unknown) {
    uint32_t size = (uint32_t)t->matrix->size, element = (uint32_t)unknown / size;
    return 4 * (size_t)t->colouring.places[element] * (size_t)t->data->vectors +
           (unknown - (size_t)element * size);
}

/* These copy, or add, between such a vector and one in the block matrix's numbering. */
void emi_fine_import(const emi_fine_level *t, const double *from, bool adds, emi_f64x4 *to);
void emi_fine_export(const emi_fine_level *t, const emi_f64x4 *from, double *to);

/* Shares a pass over [begin, end) between the threads, and adds their sums in a fixed order. A pass that
 * reads a coarse vector is given it. For any other `coarse` is NULL, and what it restricts goes to
 * `restricted`. */
double emi_fine_run(const emi_fine_level *t, emi_pass pass, int32_t begin, int32_t end, double a,
                    double *coarse);
/* Moves the sum of the threads' restricted vectors to `coarse`. */
void emi_fine_take_restricted(const emi_fine_level *t, double *coarse);
/* Takes the step x += a p, r -= a q, and makes a forward Gauss-Seidel pass over the new residual. */
void emi_fine_relax_forward(const emi_fine_level *t, double a);
/* Makes the backward pass, and returns r'z. */
double emi_fine_relax_backward(const emi_fine_level *t);

#endif
