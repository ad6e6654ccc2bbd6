/* Every function takes `n`, the number of emi_f64x4 in an element, so that linear elements (n = 1) are
 * compiled apart. */
#include "linear/two_level/passes.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    emi_f64x4 at[EMI_MAX_ELEMENT_VECTORS];
} element_vector;

/* Where a block starts among the columns of the tiles. */
EMI_INLINE size_t block_of(const emi_pass_data *s, int n, int32_t e, int block) {
    return ((size_t)s->kinds[e] * EMI_KIND_BLOCKS + block) * 4 * n * n;
}

/* Not inlined: each pass would hold many copies of it. */
EMI_KERNEL static void add_large_product(int n, const emi_f64x4 *block, const emi_f64x4 *x,
                                         element_vector *sum) {
    for (int k = 0; k < n; k++) {
        emi_f64x4 row = sum->at[k];
        for (int j = 0; j < n; j++)
            row += emi_tile_apply(block + 4 * (j * n + k), (const double *)(x + j));
        sum->at[k] = row;
    }
}

/* sum += block x */
EMI_INLINE void add_dense_product(int n, const emi_f64x4 *block, const emi_f64x4 *x, element_vector *sum) {
    if (n == 1)
        sum->at[0] += emi_tile_apply(block, (const double *)x);
    else
        add_large_product(n, block, x, sum);
}

EMI_INLINE void add_product(const emi_pass_data *s, int n, size_t block, const emi_f64x4 *x,
                            element_vector *sum) {
    if (!s->single_blocks) {
        add_dense_product(n, s->blocks + block, x, sum);
        return;
    }
    emi_f64x4 tile[4];
#pragma GCC unroll 4
    for (int column = 0; column < 4; column++)
        tile[column] = emi_f64x4_widen(s->single_blocks + 4 * (block + column));
    sum->at[0] += emi_tile_apply(tile, (const double *)x);
}

/* sum = row e of (L + U) x, over all four neighbours. */
EMI_INLINE void couple_all(const emi_pass_data *s, int n, int32_t e, const emi_f64x4 *x,
                           element_vector *sum) {
    size_t blocks = block_of(s, n, e, 0);
    for (int k = 0; k < n; k++)
        sum->at[k] = (emi_f64x4){0};
#pragma GCC unroll 4
    for (int side = 0; side < 4; side++)
        add_product(s, n, blocks + side * 4 * n * n, x + (size_t)s->neighbours[e][side] * n, sum);
}

typedef enum { LOWER = 1, UPPER = 2, BOTH = LOWER | UPPER } halves;

/* sum = row e of L earlier + U later, or of one of the two, over the neighbours from `first` on. The choices
 * are made by selects, because on an unstructured mesh branches would be mispredicted. */
EMI_INLINE void couple(const emi_pass_data *s, int n, int32_t e, halves wanted, int32_t first,
                       const emi_f64x4 *earlier, const emi_f64x4 *later, element_vector *sum) {
    bool all_later = (wanted & UPPER) && e < s->eliminated;
    if (all_later || ((wanted & LOWER) && e >= s->needs_y && first == 0)) {
        couple_all(s, n, e, all_later ? later : earlier, sum);
        return;
    }
    size_t blocks = block_of(s, n, e, 0);
    for (int k = 0; k < n; k++)
        sum->at[k] = (emi_f64x4){0};
#pragma GCC unroll 4
    for (int side = 0; side < 4; side++) {
        int32_t other = s->neighbours[e][side];
        bool used = (other >= first) & ((wanted & (other < e ? LOWER : UPPER)) != 0);
        add_product(s, n, used ? blocks + side * 4 * n * n : s->zero_block,
                    (other < e ? earlier : later) + (size_t)(used ? other : s->count) * n, sum);
    }
}

/* out = D^-1 in */
EMI_INLINE void invert(const emi_pass_data *s, int n, int32_t e, const element_vector *in,
                       element_vector *out) {
    for (int k = 0; k < n; k++)
        out->at[k] = (emi_f64x4){0};
    add_product(s, n, block_of(s, n, e, EMI_INVERSE_BLOCK), in->at, out);
}

/* coarse += sign P' values */
EMI_INLINE void scatter(const emi_pass_data *s, int n, int32_t e, const emi_f64x4 *values, double sign,
                        double *coarse) {
    emi_f64x4 sums = values[0];
    if (n > 1) {
        sums = (emi_f64x4){0};
        for (int k = 0; k < n; k++) {
            const emi_f64x4 *w = s->weights[k];
            sums += emi_f64x4_sums(w[0] * values[k], w[1] * values[k], w[2] * values[k], w[3] * values[k]);
        }
    }
#pragma GCC unroll 4
    for (int corner = 0; corner < 4; corner++)
        coarse[s->corners[e][corner]] += sign * sums[corner];
}

