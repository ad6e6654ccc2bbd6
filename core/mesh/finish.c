/* From a raw mesh to a mesh in normal form. The simplices of the highest dimension are the elements, those
 * one below carry facet tags, and the rest are ignored. A cell may be listed more than once, which is how
 * Gmsh 2.2 puts it in several groups and how FEniCS gives it a tag. */
#include "mesh/build.h"
#include "mesh/raw.h"
#include "support/intern.h"
#include "support/text.h"

#include <math.h>
#include <string.h>

typedef struct {
    emi_raw_mesh *raw;
    int dimension;
    emi_raw_tags tags;
    emi_intern numbers;   /* of the nodes; empty if they count up from the first */
    emi_index *vertex_of; /* for each node */
    emi_mesh *mesh;
} assembly;

static int find_dimension(emi_raw_mesh *raw) {
    static const char *const PLURALS[EMI_SHAPE_COUNT] = {
        [EMI_QUADRANGLE] = "quadrangles", [EMI_POLYGON] = "polygons", [EMI_HEXAHEDRON] = "hexahedra",
        [EMI_PRISM] = "prisms",           [EMI_PYRAMID] = "pyramids", [EMI_POLYHEDRON] = "polyhedra"};
    size_t counts[EMI_SHAPE_COUNT] = {0};
    for (size_t i = 0; i < raw->cell_count; i++)
        counts[raw->cells[i].shape]++;
    int dimension = emi_raw_dimension(raw);
    for (int shape = EMI_POLYHEDRON; shape >= (dimension == 3 ? EMI_HEXAHEDRON : EMI_QUADRANGLE); shape--)
        if (counts[shape])
            emi_raw_fail(
                raw, EMI_INVALID,
                "it has %zu %s, but only triangles and tetrahedra are supported%s. Mesh again without "
                "Recombine in Gmsh, or split them with ParaView's Tetrahedralize filter",
                counts[shape], PLURALS[shape],
                shape >= EMI_HEXAHEDRON ? " (no hexahedra, prisms or quadrangles)" : "");
    if (counts[dimension] == 0)
        emi_raw_fail(
            raw, EMI_INVALID,
            "it has no triangles or tetrahedra%s. In Gmsh, mesh with -2 or -3, and give every region a "
            "Physical Surface or Physical Volume, since only the groups are saved",
            counts[EMI_LINE] ? ", only the lines of a boundary with no area or volume" : "");
    return dimension;
}

/* Merges the nodes that several pieces repeat at one point into the first of them. */
static void weld_nodes(assembly *work) {
    emi_raw_mesh *raw = work->raw;
    emi_intern places = {.pool = &raw->pool, .key_size = sizeof(double[3])};
    for (size_t i = 0; i < raw->node_count && emi_raw_ok(raw); i++) {
        const double *x = raw->nodes[i].x, place[3] = {x[0] + 0.0, x[1] + 0.0, x[2] + 0.0}; /* no -0 */
        work->vertex_of[i] = raw->in_pieces ? emi_intern_add(&places, place) : (emi_index)i;
        if (work->vertex_of[i] < 0)
            emi_raw_need(raw, NULL);
        else
            memcpy(work->mesh->points + 3 * (size_t)work->vertex_of[i], place, sizeof place);
    }
}

static void number_nodes(assembly *work) {
    emi_raw_mesh *raw = work->raw;
    size_t in_order = 0;
    while (in_order < raw->node_count &&
           raw->nodes[in_order].number - raw->nodes[0].number == (int64_t)in_order)
        in_order++;
    work->numbers = (emi_intern){.pool = &raw->pool, .key_size = sizeof(int64_t)};
    for (size_t i = 0; in_order < raw->node_count && i < raw->node_count && emi_raw_ok(raw); i++) {
        int32_t index = emi_intern_add(&work->numbers, &raw->nodes[i].number);
        if (index < 0)
            emi_raw_need(raw, NULL);
        else if ((size_t)index != i)
            emi_raw_fail(raw, EMI_INVALID, "two nodes have the number %jd; renumber them or mesh again",
                         (intmax_t)raw->nodes[i].number);
    }
}

