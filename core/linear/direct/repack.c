#include "linear/direct/repack.h"

#include "base/vectors.h"
#include "linear/direct/panels.h"
#include "linear/direct/subtrees.h"

#include <limits.h>
#include <math.h>
#include <string.h>

enum {
    PARALLEL_FROM_TILES = 4000, /* for each thread: fewer take less time than a barrier */
    SLICE_WIDTH = 16,           /* columns that drop the same rows; more would drop fewer */
};
/* The weight, in balancing the parts, of a supernode that only the rare whole solves visit. */
static const double UNWANTED_WEIGHT = 0.01;

/* CHOLMOD's supernodes. Each becomes one of the factor's, or several slices if rows are dropped. */
typedef struct {
    const cholmod_factor *source, *numeric;
    const long *order;
    const double *negligible;
    int slice_width;
    emi_tree tree;
    bool *wanted;
    int32_t *of_column;
    int32_t *first_slice, *heights; /* of each supernode; and the rows that each slice keeps */
    int32_t *packed;                /* the place of a supernode's first slice in emi_factor.supernodes */
    /* Scratch: a supernode of a simplicial factor, the places of its rows, and what selects rows. */
    double *block, *sizes;
    int32_t *row_places, *kept;
} repacking;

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

size_t emi_repack_tile_count(const cholmod_factor *source) {
    size_t count = 0;
    for (int32_t s = 0; s < (int32_t)source->nsuper; s++)
        count += emi_tile_count(columns_of(source, s), rows_below(source, s));
    return count;
}

/* The supernode as a dense block by columns. */
static const double *values_of(const repacking *t, int32_t s) {
    if (t->numeric->is_super)
        return (const double *)t->numeric->x + ((const long *)t->source->px)[s];
    int width = columns_of(t->source, s), stride = width + rows_below(t->source, s);
    const long *rows = rows_of(t->source, s) - width, *starts = t->numeric->p, *counts = t->numeric->nz;
    for (int i = 0; i < stride; i++)
        t->row_places[rows[i]] = i;
    memset(t->block, 0, (size_t)width * stride * sizeof *t->block);
    for (int c = 0; c < width; c++)
        for (long k = starts[rows[c]]; k < starts[rows[c]] + counts[rows[c]]; k++)
            t->block[c * stride + t->row_places[((const long *)t->numeric->i)[k]]] =
                ((const double *)t->numeric->x)[k];
    return t->block;
}

static size_t largest_block(const cholmod_factor *source) {
    const long *starts = source->px;
    long largest = 0;
    for (size_t s = 0; s < source->nsuper; s++)
        largest = starts[s + 1] - starts[s] > largest ? starts[s + 1] - starts[s] : largest;
    return (size_t)largest;
}

static int slice_count(const repacking *t, int32_t s) {
    return 1 + (columns_of(t->source, s) - 1) / t->slice_width;
}

/* `values` are the supernode's, and may be NULL if only the shape is needed. */
static emi_columns slice_of(const repacking *t, int32_t s, const double *values, int slice) {
    int first = slice * t->slice_width, left = columns_of(t->source, s) - first;
    int width = left < t->slice_width ? left : t->slice_width;
    size_t stride = (size_t)columns_of(t->source, s) + rows_below(t->source, s);
    return (emi_columns){values ? values + first * stride + first : NULL, stride, width,
                         left - width + rows_below(t->source, s), rows_of(t->source, s) - (left - width)};
}

/* Counts the rows that each slice of the supernode keeps. Returns its cost in a solve: tiles plus rows. */
static double count_kept_rows(repacking *t, int32_t s) {
    const double *values = t->negligible ? values_of(t, s) : NULL;
    double cost = 0;
    for (int slice = 0; slice < slice_count(t, s); slice++) {
        emi_columns columns = slice_of(t, s, values, slice);
        int height = t->heights[t->first_slice[s] + slice] =
            emi_columns_select(columns, t->negligible, t->sizes, t->kept);
        cost += (double)emi_tile_count(columns.width, height) + height;
    }
    return cost;
}

static void build_elimination_tree(repacking *t, const bool *wanted) {
    const long *first = t->source->super;
    emi_tree *tree = &t->tree;
    for (int32_t s = 0; s < tree->count; s++)
        for (long column = first[s]; column < first[s + 1]; column++) {
            t->of_column[column] = s;
            t->wanted[s] |= !wanted || wanted[t->order[column]];
        }
    for (int32_t s = 0; s < tree->count; s++) {
        int32_t parent = tree->parent[s] =
            rows_below(t->source, s) ? t->of_column[*rows_of(t->source, s)] : -1;
        tree->own_cost[s] = (t->wanted[s] ? 1 : UNWANTED_WEIGHT) * count_kept_rows(t, s);
        if (parent >= 0)
            t->wanted[parent] |= t->wanted[s];
    }
}

/* Gives the supernode's slices the next places. */
static void place(repacking *t, int32_t s, emi_factor *f, int32_t *next, size_t *row_count) {
    t->packed[s] = *next;
    for (int slice = 0; slice < slice_count(t, s); slice++) {
        int width = slice_of(t, s, NULL, slice).width, height = t->heights[t->first_slice[s] + slice];
        emi_supernode *node = &f->supernodes[(*next)++];
        *node = (emi_supernode){(int32_t)(f->length / 4), emi_f64x4_count(width), emi_f64x4_count(height),
                                f->tile_count, *row_count};
        f->length += 4 * (size_t)node->width;
        f->tile_count += emi_tile_count(width, height);
        *row_count += 4 * (size_t)node->height;
        if (f->scratch_length < 8 * ((size_t)node->height / 2 + 1))
            f->scratch_length = 8 * ((size_t)node->height / 2 + 1);
    }
}

