/* XDMF 2 and 3. meshio writes one grid with the tags as an attribute. FEniCS adds a grid for each set of
 * tags, with a topology of its own over the first grid's geometry; the raw mesh merges the cells that are
 * listed twice.
 *
 * XInclude is never run. Writers use it only to repeat the mesh's geometry or topology, so a grid that lacks
 * either takes the first one's. Of a series in time, the first grid is read. In a tag file,
 * what no grid has is the mesh's. */
#include "mesh/xdmf_data.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { POLYVERTEX = 1, POLYLINE = 2, POLYGON = 3, MAX_GRIDS = 1024 };

static const struct {
    const char *names[2];
    int code; /* in a Mixed topology */
    emi_cell_type type;
} TYPES[] = {
    {{"Polyvertex", "Polyvertex"}, POLYVERTEX, {EMI_POINT, 1}},
    {{"Polyline", "Polyline"}, POLYLINE, {EMI_LINE, 2}},
    {{"Polygon", "Polygon"}, POLYGON, {EMI_POLYGON, 3}},
    {{"Triangle", "Triangle"}, 4, {EMI_TRIANGLE, 3}},
    {{"Quadrilateral", "Quadrilateral"}, 5, {EMI_QUADRANGLE, 4}},
    {{"Tetrahedron", "Tetrahedron"}, 6, {EMI_TETRAHEDRON, 4}},
    {{"Pyramid", "Pyramid"}, 7, {EMI_PYRAMID, 5}},
    {{"Wedge", "Wedge"}, 8, {EMI_PRISM, 6}},
    {{"Hexahedron", "Hexahedron"}, 9, {EMI_HEXAHEDRON, 8}},
    {{"Edge_3", "Edge_3"}, 34, {EMI_LINE, 3}},
    {{"Quadrilateral_9", "Quad_9"}, 35, {EMI_QUADRANGLE, 9}},
    {{"Triangle_6", "Tri_6"}, 36, {EMI_TRIANGLE, 6}},
    {{"Quadrilateral_8", "Quad_8"}, 37, {EMI_QUADRANGLE, 8}},
    {{"Tetrahedron_10", "Tet_10"}, 38, {EMI_TETRAHEDRON, 10}},
    {{"Pyramid_13", "Pyramid_13"}, 39, {EMI_PYRAMID, 13}},
    {{"Wedge_15", "Wedge_15"}, 40, {EMI_PRISM, 15}},
    {{"Wedge_18", "Wedge_18"}, 41, {EMI_PRISM, 18}},
    {{"Hexahedron_20", "Hex_20"}, 48, {EMI_HEXAHEDRON, 20}},
    {{"Hexahedron_27", "Hex_27"}, 50, {EMI_HEXAHEDRON, 27}},
};

typedef struct {
    size_t first, count;
} cell_run;

typedef struct {
    emi_raw_mesh *raw;
    emi_array first_points;
    cell_run first_cells;
    size_t grid_count;
    bool borrowers; /* the second pass, over the grids that have no topology of their own */
} reader;

/* Whether the names are equal up to their underscores. */
static bool has_stem(const char *name, const char *known) {
    size_t length = strcspn(known, "_");
    return strncasecmp(name, known, length) == 0 && name[length] == '_';
}

/* DOLFINx names a cell of any order by its shape and its count of nodes, as in Triangle_10. */
static emi_cell_type find_type(emi_raw_mesh *raw, const char *name, int64_t code) {
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (TYPES[i].code == code || strcasecmp(TYPES[i].names[0], name) == 0 ||
            strcasecmp(TYPES[i].names[1], name) == 0)
            return TYPES[i].type;
    const char *underscore = strchr(name, '_');
    long count = underscore ? strtol(underscore + 1, NULL, 10) : 0;
    for (size_t i = 0; count > 0 && count <= INT32_MAX && i < sizeof TYPES / sizeof *TYPES; i++)
        if (has_stem(name, TYPES[i].names[0]) || has_stem(name, TYPES[i].names[1]))
            return (emi_cell_type){TYPES[i].type.shape, (int)count};
    emi_raw_fail(
        raw, EMI_INVALID,
        "the topology \"%.40s\" is not supported: only triangles and tetrahedra are, and no quadrangles or "
        "hexahedra. Split the cells with ParaView's Tetrahedralize filter",
        *name ? name : "Mixed");
    return (emi_cell_type){EMI_POINT, 1};
}

