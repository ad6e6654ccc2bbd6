#include "linear/repack.h"

#include "linear/quad.h"

#include <math.h>
#include <string.h>
#include <sys/mman.h>

enum {
    PARALLEL_FROM_TILES = 4000, /* for each thread: less is done before the threads have met */
    MOST_SUBTREES = 256,
    UNDEALT = -1,
};

/* The elimination tree of supernodes. Children come before their parent. */
typedef struct {
    const cholmod_factor *source, *numbers;
    const long *order;
    double *block;       /* room for a supernode of a simplicial factor */
    int32_t *row_places; /* in that */
    int32_t count;
    int32_t *of_column, *parent, *part, *packed; /* `packed` is the place in emi_factor.supernodes */
    bool *wanted;
    double *own_cost, *subtree_cost;
} tree;

static int columns_of(const cholmod_factor *source, int32_t s) {
    const long *first = source->super;
    return (int)(first[s + 1] - first[s]);
}

static int rows_below(const cholmod_factor *source, int32_t s) {
    const long *first = source->pi;
    return (int)(first[s + 1] - first[s]) - columns_of(source, s);
}

/* The supernode's rows below its own columns, increasing. */
static const long *rows_of(const cholmod_factor *source, int32_t s) {
    return (const long *)source->s + ((const long *)source->pi)[s] + columns_of(source, s);
}

static size_t tiles_of(const cholmod_factor *source, int32_t s) {
    size_t width = emi_quads(columns_of(source, s));
    return width * (width + 1) / 2 + width * emi_quads(rows_below(source, s));
}

size_t emi_repack_tile_count(const cholmod_factor *source) {
    size_t count = 0;
    for (int32_t s = 0; s < (int32_t)source->nsuper; s++)
        count += tiles_of(source, s);
    return count;
}

static void grow_tree(tree *t, const bool *wanted) {
    const long *first = t->source->super, *unknown = t->order;
    for (int32_t s = 0; s < t->count; s++)
        for (long column = first[s]; column < first[s + 1]; column++) {
            t->of_column[column] = s;
            t->wanted[s] |= !wanted || wanted[unknown[column]];
        }
    for (int32_t s = 0; s < t->count; s++) {
        int32_t parent = t->parent[s] = rows_below(t->source, s) ? t->of_column[*rows_of(t->source, s)] : -1;
        /* Most solves are partial, and never visit what they do not want. */
        t->own_cost[s] =
            (t->wanted[s] ? 1 : 0.01) * ((double)tiles_of(t->source, s) + rows_below(t->source, s));
        t->subtree_cost[s] += t->own_cost[s];
        t->part[s] = UNDEALT;
        if (parent >= 0) {
            t->wanted[parent] |= t->wanted[s];
            t->subtree_cost[parent] += t->subtree_cost[s];
        }
    }
}

/* Lists the subtrees that hang from the crown, the heaviest first; those past the limit go unlisted. */
static int list_subtrees(const tree *t, int crown, int32_t *roots) {
    int count = 0;
    for (int32_t s = 0; s < t->count; s++) {
        if (t->part[s] == crown || (t->parent[s] >= 0 && t->part[t->parent[s]] != crown))
            continue;
        int i = count;
        for (; i > 0 && t->subtree_cost[roots[i - 1]] < t->subtree_cost[s]; i--)
            roots[i] = roots[i - 1];
        roots[i] = s;
        count += count < MOST_SUBTREES;
    }
    return count;
}

/* Gives each subtree to the part with the least work so far, and returns the most that a part has. */
static double deal(tree *t, const int32_t *roots, int count, int parts, bool record) {
    double load[MOST_SUBTREES] = {0}, most = 0;
    for (int i = 0; i < count; i++) {
        int lightest = 0;
        for (int part = 1; part < parts; part++)
            if (load[part] < load[lightest])
                lightest = part;
        most = fmax(most, load[lightest] += t->subtree_cost[roots[i]]);
        if (record)
            t->part[roots[i]] = lightest;
    }
    return most;
}

/* Moves the root of the heaviest subtree into the crown, again and again, and keeps the crown that made a
 * solve shortest. */
static void partition(tree *t, int parts) {
    int32_t roots[MOST_SUBTREES + 1], moved[MOST_SUBTREES];
    int moves = 0, best_moves = 0;
    double crown_cost = 0, best = INFINITY;
    while (parts > 1 && moves < MOST_SUBTREES && moves < 24 * parts) {
        int count = list_subtrees(t, parts, roots);
        if (count == 0)
            break;
        double cost = crown_cost + deal(t, roots, count, parts, false);
        if (cost < best) {
            best = cost;
            best_moves = moves;
        }
        crown_cost += t->own_cost[roots[0]];
        t->part[moved[moves++] = roots[0]] = parts;
    }
    while (moves > best_moves)
        t->part[moved[--moves]] = UNDEALT;
    deal(t, roots, list_subtrees(t, parts, roots), parts, true);
    for (int32_t s = t->count - 1; s >= 0; s--)
        if (t->part[s] == UNDEALT)
            t->part[s] =
                t->parent[s] < 0 || t->part[t->parent[s]] == parts ? s % parts : t->part[t->parent[s]];
}

