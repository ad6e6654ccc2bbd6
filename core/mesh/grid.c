/* The `boxes` generator. Each axis is cut at the boxes' faces into pieces, and each piece into parts.
 * Boxes are painted onto the blocks that the pieces form, so no element is ever tested against a box.
 * Vertices are numbered with x fastest, which puts every simplex's path along its cube's diagonal in
 * increasing order. */
#include "mesh/build.h"
#include "mesh/grading.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    double *cuts; /* piece_count + 1 */
    size_t piece_count;
    double part_count; /* may be far too many to build */
    double *lines;     /* the parts' ends */
    size_t *piece_of;  /* for each part */
} axis;

typedef struct {
    int32_t tag;
    bool hole;
} block;

static int compare_numbers(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

/* The cells, then the holes. */
static const emi_box *box_at(const emi_grid *grid, size_t index) {
    return index < grid->cell_count ? &grid->cells[index].box : &grid->holes[index - grid->cell_count];
}

/* The domain's own faces are no place for fine parts. */
static emi_piece piece_at(const axis *along, size_t piece) {
    return (emi_piece){along->cuts[piece], along->cuts[piece + 1], piece > 0, piece + 1 < along->piece_count};
}

static emi_spacing spacing_along(const emi_grid *grid, int k) {
    return (emi_spacing){grid->spacing[k], grid->finest[k], grid->growth};
}

static bool cut_axis(const emi_grid *grid, int k, emi_pool *pool, axis *along) {
    size_t box_count = grid->cell_count + grid->hole_count, kept = 0;
    double *cuts = emi_pool_new(pool, double, 2 * box_count + 2);
    if (!cuts)
        return false;
    for (size_t b = 0; b < box_count; b++) {
        cuts[2 * b + 1] = box_at(grid, b)->low[k];
        cuts[2 * b + 2] = box_at(grid, b)->high[k];
    }
    qsort(cuts + 1, 2 * box_count, sizeof *cuts, compare_numbers);
    cuts[0] = grid->domain.low[k];
    for (size_t i = 1; i <= 2 * box_count; i++)
        if (cuts[i] - cuts[kept] > EMI_MESH_SLACK && grid->domain.high[k] - cuts[i] > EMI_MESH_SLACK)
            cuts[++kept] = cuts[i];
    cuts[++kept] = grid->domain.high[k];
    *along = (axis){.cuts = cuts, .piece_count = kept};
    for (size_t piece = 0; piece < kept; piece++)
        along->part_count += emi_piece_parts(piece_at(along, piece), spacing_along(grid, k));
    return true;
}

/* Gives the number of elements, or -1 without memory. In 2D, z has one part. */
static double cut_axes(const emi_grid *grid, emi_pool *pool, axis axes[3]) {
    double count = grid->dimension == 3 ? 6 : 2;
    for (int k = 0; k < 3; k++) {
        axes[k] = (axis){.piece_count = 1, .part_count = 1};
        if (k < grid->dimension && !cut_axis(grid, k, pool, &axes[k]))
            return -1;
        count *= axes[k].part_count;
    }
    return count;
}

double emi_grid_element_count(const emi_grid *grid) {
    emi_pool pool = {0};
    axis axes[3];
    double count = cut_axes(grid, &pool, axes);
    emi_pool_release(&pool);
    return count;
}

static bool divide_axis(axis *along, emi_spacing spacing, emi_pool *pool) {
    along->lines = emi_pool_new(pool, double, (size_t)along->part_count + 1);
    along->piece_of = emi_pool_new(pool, size_t, (size_t)along->part_count);
    if (!along->lines || !along->piece_of)
        return false;
    size_t next = 0;
    for (size_t piece = 0; along->cuts && piece < along->piece_count; piece++) {
        emi_piece_divide(piece_at(along, piece), spacing, along->lines + next);
        for (size_t left = (size_t)emi_piece_parts(piece_at(along, piece), spacing); left > 0; left--)
            along->piece_of[next++] = piece;
    }
    return true;
}

/* The first piece whose middle is at or beyond x. */
static size_t piece_from(const axis *along, double x) {
    size_t low = 0, high = along->piece_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((along->cuts[middle] + along->cuts[middle + 1]) / 2 < x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static block *block_at(block *blocks, const axis axes[3], size_t i, size_t j, size_t k) {
    return &blocks[(k * axes[1].piece_count + j) * axes[0].piece_count + i];
}

static void paint_blocks(const emi_grid *grid, const axis axes[3], block *blocks) {
    for (size_t b = 0; b < grid->cell_count + grid->hole_count; b++) {
        block paint = b < grid->cell_count ? (block){.tag = grid->cells[b].tag} : (block){.hole = true};
        size_t from[3] = {0, 0, 0}, to[3] = {1, 1, 1};
        for (int k = 0; k < 3 && axes[k].cuts; k++) {
            from[k] = piece_from(&axes[k], box_at(grid, b)->low[k]);
            to[k] = piece_from(&axes[k], box_at(grid, b)->high[k]);
        }
        for (size_t k = from[2]; k < to[2]; k++)
            for (size_t j = from[1]; j < to[1]; j++)
                for (size_t i = from[0]; i < to[0]; i++)
                    *block_at(blocks, axes, i, j, k) = paint;
    }
}

static void place_vertices(emi_mesh *mesh, const axis axes[3], const emi_index lines[3]) {
    double *x = mesh->points;
    for (emi_index k = 0; k < lines[2]; k++)
        for (emi_index j = 0; j < lines[1]; j++)
            for (emi_index i = 0; i < lines[0]; i++) {
                *x++ = axes[0].lines[i];
                *x++ = axes[1].lines[j];
                *x++ = axes[2].lines[k];
            }
}

/* Kuhn's triangulation: one simplex for each order in which the axes can be walked from the cube's lowest
 * corner. */
static void add_cube(emi_mesh *mesh, emi_index corner, const emi_index strides[3], int32_t tag) {
    static const int WALKS[6][3] = {{0, 1, 2}, {1, 0, 2}, {1, 2, 0}, {2, 1, 0}, {2, 0, 1}, {0, 2, 1}};
    int dimension = mesh->dimension == 3 ? 3 : 2;
    for (int w = 0; w < (dimension == 3 ? 6 : 2); w++) {
        emi_index *vertices = emi_mesh_element_at(mesh, mesh->element_count);
        vertices[0] = corner;
        for (int step = 0; step < dimension; step++)
            vertices[step + 1] = vertices[step] + strides[WALKS[w][step]];
        mesh->tags[mesh->element_count++] = tag;
    }
}

static void add_cubes(emi_mesh *mesh, const axis axes[3], const emi_index lines[3], block *blocks) {
    const emi_index strides[3] = {1, lines[0], lines[0] * lines[1]};
    mesh->element_count = 0;
    for (emi_index k = 0; k < (emi_index)axes[2].part_count; k++)
        for (emi_index j = 0; j + 1 < lines[1]; j++)
            for (emi_index i = 0; i + 1 < lines[0]; i++) {
                const block *in =
                    block_at(blocks, axes, axes[0].piece_of[i], axes[1].piece_of[j], axes[2].piece_of[k]);
                if (!in->hole)
                    add_cube(mesh, i + j * strides[1] + k * strides[2], strides, in->tag);
            }
}

static bool lines_increase(const axis *along) {
    for (size_t i = 0; along->cuts && i < (size_t)along->part_count; i++)
        if (!(along->lines[i] < along->lines[i + 1]))
            return false;
    return true;
}

static emi_status generate(const emi_grid *grid, emi_pool *pool, emi_report *report, emi_mesh **mesh) {
    axis axes[3];
    double count = cut_axes(grid, pool, axes);
    if (count < 0)
        return emi_fail_memory(report, "the mesh");
    if (!(count <= EMI_MAX_ELEMENTS))
        return emi_fail(report, EMI_LIMIT,
                        "the mesh would have %.4g elements, and the limit is %d; use a larger spacing", count,
                        EMI_MAX_ELEMENTS);
    emi_index lines[3];
    for (int k = 0; k < 3; k++) {
        if (!divide_axis(&axes[k], spacing_along(grid, k), pool))
            return emi_fail_memory(report, "the mesh");
        if (!lines_increase(&axes[k]))
            return emi_fail(
                report, EMI_INVALID,
                "the elements would have zero volume: the spacing along %c is lost in the rounding "
                "of the coordinates; move the domain nearer to the origin",
                'x' + k);
        lines[k] = (emi_index)axes[k].part_count + (k < grid->dimension);
    }
    size_t vertex_count = (size_t)lines[0] * (size_t)lines[1] * (size_t)lines[2];
    block *blocks =
        emi_pool_new(pool, block, axes[0].piece_count * axes[1].piece_count * axes[2].piece_count);
    emi_index *new_index = emi_pool_new(pool, emi_index, vertex_count);
    *mesh = emi_mesh_allocate(grid->dimension, vertex_count, (size_t)count);
    if (!blocks || !new_index || !*mesh)
        return emi_fail_memory(report, "the mesh");
    paint_blocks(grid, axes, blocks);
    place_vertices(*mesh, axes, lines);
    add_cubes(*mesh, axes, lines, blocks);
    if ((*mesh)->element_count == 0)
        return emi_fail(report, EMI_INVALID, "the holes cover the whole domain");
    if (grid->hole_count)
        emi_mesh_compact(*mesh, new_index);
    for (emi_index vertex = 0; vertex < (*mesh)->vertex_count; vertex++)
        emi_turn(grid->angle, (*mesh)->points + 3 * (size_t)vertex);
    return emi_mesh_connect(*mesh, report);
}

emi_status emi_mesh_generate(const emi_grid *grid, emi_report *report, emi_mesh **mesh) {
    emi_pool pool = {0};
    *mesh = NULL;
    emi_status status = generate(grid, &pool, report, mesh);
    emi_pool_release(&pool);
    if (status != EMI_OK) {
        emi_mesh_destroy(*mesh);
        *mesh = NULL;
    }
    return status;
}
