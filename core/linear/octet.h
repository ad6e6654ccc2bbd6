/* Eight floats as one vector. Sums held in these stay in registers, which those in arrays do not. */
#ifndef EMI_LINEAR_OCTET_H
#define EMI_LINEAR_OCTET_H

#include "base/simd.h"

typedef float emi_octet __attribute__((vector_size(32), aligned(4), may_alias));

EMI_INLINE const emi_octet *emi_octets(const float *values) {
    return (const emi_octet *)values;
}

EMI_INLINE float emi_octet_sum(emi_octet a) {
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]));
}

#endif
