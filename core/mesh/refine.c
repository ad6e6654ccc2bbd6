/* Uniform (red) refinement. A fine vertex is a pair (i, j) of coarse vertices with i <= j: the middle of an
 * edge, or a coarse vertex if the two are equal. Numbering the pairs in lexicographic order keeps each child
 * of a generated grid's simplex a path along its cube's diagonal, so that a grid refines into the grid of
 * half the spacing, at every level.
 *
 * A tetrahedron gives four corners and an octahedron, which is cut along its shortest diagonal so that shapes
 * do not degrade. A tie goes to the diagonal 02-13, the one that a grid needs. */
#include "mesh/build.h"
#include "support/report.h"

#include <stdlib.h>
#include <string.h>

/* Diagonals within this fraction of each other are tied, so that rounding does not choose between them. */
static const double TIE = 1e-6;

/* A child's vertices, each written as the two digits of its pair. */
typedef const char *const child_pattern;

static child_pattern TRIANGLES[4] = {"00 01 02", "01 11 12", "01 02 12", "02 12 22"};
static child_pattern CORNERS[4] = {"00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"};
/* By diagonal, which each child names first. */
static child_pattern OCTAHEDRA[3][4] = {{"02 13 01 03", "02 13 01 12", "02 13 03 23", "02 13 12 23"},
                                        {"03 12 01 02", "03 12 01 13", "03 12 02 23", "03 12 13 23"},
                                        {"01 23 02 03", "01 23 02 12", "01 23 03 13", "01 23 12 13"}};

static int pattern_end(const char *pattern, int vertex, int end) {
    return pattern[3 * vertex + end] - '0';
}

/* The pairs (i, j) of coarse vertex i are numbered from starts[i], and `partners` holds each one's j. */
typedef struct {
    emi_index *starts, *partners;
} pair_list;

static int compare_indices(const void *a, const void *b) {
    return *(const emi_index *)a - *(const emi_index *)b;
}

static emi_index pair_number(const pair_list *pairs, emi_index i, emi_index j) {
    const emi_index *first = pairs->partners + pairs->starts[i];
    const emi_index *found =
        bsearch(&j, first, (size_t)(pairs->starts[i + 1] - pairs->starts[i]), sizeof j, compare_indices);
    return (emi_index)(found - pairs->partners);
}

static bool list_pairs(const emi_mesh *mesh, emi_pool *pool, pair_list *pairs) {
    int n = mesh->dimension + 1;
    emi_index *ends = emi_pool_new(pool, emi_index, (size_t)mesh->vertex_count + 1);
    emi_index *seen_by = emi_pool_new(pool, emi_index, mesh->vertex_count);
    emi_index *partners = emi_pool_new(pool, emi_index, (size_t)mesh->element_count * n * (n + 1) / 2);
    *pairs = (pair_list){emi_pool_new(pool, emi_index, (size_t)mesh->vertex_count + 1), partners};
    if (!ends || !seen_by || !partners || !pairs->starts)
        return false;
    for (emi_index corner = 0; corner < mesh->element_count * n; corner++)
        ends[mesh->elements[corner] + 1] += n - corner % n;
    for (emi_index v = 0; v < mesh->vertex_count; v++)
        ends[v + 1] += ends[v];
    for (emi_index corner = 0; corner < mesh->element_count * n; corner++)
        for (int later = 0; later < n - corner % n; later++)
            partners[ends[mesh->elements[corner]]++] = mesh->elements[corner + later];
    for (emi_index v = 0, next = 0, kept = 0; v < mesh->vertex_count; v++) {
        for (; next < ends[v]; next++)
            if (seen_by[partners[next]] != v + 1) {
                seen_by[partners[next]] = v + 1;
                partners[kept++] = partners[next];
            }
        qsort(partners + pairs->starts[v], (size_t)(kept - pairs->starts[v]), sizeof *partners,
              compare_indices);
        pairs->starts[v + 1] = kept;
    }
    return true;
}

static void place_vertices(const emi_mesh *mesh, const pair_list *pairs, emi_mesh *fine) {
    for (emi_index v = 0; v < mesh->vertex_count; v++)
        for (emi_index p = pairs->starts[v]; p < pairs->starts[v + 1]; p++)
            emi_simplex_centroid(mesh, (emi_index[2]){v, pairs->partners[p]}, 2,
                                 fine->points + 3 * (size_t)p);
}

static void child_vertices(const char *pattern, int count, emi_index numbers[4][4], emi_index *vertices) {
    for (int i = 0; i < count; i++)
        vertices[i] = numbers[pattern_end(pattern, i, 0)][pattern_end(pattern, i, 1)];
    emi_simplex_sort(vertices, count);
}

