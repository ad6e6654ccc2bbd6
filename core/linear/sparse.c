/* Builds one row at a time from the elements that touch it (Gustavson's method). */
#include "linear/sparse.h"

#include <math.h>

/* In a continuous space the facet terms of neighbours cancel, and so do the couplings across right angles.
 * An entry below this fraction of the sum of its terms' magnitudes is rounding error, and is dropped. */
static const double CANCELLED = 1e-11;

typedef struct {
    double sum, magnitude;
} accumulator;

typedef struct {
    emi_blocks matrix; /* in the embedding's local basis */
    const int32_t *indices;
    int32_t *starts, *members; /* for each row, the local unknowns that map to it */
    accumulator *entries;      /* by column */
    int32_t *touched;
    size_t touched_count;
} builder;

/* small = W' large W */
static void restrict_block(const double *large, int n, const double *weights, int m, double *small) {
    for (int i = 0; i < n; i++)
        for (int b = 0; b < m; b++) {
            double row = 0;
            for (int j = 0; j < n; j++)
                row += large[i * n + j] * weights[j * m + b];
            for (int a = 0; a < m; a++)
                small[a * m + b] += weights[i * m + a] * row;
        }
}

static bool restrict_blocks(emi_blocks *matrix, const emi_embedding *embedding, emi_pool *pool) {
    size_t count = (size_t)matrix->kind_count * (matrix->sides + 1);
    int n = matrix->size, m = embedding->size;
    double *values = emi_pool_new(pool, double, count *m *m);
    if (!values)
        return false;
    for (size_t k = 0; k < count; k++)
        restrict_block(matrix->values + k * n * n, n, embedding->weights, m, values + k * m * m);
    matrix->values = values;
    matrix->size = m;
    return true;
}

static int32_t index_of(const builder *b, int32_t local) {
    return b->indices ? b->indices[local] : local;
}

static void list_members(builder *b, int32_t count) {
    int32_t locals = (int32_t)emi_blocks_unknowns(&b->matrix);
    for (int32_t i = 0; i < locals; i++)
        b->starts[index_of(b, i) + 2]++;
    for (int32_t i = 0; i < count; i++)
        b->starts[i + 2] += b->starts[i + 1];
    for (int32_t i = 0; i < locals; i++)
        b->members[b->starts[index_of(b, i) + 1]++] = i;
}

static void add_local_row(builder *b, int32_t local) {
    const emi_blocks *matrix = &b->matrix;
    int n = matrix->size;
    int32_t element = local / n;
    for (int side = 0; side <= matrix->sides; side++) {
        int32_t other = side == matrix->sides ? element : matrix->neighbours[element * matrix->sides + side];
        if (other < 0)
            continue;
        const double *row = emi_blocks_at(matrix, matrix->kinds[element], side) + local % n * n;
        for (int j = 0; j < n; j++) {
            if (row[j] == 0)
                continue;
            int32_t column = index_of(b, other * n + j);
            accumulator *entry = &b->entries[column];
            if (entry->magnitude == 0)
                b->touched[b->touched_count++] = column;
            entry->sum += row[j];
            entry->magnitude += fabs(row[j]);
        }
    }
}

static void sort_touched(builder *b) {
    for (size_t i = 1; i < b->touched_count; i++) {
        int32_t column = b->touched[i];
        size_t j = i;
        for (; j > 0 && b->touched[j - 1] > column; j--)
            b->touched[j] = b->touched[j - 1];
        b->touched[j] = column;
    }
}

/* Dropped entries are lumped into the diagonal, which preserves the row sum and so conserves current. */
static void finish_row(builder *b, int32_t row, emi_sparse *sparse) {
    sort_touched(b);
    long end = sparse->starts[row], diagonal = -1;
    double dropped = 0;
    for (size_t i = 0; i < b->touched_count; i++) {
        int32_t column = b->touched[i];
        accumulator entry = b->entries[column];
        b->entries[column] = (accumulator){0};
        if (column == row)
            diagonal = end;
        if (column != row && fabs(entry.sum) < CANCELLED * entry.magnitude) {
            dropped += entry.sum;
            continue;
        }
        sparse->columns[end] = column;
        sparse->values[end++] = entry.sum;
    }
    if (diagonal >= 0)
        sparse->values[diagonal] += dropped;
    sparse->starts[row + 1] = end;
    b->touched_count = 0;
}

