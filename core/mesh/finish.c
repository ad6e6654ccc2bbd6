/* From a draft to a mesh in normal form. The simplices of the highest dimension are the elements, those one
 * below carry facet tags, and the rest are ignored. A cell may be listed more than once, which is how
 * Gmsh 2.2 puts it in several groups and how FEniCS gives it a tag. */
#include "mesh/build.h"
#include "mesh/draft.h"
#include "support/intern.h"
#include "support/text.h"

#include <math.h>
#include <string.h>

typedef struct {
    emi_draft *draft;
    int dimension;
    emi_draft_tags tags;
    emi_intern numbers;   /* of the nodes; empty if they count up from the first */
    emi_index *vertex_of; /* for each node */
    emi_mesh *mesh;
} assembly;

static int find_dimension(emi_draft *draft) {
    static const char *const PLURALS[EMI_SHAPE_COUNT] = {
        [EMI_QUADRANGLE] = "quadrangles", [EMI_POLYGON] = "polygons", [EMI_HEXAHEDRON] = "hexahedra",
        [EMI_PRISM] = "prisms",           [EMI_PYRAMID] = "pyramids", [EMI_POLYHEDRON] = "polyhedra"};
    size_t counts[EMI_SHAPE_COUNT] = {0};
    for (size_t i = 0; i < draft->cell_count; i++)
        counts[draft->cells[i].shape]++;
    int dimension = counts[EMI_TETRAHEDRON] ? 3 : 2;
    for (int shape = EMI_POLYHEDRON; shape >= (dimension == 3 ? EMI_HEXAHEDRON : EMI_QUADRANGLE); shape--)
        if (counts[shape])
            emi_draft_fail(
                draft, EMI_INVALID,
                "it has %zu %s, but only triangles and tetrahedra are supported%s. Mesh again without "
                "Recombine in Gmsh, or split them with ParaView's Tetrahedralize filter",
                counts[shape], PLURALS[shape],
                shape >= EMI_HEXAHEDRON ? " (no hexahedra, prisms or quadrangles)" : "");
    if (counts[dimension] == 0)
        emi_draft_fail(
            draft, EMI_INVALID,
            "it has no triangles or tetrahedra%s. In Gmsh, mesh with -2 or -3, and give every region a "
            "Physical Surface or Physical Volume, since only the groups are saved",
            counts[EMI_LINE] ? ", only the lines of a boundary with no area or volume" : "");
    return dimension;
}

/* Where pieces repeat a point, its first node stands for all. */
static void weld_nodes(assembly *work) {
    emi_draft *draft = work->draft;
    emi_intern places = {.pool = &draft->pool, .key_size = sizeof(double[3])};
    for (size_t i = 0; i < draft->node_count && emi_draft_ok(draft); i++) {
        const double *x = draft->nodes[i].x, place[3] = {x[0] + 0.0, x[1] + 0.0, x[2] + 0.0}; /* no -0 */
        work->vertex_of[i] = draft->in_pieces ? emi_intern_add(&places, place) : (emi_index)i;
        if (work->vertex_of[i] < 0)
            emi_draft_need(draft, NULL);
        else
            memcpy(work->mesh->points + 3 * (size_t)work->vertex_of[i], place, sizeof place);
    }
}

static void number_nodes(assembly *work) {
    emi_draft *draft = work->draft;
    size_t in_order = 0;
    while (in_order < draft->node_count &&
           draft->nodes[in_order].number - draft->nodes[0].number == (int64_t)in_order)
        in_order++;
    work->numbers = (emi_intern){.pool = &draft->pool, .key_size = sizeof(int64_t)};
    for (size_t i = 0; in_order < draft->node_count && i < draft->node_count && emi_draft_ok(draft); i++) {
        int32_t index = emi_intern_add(&work->numbers, &draft->nodes[i].number);
        if (index < 0)
            emi_draft_need(draft, NULL);
        else if ((size_t)index != i)
            emi_draft_fail(draft, EMI_INVALID, "two nodes have the number %jd; renumber them or mesh again",
                           (intmax_t)draft->nodes[i].number);
    }
}