static emi_cell_type with_node_count(emi_cell_type type, int64_t count) {
    if (type.shape == EMI_POLYGON && count == 3)
        type.shape = EMI_TRIANGLE;
    type.node_count = count >= 0 && count <= INT32_MAX ? (int)count : 0;
    return type;
}

static void add_mixed_cells(emi_raw_mesh *raw, emi_array list, int64_t first_node) {
    for (size_t at = 0; at < list.count && emi_raw_ok(raw);) {
        int64_t code = emi_raw_integer(raw, list.values[at++]);
        emi_cell_type type = find_type(raw, "", code);
        if (code <= POLYGON && at < list.count)
            type = with_node_count(type, emi_raw_integer(raw, list.values[at++]));
        if ((size_t)type.node_count > list.count - at)
            emi_raw_fail_truncated(raw, raw->name);
        else
            emi_raw_add_row(raw, type, list.values + at, first_node);
        at += (size_t)type.node_count;
    }
}

static const char *type_name(const xmlNode *node, const char *attribute, const char *otherwise) {
    const char *name = emi_xml_attribute(node, attribute);
    name = name ? name : emi_xml_attribute(node, "Type");
    return name ? name : otherwise;
}

static cell_run read_topology(emi_raw_mesh *raw, const xmlNode *topology, int64_t first_node) {
    size_t first = raw->cell_count;
    const char *name = type_name(topology, "TopologyType", "none");
    bool mixed = strcasecmp(name, "Mixed") == 0;
    emi_cell_type type = mixed ? (emi_cell_type){0} : find_type(raw, name, -1);
    emi_array nodes = emi_xdmf_read_item(raw, emi_xml_child(topology, "DataItem"));
    first_node -= emi_raw_xml_integer(raw, topology, "BaseOffset", 0);
    if (strncasecmp(name, "Poly", 4) == 0)
        type = with_node_count(type, emi_raw_xml_integer(raw, topology, "NodesPerElement", type.node_count));
    if (mixed)
        add_mixed_cells(raw, nodes, first_node);
    else
        emi_raw_add_rows(raw, nodes.columns > 1 ? with_node_count(type, (int64_t)nodes.columns) : type, nodes,
                         first_node);
    return (cell_run){first, raw->cell_count - first};
}

/* As X_Y_Z has them: one item for each axis. */
static emi_array read_separate_axes(emi_raw_mesh *raw, const xmlNode *item) {
    emi_array points = {.columns = 3};
    for (size_t k = 0; k < 3 && item; k++, item = emi_xml_next(item, "DataItem")) {
        emi_array axis = emi_xdmf_read_item(raw, item);
        if (k == 0)
            points = emi_raw_array(raw, 3 * (double)axis.count, 3);
        if (3 * axis.count != points.count)
            emi_raw_fail(raw, EMI_INVALID, "the geometry's axes differ in length");
        for (size_t i = 0; i < axis.count && 3 * axis.count == points.count; i++)
            points.values[3 * i + k] = axis.values[i];
    }
    return points;
}

/* Gives the number of the geometry's first node. */
static int64_t read_geometry(reader *r, const xmlNode *geometry) {
    emi_raw_mesh *raw = r->raw;
    const char *type = type_name(geometry, "GeometryType", "XYZ");
    const xmlNode *item = emi_xml_child(geometry, "DataItem");
    bool separate = strncasecmp(type, "X_Y", 3) == 0;
    emi_array points = separate ? read_separate_axes(raw, item) : emi_xdmf_read_item(raw, item);
    if (points.columns == 1)
        points.columns = strlen(type);
    size_t first = raw->node_count;
    if (!emi_raw_ok(raw) || points.count == 0)
        return 0;
    if (first == 0)
        r->first_points = points;
    else if (points.count == r->first_points.count &&
             memcmp(points.values, r->first_points.values, points.count * sizeof(double)) == 0)
        return 0;
    raw->in_pieces |= first > 0;
    emi_raw_add_nodes(raw, points);
    return (int64_t)first;
}

