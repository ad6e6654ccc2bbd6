/* On a facet inside a region, with q = S_s . dF/dl for the flux F = grad c + w grad u of each side, the three
 * terms of SIPG are
 *
 *     consistency   (d / 2) (q_own - q_other)                     tested with phi
 *     penalty       (penalty / 2) (S_ss j_own + S'_ss j_other)     tested with phi
 *     symmetry      (d / 2) j_own                                  tested with S_s . dphi/dl
 *
 * where j = [c] + w [u], with each side's own w. */
#include "sim/ions/transport.h"

/* Fewer elements would not pay for waking a thread. */
enum { ELEMENTS_FOR_A_THREAD = 4000 };
/* The processor cannot foresee which neighbours are read. So many elements take about as long as fetching
 * one. */
enum { PREFETCH_DISTANCE = 6 };

bool emi_transport_create(const emi_form *form, int threads, emi_pool *pool, emi_transport *t) {
    const emi_space *space = form->space;
    emi_index count = space->mesh->element_count;
    int d = space->dimension, k = space->element.volume.degree, useful = 1 + count / ELEMENTS_FOR_A_THREAD;
    *t = (emi_transport){.space = space,
                         .threads = threads < useful ? threads : useful,
                         .stiffnesses = emi_pool_array(pool, count, sizeof *t->stiffnesses),
                         .volumes = emi_pool_new(pool, double, count),
                         .opposites = emi_pool_array(pool, count, space->sides * sizeof(emi_index)),
                         .penalty = (d + 1) * k * (k + d - 1) * d};
    if (pool->failed)
        return false;
#pragma omp parallel for schedule(static) num_threads(t->threads)
    for (emi_index e = 0; e < count; e++) {
        emi_shape shape;
        emi_space_shape(space, e, &shape);
        t->volumes[e] = shape.volume;
        double weight = shape.volume * form->conductivities[emi_form_material(form, e)].at[0][0];
        for (int a = 0; a < space->sides; a++) {
            emi_index side = e * space->sides + a;
            t->opposites[side] = emi_space_is_interface(space, side) ? -1 : space->mesh->opposite[side];
            for (int b = 0; b < space->sides; b++)
                t->stiffnesses[e][a][b] = weight * emi_dot(shape.gradients[a], shape.gradients[b]);
        }
    }
    return true;
}

typedef struct {
    const emi_transport *t;
    const emi_flux *x;
} application;

EMI_INLINE emi_f64x4 mobility(const emi_flux *x, emi_index e, size_t unknown) {
    return x->drift * x->c[unknown] - (x->base ? x->base[e] : 0) * x->base_share;
}

EMI_INLINE emi_f64x4 from_origin(const emi_flux *x, size_t unknown) {
    if (x->origin)
        return x->c[unknown] - x->origin[unknown];
    return x->c[unknown];
}

/* ---- Linear elements, whose n unknowns are their corners ---- */

typedef struct {
    emi_f64x4 c;
    double u;
} slopes;

EMI_INLINE slopes linear_slopes(const emi_flux *x, const double *row, size_t first, int n, bool drifts) {
    slopes q = {0};
#pragma GCC unroll 3
    for (int b = 1; b < n; b++) {
        q.c += row[b] * (x->c[first + b] - x->c[first]);
        q.u += drifts ? row[b] * (x->u[first + b] - x->u[first]) : 0;
    }
    return q;
}

