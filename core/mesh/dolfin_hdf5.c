/* DOLFIN's HDF5File. A mesh is a group with `coordinates` and `topology`. Tags are a group with `values` and
 * either its own `topology` over the mesh's nodes, or `cells` and `entities`: a cell's number and which of
 * its facets is meant. DOLFINx's .h5 has the same groups under other names, and can be read without its
 * .xdmf. */
#include "mesh/formats.h"
#include "mesh/h5.h"

#include <string.h>

enum { MAX_LINKS = 20000, MAX_ORDER = 10 /* as in Gmsh */ };

typedef struct {
    emi_raw_mesh *raw;
    emi_h5 *file;
    const char **links;
    size_t link_count;
    emi_array points;
    emi_cell_shape shape; /* of the mesh's cells */
    size_t order;         /* theirs, or 0 if they are no simplices */
} reader;

static bool is_named(const char *path, const char *name) {
    return strcmp(strrchr(path, '/') + 1, name) == 0;
}

/* The dataset of either name in the same group as `path`, or NULL. */
static const char *beside(const reader *r, const char *path, const char *name, const char *other_name) {
    size_t length = (size_t)(strrchr(path, '/') + 1 - path);
    for (size_t i = 0; i < r->link_count; i++)
        if (strncmp(r->links[i], path, length) == 0 &&
            (strcmp(r->links[i] + length, name) == 0 || strcmp(r->links[i] + length, other_name) == 0))
            return r->links[i];
    return NULL;
}

static const char *group_name(const reader *r, const char *path) {
    const char *end = strrchr(path, '/'), *start = end;
    while (start > path && start[-1] != '/')
        start--;
    const char *name = emi_pool_printf(&r->raw->pool, "%.*s", (int)(end - start), start);
    return emi_raw_need(r->raw, name) ? name : "";
}

/* Of a Lagrange simplex: the binomial coefficient of order + dimension over dimension. */
static size_t lagrange_node_count(emi_cell_shape simplex, size_t order) {
    size_t count = 1;
    for (size_t k = 1; k <= (size_t)simplex; k++)
        count = count * (order + k) / k;
    return count;
}

/* The order at which the simplex has this many nodes, or 0. */
static size_t lagrange_order(emi_cell_shape simplex, size_t node_count) {
    for (size_t order = 1; order <= MAX_ORDER; order++)
        if (lagrange_node_count(simplex, order) == node_count)
            return order;
    return 0;
}

static bool is_flat(emi_array points) {
    for (size_t i = 2; points.columns == 3 && i < points.count; i += 3)
        if (points.values[i] != points.values[2])
            return false;
    return true;
}

/* The file does not name the shape. Four nodes may make a quadrangle or a tetrahedron, and ten a cubic
 * triangle or a quadratic tetrahedron. */
static emi_cell_shape guess_shape(const reader *r, const char *topology, size_t node_count) {
    static const emi_cell_shape OTHERS[] = {
        [1] = EMI_POINT,      [2] = EMI_LINE,       [4] = EMI_QUADRANGLE, [5] = EMI_PYRAMID,
        [7] = EMI_POLYHEDRON, [8] = EMI_HEXAHEDRON, [9] = EMI_QUADRANGLE};
    bool flat = node_count == 4 ? r->points.columns == 2 : r->points.count && is_flat(r->points);
    if (lagrange_order(EMI_TETRAHEDRON, node_count) && !flat &&
        !emi_h5_has(r->file, topology, "celltype", "quadrilateral"))
        return EMI_TETRAHEDRON;
    if (lagrange_order(EMI_TRIANGLE, node_count))
        return EMI_TRIANGLE;
    return node_count < sizeof OTHERS / sizeof *OTHERS ? OTHERS[node_count] : EMI_POLYHEDRON;
}

/* The first cells are the mesh's. Later ones are its entities, so they have its order. */
static void add_cells(reader *r, const char *topology) {
    emi_array rows = emi_h5_read(r->file, topology);
    emi_cell_type type = {guess_shape(r, topology, rows.columns), (int)rows.columns};
    for (int shape = EMI_LINE; r->order && shape <= (int)r->shape; shape++)
        if (lagrange_node_count((emi_cell_shape)shape, r->order) == rows.columns)
            type.shape = (emi_cell_shape)shape;
    if (r->raw->cell_count == 0 && type.shape <= EMI_TETRAHEDRON) {
        r->shape = type.shape;
        r->order = lagrange_order(type.shape, rows.columns);
    }
    emi_raw_add_rows(r->raw, type, rows, 0);
}