/* Entries 4k to 4k + 3 of element e in P coarse */
EMI_INLINE emi_f64x4 gather(const emi_pass_data *s, int n, int32_t e, int k, const double *coarse) {
    const int32_t *c = s->corners[e];
    double values[4] = {coarse[c[0]], coarse[c[1]], coarse[c[2]], coarse[c[3]]};
    if (n > 1)
        return emi_tile_apply(s->weights[k], values);
    return (emi_f64x4){values[0], values[1], values[2], values[3]};
}

EMI_INLINE emi_f64x4 eliminate(const emi_pass_data *s, int n, int32_t e) {
    size_t i = (size_t)e * n;
    element_vector r, x;
    emi_f64x4 dot = {0};
    for (int k = 0; k < n; k++)
        r.at[k] = s->r[i + k];
    invert(s, n, e, &r, &x);
    for (int k = 0; k < n; k++)
        dot += r.at[k] * (s->x[i + k] = x.at[k]);
    return dot;
}

EMI_INLINE void condense(const emi_pass_data *s, int n, int32_t e) {
    size_t i = (size_t)e * n;
    element_vector sum;
    couple(s, n, e, LOWER, 0, s->x, s->x, &sum);
    for (int k = 0; k < n; k++) {
        s->r[i + k] -= sum.at[k];
        s->p[i + k] = s->q[i + k] = (emi_f64x4){0};
    }
}

/* `second` says that the element is of the second colour, where L z = 0. */
EMI_INLINE void forward(const emi_pass_data *s, int n, int32_t e, double a, bool second) {
    size_t i = (size_t)e * n;
    element_vector residual, z;
    for (int k = 0; k < n; k++)
        residual.at[k] = (emi_f64x4){0};
    if (!second)
        couple(s, n, e, LOWER, s->eliminated, s->z, s->z, &residual);
    for (int k = 0; k < n; k++) {
        s->x[i + k] += a * s->p[i + k];
        emi_f64x4 r = s->r[i + k] -= a * s->q[i + k];
        residual.at[k] = r - residual.at[k];
    }
    invert(s, n, e, &residual, &z);
    for (int k = 0; k < n; k++)
        s->z[i + k] = z.at[k];
}

/* In the first colour r and z count as zero, and neither is touched. */
EMI_INLINE emi_f64x4 backward(const emi_pass_data *s, int n, int32_t e, bool first) {
    size_t i = (size_t)e * n;
    element_vector residual, z;
    emi_f64x4 dot = {0};
    couple(s, n, e, BOTH, 0, s->y, s->z, &residual);
    for (int k = 0; k < n; k++)
        residual.at[k] = s->r[(size_t)(first ? s->count : e) * n + k] - residual.at[k];
    invert(s, n, e, &residual, &z);
    for (int k = 0; k < n; k++) {
        if (e < s->needs_y)
            s->y[i + k] = z.at[k] - s->y[i + k];
        if (!first)
            dot += s->r[i + k] * (s->z[i + k] = z.at[k]);
    }
    return dot;
}

EMI_INLINE emi_f64x4 direction(const emi_pass_data *s, int n, int32_t e, double a) {
    size_t i = (size_t)e * n;
    element_vector sum;
    emi_f64x4 dot = {0};
    couple(s, n, e, LOWER, 0, s->y, s->y, &sum);
    for (int k = 0; k < n; k++) {
        emi_f64x4 p = s->p[i + k] = s->z[i + k] + a * s->p[i + k];
        dot += p * (s->q[i + k] = s->r[i + k] + sum.at[k] + a * s->q[i + k]);
    }
    return dot;
}

EMI_INLINE void recover(const emi_pass_data *s, int n, int32_t e) {
    size_t i = (size_t)e * n;
    element_vector residual, x;
    couple_all(s, n, e, s->x, &residual);
    for (int k = 0; k < n; k++)
        residual.at[k] = s->r[i + k] - residual.at[k];
    invert(s, n, e, &residual, &x);
    for (int k = 0; k < n; k++)
        s->x[i + k] = x.at[k];
}

EMI_INLINE void restrict_coupling(const emi_pass_data *s, int n, int32_t e, double *coarse) {
    element_vector sum;
    sum.at[0] = (emi_f64x4){0};
    couple(s, n, e, UPPER, 0, s->z, s->z, &sum);
    scatter(s, n, e, sum.at, -1, coarse);
}