EMI_INLINE void add_linear_facet(const emi_transport *t, const emi_flux *x, emi_index e, int s, slopes own,
                                 int n, bool drifts, emi_f64x4 *sums) {
    uint32_t opposite = (uint32_t)t->opposites[e * n + s], other = opposite / n, far_side = opposite % n;
    const double *row = t->stiffnesses[e][s], *far_row = t->stiffnesses[other][far_side];
    slopes far = linear_slopes(x, far_row, (size_t)other * n, n, drifts);
    double half = (n - 1) / 2.0, near_penalty = t->penalty / 2 * row[s],
           far_penalty = t->penalty / 2 * far_row[far_side];
    emi_f64x4 terms[3], total = {0}, jumps = {0};
#pragma GCC unroll 3
    for (uint32_t p = 0; p < (uint32_t)n - 1; p++) {
        size_t i = (size_t)e * n + p + (p >= (uint32_t)s), j = (size_t)other * n + p + (p >= far_side);
        emi_f64x4 jump = x->c[i] - x->c[j];
        terms[p] = half * (own.c - far.c) + (near_penalty + far_penalty) * jump;
        if (drifts) {
            emi_f64x4 w = mobility(x, e, i);
            double step = x->u[i] - x->u[j];
            terms[p] += (half * own.u + near_penalty * step) * w +
                        (far_penalty * step - half * far.u) * mobility(x, (emi_index)other, j);
            jump += step * w;
        }
        total += terms[p];
        jumps += jump;
    }
#pragma GCC unroll 3
    for (int p = 0; p < n - 1; p++)
        sums[p + (p >= s)] += (total + terms[p]) * (1.0 / (n * (n - 1)));
#pragma GCC unroll 4
    for (int b = 0; b < n; b++)
        sums[b] += row[b] / 2 * jumps;
}

EMI_INLINE emi_f64x4 apply_linear(const emi_transport *t, const emi_flux *x, emi_index e, int n,
                                  bool drifts) {
    size_t first = (size_t)e * n;
    emi_f64x4 sums[4] = {0}, changes[4], change = {0}, w = {0}, energy = {0};
#pragma GCC unroll 4
    for (int i = 0; i < n; i++) {
        change += changes[i] = from_origin(x, first + i);
        if (drifts)
            w += mobility(x, e, first + i) * (1.0 / n);
    }
#pragma GCC unroll 4
    for (int s = 0; s < n; s++) {
        slopes q = linear_slopes(x, t->stiffnesses[e][s], first, n, drifts);
        sums[s] += q.c;
        if (drifts)
            sums[s] += q.u * w;
        if (t->opposites[e * n + s] >= 0)
            add_linear_facet(t, x, e, s, q, n, drifts, sums);
    }
    emi_f64x4 mass = x->mass * (t->volumes[e] * (1.0 / (n * (n + 1))));
#pragma GCC unroll 4
    for (int i = 0; i < n; i++)
        energy += x->c[first + i] * (x->out[first + i] = mass * (change + changes[i]) + x->scale * sums[i]);
    return energy;
}

EMI_INLINE void prefetch_neighbours(const emi_transport *t, const emi_flux *x, emi_index e, int n,
                                    bool drifts) {
#pragma GCC unroll 4
    for (int s = 0; s < n; s++) {
        uint32_t opposite = (uint32_t)(t->opposites[e * n + s] < 0 ? e * n : t->opposites[e * n + s]);
        size_t other = opposite / n;
        __builtin_prefetch(t->stiffnesses[other][opposite % n]);
        __builtin_prefetch(x->c + other * n);
        __builtin_prefetch(x->c + other * n + n - 1);
        if (drifts)
            __builtin_prefetch(x->u + other * n);
    }
}

EMI_INLINE emi_f64x4 apply_linear_range(const application *a, emi_element_range range, int n, bool drifts) {
    emi_transport t = *a->t; /* stores to `out` cannot change a copy */
    emi_flux x = *a->x;
    emi_f64x4 energy = {0};
    for (emi_index e = range.begin; e < range.end; e++) {
        if (e + PREFETCH_DISTANCE < range.end)
            prefetch_neighbours(&t, &x, e + PREFETCH_DISTANCE, n, drifts);
        energy += apply_linear(&t, &x, e, n, drifts);
    }
    return energy;
}

EMI_KERNEL static void pass_linear(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const application *a = context;
    if (a->t->space->dimension == 3)
        totals->sum =
            a->x->u ? apply_linear_range(a, range, 4, true) : apply_linear_range(a, range, 4, false);
    else
        totals->sum =
            a->x->u ? apply_linear_range(a, range, 3, true) : apply_linear_range(a, range, 3, false);
}