/* In increasing order. A vertex is -1 if the mesh has dropped it. */
static void cell_vertices(const assembly *work, const emi_draft_cell *cell, emi_index vertices[4]) {
    emi_draft *draft = work->draft;
    int count = (int)cell->shape + 1;
    for (int i = 0; i < count; i++) {
        int64_t index = work->numbers.count ? emi_intern_find(&work->numbers, &cell->nodes[i])
                        : draft->node_count ? cell->nodes[i] - draft->nodes[0].number
                                            : -1;
        if (index >= 0 && (size_t)index < draft->node_count)
            vertices[i] = work->vertex_of[index];
        else
            emi_draft_fail(
                draft, EMI_INVALID,
                "a cell uses node %jd, which is not among the %zu nodes; the file is damaged, or its "
                "parts come from different meshes",
                (intmax_t)cell->nodes[i], draft->node_count);
    }
    emi_simplex_sort(vertices, count);
}

static void fail_two_groups(const assembly *work, emi_index element, int32_t other) {
    const emi_mesh *mesh = work->mesh;
    bool gmsh = strcmp(work->tags.array, EMI_TAG_ARRAY_NAMES[0]) == 0;
    emi_draft_fail(
        work->draft, EMI_INVALID,
        "the element at %s is in two groups, %d and %d, so its region is ambiguous. Put each region in "
        "one physical group only%s",
        emi_simplex_place(mesh, emi_mesh_element_at(mesh, element), mesh->dimension + 1).text,
        mesh->tags[element], other,
        gmsh ? ", or set mesh.tag_array to \"gmsh:geometrical\" to use the entities' numbers" : "");
}

