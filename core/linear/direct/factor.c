#include "linear/direct/factor.h"

#include "base/vectors.h"

#include <stdlib.h>
#include <string.h>

/* Tiles ahead to fetch: the processor's own prefetcher stops at each page. */
enum { LOOK_AHEAD = 48 };

typedef struct {
    emi_f64x4 column[4];
} tile;

EMI_INLINE emi_f64x4 widen(const float *values) {
    return (emi_f64x4){values[0], values[1], values[2], values[3]};
}

/* `direction` is that of the walk through the tiles. */
EMI_INLINE tile load(const void *tiles, size_t index, bool single, int direction) {
    if (single) {
        const float *f = (const float *)tiles + 16 * index;
        __builtin_prefetch(f + 32 * LOOK_AHEAD * direction);
        return (tile){{widen(f), widen(f + 4), widen(f + 8), widen(f + 12)}};
    }
    const emi_f64x4 *q = (const emi_f64x4 *)tiles + 4 * index;
    __builtin_prefetch(q + 4 * LOOK_AHEAD * direction);
    __builtin_prefetch(q + 4 * LOOK_AHEAD * direction + 2);
    return (tile){{q[0], q[1], q[2], q[3]}};
}

EMI_INLINE emi_f64x4 apply(tile t, emi_f64x4 x) {
    return (t.column[0] * x[0] + t.column[1] * x[1]) + (t.column[2] * x[2] + t.column[3] * x[3]);
}

/* Accumulates t'x lane by lane. `total` adds the lanes up, once for each panel. */
EMI_INLINE tile add_transposed(tile sums, tile t, emi_f64x4 x) {
    return (tile){{sums.column[0] + t.column[0] * x, sums.column[1] + t.column[1] * x,
                   sums.column[2] + t.column[2] * x, sums.column[3] + t.column[3] * x}};
}

EMI_INLINE emi_f64x4 total(tile sums) {
    return emi_f64x4_sums(sums.column[0], sums.column[1], sums.column[2], sums.column[3]);
}

EMI_INLINE bool is_zero(const emi_f64x4 *x, int count) {
    for (int i = 0; i < count; i++)
        if (x[i][0] != 0 || x[i][1] != 0 || x[i][2] != 0 || x[i][3] != 0)
            return false;
    return true;
}

