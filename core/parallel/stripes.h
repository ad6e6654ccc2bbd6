/* A step passes several times over the membranes' nodes. Every pass assigns them to the threads in the same
 * stripes, so that no node's values move from one core's cache to another's.
 *
 * The nodes fall into a few bands of equal work for each node. Each band is cut into a stripe for each
 * thread. */
#ifndef EMI_PARALLEL_STRIPES_H
#define EMI_PARALLEL_STRIPES_H

#include <stddef.h>

/* Stripes start at multiples of EMI_STRIPE_UNIT nodes, so that no two threads write to one cache line. */
enum { EMI_MOST_BANDS = 8, EMI_STRIPE_UNIT = 256 };

typedef struct {
    int threads, bands;
    size_t units[EMI_MOST_BANDS + 1]; /* where each band starts, and the last ends */
} emi_stripes;

#define EMI_PRAGMA(text) _Pragma(#text)

/* A parallel loop of `stripe` over the stripes. */
#define EMI_FOR_STRIPES(stripes)                                             \
    EMI_PRAGMA(omp parallel for schedule(static) if ((stripes).threads > 1)) \
    for (int owner = 0; owner < (stripes).threads; owner++)                  \
        for (int stripe = owner; stripe < emi_stripe_count(&(stripes)); stripe += (stripes).threads)

static inline int emi_stripe_count(const emi_stripes *stripes) {
    return stripes->threads * stripes->bands;
}

/* The first node of a stripe, a multiple of the unit; or, past the last stripe, its end. */
static inline size_t emi_stripe_start(const emi_stripes *stripes, int stripe) {
    const size_t *band = stripes->units + stripe / stripes->threads;
    size_t part = (size_t)(stripe % stripes->threads);
    return EMI_STRIPE_UNIT * (band[0] + (part ? (band[1] - band[0]) * part / (size_t)stripes->threads : 0));
}

/* The stripe that holds a node, which is `from` or a later one. */
static inline int emi_stripe_of(const emi_stripes *stripes, size_t node, int from) {
    while (emi_stripe_start(stripes, from + 1) <= node)
        from++;
    return from;
}

#endif