static void read_attributes(emi_raw_mesh *raw, const xmlNode *grid, cell_run cells) {
    EMI_XML_EACH (attribute, grid, "Attribute") {
        if (!emi_xml_has(attribute, "Center", "Cell") ||
            strcasecmp(type_name(attribute, "AttributeType", "Scalar"), "Scalar") != 0)
            continue;
        const char *name = emi_xml_attribute(attribute, "Name");
        emi_array values = emi_xdmf_read_item(raw, emi_xml_child(attribute, "DataItem"));
        if (values.count == cells.count)
            emi_raw_add_field(raw, name ? name : "", cells.first, values);
        else if (values.columns == 1)
            emi_raw_fail(raw, EMI_INVALID, "line %ld: the attribute has %zu values for %zu cells",
                         xmlGetLineNo(attribute), values.count, cells.count);
    }
}

static void read_grid(reader *r, const xmlNode *grid) {
    emi_raw_mesh *raw = r->raw;
    const xmlNode *geometry = emi_xdmf_follow(raw, emi_xml_child(grid, "Geometry"));
    const xmlNode *topology = emi_xdmf_follow(raw, emi_xml_child(grid, "Topology"));
    if (topology && strcasestr(type_name(topology, "TopologyType", ""), "Mesh"))
        find_type(raw, type_name(topology, "TopologyType", ""), -1);
    bool hosted = raw->host && raw->host->node_count && !geometry && raw->node_count == 0;
    int64_t first_node = geometry ? read_geometry(r, geometry) : hosted ? raw->host->nodes[0].number : 0;
    if (hosted && !topology && raw->cell_count == 0) {
        emi_raw_borrow_elements(raw);
        r->first_cells.count = raw->cell_count;
    }
    cell_run cells = topology ? read_topology(raw, topology, first_node) : r->first_cells;
    if (r->first_cells.count == 0)
        r->first_cells = cells;
    if (cells.count)
        read_attributes(raw, grid, cells);
}

/* The depth is bounded by EMI_XML_MAX_DEPTH. */
static void read_grids(reader *r, const xmlNode *parent) {
    EMI_XML_EACH (include, parent, "include")
        if (!r->raw->host && emi_xml_attribute(include, "href") && !emi_xml_has(include, "href", ""))
            emi_raw_fail(r->raw, EMI_INVALID,
                         "line %ld: XInclude of another file is not allowed. If this file holds "
                         "tags, " EMI_TAG_FILE_CURE,
                         xmlGetLineNo(include));
    if (emi_xml_is(parent, "Grid") && !emi_xml_child(parent, "Grid") &&
        !emi_xml_child(parent, "Topology") == r->borrowers)
        read_grid(r, parent);
    EMI_XML_EACH (grid, parent, "Grid") {
        if (++r->grid_count > MAX_GRIDS)
            emi_raw_fail(r->raw, EMI_LIMIT, "it has more than %d grids; save the mesh in one piece",
                         MAX_GRIDS);
        if (!emi_raw_ok(r->raw))
            return;
        read_grids(r, grid);
        if (emi_xml_has(parent, "CollectionType", "Temporal"))
            return;
    }
}

void emi_read_xdmf(emi_raw_mesh *raw, emi_source source) {
    raw->format = "XDMF";
    xmlDoc *document = emi_raw_parse_xml(raw, source);
    reader r = {.raw = raw};
    const xmlNode *domain = emi_xml_child(document ? xmlDocGetRootElement(document) : NULL, "Domain");
    read_grids(&r, domain);
    r.borrowers = true;
    r.grid_count = 0;
    read_grids(&r, domain);
    if (raw->node_count == 0 && !raw->host)
        emi_raw_fail(raw, EMI_INVALID,
                     "it has no Grid with a Geometry. If it holds tags, " EMI_TAG_FILE_CURE);
    xmlFreeDoc(document);
}
