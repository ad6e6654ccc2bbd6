/* Corners become one vertex when they fall in one box of a grid and lie between the same two regions, so a
 * jump from cell to cell stays a jump. The grid is first so fine that only equal corners meet. If that leaves
 * too many facets, it is coarsened until enough of them have collapsed. */
#include "server/worker/surface.h"

#include "server/util/disk.h"
#include "support/intern.h"

#include <errno.h>
#include <math.h>
#include <string.h>

enum { MOST_FACETS = 250000, FINEST_GRID = 1 << 30 };
enum { KIND_MEMBRANE, KIND_STIMULATED, KIND_JUNCTION };

typedef struct {
    const emi_sim *sim;
    int dimension;
    double low[3], high[3], spacing;
    double measure; /* the length or the area of all the facets */
} grid;

typedef struct {
    int32_t box[3], tags[2];
} vertex_key;

static double measure_of(const emi_surface_facet *facet, int dimension) {
    double a[3], b[3];
    for (int axis = 0; axis < 3; axis++) {
        a[axis] = facet->corners[1][axis] - facet->corners[0][axis];
        b[axis] = facet->corners[2][axis] - facet->corners[0][axis];
    }
    if (dimension == 2)
        return hypot(a[0], a[1]);
    return hypot(hypot(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2]), a[0] * b[1] - a[1] * b[0]) / 2;
}

static grid finest_grid(const emi_sim *sim, int dimension) {
    grid boxes = {.sim = sim, .dimension = dimension};
    for (size_t f = 0; f < emi_sim_facet_count(sim); f++) {
        emi_surface_facet facet;
        emi_sim_facet(sim, f, &facet);
        boxes.measure += measure_of(&facet, boxes.dimension);
        for (int corner = 0; corner < boxes.dimension; corner++) {
            for (int axis = 0; axis < 3; axis++) {
                double x = facet.corners[corner][axis];
                boxes.low[axis] = f == 0 && corner == 0 ? x : fmin(boxes.low[axis], x);
                boxes.high[axis] = f == 0 && corner == 0 ? x : fmax(boxes.high[axis], x);
            }
        }
    }
    for (int axis = 0; axis < 3; axis++)
        boxes.spacing = fmax(boxes.spacing, (boxes.high[axis] - boxes.low[axis]) / FINEST_GRID);
    return boxes;
}

/* Gives whether the facet is drawn: whether its corners are all in different boxes. */
static bool place_facet(const grid *boxes, size_t index, emi_surface_facet *facet, vertex_key keys[3]) {
    emi_sim_facet(boxes->sim, index, facet);
    for (int corner = 0; corner < boxes->dimension; corner++) {
        keys[corner] = (vertex_key){.tags = {facet->tags[0], facet->tags[1]}};
        for (int axis = 0; axis < 3; axis++)
            keys[corner].box[axis] =
                (int32_t)lrint((facet->corners[corner][axis] - boxes->low[axis]) / boxes->spacing);
        for (int earlier = 0; earlier < corner; earlier++)
            if (memcmp(&keys[earlier], &keys[corner], sizeof *keys) == 0)
                return false;
    }
    return true;
}

static size_t count_drawn(const grid *boxes) {
    size_t count = 0;
    for (size_t f = 0; f < emi_sim_facet_count(boxes->sim); f++) {
        emi_surface_facet facet;
        vertex_key keys[3];
        count += place_facet(boxes, f, &facet, keys);
    }
    return count;
}

/* Gives the number of facets that are left. */
static size_t coarsen(grid *boxes) {
    size_t count = emi_sim_facet_count(boxes->sim);
    double even =
        boxes->dimension == 2 ? boxes->measure / MOST_FACETS : sqrt(2 * boxes->measure / MOST_FACETS);
    while (count > MOST_FACETS) {
        boxes->spacing = fmax(1.25 * boxes->spacing, even);
        count = count_drawn(boxes);
    }
    return count;
}

static void add_corner(surface *drawn, const emi_surface_facet *facet, int corner, uint32_t vertex) {
    drawn->corners[drawn->header.facets * drawn->header.dimension + (uint32_t)corner] = vertex;
    drawn->tags[vertex] = facet->tags[0];
    float share = drawn->shares[vertex];
    drawn->shares[vertex] = share = share > 0 ? share / (1 + share) : 1;
    for (int axis = 0; axis < 3; axis++) {
        float x = (float)(facet->corners[corner][axis] - drawn->header.origin[axis]);
        drawn->positions[vertex][axis] += share * (x - drawn->positions[vertex][axis]);
    }
}