static bool build_rows(builder *b, emi_pool *pool, emi_sparse *sparse) {
    size_t guess = (size_t)sparse->count * b->matrix.size * b->matrix.sides;
    size_t column_capacity = 0, value_capacity = 0;
    for (int32_t row = 0; row < sparse->count; row++) {
        for (int32_t k = b->starts[row]; k < b->starts[row + 1]; k++)
            add_local_row(b, b->members[k]);
        size_t needed = (size_t)sparse->starts[row] + b->touched_count + (row ? 0 : guess);
        sparse->columns = emi_pool_grow(pool, sparse->columns, &column_capacity, needed, sizeof(long));
        sparse->values = emi_pool_grow(pool, sparse->values, &value_capacity, needed, sizeof(double));
        if (!sparse->columns || !sparse->values)
            return false;
        finish_row(b, row, sparse);
    }
    return true;
}

bool emi_sparse_from_blocks(const emi_blocks *matrix, const emi_embedding *embedding, emi_pool *pool,
                            emi_sparse *sparse) {
    emi_pool scratch = {0};
    builder b = {.matrix = *matrix, .indices = embedding ? embedding->indices : NULL};
    size_t count = embedding ? (size_t)embedding->count : emi_blocks_unknowns(matrix);
    *sparse = (emi_sparse){.count = (int32_t)count, .starts = emi_pool_new(pool, long, count + 1)};
    bool built = !embedding || !embedding->weights || restrict_blocks(&b.matrix, embedding, &scratch);
    b.starts = emi_pool_new(&scratch, int32_t, count + 2);
    b.members = emi_pool_new(&scratch, int32_t, emi_blocks_unknowns(&b.matrix));
    b.entries = emi_pool_new(&scratch, accumulator, count);
    b.touched = emi_pool_new(&scratch, int32_t, count);
    built = built && sparse->starts && !scratch.failed;
    if (built) {
        list_members(&b, sparse->count);
        built = build_rows(&b, pool, sparse);
    }
    emi_pool_release(&scratch);
    return built;
}

typedef struct {
    long first; /* column */
    const double *values;
} placed_block;

/* Lists an element's blocks up to the diagonal, from left to right. */
static int list_lower(const emi_blocks *matrix, const int32_t *places, int32_t element,
                      placed_block *blocks) {
    int count = 0;
    for (int side = 0; side <= matrix->sides; side++) {
        int32_t other =
            side == matrix->sides ? element : matrix->neighbours[(size_t)element * matrix->sides + side];
        if (other < 0 || places[other] > places[element])
            continue;
        placed_block block = {(long)places[other] * matrix->size,
                              emi_blocks_at(matrix, matrix->kinds[element], side)};
        int i = count++;
        for (; i > 0 && blocks[i - 1].first > block.first; i--)
            blocks[i] = blocks[i - 1];
        blocks[i] = block;
    }
    return count;
}

bool emi_sparse_lower(const emi_blocks *matrix, const int32_t *order, emi_pool *pool, emi_sparse *sparse) {
    int n = matrix->size;
    size_t count = emi_blocks_unknowns(matrix), capacity = count * (n * matrix->sides + n + 1) / 2 + 1;
    *sparse = (emi_sparse){(int32_t)count, emi_pool_new(pool, long, count + 1),
                           emi_pool_new(pool, long, capacity), emi_pool_new(pool, double, capacity)};
    int32_t *places = emi_pool_new(pool, int32_t, matrix->element_count);
    if (pool->failed)
        return false;
    for (int32_t e = 0; e < matrix->element_count; e++)
        places[order[e]] = e;
    for (long e = 0, row = 0, end = 0; e < matrix->element_count; e++) {
        placed_block blocks[5];
        int block_count = list_lower(matrix, places, order[e], blocks);
        for (int i = 0; i < n; i++, sparse->starts[++row] = end)
            for (const placed_block *block = blocks; block < blocks + block_count; block++)
                for (int j = 0; j < n && block->first + j <= row; j++) {
                    sparse->columns[end] = block->first + j;
                    end += (sparse->values[end] = block->values[i * n + j]) != 0;
                }
    }
    emi_pool_free(pool, places);
    return true;
}

long emi_sparse_find(const emi_sparse *pattern, int32_t row, int32_t column) {
    long diagonal = pattern->starts[row];
    for (long k = pattern->starts[row]; k < pattern->starts[row + 1]; k++) {
        if (pattern->columns[k] == column)
            return k;
        diagonal = pattern->columns[k] == row ? k : diagonal;
    }
    return diagonal;
}
