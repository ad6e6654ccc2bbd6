/* From CHOLMOD's supernodal factor to an emi_factor. */
#ifndef EMI_LINEAR_DIRECT_REPACK_H
#define EMI_LINEAR_DIRECT_REPACK_H

#include "linear/direct/factor.h"

#include <cholmod.h>

typedef struct {
    bool approximate; /* good enough for a preconditioner: in floats, and without its negligible entries */
    int threads;
    const bool *wanted; /* for each unknown, whether a partial solve gives it; NULL for all */
} emi_repack_options;

typedef struct {
    const cholmod_factor *structure; /* supernodal */
    cholmod_factor *numeric;         /* that one, or a simplicial factor in the same order */
    const long *order;               /* the unknown of each column */
    const double *negligible; /* for each row, the magnitude up to which entries are dropped; or NULL */
} emi_repack_source;

/* The tiles that a factor of this structure takes. */
size_t emi_repack_tile_count(const cholmod_factor *source);
/* Unmaps the source's values as it copies them, so that both factors are never in memory in full. Afterwards
 * the source is fit only to be freed. False without memory. */
bool emi_repack(emi_repack_source source, const emi_repack_options *options, emi_pool *pool,
                emi_factor *factor);

#endif
