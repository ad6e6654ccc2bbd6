/* A mesh's storage and topology.
 *
 * Neighbours are found without a global sort: a counting sort puts every side in the bucket of its lowest
 * vertex, and only the two dozen sides of each bucket are compared. */
#include "mesh/build.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In cm. A large mesh is plausible only with small elements, as a long axon has. */
static const double TINY_MESH = 1e-4, LARGE_MESH = 1, LARGE_ELEMENT = 0.02;
/* Relative: a mesh of exactly TINY_MESH gets no warning, however the conversion of its unit rounds. */
static const double SIZE_TOLERANCE = 1e-6;
/* The most sides of a bucket that are sorted by insertion, whose work is quadratic. */
enum { LARGEST_SMALL_BUCKET = 128 };

emi_mesh *emi_mesh_allocate(int dimension, size_t vertex_count, size_t element_count) {
    emi_pool pool = {0};
    emi_mesh *mesh = emi_pool_new(&pool, emi_mesh, 1);
    double *points = emi_pool_new(&pool, double, 3 * vertex_count);
    emi_index *elements = emi_pool_new(&pool, emi_index, (dimension + 1) * element_count);
    int32_t *tags = emi_pool_new(&pool, int32_t, element_count);
    if (pool.failed) {
        emi_pool_release(&pool);
        return NULL;
    }
    *mesh = (emi_mesh){.pool = pool,
                       .dimension = dimension,
                       .vertex_count = (emi_index)vertex_count,
                       .element_count = (emi_index)element_count,
                       .points = points,
                       .elements = elements,
                       .tags = tags};
    return mesh;
}

void emi_mesh_destroy(emi_mesh *mesh) {
    if (mesh)
        emi_pool_release(&mesh->pool);
}

static emi_index side_count(const emi_mesh *mesh) {
    return mesh->element_count * (mesh->dimension + 1);
}

void emi_mesh_compact(emi_mesh *mesh, emi_index *new_index) {
    emi_index corners = side_count(mesh), kept = 0;
    for (emi_index i = 0; i < corners; i++)
        new_index[mesh->elements[i]] = 1;
    for (emi_index v = 0; v < mesh->vertex_count; v++) {
        if (new_index[v])
            memmove(mesh->points + 3 * (size_t)kept, emi_mesh_point_at(mesh, v), sizeof(double[3]));
        new_index[v] = new_index[v] ? kept++ : -1;
    }
    if (kept < mesh->vertex_count)
        for (emi_index i = 0; i < corners; i++)
            mesh->elements[i] = new_index[mesh->elements[i]];
    mesh->vertex_count = kept;
}

void emi_mesh_side_vertices(const emi_mesh *mesh, emi_index side, emi_index vertices[3]) {
    int s = side % (mesh->dimension + 1);
    const emi_index *element = mesh->elements + (side - s);
    for (int i = 0; i < 3; i++)
        vertices[i] = i < mesh->dimension ? element[i + (i >= s)] : 0;
}

void emi_mesh_find_bounds(emi_mesh *mesh) {
    for (int k = 0; k < 3; k++) {
        double low = INFINITY, high = -INFINITY;
        for (emi_index v = 0; v < mesh->vertex_count; v++) {
            double x = emi_mesh_point_at(mesh, v)[k];
            low = x < low ? x : low;
            high = x > high ? x : high;
        }
        mesh->bounds.low[k] = low;
        mesh->bounds.high[k] = high;
    }
}

typedef struct __attribute__((packed, aligned(4))) {
    uint64_t others; /* the facet's vertices after its lowest */
    emi_index side;
} bucket_entry;

static int compare_entries(const void *a, const void *b) {
    uint64_t x = ((const bucket_entry *)a)->others, y = ((const bucket_entry *)b)->others;
    return (x > y) - (x < y);
}

static void sort_bucket(bucket_entry *entries, emi_index count) {
    if (count > LARGEST_SMALL_BUCKET) {
        qsort(entries, (size_t)count, sizeof *entries, compare_entries);
        return;
    }
    for (emi_index i = 1; i < count; i++) {
        bucket_entry moved = entries[i];
        emi_index j = i;
        for (; j > 0 && entries[j - 1].others > moved.others; j--)
            entries[j] = entries[j - 1];
        entries[j] = moved;
    }
}

