/* Applies a linear map T to a sequence of nearby vectors, and solves only for what is new in each.
 *
 * T is symmetric with eigenvalues in [0, 1], and costly to apply. reduced_basis.c describes the method, and
 * docs/reduced-basis.md has the error argument. This is the only header for use outside the folder. Each rank
 * holds its own entries of every vector, and the calls that create, compute or widen are collective. */
#ifndef EMI_REDUCED_BASIS_REDUCED_BASIS_H
#define EMI_REDUCED_BASIS_REDUCED_BASIS_H

#include "base/archive.h"
#include "parallel/stripes.h"
#include "support/communicator.h"

typedef struct emi_reduced_basis emi_reduced_basis;

/* `solve` writes the response T rhs - rhs. `*accuracy` is the error allowed, relative to the right-hand side,
 * and becomes the error reached. */
typedef struct {
    emi_status (*solve)(void *context, const double *rhs, double *accuracy, emi_report *report,
                        double *response);
    void *context;
} emi_full_model;

typedef struct {
    emi_full_model model;
    double solve_seconds; /* the expected time of one solve */
    double tolerance;     /* on each entry of T w */
    size_t count;         /* of entries */
    /* Of the inner product; they are copied. An entry of weight 0 is an output, such as a probe, that comes
     * with the response. It must be zero in every w. */
    const double *weights;
    const emi_stripes *stripes; /* cover the padded length; they are copied */
    const emi_communicator *comm;
} emi_reduced_basis_inputs;

/* The membranes and junctions. Their nodes are the first entries of a vector, facet by facet. */
typedef struct {
    int32_t region_count; /* region 0 is the bath */
    size_t whole_facet_count;
    const int32_t (*regions)[2];        /* on the two sides of each facet of the whole surface */
    const double *areas, *conductances; /* of the same facets; the second is D */
    size_t facet_count;                 /* of this rank */
    const int32_t *whole_facets;        /* their numbers in the whole surface; NULL if those are the same */
    int facet_nodes;
    const double *node_means;  /* of each shape function on a facet */
    const double (*points)[3]; /* of this rank's nodes */
    double unit;               /* of the points, in cm */
} emi_interface_mesh;

/* The padded length that vectors of `count` entries must have. They are zero from `count` on. */
size_t emi_reduced_basis_length(size_t count);
double emi_reduced_basis_bytes(size_t count);

/* NULL if any rank lacks the memory. */
emi_reduced_basis *emi_reduced_basis_create(const emi_reduced_basis_inputs *in);
void emi_reduced_basis_destroy(emi_reduced_basis *basis);
/* Turns on residual damping and its charge correction, at the cost of two rough solves. Call it at most once,
 * before the first application. The mesh need not outlive the call. */
emi_status emi_reduced_basis_start_damping(emi_reduced_basis *basis, const emi_interface_mesh *mesh,
                                           emi_report *report);

/* Writes v = T w + offset, to about the tolerance; `offset` may be NULL. It may first add a charge correction
 * to w. It allocates nothing. After a failure the basis must not be applied again. */
emi_status emi_reduced_basis_apply(emi_reduced_basis *basis, double *w, const double *offset,
                                   emi_report *report, double *v);
/* What residual damping took out of an entry of v in the last application, which was to this w. */
double emi_reduced_basis_damped(const emi_reduced_basis *basis, const double *w, size_t entry);

/* Keeps the directions for another run, and forgets the last run's charge defect. */
void emi_reduced_basis_begin_run(emi_reduced_basis *basis);
/* Makes room for the directions of a whole run, if that takes at most `spare_bytes` more. One run needs only
 * its recent directions, but the next run of a sweep needs them all again. */
void emi_reduced_basis_widen(emi_reduced_basis *basis, double spare_bytes);

/* How many directions the basis has, and how many it has room for. */
int emi_reduced_basis_size(const emi_reduced_basis *basis);
int emi_reduced_basis_room(const emi_reduced_basis *basis);
/* How many applications have projected on the whole basis. */
int64_t emi_reduced_basis_projections(const emi_reduced_basis *basis);

/* Whether any basis can have so many directions. A checkpoint that claims more is damaged. */
bool emi_reduced_basis_can_have(uint64_t size);
/* Lists what applications change, for a basis of `size` directions. To be read, they must fit the room. */
void emi_reduced_basis_archive(emi_reduced_basis *basis, int size, emi_archive *archive);
/* Lists the fields that version 2 of the checkpoint added: the rate of solves and the charge defect. */
void emi_reduced_basis_archive_additions(emi_reduced_basis *basis, emi_archive *archive);

#endif
