/* Finds regions that touch or overlap but were never fused. Such a contact looks like insulated boundary to
 * the solver, which would run and give a wrong answer.
 *
 * A probe is set just outside the middle of every boundary facet. In a conforming mesh none lies in an
 * element. This one test catches duplicate nodes, interfaces meshed twice, hanging nodes, and a cell meshed
 * on top of the bath. The probes are kept in a k-d tree, which each element searches with its bounding box.
 */
#include "base/sets.h"
#include "mesh/build.h"
#include "mesh/raw.h"

#include <math.h>
#include <stdlib.h>

/* How far outside a probe lies, as a fraction of its element's height: above rounding, and below any real
 * gap. */
static const double PROBE_DISTANCE = 1e-4;
/* In barycentric coordinates: a probe on a facet between two elements must be in one despite rounding. */
static const double ON_FACET = 1e-12;
/* Of the k-d tree. Each level halves the probes, so the depth is never reached. */
enum { LEAF_SIZE = 8, MAX_DEPTH = 64 };

typedef struct {
    double x[3];
    emi_index side;
} probe;

/* Node i covers a range of the probes, and its children 2i and 2i + 1 the halves of that range. */
typedef struct {
    size_t node, from, to;
} subtree;

typedef struct {
    emi_raw_mesh *raw;
    const emi_mesh *mesh;
    probe *probes;
    size_t probe_count;
    emi_box *boxes;   /* for each node */
    emi_index *parts; /* union-find over the elements, joined by facets */
    emi_index slit;   /* a side at which one part touches itself, or -1 */
} search;

static void include_point(emi_box *box, const double x[3], bool first) {
    for (int k = 0; k < 3; k++) {
        box->low[k] = first || x[k] < box->low[k] ? x[k] : box->low[k];
        box->high[k] = first || x[k] > box->high[k] ? x[k] : box->high[k];
    }
}

static bool boxes_meet(const emi_box *a, const emi_box *b) {
    for (int k = 0; k < 3; k++)
        if (a->low[k] > b->high[k] || b->low[k] > a->high[k])
            return false;
    return true;
}

static int compare_along(const void *a, const void *b, void *axis) {
    double x = ((const probe *)a)->x[*(int *)axis], y = ((const probe *)b)->x[*(int *)axis];
    return (x > y) - (x < y);
}

static int push_children(subtree parent, subtree *stack, int depth) {
    size_t middle = (parent.from + parent.to) / 2;
    stack[depth] = (subtree){2 * parent.node, parent.from, middle};
    stack[depth + 1] = (subtree){2 * parent.node + 1, middle, parent.to};
    return depth + 2;
}

static void build_tree(search *s) {
    subtree stack[MAX_DEPTH] = {{1, 0, s->probe_count}};
    for (int depth = 1; depth > 0;) {
        subtree tree = stack[--depth];
        emi_box *box = &s->boxes[tree.node];
        for (size_t i = tree.from; i < tree.to; i++)
            include_point(box, s->probes[i].x, i == tree.from);
        if (tree.to - tree.from <= LEAF_SIZE)
            continue;
        int axis = 0;
        for (int k = 1; k < 3; k++)
            axis = box->high[k] - box->low[k] > box->high[axis] - box->low[axis] ? k : axis;
        qsort_r(s->probes + tree.from, tree.to - tree.from, sizeof(probe), compare_along, &axis);
        depth = push_children(tree, stack, depth);
    }
}

/* Whether the point is on the same side of this facet as the element's other vertex, or on the facet. */
static bool is_within(const emi_mesh *mesh, emi_index side, const double x[3]) {
    emi_index facet[3];
    emi_mesh_side_vertices(mesh, side, facet);
    double apex = emi_facet_orientation(mesh, facet, emi_mesh_point_at(mesh, mesh->elements[side]));
    return emi_facet_orientation(mesh, facet, x) / apex >= -ON_FACET;
}

static emi_place_text place_of_side(const emi_mesh *mesh, emi_index side) {
    emi_index facet[3];
    emi_mesh_side_vertices(mesh, side, facet);
    return emi_simplex_place(mesh, facet, mesh->dimension);
}

