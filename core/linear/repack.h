/* From CHOLMOD's supernodal factor to an emi_factor. */
#ifndef EMI_LINEAR_REPACK_H
#define EMI_LINEAR_REPACK_H

#include "linear/factor.h"

#include <cholmod.h>

typedef struct {
    bool single;
    int threads;
    const bool *wanted; /* for each unknown, whether a partial solve gives it; NULL for all */
} emi_repack_options;

/* The tiles that a factor of this structure takes. */
size_t emi_repack_tile_count(const cholmod_factor *source);
/* Returns the source's values to the system as it goes, so that the two are never whole at once: the source
 * can only be freed afterwards. False without memory. */
bool emi_repack(cholmod_factor *source, const emi_repack_options *options, emi_pool *pool,
                emi_factor *factor);

#endif
