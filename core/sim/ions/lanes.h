/* Fields of concentrations, and passes over them.
 *
 * Four ions share a SIMD vector, a pack. A field has one vector for each unknown of the first pack, then
 * those of the next. Lanes past the last ion hold a neutral solute that never changes. */
#ifndef EMI_SIM_IONS_LANES_H
#define EMI_SIM_IONS_LANES_H

#include "base/vectors.h"
#include "membrane/ion_set.h"
#include "mesh/mesh.h"

enum { EMI_MOST_PACKS = EMI_MOST_IONS / EMI_PACK };

/* A number for each ion. */
typedef union {
    emi_f64x4 packs[EMI_MOST_PACKS];
    double of[EMI_MOST_IONS];
} emi_per_ion;

EMI_INLINE emi_f64x4 emi_f64x4_max(emi_f64x4 a, emi_f64x4 b) {
    typedef long long mask __attribute__((vector_size(32)));
    mask above = a > b;
    return (emi_f64x4)(((mask)a & above) | ((mask)b & ~above));
}

EMI_INLINE emi_f64x4 emi_f64x4_min(emi_f64x4 a, emi_f64x4 b) {
    return -emi_f64x4_max(-a, -b);
}

EMI_INLINE emi_f64x4 emi_f64x4_abs(emi_f64x4 a) {
    return emi_f64x4_max(a, -a);
}

EMI_INLINE double emi_f64x4_largest(emi_f64x4 a) {
    double low = a[0] > a[1] ? a[0] : a[1], high = a[2] > a[3] ? a[2] : a[3];
    return low > high ? low : high;
}

/* What a pass finds: a sum, and the largest values of some magnitudes. It starts at zero. */
enum { EMI_PASS_MAXIMA = 5 };
typedef struct {
    emi_f64x4 sum, largest[EMI_PASS_MAXIMA];
} emi_pass_totals;

/* The elements that one thread takes. */
typedef struct {
    emi_index begin, end;
    int thread;
} emi_element_range;

typedef void emi_element_pass(const void *context, emi_element_range range, emi_pass_totals *totals);

/* Shares the elements between the threads, and adds their sums in a fixed order. */
void emi_pass_elements(int threads, emi_index count, emi_element_pass *pass, const void *context,
                       emi_pass_totals *totals);

#endif