/* In increasing order. A vertex is -1 if the mesh has dropped it. */
static void cell_vertices(const assembly *work, const emi_raw_cell *cell, emi_index vertices[4]) {
    emi_raw_mesh *raw = work->raw;
    int count = (int)cell->shape + 1;
    for (int i = 0; i < count; i++) {
        int64_t index = work->numbers.count ? emi_intern_find(&work->numbers, &cell->nodes[i])
                        : raw->node_count   ? cell->nodes[i] - raw->nodes[0].number
                                            : -1;
        if (index >= 0 && (size_t)index < raw->node_count)
            vertices[i] = work->vertex_of[index];
        else
            emi_raw_fail(
                raw, EMI_INVALID,
                "a cell uses node %jd, which is not among the %zu nodes; the file is damaged, or its "
                "parts come from different meshes",
                (intmax_t)cell->nodes[i], raw->node_count);
    }
    emi_simplex_sort(vertices, count);
}

static void fail_two_groups(const assembly *work, emi_index element, int32_t other) {
    const emi_mesh *mesh = work->mesh;
    bool gmsh = strcmp(work->tags.array, EMI_TAG_ARRAY_NAMES[0]) == 0;
    emi_raw_fail(
        work->raw, EMI_INVALID,
        "the element at %s is in two groups, %d and %d, so its region is ambiguous. Put each region in "
        "one physical group only%s",
        emi_simplex_place(mesh, emi_mesh_element_at(mesh, element), mesh->dimension + 1).text,
        mesh->tags[element], other,
        gmsh ? ", or set mesh.tag_array to \"gmsh:geometrical\" to use the entities' numbers" : "");
}

static void collect_elements(assembly *work, bool *tagged) {
    emi_raw_mesh *raw = work->raw;
    emi_mesh *mesh = work->mesh;
    size_t key_size = (size_t)(work->dimension + 1) * sizeof(emi_index), tagged_count = 0;
    emi_pool scratch = {0};
    emi_intern seen = {.pool = &scratch, .key_size = key_size};
    bool curved = false;
    for (size_t i = 0; i < raw->cell_count && emi_raw_ok(raw); i++) {
        if ((int)raw->cells[i].shape != work->dimension)
            continue;
        emi_index vertices[4] = {0};
        cell_vertices(work, &raw->cells[i], vertices);
        emi_index e = emi_intern_add(&seen, vertices);
        if (e < 0) {
            emi_raw_need(raw, NULL);
            break;
        }
        memcpy(emi_mesh_element_at(mesh, e), vertices, key_size);
        curved |= raw->cells[i].curved;
        double tag = work->tags.of_cell[i];
        if (isnan(tag))
            continue;
        if (tagged[e] && mesh->tags[e] != tag)
            fail_two_groups(work, e, (int32_t)tag);
        tagged_count += !tagged[e];
        tagged[e] = true;
        mesh->tags[e] = (int32_t)tag;
    }
    mesh->element_count = seen.count;
    emi_pool_release(&scratch);
    if (mesh->element_count > EMI_MAX_ELEMENTS)
        emi_raw_fail(raw, EMI_LIMIT, "it has %d elements, and the limit is %d", seen.count, EMI_MAX_ELEMENTS);
    if (curved)
        emi_raw_warn(raw, "its elements are of second or higher order; only their corners are used");
    if (work->tags.array && tagged_count < (size_t)mesh->element_count)
        emi_raw_warn(raw, "%zu elements have no value in \"%.60s\", and get tag 0",
                     (size_t)mesh->element_count - tagged_count, work->tags.array);
}

static void drop_unused_nodes(assembly *work) {
    emi_raw_mesh *raw = work->raw;
    emi_index *new_index = emi_pool_new(&raw->pool, emi_index, raw->node_count);
    if (!emi_raw_need(raw, new_index))
        return;
    emi_mesh_compact(work->mesh, new_index);
    for (size_t i = 0; i < raw->node_count; i++)
        work->vertex_of[i] = new_index[work->vertex_of[i]];
}

/* Numbers the distinct facets that have tags, and the distinct pairs of such a number and a tag. */
static void list_facets(const assembly *work, emi_intern *facets, emi_intern *pairs) {
    emi_raw_mesh *raw = work->raw;
    for (size_t i = 0; i < raw->cell_count && emi_raw_ok(raw); i++) {
        if ((int)raw->cells[i].shape != work->dimension - 1 || isnan(work->tags.of_cell[i]))
            continue;
        emi_index vertices[4] = {0};
        cell_vertices(work, &raw->cells[i], vertices);
        int32_t pair[2] = {emi_intern_add(facets, vertices), (int32_t)work->tags.of_cell[i]};
        if (pair[0] < 0 || emi_intern_add(pairs, pair) < 0)
            emi_raw_need(raw, NULL);
    }
}