static void test_probe(search *s, emi_index element, const probe *p) {
    const emi_mesh *mesh = s->mesh;
    int n = mesh->dimension + 1;
    emi_index owner = p->side / n;
    if (owner == element)
        return;
    for (int i = 0; i < n; i++)
        if (!is_within(mesh, element * n + i, p->x))
            return;
    if (mesh->tags[owner] == mesh->tags[element] &&
        emi_sets_root(s->parts, owner) == emi_sets_root(s->parts, element))
        s->slit = p->side;
    else
        emi_raw_fail(
            s->raw, EMI_INVALID,
            "elements with tags %d and %d touch or overlap at %s without sharing a facet, so the mesh is "
            "not conforming. Fuse the regions before meshing (in Gmsh, with BooleanFragments or "
            "Coherence), or merge duplicate nodes (Coherence Mesh)",
            mesh->tags[owner], mesh->tags[element], place_of_side(mesh, p->side).text);
}

static void search_element(search *s, emi_index element) {
    emi_box box = {0};
    for (int i = 0; i <= s->mesh->dimension; i++)
        include_point(&box, emi_mesh_point_at(s->mesh, emi_mesh_element_at(s->mesh, element)[i]), i == 0);
    subtree stack[MAX_DEPTH];
    stack[0] = (subtree){1, 0, s->probe_count};
    for (int depth = 1; depth > 0;) {
        subtree tree = stack[--depth];
        if (!boxes_meet(&box, &s->boxes[tree.node]))
            continue;
        if (tree.to - tree.from > LEAF_SIZE) {
            depth = push_children(tree, stack, depth);
            continue;
        }
        for (const probe *p = s->probes + tree.from; p < s->probes + tree.to; p++) {
            emi_box point;
            include_point(&point, p->x, true);
            if (boxes_meet(&box, &point))
                test_probe(s, element, p);
        }
    }
}

static void add_probe(search *s, emi_index side) {
    emi_index facet[3];
    probe *added = &s->probes[s->probe_count++];
    added->side = side;
    emi_mesh_side_vertices(s->mesh, side, facet);
    emi_simplex_centroid(s->mesh, facet, s->mesh->dimension, added->x);
    for (int k = 0; k < 3; k++)
        added->x[k] +=
            PROBE_DISTANCE * (added->x[k] - emi_mesh_point_at(s->mesh, s->mesh->elements[side])[k]);
}

/* Sets the probes and joins the parts. Warns of neighbours that lie on the same side of their facet. */
static void survey_sides(search *s) {
    const emi_mesh *mesh = s->mesh;
    emi_index n = mesh->dimension + 1, folds = 0, fold = 0;
    for (emi_index side = 0; side < mesh->element_count * n; side++) {
        emi_index other = mesh->opposite[side];
        if (other < 0)
            add_probe(s, side);
        if (other < 0 || other > side)
            continue;
        emi_sets_join(s->parts, side / n, other / n);
        if (is_within(mesh, side, emi_mesh_point_at(mesh, mesh->elements[other])) && folds++ == 0)
            fold = side;
    }
    if (folds)
        emi_raw_warn(
            s->raw,
            "elements are folded over their neighbours at %d facets, the first at %s; results there are "
            "unreliable, so untangle the mesh or mesh again",
            folds, place_of_side(mesh, fold).text);
}

void emi_raw_check_contacts(emi_raw_mesh *raw, const emi_mesh *mesh) {
    size_t outer = 0;
    for (emi_index side = 0; side < mesh->element_count * (mesh->dimension + 1); side++)
        outer += mesh->opposite[side] < 0;
    search s = {.raw = raw,
                .mesh = mesh,
                .probes = emi_pool_new(&raw->pool, probe, outer),
                .boxes = emi_pool_new(&raw->pool, emi_box, 4 * outer / LEAF_SIZE + 2),
                .parts = emi_sets_create(&raw->pool, mesh->element_count),
                .slit = -1};
    if (!s.probes || !s.boxes || !s.parts) {
        emi_raw_need(raw, NULL);
        return;
    }
    survey_sides(&s);
    if (outer == 0)
        emi_raw_fail(raw, EMI_INVALID, "it has no boundary, so its elements overlap; mesh it again");
    build_tree(&s);
    for (emi_index e = 0; e < mesh->element_count && emi_raw_ok(raw); e++)
        search_element(&s, e);
    if (s.slit >= 0)
        emi_raw_warn(
            raw,
            "a region touches itself at %s without sharing a facet, which makes an insulating slit; if "
            "that is not meant, merge the duplicate nodes",
            place_of_side(mesh, s.slit).text);
}
