#include "linear/factor.h"

#include "linear/quad.h"

#include <string.h>

/* Tiles ahead to fetch: the processor's own prefetcher stops at each page. */
enum { LOOK_AHEAD = 16 };

typedef struct {
    emi_quad column[4];
} tile;

EMI_INLINE emi_quad widen(const float *values) {
    return (emi_quad){values[0], values[1], values[2], values[3]};
}

/* `direction` is that of the walk through the tiles. */
EMI_INLINE tile load(const void *tiles, size_t index, bool single, int direction) {
    if (single) {
        const float *f = (const float *)tiles + 16 * index;
        __builtin_prefetch(f + 32 * LOOK_AHEAD * direction);
        return (tile){{widen(f), widen(f + 4), widen(f + 8), widen(f + 12)}};
    }
    const emi_quad *q = (const emi_quad *)tiles + 4 * index;
    __builtin_prefetch(q + 4 * LOOK_AHEAD * direction);
    __builtin_prefetch(q + 4 * LOOK_AHEAD * direction + 2);
    return (tile){{q[0], q[1], q[2], q[3]}};
}

EMI_INLINE emi_quad apply(tile t, emi_quad x) {
    return (t.column[0] * x[0] + t.column[1] * x[1]) + (t.column[2] * x[2] + t.column[3] * x[3]);
}

/* Adds the terms of t'x, which are summed across once a panel is done. */
EMI_INLINE tile add_transposed(tile sums, tile t, emi_quad x) {
    return (tile){{sums.column[0] + t.column[0] * x, sums.column[1] + t.column[1] * x,
                   sums.column[2] + t.column[2] * x, sums.column[3] + t.column[3] * x}};
}

EMI_INLINE emi_quad total(tile sums) {
    return emi_quad_sums(sums.column[0], sums.column[1], sums.column[2], sums.column[3]);
}

EMI_INLINE bool is_zero(const emi_quad *x, int count) {
    for (int i = 0; i < count; i++)
        if (x[i][0] != 0 || x[i][1] != 0 || x[i][2] != 0 || x[i][3] != 0)
            return false;
    return true;
}

/* x = L11^-1 x, and work[rows] -= L21 x */
EMI_INLINE void forward(const emi_factor *f, const emi_supernode *node, emi_quad *below, bool single) {
    emi_quad *x = (emi_quad *)f->work + node->first;
    const void *tiles = f->tiles;
    int width = node->width, height = node->height;
    if (is_zero(x, width))
        return;
    size_t at = node->tile;
    for (int p = 0; p < width; p++) {
        emi_quad solved = x[p] = apply(load(tiles, at++, single, 1), x[p]);
        for (int q = p + 1; q < width; q++)
            x[q] -= apply(load(tiles, at++, single, 1), solved);
        if (p == 0)
            for (int q = 0; q < height; q++)
                below[q] = apply(load(tiles, at++, single, 1), solved);
        else
            for (int q = 0; q < height; q++)
                below[q] += apply(load(tiles, at++, single, 1), solved);
    }
    const int32_t *rows = f->rows + node->row;
    double *work = f->work;
    for (int i = 0; i < 4 * height; i++)
        work[rows[i]] -= ((const double *)below)[i];
}

/* x = L11^-T (x - L21' work[rows]) */
EMI_INLINE void backward(const emi_factor *f, const emi_supernode *node, emi_quad *below, bool single) {
    emi_quad *x = (emi_quad *)f->work + node->first;
    const void *tiles = f->tiles;
    const double *work = f->work;
    const int32_t *rows = f->rows + node->row;
    int width = node->width, height = node->height;
    for (int q = 0; q < height; q++, rows += 4)
        below[q] = (emi_quad){work[rows[0]], work[rows[1]], work[rows[2]], work[rows[3]]};
    size_t at = node->tile + (size_t)width * (width + 1) / 2 + (size_t)width * height;
    for (int p = width - 1; p >= 0; p--) {
        tile sums = {0};
        for (int q = height - 1; q >= 0; q--)
            sums = add_transposed(sums, load(tiles, --at, single, -1), below[q]);
        for (int q = width - 1; q > p; q--)
            sums = add_transposed(sums, load(tiles, --at, single, -1), x[q]);
        x[p] = total(add_transposed((tile){0}, load(tiles, --at, single, -1), x[p] - total(sums)));
    }
}

EMI_KERNEL static void forward_part(const emi_factor *f, int part) {
    emi_quad *below = (emi_quad *)(f->scratch + part * f->scratch_length);
    for (int32_t s = f->part_starts[part]; s < f->part_starts[part + 1]; s++) {
        if (f->single)
            forward(f, &f->supernodes[s], below, true);
        else
            forward(f, &f->supernodes[s], below, false);
    }
}

EMI_KERNEL static void backward_part(const emi_factor *f, int part, bool partial) {
    emi_quad *below = (emi_quad *)(f->scratch + part * f->scratch_length);
    for (int32_t s = f->part_starts[part + 1] - 1; s >= f->part_starts[part]; s--) {
        if (partial && !f->supernodes[s].wanted)
            continue;
        if (f->single)
            backward(f, &f->supernodes[s], below, true);
        else
            backward(f, &f->supernodes[s], below, false);
    }
}

static void solve_crown(const emi_factor *f, bool partial) {
    double *copies = f->work + f->length, *crown = copies - f->crown_length;
    for (int part = 0; part < f->parts; part++)
        for (size_t i = 0; i < f->crown_length; i++)
            crown[i] += copies[part * f->crown_length + i];
    forward_part(f, f->parts);
    backward_part(f, f->parts, partial);
    for (int part = 0; part < f->parts; part++)
        memcpy(copies + part * f->crown_length, crown, f->crown_length * sizeof *crown);
}

void emi_factor_clear(const emi_factor *f) {
    memset(f->work, 0, f->length * sizeof *f->work);
}

void emi_factor_solve(const emi_factor *f, bool partial) {
    memset(f->work + f->length, 0, f->parts * f->crown_length * sizeof *f->work);
#pragma omp parallel if (f->parts > 1)
    {
#pragma omp for schedule(static)
        for (int part = 0; part < f->parts; part++)
            forward_part(f, part);
#pragma omp master
        solve_crown(f, partial);
#pragma omp barrier
#pragma omp for schedule(static) nowait
        for (int part = 0; part < f->parts; part++)
            backward_part(f, part, partial);
    }
}