/* ---- Any degree ---- */

/* An element's terms: those tested with phi at each node, and those tested with dphi/dl_a there. */
typedef struct {
    emi_f64x4 values[EMI_MAX_NODES], slopes[4][EMI_MAX_NODES];
} element_terms;

EMI_INLINE void clear_terms(const emi_transport *t, element_terms *terms) {
    for (int i = 0; i < t->space->element.volume.count; i++)
        terms->values[i] = terms->slopes[0][i] = terms->slopes[1][i] = terms->slopes[2][i] =
            terms->slopes[3][i] = (emi_f64x4){0};
}

/* S_a . dF/dl at node i */
EMI_INLINE emi_f64x4 flux_at(const emi_transport *t, const emi_flux *x, emi_index e, int a, int i) {
    const emi_element *element = &t->space->element;
    size_t first = (size_t)e * element->volume.count;
    slopes q = {0};
    for (int j = 1; j < element->volume.count; j++) {
        double weight = 0;
        for (int b = 0; b < t->space->sides; b++)
            weight += t->stiffnesses[e][a][b] * element->derivatives[b][i][j];
        q.c += weight * (x->c[first + j] - x->c[first]);
        q.u += x->u ? weight * (x->u[first + j] - x->u[first]) : 0;
    }
    return q.c + q.u * mobility(x, e, first + i);
}

/* `tested` goes with phi, and `jumps` with S_s . dphi/dl; both are at the side's nodes. */
EMI_INLINE void add_side(const emi_transport *t, emi_index side, const emi_f64x4 *tested,
                         const emi_f64x4 *jumps, element_terms *terms) {
    const emi_element *element = &t->space->element;
    int s = side % t->space->sides;
    for (int p = 0; p < element->facet.count; p++) {
        emi_f64x4 moment = {0};
        for (int q = 0; q < element->facet.count; q++) {
            terms->values[element->side_nodes[s][p]] += element->facet.mass[p][q] * tested[q];
            moment += element->facet.mass[p][q] * jumps[q];
        }
        for (int b = 0; b < t->space->sides; b++)
            terms->slopes[b][element->side_nodes[s][p]] +=
                t->stiffnesses[side / t->space->sides][s][b] * moment;
    }
}

EMI_INLINE void add_facet(const emi_transport *t, const emi_flux *x, emi_index side, element_terms *terms) {
    const emi_space *space = t->space;
    emi_index opposite = t->opposites[side], e = side / space->sides, other = opposite / space->sides;
    int s = side % space->sides, far_side = opposite % space->sides;
    double half = space->dimension / 2.0;
    emi_f64x4 tested[EMI_MAX_FACET_NODES], jumps[EMI_MAX_FACET_NODES];
    for (int p = 0; p < space->element.facet.count; p++) {
        size_t i = (size_t)emi_space_side_unknown(space, side, p),
               j = (size_t)emi_space_side_unknown(space, opposite, p);
        double step = x->u ? x->u[i] - x->u[j] : 0;
        emi_f64x4 near = x->c[i] - x->c[j] + step * mobility(x, e, i),
                  far = x->c[i] - x->c[j] + step * mobility(x, other, j);
        tested[p] = half * (flux_at(t, x, e, s, space->element.side_nodes[s][p]) -
                            flux_at(t, x, other, far_side, space->element.side_nodes[far_side][p])) +
                    t->penalty / 2 *
                        (t->stiffnesses[e][s][s] * near + t->stiffnesses[other][far_side][far_side] * far);
        jumps[p] = half * near;
    }
    add_side(t, side, tested, jumps, terms);
}

