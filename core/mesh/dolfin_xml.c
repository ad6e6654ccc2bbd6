/* DOLFIN's XML. Tags are in the mesh's <domains> or <data>, or in files beside it: NAME_physical_region.xml
 * and NAME_facet_region.xml as dolfin-convert names them, or NAME_ARRAY.xml as meshio does; or the
 * job names their files. */
#include "base/files.h"
#include "mesh/formats.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    emi_raw_mesh *raw;
    size_t cell_count;
    int dimension;
} reader;

static int compare_nodes(const void *a, const void *b) {
    int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x > y) - (x < y);
}

/* Facet i lies opposite the cell's i-th lowest vertex. Lower entities become points, which are ignored. */
void emi_dolfin_add_entity(emi_raw_mesh *raw, size_t cell, size_t cell_count, int64_t dimension,
                           int64_t entity) {
    if (cell >= cell_count) {
        emi_raw_fail(raw, EMI_INVALID, "a tag is for cell %zu of %zu, so it belongs to another mesh", cell,
                     cell_count);
        return;
    }
    emi_raw_cell added = raw->cells[cell];
    int own = added.shape <= EMI_TETRAHEDRON ? (int)added.shape : 0;
    qsort(added.nodes, (size_t)own + 1, sizeof *added.nodes, compare_nodes);
    if (dimension >= 0 && dimension == own - 1 && entity >= 0 && entity <= own)
        memmove(added.nodes + entity, added.nodes + entity + 1, (size_t)(own - entity) * sizeof *added.nodes);
    else if (dimension != own)
        dimension = 0;
    emi_raw_add_cell(raw, (emi_cell_type){(emi_cell_shape)dimension, (int)dimension + 1}, added.nodes);
}

static size_t count_children(const xmlNode *parent) {
    size_t count = 0;
    EMI_XML_EACH (child, parent, NULL)
        count++;
    return count;
}

static void read_vertices(emi_raw_mesh *raw, const xmlNode *vertices) {
    EMI_XML_EACH (vertex, vertices, "vertex") {
        double x[3] = {emi_raw_xml_number(raw, vertex, "x", NAN), emi_raw_xml_number(raw, vertex, "y", 0),
                       emi_raw_xml_number(raw, vertex, "z", 0)};
        emi_raw_add_node(raw, emi_raw_xml_integer(raw, vertex, "index", (int64_t)raw->node_count), x);
    }
}

static emi_raw_cell read_cell(emi_raw_mesh *raw, const xmlNode *node) {
    static const char *const SHAPES[EMI_SHAPE_COUNT] = {[EMI_LINE] = "interval",
                                                        [EMI_TRIANGLE] = "triangle",
                                                        [EMI_TETRAHEDRON] = "tetrahedron",
                                                        [EMI_QUADRANGLE] = "quadrilateral",
                                                        [EMI_HEXAHEDRON] = "hexahedron"};
    emi_raw_cell cell = {.shape = EMI_POLYHEDRON};
    for (int shape = 0; shape < EMI_SHAPE_COUNT; shape++)
        if (SHAPES[shape] && emi_xml_is(node, SHAPES[shape]))
            cell.shape = (emi_cell_shape)shape;
    for (int i = 0; i < 4; i++)
        cell.nodes[i] = emi_raw_xml_integer(raw, node, (char[3]){'v', (char)('0' + i)}, -1);
    return cell;
}

/* Each cell goes to the place that its index gives, which is how tags refer to it. */
static void read_cells(reader *r, const xmlNode *cells) {
    emi_raw_mesh *raw = r->raw;
    size_t count = count_children(cells), next = 0;
    for (size_t i = 0; i < count; i++)
        emi_raw_add_cell(raw, (emi_cell_type){EMI_POINT, 1}, &(int64_t){0});
    EMI_XML_EACH (node, cells, NULL) {
        size_t index = (size_t)emi_raw_xml_integer(raw, node, "index", (int64_t)next++);
        if (index >= raw->cell_count || raw->cells[index].shape != EMI_POINT) {
            emi_raw_fail(raw, EMI_INVALID, "line %ld: the cells' indices do not run from 0 to %zu",
                         xmlGetLineNo(node), count - 1);
            return;
        }
        raw->cells[index] = read_cell(raw, node);
        r->dimension = (int)raw->cells[index].shape;
    }
    r->cell_count = raw->cell_count;
}

