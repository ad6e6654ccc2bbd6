/* The Nernst-Planck operator, applied without a matrix. With the flux J = -D (grad c + w grad u) and w = z c
 * / V_T, its weak form for one ion is D times
 *
 *     a(1; c, phi) + a(w; u, phi),
 *
 * where a(k; ., .) is the SIPG form of fem/form.h with the coefficient k over the square of the tortuosity.
 * Products with w are taken at the nodes, which keeps the order of the space. Membranes, junctions and the
 * outer boundary add nothing to it.
 *
 * All geometry is in one small matrix for each element, S_ab = |K| grad l_a . grad l_b / tortuosity^2, with l
 * the barycentric coordinates. For side s in d dimensions, |F| grad f . n is -d times the sum over b of S_sb
 * df/dl_b. */
#ifndef EMI_SIM_IONS_TRANSPORT_H
#define EMI_SIM_IONS_TRANSPORT_H

#include "fem/form.h"
#include "sim/ions/lanes.h"

typedef struct {
    const emi_space *space;
    int threads;
    double (*stiffnesses)[4][4]; /* S */
    double *volumes;
    emi_index *opposites; /* of each side within its region, or -1 */
    double penalty;       /* |F| sigma over S_ss */
} emi_transport;

/* `form` has the conductivity 1 / tortuosity^2. False without memory. */
bool emi_transport_create(const emi_form *form, int threads, emi_pool *pool, emi_transport *t);

/* For one pack: out = mass M (c - origin) + scale (a(1; c, .) + a(w; u, .)), with M the mass matrix and
 * w = drift c - base_share base. */
typedef struct {
    emi_f64x4 mass, scale, drift, base_share;
    const emi_f64x4 *c, *origin; /* the second may be NULL for zero */
    const double *u;             /* NULL for diffusion alone */
    const double *base;          /* for each element, or NULL for zero */
    emi_f64x4 *out;
} emi_flux;

/* Gives the product of c and out in `*energy`, unless that is NULL. */
void emi_transport_apply(const emi_transport *t, const emi_flux *flux, emi_f64x4 *energy);

/* Adds the consistency term -(flux . n, phi) of outer sides. */
void emi_transport_add_outflow(const emi_transport *t, const emi_flux *flux, const emi_index *sides,
                               size_t count);
/* Adds Nitsche's terms for diffusion alone, with c held at `values` on the nodes of outer sides, or at zero
 * if that is NULL. Adds their product with c to `*energy`, unless that is NULL. */
void emi_transport_add_dirichlet(const emi_transport *t, const emi_flux *flux, const emi_index *sides,
                                 size_t count, const emi_f64x4 *values, emi_f64x4 *energy);

#endif