static int shortest_diagonal(const emi_mesh *fine, emi_index numbers[4][4]) {
    int best = 0;
    double shortest = 0;
    for (int d = 0; d < 3; d++) {
        emi_index ends[2];
        child_vertices(OCTAHEDRA[d][0], 2, numbers, ends);
        double length = emi_simplex_longest_edge(fine, ends, 2);
        if (d == 0 || length < shortest * (1 - TIE)) {
            best = d;
            shortest = length;
        }
    }
    return best;
}

static void split_element(const emi_mesh *mesh, const pair_list *pairs, emi_index element, emi_mesh *fine) {
    int n = mesh->dimension == 3 ? 4 : 3, children = n == 4 ? 8 : 4;
    const emi_index *v = emi_mesh_element_at(mesh, element);
    emi_index numbers[4][4] = {{0}};
    for (int i = 0; i < n; i++)
        for (int j = i; j < n; j++)
            numbers[i][j] = pair_number(pairs, v[i], v[j]);
    int diagonal = n == 4 ? shortest_diagonal(fine, numbers) : 0;
    for (int c = 0; c < children; c++) {
        const char *pattern = n == 3 ? TRIANGLES[c] : c < 4 ? CORNERS[c] : OCTAHEDRA[diagonal][c - 4];
        child_vertices(pattern, n, numbers, emi_mesh_element_at(fine, element * children + c));
        fine->tags[element * children + c] = mesh->tags[element];
    }
}

/* A child's side lies in the parent's side s if the parent's vertex s has no part in it. */
static void split_facet_tag(const emi_mesh *mesh, const pair_list *pairs, emi_facet_tag tagged,
                            emi_mesh *fine) {
    int n = mesh->dimension + 1, children = 1 << mesh->dimension;
    emi_index apex = mesh->elements[tagged.side], first = tagged.side / n * children * n;
    for (emi_index child = first; child < first + children * n; child += n) {
        int off_facet = 0, s = 0;
        for (int i = 0; i < n; i++) {
            emi_index p = fine->elements[child + i];
            if (pairs->partners[p] == apex || (p >= pairs->starts[apex] && p < pairs->starts[apex + 1])) {
                off_facet++;
                s = i;
            }
        }
        if (off_facet == 1)
            fine->facet_tags[fine->facet_tag_count++] = (emi_facet_tag){child + s, tagged.tag};
    }
}

static bool carry_labels(const emi_mesh *mesh, const pair_list *pairs, emi_mesh *fine) {
    fine->facet_tags =
        emi_pool_new(&fine->pool, emi_facet_tag, mesh->facet_tag_count << (mesh->dimension - 1));
    fine->names = emi_pool_new(&fine->pool, emi_tag_name, mesh->name_count);
    if (!fine->facet_tags || !fine->names)
        return false;
    for (size_t i = 0; i < mesh->facet_tag_count; i++)
        split_facet_tag(mesh, pairs, mesh->facet_tags[i], fine);
    for (size_t i = 0; i < mesh->name_count; i++) {
        fine->names[i] = mesh->names[i];
        fine->names[i].name = emi_pool_string(&fine->pool, mesh->names[i].name);
    }
    fine->name_count = mesh->name_count;
    return !fine->pool.failed;
}

emi_status emi_mesh_refine(const emi_mesh *mesh, emi_report *report, emi_mesh **fine) {
    *fine = NULL;
    size_t count = (size_t)mesh->element_count << mesh->dimension;
    if (count > EMI_MAX_ELEMENTS)
        return emi_fail(report, EMI_LIMIT, "the refined mesh would have %zu elements, and the limit is %d",
                        count, EMI_MAX_ELEMENTS);
    emi_pool pool = {0};
    pair_list pairs;
    emi_mesh *made = list_pairs(mesh, &pool, &pairs)
                         ? emi_mesh_allocate(mesh->dimension, (size_t)pairs.starts[mesh->vertex_count], count)
                         : NULL;
    if (made) {
        place_vertices(mesh, &pairs, made);
        for (emi_index e = 0; e < mesh->element_count; e++)
            split_element(mesh, &pairs, e, made);
    }
    bool complete = made && carry_labels(mesh, &pairs, made);
    emi_pool_release(&pool);
    emi_status status =
        complete ? emi_mesh_connect(made, report) : emi_fail_memory(report, "the refined mesh");
    if (status == EMI_OK)
        *fine = made;
    else
        emi_mesh_destroy(made);
    return status;
}