/* A group without values is preferred: one with values may hold only facets. */
static const char *find_mesh(const reader *r) {
    const char *found = NULL;
    for (size_t i = 0; i < r->link_count; i++) {
        const char *path = r->links[i];
        if (!is_named(path, "topology") || !beside(r, path, "coordinates", "geometry"))
            continue;
        bool plain = !beside(r, path, "values", "Values");
        if (!found ||
            (plain && (beside(r, found, "values", "Values") || strcmp(group_name(r, path), "mesh") == 0)))
            found = path;
    }
    return found;
}

/* Whether the group has coordinates of its own that are not as many as the mesh's. */
static bool is_of_another_mesh(const reader *r, const char *path) {
    const char *own = beside(r, path, "coordinates", "geometry");
    return own && emi_h5_read(r->file, own).count != r->points.count;
}

/* `numbers` gives each of the mesh's cells the number by which the tags know it, if that is not its place. */
static void add_entities(const reader *r, const char *values, size_t cell_count, const char *numbers) {
    emi_raw_mesh *raw = r->raw;
    const char *cells_path = beside(r, values, "cells", "cells"),
               *entities_path = beside(r, values, "entities", "entities");
    if (!cells_path || !entities_path)
        return;
    emi_array cells = emi_h5_read(r->file, cells_path), entities = emi_h5_read(r->file, entities_path);
    emi_array order = numbers ? emi_h5_read(r->file, numbers) : (emi_array){0};
    emi_array place = emi_raw_array(raw, (double)order.count, 1);
    for (size_t i = 0; i < order.count && i < place.count; i++)
        if (order.values[i] >= 0 && order.values[i] < (double)place.count)
            place.values[(size_t)order.values[i]] = (double)i;
    int64_t dimension = emi_h5_group_integer(r->file, values, "dimension");
    for (size_t i = 0; i < cells.count && i < entities.count && emi_raw_ok(raw); i++) {
        size_t cell = (size_t)emi_raw_integer(raw, cells.values[i]);
        emi_dolfin_add_entity(raw, cell < place.count ? (size_t)place.values[cell] : cell, cell_count,
                              dimension, emi_raw_integer(raw, entities.values[i]));
    }
}

static void read_groups(reader *r) {
    emi_raw_mesh *raw = r->raw;
    const char *mesh = find_mesh(r), *points = mesh ? beside(r, mesh, "coordinates", "geometry") : NULL;
    if (!points && !raw->host) {
        emi_raw_refuse_foreign_hdf5(raw, r->links, r->link_count);
        emi_raw_fail(
            raw, EMI_INVALID,
            "this HDF5 file has no DOLFIN mesh (a group with coordinates and topology); if it came with "
            "an .xdmf file, name that as the mesh");
        return;
    }
    if (points) {
        r->points = emi_h5_read(r->file, points);
        emi_raw_add_nodes(raw, r->points);
        add_cells(r, mesh);
    } else {
        emi_raw_borrow_elements(raw);
    }
    size_t cell_count = raw->cell_count;
    for (size_t i = 0; i < r->link_count && emi_raw_ok(raw); i++) {
        const char *values = r->links[i];
        if ((!is_named(values, "values") && !is_named(values, "Values")) || is_of_another_mesh(r, values))
            continue;
        size_t first = raw->cell_count;
        const char *topology = beside(r, values, "topology", "topology");
        if (topology)
            add_cells(r, topology);
        else
            add_entities(r, values, cell_count,
                         mesh ? beside(r, mesh, "cell_indices", "cell_indices") : NULL);
        emi_array tags = raw->cell_count > first ? emi_h5_read(r->file, values) : (emi_array){0};
        if (tags.count != raw->cell_count - first)
            emi_raw_fail(raw, EMI_INVALID, "\"%.100s\" has %zu values for %zu cells", values, tags.count,
                         raw->cell_count - first);
        emi_raw_add_field(raw, group_name(r, values), first, tags);
    }
}

void emi_read_dolfin_hdf5(emi_raw_mesh *raw, emi_source source) {
    raw->format = "DOLFIN HDF5";
    reader r = {.raw = raw, .file = emi_h5_open(raw, source.name)};
    r.links = emi_h5_list(r.file, &r.link_count);
    if (r.link_count > MAX_LINKS)
        emi_raw_fail(raw, EMI_LIMIT, "it holds more than %d objects; save the mesh and its tags alone",
                     MAX_LINKS);
    if (emi_raw_ok(raw))
        read_groups(&r);
    emi_h5_close(r.file);
}