/* Numbers the supernodes part by part. Wanted ones keep their tiles together, so that a partial solve reads
 * one stream. Returns the number of rows. */
static size_t lay_out(tree *t, emi_factor *f) {
    int32_t next = 0;
    size_t row_count = 0;
    for (int part = 0; part <= f->parts; part++) {
        f->part_starts[part] = next;
        size_t start = f->length;
        for (int pass = 0; pass < 2; pass++) {
            f->wanted_starts[part] = next;
            for (int32_t s = 0; s < t->count; s++) {
                if (t->part[s] != part || t->wanted[s] != pass)
                    continue;
                emi_supernode *node = &f->supernodes[t->packed[s] = next++];
                *node = (emi_supernode){(int32_t)(f->length / 4), emi_quads(columns_of(t->source, s)),
                                        emi_quads(rows_below(t->source, s)), f->tile_count, row_count};
                f->length += 4 * (size_t)node->width;
                f->tile_count += tiles_of(t->source, s);
                row_count += 4 * (size_t)node->height;
                if (f->scratch_length < 8 * ((size_t)node->height / 2 + 1))
                    f->scratch_length = 8 * ((size_t)node->height / 2 + 1);
            }
        }
        f->crown_length = f->length - start;
    }
    f->part_starts[f->parts + 1] = next;
    return row_count;
}

static int32_t position_of(const tree *t, const emi_factor *f, long column) {
    int32_t s = t->of_column[column];
    return 4 * f->supernodes[t->packed[s]].first + (int32_t)(column - ((const long *)t->source->super)[s]);
}

static void pack_rows(const tree *t, int32_t s, emi_factor *f) {
    const emi_supernode *node = &f->supernodes[t->packed[s]];
    const long *rows = rows_of(t->source, s);
    int count = rows_below(t->source, s), part = t->part[s];
    for (int i = 0; i < 4 * node->height; i++) {
        long row = rows[i < count ? i : 0]; /* padding adds zeros to a real row */
        bool copied = part != f->parts && t->part[t->of_column[row]] == f->parts;
        f->rows[node->row + i] =
            position_of(t, f, row) + (copied ? (part + 1) * (int32_t)f->crown_length : 0);
    }
}

static void store_tile(emi_factor *f, size_t index, const double tile[16]) {
    if (!f->single) {
        memcpy((double *)f->tiles + 16 * index, tile, sizeof(double[16]));
        return;
    }
    for (int i = 0; i < 16; i++)
        ((float *)f->tiles)[16 * index + i] = (float)tile[i];
}

/* Stores `count` rows of a panel of up to four columns, `stride` apart. */
static void pack_panel(const double *panel, size_t stride, int columns, int count, emi_factor *f,
                       size_t *at) {
    for (int row = 0; row < count; row += 4) {
        double tile[16] = {0};
        if (columns == 4 && row + 4 <= count)
            for (int c = 0; c < 4; c++)
                memcpy(tile + 4 * c, panel + c * stride + row, sizeof(double[4]));
        else
            for (int c = 0; c < columns; c++)
                for (int r = 0; r < 4 && row + r < count; r++)
                    tile[4 * c + r] = panel[c * stride + row + r];
        store_tile(f, (*at)++, tile);
    }
}

static void pack_inverse(const double *triangle, size_t stride, int columns, emi_factor *f, size_t *at) {
    double inverse[16] = {0};
    for (int c = 0; c < columns; c++)
        for (int r = c; r < columns; r++) {
            double value = r == c;
            for (int k = c; k < r; k++)
                value -= triangle[k * stride + r] * inverse[4 * c + k];
            inverse[4 * c + r] = value / triangle[r * stride + r];
        }
    store_tile(f, (*at)++, inverse);
}

/* The supernode as a dense block by columns. */
static const double *values_of(const tree *t, int32_t s) {
    if (t->numbers->is_super)
        return (const double *)t->numbers->x + ((const long *)t->source->px)[s];
    int width = columns_of(t->source, s), stride = width + rows_below(t->source, s);
    const long *rows = rows_of(t->source, s) - width, *starts = t->numbers->p, *counts = t->numbers->nz;
    for (int i = 0; i < stride; i++)
        t->row_places[rows[i]] = i;
    memset(t->block, 0, (size_t)width * stride * sizeof *t->block);
    for (int c = 0; c < width; c++)
        for (long k = starts[rows[c]]; k < starts[rows[c]] + counts[rows[c]]; k++)
            t->block[c * stride + t->row_places[((const long *)t->numbers->i)[k]]] =
                ((const double *)t->numbers->x)[k];
    return t->block;
}

