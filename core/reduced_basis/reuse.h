/* Applies a linear contraction T to a sequence of nearby vectors, solving only for what is new in each. */
#ifndef EMI_REDUCED_BASIS_REUSE_H
#define EMI_REDUCED_BASIS_REUSE_H

#include "base/archive.h"
#include "parallel/stripes.h"
#include "support/communicator.h"
#include "support/pool.h"

typedef struct emi_reuse emi_reuse;

/* Writes s = Tw - w. `*accuracy` is the error allowed, as a share of w, and becomes the error reached. */
typedef struct {
    emi_status (*apply)(void *context, const double *w, double *accuracy, emi_report *report, double *s);
    void *context;
} emi_response;

/* Part of the rest can be dropped at each step instead of kept. Its owner decides what to give back. */
typedef struct {
    bool active;   /* on any rank */
    float *shares; /* that are dropped, for each chunk of entries */
    float *leaked; /* the sum of what was, for each entry */
    double bound;  /* on that sum */
} emi_leak;

/* The length that vectors of `count` entries must have. They are zero from `count` on. */
size_t emi_reuse_length(size_t count);
double emi_reuse_bytes(size_t count);

/* `weights`, which are copied, define the inner product. An entry of weight 0 is a reading that comes with
 * the response: it must be zero in every w. The stripes cover the length. Each rank has its own entries. NULL
 * without memory. */
emi_reuse *emi_reuse_create(emi_pool *pool, size_t count, const double *weights, double tolerance,
                            double solve_seconds, const emi_stripes *stripes, const emi_communicator *ranks);
/* `leak` must outlive the applications. */
void emi_reuse_set_leak(emi_reuse *reuse, emi_leak *leak);
/* Writes v = Tw + offset, to about the tolerance; `offset` may be NULL. Allocates nothing. */
emi_status emi_reuse_apply(emi_reuse *reuse, emi_response response, const double *w, const double *offset,
                           emi_report *report, double *v);

/* What the last application, which was to this w, let leak from an entry. */
double emi_reuse_dropped(const emi_reuse *reuse, const double *w, size_t entry);

/* How many applications had to read the whole basis. */
int64_t emi_reuse_projections(const emi_reuse *reuse);

/* Triples the room of the basis, if that takes at most `spare_bytes` more. One run needs only its recent
 * directions, but runs that follow each other need those of a whole run, unless a wave keeps the basis short.
 * `pool` is the one that made it. */
void emi_reuse_widen(emi_reuse *reuse, emi_pool *pool, double spare_bytes);

/* What applications change, for a checkpoint. `directions` is how many
 * the basis has, or had when the checkpoint was written; it must fit the room. */
int emi_reduced_basis_size(const emi_reuse *reuse);
int emi_reuse_room(const emi_reuse *reuse);
void emi_reuse_archive(emi_reuse *reuse, int directions, emi_archive *archive);
/* The same for how often recent applications solved. */
void emi_reuse_archive_pace(emi_reuse *reuse, emi_archive *archive);

#endif