EMI_INLINE void multiply(const emi_pass_data *s, int n, int32_t e) {
    size_t i = (size_t)e * n;
    element_vector sum;
    couple_all(s, n, e, s->u, &sum);
    add_dense_product(n, s->diagonals + (size_t)s->kinds[e] * 4 * n * n, s->u + i, &sum);
    for (int k = 0; k < n; k++) {
        s->r[i + k] = -sum.at[k];
        s->x[i + k] = (emi_f64x4){0};
    }
}

EMI_INLINE void prolong(const emi_pass_data *s, int n, int32_t e, const double *coarse) {
    size_t i = (size_t)e * n;
    const emi_f64x4 *z = s->z + (size_t)(e < s->eliminated ? s->count : e) * n;
    for (int k = 0; k < n; k++)
        s->y[i + k] = gather(s, n, e, k, coarse) + z[k];
}

EMI_INLINE double run_pass(const emi_pass_data *s, int n, emi_pass pass, int32_t begin, int32_t end, double a,
                           double *coarse) {
    emi_f64x4 dot = {0};
    switch (pass) {
    case EMI_CLEAR:
        for (int32_t e = begin; e < end; e++)
            for (int k = 0; k < n; k++)
                s->x[(size_t)e * n + k] = s->r[(size_t)e * n + k] = (emi_f64x4){0};
        break;
    case EMI_ELIMINATE:
        for (int32_t e = begin; e < end; e++)
            dot += eliminate(s, n, e);
        break;
    case EMI_CONDENSE:
        for (int32_t e = begin; e < end; e++)
            condense(s, n, e);
        break;
    case EMI_FORWARD:
        for (int32_t e = begin; e < end; e++)
            forward(s, n, e, a, begin < s->second_end);
        break;
    case EMI_ADVANCE:
        for (size_t i = (size_t)begin * n; i < (size_t)end * n; i++) {
            s->x[i] += a * s->p[i];
            s->r[i] -= a * s->q[i];
        }
        break;
    case EMI_RESTRICT:
        for (int32_t e = begin; e < end; e++)
            restrict_coupling(s, n, e, coarse);
        break;
    case EMI_PROLONG:
        for (int32_t e = begin; e < end; e++)
            prolong(s, n, e, coarse);
        break;
    case EMI_BACKWARD:
        if (begin < s->eliminated)
            for (int32_t e = begin; e < end; e++)
                backward(s, n, e, true);
        else
            for (int32_t e = begin; e < end; e++)
                dot += backward(s, n, e, false);
        break;
    case EMI_DIRECTION:
        for (int32_t e = begin; e < end; e++)
            dot += direction(s, n, e, a);
        break;
    case EMI_RESIDUAL:
        for (int32_t e = begin; e < end; e++)
            scatter(s, n, e, s->r + (size_t)e * n, 1, coarse);
        break;
    case EMI_RECOVER:
        for (int32_t e = begin; e < end; e++)
            recover(s, n, e);
        break;
    case EMI_MULTIPLY:
        for (int32_t e = begin; e < end; e++)
            multiply(s, n, e);
        break;
    case EMI_BYPASS:
        for (size_t i = (size_t)begin * n; i < (size_t)end * n; i++)
            s->y[i] = i < (size_t)s->eliminated * n ? (emi_f64x4){0} : s->z[i];
        break;
    case EMI_SETTLE:
        for (int32_t e = begin; e < end; e++)
            for (int k = 0; k < n; k++)
                s->u[(size_t)e * n + k] +=
                    gather(s, n, e, k, coarse) + (a != 0 ? s->x[(size_t)e * n + k] : (emi_f64x4){0});
        break;
    case EMI_CORRECT:
        for (int32_t e = begin; e < end; e++)
            for (int k = 0; k < n; k++)
                s->x[(size_t)e * n + k] += gather(s, n, e, k, coarse);
        break;
    }
    return emi_f64x4_sum(dot);
}

EMI_KERNEL static double dispatch(const emi_pass_data *data, emi_pass pass, int32_t begin, int32_t end,
                                  double a, double *coarse) {
    /* Stores to the vectors cannot change a copy, so its members stay in registers. */
    emi_pass_data copy = *data;
    if (copy.single_blocks && pass != EMI_MULTIPLY)
        return run_pass(&copy, 1, pass, begin, end, a, coarse);
    copy.single_blocks = NULL;
    if (copy.vectors == 1)
        return run_pass(&copy, 1, pass, begin, end, a, coarse);
    return run_pass(&copy, copy.vectors, pass, begin, end, a, coarse);
}

double emi_pass_run(const emi_pass_data *data, emi_pass pass, int32_t begin, int32_t end, double a,
                    double *coarse) {
    return dispatch(data, pass, begin, end, a, coarse);
}