/* A list of <value cell_index local_entity>, or of <entity index> or <element index>. */
static void read_tags(const reader *r, const xmlNode *list, const char *name) {
    emi_raw_mesh *raw = r->raw;
    if (emi_xml_child(list, "mesh_value_collection"))
        list = emi_xml_child(list, "mesh_value_collection");
    size_t first = raw->cell_count, count = count_children(list);
    int64_t dimension = emi_raw_xml_integer(raw, list, "dim", count == r->cell_count ? r->dimension : 0);
    bool by_cell = emi_xml_is(list, "mesh_value_collection");
    if (!by_cell && dimension == r->dimension - 1)
        emi_raw_warn(
            raw,
            "the facet tags \"%.60s\" are left out, since they count facets in DOLFIN's own order; to use "
            "them, load and save them once with DOLFIN",
            name);
    if (dimension < r->dimension - by_cell || emi_xml_has(list, "type", "bool"))
        return;
    emi_array values = emi_raw_array(raw, (double)count, 1);
    const xmlNode *item = emi_xml_child(list, NULL);
    for (size_t i = 0; i < values.count && emi_raw_ok(raw); i++, item = emi_xml_next(item, NULL)) {
        size_t cell = (size_t)emi_raw_xml_integer(raw, item, by_cell ? "cell_index" : "index", -1);
        emi_dolfin_add_entity(raw, cell, r->cell_count, dimension,
                              emi_raw_xml_integer(raw, item, "local_entity", 0));
        values.values[i] = emi_raw_xml_number(raw, item, "value", NAN);
    }
    emi_raw_add_field(raw, name, first, values);
}

static void read_tag_file(const reader *r, const char *array) {
    emi_raw_mesh *raw = r->raw;
    const char *ending = emi_raw_need(raw, emi_pool_printf(&raw->pool, "_%s.xml", array));
    const char *name = ending ? emi_raw_companion_name(raw, ending) : "";
    if (!emi_files_has(raw->files, name))
        return;
    xmlDoc *document = emi_raw_parse_xml(raw, emi_raw_load_text(raw, name));
    if (document)
        read_tags(r, emi_xml_child(xmlDocGetRootElement(document), NULL), array);
    xmlFreeDoc(document);
}

static void read_mesh(emi_raw_mesh *raw, const xmlNode *mesh) {
    reader r = {.raw = raw};
    read_vertices(raw, emi_xml_child(mesh, "vertices"));
    read_cells(&r, emi_xml_child(mesh, "cells"));
    EMI_XML_EACH (list, emi_xml_child(mesh, "domains"), NULL)
        read_tags(&r, list, "domains");
    EMI_XML_EACH (entry, emi_xml_child(mesh, "data"), "data_entry") {
        const char *name = emi_xml_attribute(entry, "name");
        read_tags(&r, emi_xml_child(entry, NULL), name ? name : "data");
    }
    bool named_is_read = !raw->tag_array;
    for (const char *const *array = EMI_TAG_ARRAY_NAMES; *array; array++) {
        read_tag_file(&r, *array);
        named_is_read = named_is_read || strcmp(*array, raw->tag_array) == 0;
    }
    if (!named_is_read)
        read_tag_file(&r, raw->tag_array);
    read_tag_file(&r, "facet_region");
}

/* A mesh function by itself, which counts the host's elements. */
static void read_hosted_tags(emi_raw_mesh *raw, const xmlNode *root) {
    emi_raw_borrow_elements(raw);
    reader r = {raw, raw->cell_count, emi_raw_dimension(raw->host)};
    const xmlNode *function = emi_xml_child(root, NULL),
                  *values = emi_xml_child(function, "mesh_value_collection");
    const xmlNode *list = values ? values : function;
    const char *name = emi_xml_attribute(list, "name");
    if (emi_raw_xml_integer(raw, list, "dim", 0) == r.dimension - 1 &&
        !emi_xml_is(list, "mesh_value_collection"))
        emi_raw_fail(raw, EMI_INVALID,
                     "it counts facets in DOLFIN's own order, as dolfin-convert does; load it as a "
                     "MeshFunction and save it once with DOLFIN");
    else if (list)
        read_tags(&r, list, name ? name : "f");
}

void emi_read_dolfin_xml(emi_raw_mesh *raw, emi_source source) {
    raw->format = "DOLFIN XML";
    xmlDoc *document = emi_raw_parse_xml(raw, source);
    const xmlNode *root = document ? xmlDocGetRootElement(document) : NULL;
    if (emi_xml_child(root, "mesh"))
        read_mesh(raw, emi_xml_child(root, "mesh"));
    else if (raw->host)
        read_hosted_tags(raw, root);
    else
        emi_raw_fail(raw, EMI_INVALID,
                     "this DOLFIN file has no <mesh>. If it holds tags, " EMI_TAG_FILE_CURE);
    xmlFreeDoc(document);
}