/* Numbers the supernodes part by part. Wanted ones keep their tiles together, so that a partial solve reads
 * one stream. Returns the number of rows. */
static size_t lay_out(repacking *t, emi_factor *f) {
    int32_t next = 0;
    size_t row_count = 0;
    for (int part = 0; part <= f->parts; part++) {
        f->part_starts[part] = next;
        size_t start = f->length;
        for (int wanted = 0; wanted < 2; wanted++) {
            f->wanted_starts[part] = next;
            for (int32_t s = 0; s < t->tree.count; s++)
                if (t->tree.part[s] == part && t->wanted[s] == wanted)
                    place(t, s, f, &next, &row_count);
        }
        f->top_length = f->length - start;
    }
    f->part_starts[f->parts + 1] = next;
    return row_count;
}

static int32_t position_of(const repacking *t, const emi_factor *f, long column) {
    int32_t s = t->of_column[column];
    return 4 * f->supernodes[t->packed[s]].first + (int32_t)(column - ((const long *)t->source->super)[s]);
}

static void pack_supernode(const repacking *t, int32_t s, emi_factor *f) {
    const double *values = values_of(t, s);
    int part = t->tree.part[s];
    for (int slice = 0; slice < slice_count(t, s); slice++) {
        const emi_supernode *node = &f->supernodes[t->packed[s] + slice];
        emi_columns columns = slice_of(t, s, values, slice);
        int count = emi_columns_select(columns, t->negligible, t->sizes, t->kept);
        emi_columns_pack(columns, t->kept, count, f, node->tile);
        for (int i = 0; i < 4 * node->height; i++) {
            long row = columns.rows[t->kept[i < count ? i : 0]]; /* padding adds zeros to a real row */
            bool copied = part != f->parts && t->tree.part[t->of_column[row]] == f->parts;
            f->rows[node->row + i] =
                position_of(t, f, row) + (copied ? (part + 1) * (int32_t)f->top_length : 0);
        }
    }
}

static bool pack(repacking *t, const emi_repack_options *options, emi_pool *pool, emi_factor *f) {
    const cholmod_factor *source = t->source;
    double useful_threads = (double)emi_repack_tile_count(source) / PARALLEL_FROM_TILES;
    *f = (emi_factor){.single = options->approximate,
                      .parts = (int)fmax(1, fmin(fmin(options->threads, EMI_MOST_PARTS), useful_threads))};
    f->part_starts = emi_pool_new(pool, int32_t, f->parts + 2);
    f->wanted_starts = emi_pool_new(pool, int32_t, f->parts + 1);
    f->supernodes = emi_pool_new(pool, emi_supernode, t->first_slice[t->tree.count]);
    if (pool->failed)
        return false;
    build_elimination_tree(t, options->wanted);
    emi_tree_assign(&t->tree, f->parts);
    f->rows = emi_pool_new(pool, int32_t, lay_out(t, f));
    f->tiles = emi_pool_array(pool, f->tile_count, f->single ? sizeof(float[16]) : sizeof(double[16]));
    f->positions = emi_pool_new(pool, int32_t, source->n);
    f->work = emi_pool_new(pool, double, f->length + f->parts * f->top_length);
    f->scratch = emi_pool_new(pool, double, (f->parts + 1) * f->scratch_length);
    if (pool->failed)
        return false;
    for (size_t column = 0; column < source->n; column++)
        f->positions[t->order[column]] = position_of(t, f, (long)column);
    char *unreleased = source->x;
    for (int32_t s = 0; s < t->tree.count; s++) {
        pack_supernode(t, s, f);
        if (!t->numeric->is_super)
            continue;
        const char *copied = (const char *)((const double *)source->x + ((const long *)source->px)[s + 1]);
        unreleased = emi_discard_pages(unreleased, (size_t)(copied - unreleased));
    }
    return true;
}

bool emi_repack(emi_repack_source from, const emi_repack_options *options, emi_pool *pool,
                emi_factor *factor) {
    emi_pool scratch = {0};
    const cholmod_factor *source = from.structure;
    size_t count = source->nsuper;
    bool copied = !from.numeric->is_super;
    repacking t = {.source = source,
                   .numeric = from.numeric,
                   .order = from.order,
                   .negligible = from.negligible,
                   .slice_width = from.negligible ? SLICE_WIDTH : INT_MAX,
                   .tree = {.count = (int32_t)count,
                            .parent = emi_pool_new(&scratch, int32_t, count),
                            .own_cost = emi_pool_new(&scratch, double, count),
                            .subtree_cost = emi_pool_new(&scratch, double, count),
                            .part = emi_pool_new(&scratch, int32_t, count)},
                   .wanted = emi_pool_new(&scratch, bool, count),
                   .of_column = emi_pool_new(&scratch, int32_t, source->n),
                   .first_slice = emi_pool_new(&scratch, int32_t, count + 1),
                   .heights = emi_pool_new(&scratch, int32_t, count + source->n / SLICE_WIDTH),
                   .packed = emi_pool_new(&scratch, int32_t, count),
                   .block = emi_pool_new(&scratch, double, copied ? largest_block(source) : 0),
                   .sizes = emi_pool_new(&scratch, double, from.negligible ? source->n : 0),
                   .row_places = emi_pool_new(&scratch, int32_t, copied ? source->n : 0),
                   .kept = emi_pool_new(&scratch, int32_t, source->n)};
    for (int32_t s = 0; s < t.tree.count && !scratch.failed; s++)
        t.first_slice[s + 1] = t.first_slice[s] + slice_count(&t, s);
    bool packed = !scratch.failed && pack(&t, options, pool, factor);
    emi_pool_release(&scratch);
    return packed;
}