/* x = L11^-1 x, and work[rows] -= L21 x */
EMI_INLINE void forward(const emi_factor *f, const emi_supernode *node, emi_f64x4 *below, bool single) {
    emi_f64x4 *x = (emi_f64x4 *)f->work + node->first;
    const void *tiles = f->tiles;
    int width = node->width, height = node->height;
    if (is_zero(x, width))
        return;
    size_t at = node->tile;
    for (int p = 0; p < width; p++) {
        emi_f64x4 solved = x[p] = apply(load(tiles, at++, single, 1), x[p]);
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
    for (int q = 0; q < height; q++, rows += 4) {
        __builtin_prefetch(rows + 4 * LOOK_AHEAD);
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            work[rows[i]] -= ((const double *)(below + q))[i];
    }
}

/* x = L11^-T (x - L21' work[rows]) */
EMI_INLINE void backward(const emi_factor *f, const emi_supernode *node, emi_f64x4 *below, bool single) {
    emi_f64x4 *x = (emi_f64x4 *)f->work + node->first;
    const void *tiles = f->tiles;
    const double *work = f->work;
    const int32_t *rows = f->rows + node->row;
    int width = node->width, height = node->height;
    for (int q = height - 1; q >= 0; q--) {
        const int32_t *at = rows + 4 * q;
        __builtin_prefetch(at - 4 * LOOK_AHEAD);
        below[q] = (emi_f64x4){work[at[0]], work[at[1]], work[at[2]], work[at[3]]};
    }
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

/* These take a part's supernodes from `first` on. */
EMI_KERNEL static void forward_part(const emi_factor *f, int part, int32_t first) {
    emi_f64x4 *below = (emi_f64x4 *)(f->scratch + part * f->scratch_length);
    for (int32_t s = first; s < f->part_starts[part + 1]; s++) {
        if (f->single)
            forward(f, &f->supernodes[s], below, true);
        else
            forward(f, &f->supernodes[s], below, false);
    }
}

EMI_KERNEL static void backward_part(const emi_factor *f, int part, int32_t first) {
    emi_f64x4 *below = (emi_f64x4 *)(f->scratch + part * f->scratch_length);
    for (int32_t s = f->part_starts[part + 1] - 1; s >= first; s--) {
        if (f->single)
            backward(f, &f->supernodes[s], below, true);
        else
            backward(f, &f->supernodes[s], below, false);
    }
}

/* Where supernode s starts in `work`, or the last one ends. */
static size_t place_of(const emi_factor *f, int32_t s) {
    return s < f->part_starts[f->parts + 1] ? 4 * (size_t)f->supernodes[s].first : f->length;
}

/* A solve's vectors. Without a map, the solve is in place on `work`. */
typedef struct {
    const emi_interface_map *map;
    const double *b;
    double *x;
} request;

static int32_t first_visited(const emi_factor *f, int part, request r) {
    return (r.map ? f->wanted_starts : f->part_starts)[part];
}

static void load_part(const emi_factor *f, int part, request r) {
    if (!r.map)
        return;
    size_t first = place_of(f, f->wanted_starts[part]);
    memset(f->work + first, 0, (place_of(f, f->part_starts[part + 1]) - first) * sizeof *f->work);
    for (size_t i = r.map->starts[part]; i < r.map->starts[part + 1]; i++)
        f->work[r.map->items[i].position] += r.b[r.map->items[i].entry];
}

static void finish_part(const emi_factor *f, int part, request r) {
    backward_part(f, part, first_visited(f, part, r));
    for (size_t i = r.map ? r.map->starts[part] : 0; r.map && i < r.map->starts[part + 1]; i++)
        r.x[r.map->items[i].entry] = f->work[r.map->items[i].position];
}

static void solve_top(const emi_factor *f, request r) {
    double *copies = f->work + f->length, *top = copies - f->top_length;
    load_part(f, f->parts, r);
    for (int part = 0; part < f->parts; part++)
        for (size_t i = 0; i < f->top_length; i++)
            top[i] += copies[part * f->top_length + i];
    forward_part(f, f->parts, first_visited(f, f->parts, r));
    finish_part(f, f->parts, r);
    for (int part = 0; part < f->parts; part++)
        memcpy(copies + part * f->top_length, top, f->top_length * sizeof *top);
}

static void solve(const emi_factor *f, request r) {
    memset(f->work + f->length, 0, f->parts * f->top_length * sizeof *f->work);
#pragma omp parallel if (f->parts > 1)
    {
#pragma omp for schedule(static)
        for (int part = 0; part < f->parts; part++) {
            load_part(f, part, r);
            forward_part(f, part, first_visited(f, part, r));
        }
#pragma omp master
        solve_top(f, r);
#pragma omp barrier
#pragma omp for schedule(static) nowait
        for (int part = 0; part < f->parts; part++)
            finish_part(f, part, r);
    }
}

void emi_factor_clear(const emi_factor *f) {
    memset(f->work, 0, f->length * sizeof *f->work);
}

void emi_factor_solve(const emi_factor *f) {
    solve(f, (request){0});
}

void emi_factor_solve_at(const emi_factor *f, const emi_interface_map *map, const double *b, double *x) {
    solve(f, (request){map, b, x});
}

static int compare_entries(const void *left, const void *right) {
    const emi_interface_entry *a = left, *b = right;
    return a->position != b->position ? a->position - b->position : a->entry - b->entry;
}

bool emi_interface_map_sort(emi_interface_map *map, size_t count, const emi_factor *f, emi_pool *pool) {
    if (!(map->starts = emi_pool_new(pool, size_t, f->parts + 2)))
        return false;
    qsort(map->items, count, sizeof *map->items, compare_entries);
    size_t end = 0;
    for (int part = 0; part <= f->parts; map->starts[++part] = end)
        while (end < count && (size_t)map->items[end].position < place_of(f, f->part_starts[part + 1]))
            end++;
    return true;
}