/* out += scale times the terms. Returns the product of that with c. */
EMI_INLINE emi_f64x4 add_terms(const emi_transport *t, const emi_flux *x, emi_index e, element_terms *terms) {
    const emi_element *element = &t->space->element;
    int n = element->volume.count;
    emi_f64x4 energy = {0};
    for (int a = 0; a < t->space->sides; a++)
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++)
                terms->values[j] += element->derivatives[a][i][j] * terms->slopes[a][i];
    for (int j = 0; j < n; j++) {
        x->out[(size_t)e * n + j] += x->scale * terms->values[j];
        energy += x->c[(size_t)e * n + j] * x->scale * terms->values[j];
    }
    return energy;
}

EMI_INLINE emi_f64x4 apply_plain(const emi_transport *t, const emi_flux *x, emi_index e) {
    const emi_basis *basis = &t->space->element.volume;
    size_t first = (size_t)e * basis->count;
    emi_f64x4 energy = {0};
    element_terms terms;
    clear_terms(t, &terms);
    for (int i = 0; i < basis->count; i++) {
        emi_f64x4 moment = {0};
        for (int j = 0; j < basis->count; j++)
            moment += basis->mass[i][j] * from_origin(x, first + j);
        energy += x->c[first + i] * (x->out[first + i] = x->mass * t->volumes[e] * moment);
    }
    for (int a = 0; a < t->space->sides; a++) {
        for (int i = 0; i < basis->count; i++) {
            emi_f64x4 q = flux_at(t, x, e, a, i);
            for (int m = 0; m < basis->count; m++)
                terms.slopes[a][m] += basis->mass[i][m] * q;
        }
        if (t->opposites[e * t->space->sides + a] >= 0)
            add_facet(t, x, e * t->space->sides + a, &terms);
    }
    return energy + add_terms(t, x, e, &terms);
}

EMI_KERNEL static void pass_plain(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const application *a = context;
    for (emi_index e = range.begin; e < range.end; e++)
        totals->sum += apply_plain(a->t, a->x, e);
}

void emi_transport_apply(const emi_transport *t, const emi_flux *flux, emi_f64x4 *energy) {
    emi_pass_totals totals;
    emi_pass_elements(t->threads, t->space->mesh->element_count,
                      t->space->element.volume.degree == 1 ? pass_linear : pass_plain,
                      &(application){t, flux}, &totals);
    if (energy)
        *energy = totals.sum;
}

/* With `held`, the penalty and the symmetry term join the consistency term. */
EMI_KERNEL static void add_outer_sides(const emi_transport *t, const emi_flux *x, const emi_index *sides,
                                       size_t count, bool held, const emi_f64x4 *values, emi_f64x4 *energy) {
    const emi_space *space = t->space;
    int nodes = space->element.facet.count;
    for (size_t k = 0; k < count; k++) {
        emi_index e = sides[k] / space->sides;
        int s = sides[k] % space->sides;
        emi_f64x4 tested[EMI_MAX_FACET_NODES], jumps[EMI_MAX_FACET_NODES];
        for (int p = 0; p < nodes; p++) {
            emi_f64x4 jump = held ? x->c[emi_space_side_unknown(space, sides[k], p)] : (emi_f64x4){0};
            if (values)
                jump -= values[k * nodes + p];
            tested[p] = (double)space->dimension * flux_at(t, x, e, s, space->element.side_nodes[s][p]) +
                        2 * t->penalty * t->stiffnesses[e][s][s] * jump;
            jumps[p] = (double)space->dimension * jump;
        }
        element_terms terms;
        clear_terms(t, &terms);
        add_side(t, sides[k], tested, jumps, &terms);
        emi_f64x4 own = add_terms(t, x, e, &terms);
        if (energy)
            *energy += own;
    }
}

void emi_transport_add_outflow(const emi_transport *t, const emi_flux *flux, const emi_index *sides,
                               size_t count) {
    add_outer_sides(t, flux, sides, count, false, NULL, NULL);
}

void emi_transport_add_dirichlet(const emi_transport *t, const emi_flux *flux, const emi_index *sides,
                                 size_t count, const emi_f64x4 *values, emi_f64x4 *energy) {
    emi_flux diffusion = *flux;
    diffusion.u = NULL;
    add_outer_sides(t, &diffusion, sides, count, true, values, energy);
}