/* Afterwards the bucket of vertex v ends at ends[v]. */
static void fill_buckets(const emi_mesh *mesh, emi_index *ends, bucket_entry *entries) {
    int dimension = mesh->dimension;
    for (emi_index e = 0; e < mesh->element_count; e++) {
        const emi_index *v = emi_mesh_element_at(mesh, e);
        ends[v[0] + 1] += dimension;
        ends[v[1] + 1]++;
    }
    for (emi_index v = 0; v < mesh->vertex_count; v++)
        ends[v + 1] += ends[v];
    for (emi_index e = 0; e < mesh->element_count; e++) {
        const emi_index *v = emi_mesh_element_at(mesh, e);
        for (int s = 0; s <= dimension; s++) {
            uint64_t others =
                (uint64_t)v[1 + (s <= 1)] << 32 | (dimension == 3 ? (uint64_t)v[2 + (s <= 2)] : 0);
            entries[ends[v[s == 0]]++] = (bucket_entry){others, e * (dimension + 1) + s};
        }
    }
}

/* Gives a side at a facet that more than two elements share, or -1. */
static emi_index pair_bucket(emi_mesh *mesh, bucket_entry *entries, emi_index count) {
    sort_bucket(entries, count);
    for (emi_index i = 0; i < count; i++) {
        emi_index side = entries[i].side;
        if (i + 1 == count || entries[i + 1].others != entries[i].others) {
            mesh->opposite[side] = -1;
            continue;
        }
        if (i + 2 < count && entries[i + 2].others == entries[i].others)
            return side;
        i++;
        mesh->opposite[side] = entries[i].side;
        mesh->opposite[entries[i].side] = side;
    }
    return -1;
}

emi_status emi_mesh_connect(emi_mesh *mesh, emi_report *report) {
    emi_pool scratch = {0};
    emi_index *ends = emi_pool_new(&scratch, emi_index, (size_t)mesh->vertex_count + 1);
    bucket_entry *entries = emi_pool_new(&scratch, bucket_entry, side_count(mesh));
    mesh->opposite = emi_pool_new(&mesh->pool, emi_index, side_count(mesh));
    if (scratch.failed || !mesh->opposite) {
        emi_pool_release(&scratch);
        return emi_fail_memory(report, "the mesh's topology");
    }
    emi_mesh_find_bounds(mesh);
    fill_buckets(mesh, ends, entries);
    emi_index crowded = -1;
    for (emi_index v = 0, start = 0; v < mesh->vertex_count && crowded < 0; start = ends[v++])
        crowded = pair_bucket(mesh, entries + start, ends[v] - start);
    emi_pool_release(&scratch);
    if (crowded < 0)
        return EMI_OK;
    emi_index facet[3];
    emi_mesh_side_vertices(mesh, crowded, facet);
    return emi_fail(report, EMI_INVALID,
                    "more than two elements share the facet at %s, so regions overlap and the mesh is not "
                    "conforming. Cut the inner regions out of the outer one (in Gmsh, with BooleanFragments) "
                    "and mesh again",
                    emi_simplex_place(mesh, facet, mesh->dimension).text);
}

void emi_mesh_check_unit(const emi_mesh *mesh, double unit_in_cm, emi_report *report) {
    double longest = 0, box = 1;
    for (int k = 0; k < mesh->dimension; k++) {
        double extent = (mesh->bounds.high[k] - mesh->bounds.low[k]) * unit_in_cm;
        longest = fmax(longest, extent);
        box *= extent;
    }
    double element = pow(box / mesh->element_count, 1.0 / mesh->dimension);
    if (longest < TINY_MESH * (1 - SIZE_TOLERANCE))
        emi_warn_at(report, "unit", NULL,
                    "the whole mesh is %.3g nm across, far smaller than a cell; check mesh.unit",
                    longest * 1e7);
    else if (longest > LARGE_MESH && element > LARGE_ELEMENT)
        emi_warn_at(
            report, "unit", NULL,
            "the mesh is %.3g cm across, with elements of about %.2g mm, far larger than cells; check "
            "mesh.unit",
            longest, element * 10);
}