static size_t largest_block(const cholmod_factor *source) {
    const long *starts = source->px;
    long largest = 0;
    for (size_t s = 0; s < source->nsuper; s++)
        largest = starts[s + 1] - starts[s] > largest ? starts[s + 1] - starts[s] : largest;
    return (size_t)largest;
}

static void pack_values(const tree *t, int32_t s, emi_factor *f) {
    int width = columns_of(t->source, s), below = rows_below(t->source, s);
    size_t stride = (size_t)width + below, at = f->supernodes[t->packed[s]].tile;
    const double *values = values_of(t, s);
    for (int first = 0; first < width; first += 4) {
        const double *panel = values + first * stride;
        int columns = width - first < 4 ? width - first : 4;
        pack_inverse(panel + first, stride, columns, f, &at);
        pack_panel(panel + first + columns, stride, columns, width - first - columns, f, &at);
        pack_panel(panel + width, stride, columns, below, f, &at);
    }
}

/* Gives back the whole huge pages from `*from` up to `end`. */
static void release_up_to(char **from, const void *end) {
    const size_t page = (size_t)2 << 20;
    char *start = *from + (page - (uintptr_t)*from % page) % page;
    if ((const char *)end - start < (ptrdiff_t)page)
        return;
    size_t size = (size_t)((const char *)end - start) / page * page;
    madvise(start, size, MADV_DONTNEED);
    *from = start + size;
}

static bool pack(tree *t, const emi_repack_options *options, emi_pool *pool, emi_factor *f) {
    const cholmod_factor *source = t->source;
    double worth = (double)emi_repack_tile_count(source) / PARALLEL_FROM_TILES;
    *f = (emi_factor){.single = options->single,
                      .parts = (int)fmax(1, fmin(fmin(options->threads, MOST_SUBTREES / 4.0), worth))};
    f->part_starts = emi_pool_new(pool, int32_t, f->parts + 2);
    f->wanted_starts = emi_pool_new(pool, int32_t, f->parts + 1);
    f->supernodes = emi_pool_new(pool, emi_supernode, t->count);
    if (pool->failed)
        return false;
    grow_tree(t, options->wanted);
    partition(t, f->parts);
    f->rows = emi_pool_new(pool, int32_t, lay_out(t, f));
    f->tiles = emi_pool_array(pool, f->tile_count, f->single ? sizeof(float[16]) : sizeof(double[16]));
    f->positions = emi_pool_new(pool, int32_t, source->n);
    f->work = emi_pool_new(pool, double, f->length + f->parts * f->crown_length);
    f->scratch = emi_pool_new(pool, double, (f->parts + 1) * f->scratch_length);
    if (pool->failed)
        return false;
    for (size_t column = 0; column < source->n; column++)
        f->positions[t->order[column]] = position_of(t, f, (long)column);
    char *unreleased = source->x;
    for (int32_t s = 0; s < t->count; s++) {
        pack_rows(t, s, f);
        pack_values(t, s, f);
        if (t->numbers->is_super)
            release_up_to(&unreleased, (const double *)source->x + ((const long *)source->px)[s + 1]);
    }
    return true;
}

bool emi_repack(emi_repack_source from, const emi_repack_options *options, emi_pool *pool,
                emi_factor *factor) {
    emi_pool scratch = {0};
    const cholmod_factor *source = from.structure;
    size_t count = source->nsuper;
    bool copied = !from.numbers->is_super;
    tree t = {.source = source,
              .numbers = from.numbers,
              .order = from.order,
              .block = emi_pool_new(&scratch, double, copied ? largest_block(source) : 0),
              .row_places = emi_pool_new(&scratch, int32_t, copied ? source->n : 0),
              .count = (int32_t)count,
              .of_column = emi_pool_new(&scratch, int32_t, source->n),
              .parent = emi_pool_new(&scratch, int32_t, count),
              .part = emi_pool_new(&scratch, int32_t, count),
              .packed = emi_pool_new(&scratch, int32_t, count),
              .wanted = emi_pool_new(&scratch, bool, count),
              .own_cost = emi_pool_new(&scratch, double, count),
              .subtree_cost = emi_pool_new(&scratch, double, count)};
    bool packed = !scratch.failed && pack(&t, options, pool, factor);
    emi_pool_release(&scratch);
    return packed;
}