static void attach_facet_tags(const assembly *work) {
    emi_raw_mesh *raw = work->raw;
    emi_mesh *mesh = work->mesh;
    emi_intern facets = {.pool = &raw->pool, .key_size = sizeof(emi_index[3])};
    emi_intern pairs = {.pool = &raw->pool, .key_size = sizeof(int32_t[2])};
    list_facets(work, &facets, &pairs);
    emi_index *side_after = emi_pool_new(&raw->pool, emi_index, facets.count); /* 0 for none */
    mesh->facet_tags = emi_pool_new(&mesh->pool, emi_facet_tag, pairs.count);
    if (!emi_raw_need(raw, side_after) || !emi_raw_need(raw, mesh->facet_tags) || pairs.count == 0)
        return;
    for (emi_index side = 0; side < mesh->element_count * (mesh->dimension + 1); side++) {
        emi_index vertices[3];
        emi_mesh_side_vertices(mesh, side, vertices);
        int32_t facet = mesh->opposite[side] < side ? emi_intern_find(&facets, vertices) : -1;
        if (facet >= 0)
            side_after[facet] = side + 1;
    }
    for (int32_t i = 0; i < pairs.count; i++) {
        const int32_t *pair = (const int32_t *)pairs.keys + 2 * (size_t)i;
        if (side_after[pair[0]])
            mesh->facet_tags[mesh->facet_tag_count++] = (emi_facet_tag){side_after[pair[0]] - 1, pair[1]};
    }
    if (mesh->facet_tag_count < (size_t)pairs.count)
        emi_raw_warn(raw, "%zu tagged facets are not sides of any element, and are ignored",
                     (size_t)pairs.count - mesh->facet_tag_count);
}

/* Names belong to physical groups or to sets, so the elements' names are dropped when their tags come from
 * elsewhere. */
static void copy_names(const assembly *work) {
    emi_raw_mesh *raw = work->raw;
    emi_mesh *mesh = work->mesh;
    bool groups = work->tags.array && (strcmp(work->tags.array, EMI_TAG_ARRAY_NAMES[0]) == 0 ||
                                       strstr(work->tags.array, "abaqus:"));
    mesh->names = emi_raw_need(raw, emi_pool_new(&mesh->pool, emi_tag_name, raw->name_count));
    for (size_t i = 0; mesh->names && i < raw->name_count; i++) {
        emi_tag_name named = raw->names[i];
        if (named.dimension != mesh->dimension - 1 && !(named.dimension == mesh->dimension && groups))
            continue;
        char *name = emi_raw_need(raw, emi_pool_string(&mesh->pool, named.name));
        if (!name)
            return;
        emi_text_make_printable(name);
        mesh->names[mesh->name_count++] = (emi_tag_name){named.dimension, named.tag, name};
    }
}

static void assemble(assembly *work) {
    emi_raw_mesh *raw = work->raw;
    work->tags = emi_raw_choose_tags(raw, work->dimension);
    size_t listed = 0;
    for (size_t i = 0; i < raw->cell_count; i++)
        listed += (int)raw->cells[i].shape == work->dimension;
    bool *tagged = emi_pool_new(&raw->pool, bool, listed);
    work->vertex_of = emi_pool_new(&raw->pool, emi_index, raw->node_count);
    work->mesh = emi_mesh_allocate(work->dimension, raw->node_count, listed);
    if (!tagged || !work->vertex_of || !work->mesh || !work->tags.of_cell) {
        emi_raw_need(raw, NULL);
        return;
    }
    weld_nodes(work);
    number_nodes(work);
    collect_elements(work, tagged);
    if (emi_raw_ok(raw))
        drop_unused_nodes(work);
    if (emi_raw_ok(raw))
        emi_raw_check_shapes(raw, work->mesh);
    if (emi_raw_ok(raw))
        raw->status = emi_mesh_connect(work->mesh, raw->report);
    if (emi_raw_ok(raw))
        emi_raw_check_contacts(raw, work->mesh);
    if (emi_raw_ok(raw))
        attach_facet_tags(work);
    copy_names(work);
}

emi_mesh *emi_raw_finish(emi_raw_mesh *raw, const char **tag_array) {
    assembly work = {.raw = raw, .dimension = find_dimension(raw)};
    if (emi_raw_ok(raw))
        assemble(&work);
    *tag_array = work.tags.array;
    if (emi_raw_ok(raw))
        return work.mesh;
    emi_mesh_destroy(work.mesh);
    return NULL;
}