static void collect_elements(assembly *work, bool *tagged) {
    emi_draft *draft = work->draft;
    emi_mesh *mesh = work->mesh;
    size_t key_size = (size_t)(work->dimension + 1) * sizeof(emi_index), tagged_count = 0;
    emi_pool scratch = {0};
    emi_intern seen = {.pool = &scratch, .key_size = key_size};
    bool curved = false;
    for (size_t i = 0; i < draft->cell_count && emi_draft_ok(draft); i++) {
        if ((int)draft->cells[i].shape != work->dimension)
            continue;
        emi_index vertices[4] = {0};
        cell_vertices(work, &draft->cells[i], vertices);
        emi_index e = emi_intern_add(&seen, vertices);
        if (e < 0) {
            emi_draft_need(draft, NULL);
            break;
        }
        memcpy(emi_mesh_element_at(mesh, e), vertices, key_size);
        curved |= draft->cells[i].curved;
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
        emi_draft_fail(draft, EMI_LIMIT, "it has %d elements, and the limit is %d", seen.count,
                       EMI_MAX_ELEMENTS);
    if (curved)
        emi_draft_warn(draft, "its elements are of second or higher order; only their corners are used");
    if (work->tags.array && tagged_count < (size_t)mesh->element_count)
        emi_draft_warn(draft, "%zu elements have no value in \"%.60s\", and get tag 0",
                       (size_t)mesh->element_count - tagged_count, work->tags.array);
}

static void drop_unused_nodes(assembly *work) {
    emi_draft *draft = work->draft;
    emi_index *new_index = emi_pool_new(&draft->pool, emi_index, draft->node_count);
    if (!emi_draft_need(draft, new_index))
        return;
    emi_mesh_compact(work->mesh, new_index);
    for (size_t i = 0; i < draft->node_count; i++)
        work->vertex_of[i] = new_index[work->vertex_of[i]];
}

/* Numbers the distinct facets that have tags, and the distinct pairs of such a number and a tag. */
static void list_facets(const assembly *work, emi_intern *facets, emi_intern *pairs) {
    emi_draft *draft = work->draft;
    for (size_t i = 0; i < draft->cell_count && emi_draft_ok(draft); i++) {
        if ((int)draft->cells[i].shape != work->dimension - 1 || isnan(work->tags.of_cell[i]))
            continue;
        emi_index vertices[4] = {0};
        cell_vertices(work, &draft->cells[i], vertices);
        int32_t pair[2] = {emi_intern_add(facets, vertices), (int32_t)work->tags.of_cell[i]};
        if (pair[0] < 0 || emi_intern_add(pairs, pair) < 0)
            emi_draft_need(draft, NULL);
    }
}

static void attach_facet_tags(const assembly *work) {
    emi_draft *draft = work->draft;
    emi_mesh *mesh = work->mesh;
    emi_intern facets = {.pool = &draft->pool, .key_size = sizeof(emi_index[3])};
    emi_intern pairs = {.pool = &draft->pool, .key_size = sizeof(int32_t[2])};
    list_facets(work, &facets, &pairs);
    emi_index *side_after = emi_pool_new(&draft->pool, emi_index, facets.count); /* 0 for none */
    mesh->facet_tags = emi_pool_new(&mesh->pool, emi_facet_tag, pairs.count);
    if (!emi_draft_need(draft, side_after) || !emi_draft_need(draft, mesh->facet_tags) || pairs.count == 0)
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
        emi_draft_warn(draft, "%zu tagged facets are not sides of any element, and are ignored",
                       (size_t)pairs.count - mesh->facet_tag_count);
}

/* Names belong to physical groups, so the elements' names are void when their tags come from elsewhere. */
static void copy_names(const assembly *work) {
    emi_draft *draft = work->draft;
    emi_mesh *mesh = work->mesh;
    bool groups = work->tags.array && strcmp(work->tags.array, EMI_TAG_ARRAY_NAMES[0]) == 0;
    mesh->names = emi_draft_need(draft, emi_pool_new(&mesh->pool, emi_tag_name, draft->name_count));
    for (size_t i = 0; mesh->names && i < draft->name_count; i++) {
        emi_tag_name named = draft->names[i];
        if (named.dimension != mesh->dimension - 1 && !(named.dimension == mesh->dimension && groups))
            continue;
        char *name = emi_draft_need(draft, emi_pool_string(&mesh->pool, named.name));
        if (!name)
            return;
        emi_text_make_printable(name);
        mesh->names[mesh->name_count++] = (emi_tag_name){named.dimension, named.tag, name};
    }
}

static void assemble(assembly *work) {
    emi_draft *draft = work->draft;
    work->tags = emi_draft_choose_tags(draft, work->dimension);
    size_t listed = 0;
    for (size_t i = 0; i < draft->cell_count; i++)
        listed += (int)draft->cells[i].shape == work->dimension;
    bool *tagged = emi_pool_new(&draft->pool, bool, listed);
    work->vertex_of = emi_pool_new(&draft->pool, emi_index, draft->node_count);
    work->mesh = emi_mesh_allocate(work->dimension, draft->node_count, listed);
    if (!tagged || !work->vertex_of || !work->mesh || !work->tags.of_cell) {
        emi_draft_need(draft, NULL);
        return;
    }
    weld_nodes(work);
    number_nodes(work);
    collect_elements(work, tagged);
    if (emi_draft_ok(draft))
        drop_unused_nodes(work);
    if (emi_draft_ok(draft))
        emi_draft_check_shapes(draft, work->mesh);
    if (emi_draft_ok(draft))
        draft->status = emi_mesh_connect(work->mesh, draft->report);
    if (emi_draft_ok(draft))
        emi_draft_check_contacts(draft, work->mesh);
    if (emi_draft_ok(draft))
        attach_facet_tags(work);
    copy_names(work);
}

emi_mesh *emi_draft_finish(emi_draft *draft, const char **tag_array) {
    assembly work = {.draft = draft, .dimension = find_dimension(draft)};
    if (emi_draft_ok(draft))
        assemble(&work);
    *tag_array = work.tags.array;
    if (emi_draft_ok(draft))
        return work.mesh;
    emi_mesh_destroy(work.mesh);
    return NULL;
}