static bool add_facets(surface *drawn, const grid *boxes, bool junctions, emi_intern *vertices) {
    for (size_t f = 0; f < emi_sim_facet_count(boxes->sim); f++) {
        emi_surface_facet facet;
        vertex_key keys[3];
        if (!place_facet(boxes, f, &facet, keys) || facet.junction != junctions)
            continue;
        for (int corner = 0; corner < boxes->dimension; corner++) {
            int32_t vertex = emi_intern_add(vertices, &keys[corner]);
            if (vertex < 0)
                return false;
            add_corner(drawn, &facet, corner, (uint32_t)vertex);
        }
        drawn->kinds[drawn->header.facets] = junctions          ? KIND_JUNCTION
                                             : facet.stimulated ? KIND_STIMULATED
                                                                : KIND_MEMBRANE;
        drawn->sources[drawn->header.facets++] = f;
    }
    drawn->header.vertices = (uint32_t)vertices->count;
    return true;
}

bool surface_create(const emi_sim *sim, int dimension, emi_pool *pool, surface *drawn) {
    grid boxes = finest_grid(sim, dimension);
    size_t facets = coarsen(&boxes), corners = facets * (size_t)boxes.dimension;
    *drawn = (surface){.header = {.magic = SURFACE_MAGIC,
                                  .version = SURFACE_VERSION,
                                  .dimension = (uint32_t)boxes.dimension,
                                  .simplified = facets < emi_sim_facet_count(sim)},
                       .positions = emi_pool_array(pool, corners, sizeof *drawn->positions),
                       .tags = emi_pool_new(pool, int32_t, corners),
                       .shares = emi_pool_new(pool, float, corners),
                       .corners = emi_pool_new(pool, uint32_t, corners),
                       .kinds = emi_pool_new(pool, uint8_t, facets),
                       .sources = emi_pool_new(pool, size_t, facets)};
    for (int axis = 0; axis < 3; axis++)
        drawn->header.origin[axis] = (boxes.low[axis] + boxes.high[axis]) / 2;
    emi_pool scratch = {0};
    emi_intern vertices = {.pool = &scratch, .key_size = sizeof(vertex_key)};
    bool done = !pool->failed && add_facets(drawn, &boxes, false, &vertices);
    drawn->header.membrane_vertices = drawn->header.vertices;
    drawn->membrane_facets = drawn->header.facets;
    done = done && add_facets(drawn, &boxes, true, &vertices);
    emi_pool_release(&scratch);
    return done;
}

void surface_encode(const surface *drawn, buffer *out) {
    size_t vertices = drawn->header.vertices, facets = drawn->header.facets;
    buffer_append(out, &drawn->header, sizeof drawn->header);
    buffer_append(out, drawn->positions, vertices * sizeof *drawn->positions);
    buffer_append(out, drawn->tags, vertices * sizeof *drawn->tags);
    buffer_append(out, drawn->corners, facets * drawn->header.dimension * sizeof *drawn->corners);
    buffer_append(out, drawn->kinds, facets);
}

void surface_average(const surface *drawn, const float *at_corners, float *at_vertices) {
    size_t dimension = drawn->header.dimension;
    memset(at_vertices, 0, drawn->header.membrane_vertices * sizeof *at_vertices);
    for (size_t f = 0; f < drawn->membrane_facets; f++)
        for (size_t corner = 0; corner < dimension; corner++)
            at_vertices[drawn->corners[f * dimension + corner]] +=
                at_corners[drawn->sources[f] * dimension + corner];
    for (size_t vertex = 0; vertex < drawn->header.membrane_vertices; vertex++)
        at_vertices[vertex] *= drawn->shares[vertex];
}

bool surface_write(const emi_sim *sim, int dimension, const char *name) {
    emi_pool pool = {0};
    surface drawn;
    buffer bytes = {.failed = !surface_create(sim, dimension, &pool, &drawn)};
    if (!bytes.failed)
        surface_encode(&drawn, &bytes);
    emi_pool_release(&pool);
    errno = ENOMEM;
    bool done = !bytes.failed && disk_replace(name, bytes.bytes, bytes.size, DISK_VOLATILE);
    buffer_free(&bytes);
    return done;
}
