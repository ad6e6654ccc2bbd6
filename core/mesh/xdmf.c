/* XDMF 2 and 3. meshio writes one grid with the tags as an attribute. FEniCS adds a grid for each set of
 * tags, with a topology of its own over the first grid's geometry; the draft merges the cells that are listed
 * twice.
 *
 * XInclude is never run. Writers use it only to repeat the mesh's geometry or topology, so a grid that lacks
 * either takes the first one's. Of a series in time, the first grid is read. */
#include "mesh/xdmf_data.h"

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
    emi_draft *draft;
    emi_array first_points;
    cell_run first_cells;
    size_t grid_count;
    bool borrowers; /* the second pass, over the grids that have no topology of their own */
} reader;

static emi_cell_type find_type(emi_draft *draft, const char *name, int64_t code) {
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (TYPES[i].code == code || strcasecmp(TYPES[i].names[0], name) == 0 ||
            strcasecmp(TYPES[i].names[1], name) == 0)
            return TYPES[i].type;
    emi_draft_fail(
        draft, EMI_INVALID,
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

static void add_mixed_cells(emi_draft *draft, emi_array list, int64_t first_node) {
    for (size_t at = 0; at < list.count && emi_draft_ok(draft);) {
        int64_t code = emi_draft_integer(draft, list.values[at++]);
        emi_cell_type type = find_type(draft, "", code);
        if (code <= POLYGON && at < list.count)
            type = with_node_count(type, emi_draft_integer(draft, list.values[at++]));
        if ((size_t)type.node_count > list.count - at)
            emi_draft_fail_truncated(draft, draft->name);
        else
            emi_draft_add_row(draft, type, list.values + at, first_node);
        at += (size_t)type.node_count;
    }
}

static const char *type_name(const xmlNode *node, const char *attribute, const char *otherwise) {
    const char *name = emi_xml_attribute(node, attribute);
    name = name ? name : emi_xml_attribute(node, "Type");
    return name ? name : otherwise;
}

static cell_run read_topology(emi_draft *draft, const xmlNode *topology, int64_t first_node) {
    size_t first = draft->cell_count;
    const char *name = type_name(topology, "TopologyType", "none");
    bool mixed = strcasecmp(name, "Mixed") == 0;
    emi_cell_type type = mixed ? (emi_cell_type){0} : find_type(draft, name, -1);
    emi_array nodes = emi_xdmf_read_item(draft, emi_xml_child(topology, "DataItem"));
    first_node -= emi_draft_xml_integer(draft, topology, "BaseOffset", 0);
    if (strncasecmp(name, "Poly", 4) == 0)
        type =
            with_node_count(type, emi_draft_xml_integer(draft, topology, "NodesPerElement", type.node_count));
    if (mixed)
        add_mixed_cells(draft, nodes, first_node);
    else
        emi_draft_add_rows(draft, nodes.columns > 1 ? with_node_count(type, (int64_t)nodes.columns) : type,
                           nodes, first_node);
    return (cell_run){first, draft->cell_count - first};
}

/* As X_Y_Z has them: one item for each axis. */
static emi_array read_separate_axes(emi_draft *draft, const xmlNode *item) {
    emi_array points = {.columns = 3};
    for (size_t k = 0; k < 3 && item; k++, item = emi_xml_next(item, "DataItem")) {
        emi_array axis = emi_xdmf_read_item(draft, item);
        if (k == 0)
            points = emi_draft_array(draft, 3 * (double)axis.count, 3);
        if (3 * axis.count != points.count)
            emi_draft_fail(draft, EMI_INVALID, "the geometry's axes differ in length");
        for (size_t i = 0; i < axis.count && 3 * axis.count == points.count; i++)
            points.values[3 * i + k] = axis.values[i];
    }
    return points;
}

/* Gives the number of the geometry's first node. */
static int64_t read_geometry(reader *r, const xmlNode *geometry) {
    emi_draft *draft = r->draft;
    const char *type = type_name(geometry, "GeometryType", "XYZ");
    const xmlNode *item = emi_xml_child(geometry, "DataItem");
    bool separate = strncasecmp(type, "X_Y", 3) == 0;
    emi_array points = separate ? read_separate_axes(draft, item) : emi_xdmf_read_item(draft, item);
    if (points.columns == 1)
        points.columns = strlen(type);
    size_t first = draft->node_count;
    if (!emi_draft_ok(draft) || points.count == 0)
        return 0;
    if (first == 0)
        r->first_points = points;
    else if (points.count == r->first_points.count &&
             memcmp(points.values, r->first_points.values, points.count * sizeof(double)) == 0)
        return 0;
    draft->in_pieces |= first > 0;
    emi_draft_add_nodes(draft, points);
    return (int64_t)first;
}

static void read_attributes(emi_draft *draft, const xmlNode *grid, cell_run cells) {
    EMI_XML_EACH (attribute, grid, "Attribute") {
        if (!emi_xml_has(attribute, "Center", "Cell") ||
            strcasecmp(type_name(attribute, "AttributeType", "Scalar"), "Scalar") != 0)
            continue;
        const char *name = emi_xml_attribute(attribute, "Name");
        emi_array values = emi_xdmf_read_item(draft, emi_xml_child(attribute, "DataItem"));
        if (values.count == cells.count)
            emi_draft_add_field(draft, name ? name : "", cells.first, values);
        else if (values.columns == 1)
            emi_draft_fail(draft, EMI_INVALID, "line %ld: the attribute has %zu values for %zu cells",
                           xmlGetLineNo(attribute), values.count, cells.count);
    }
}

static void read_grid(reader *r, const xmlNode *grid) {
    emi_draft *draft = r->draft;
    const xmlNode *geometry = emi_xdmf_follow(draft, emi_xml_child(grid, "Geometry"));
    const xmlNode *topology = emi_xdmf_follow(draft, emi_xml_child(grid, "Topology"));
    if (topology && strcasestr(type_name(topology, "TopologyType", ""), "Mesh"))
        find_type(draft, type_name(topology, "TopologyType", ""), -1);
    int64_t first_node = geometry ? read_geometry(r, geometry) : 0;
    cell_run cells = topology ? read_topology(draft, topology, first_node) : r->first_cells;
    if (r->first_cells.count == 0)
        r->first_cells = cells;
    if (cells.count)
        read_attributes(draft, grid, cells);
}

/* The depth is bounded by EMI_XML_MAX_DEPTH. */
static void read_grids(reader *r, const xmlNode *parent) {
    EMI_XML_EACH (include, parent, "include")
        if (emi_xml_attribute(include, "href") && !emi_xml_has(include, "href", ""))
            emi_draft_fail(r->draft, EMI_INVALID,
                           "line %ld: XInclude of another file is not allowed; save the mesh and its tags in "
                           "one XDMF file",
                           xmlGetLineNo(include));
    if (emi_xml_is(parent, "Grid") && !emi_xml_child(parent, "Grid") &&
        !emi_xml_child(parent, "Topology") == r->borrowers)
        read_grid(r, parent);
    EMI_XML_EACH (grid, parent, "Grid") {
        if (++r->grid_count > MAX_GRIDS)
            emi_draft_fail(r->draft, EMI_LIMIT, "it has more than %d grids; save the mesh in one piece",
                           MAX_GRIDS);
        if (!emi_draft_ok(r->draft))
            return;
        read_grids(r, grid);
        if (emi_xml_has(parent, "CollectionType", "Temporal"))
            return;
    }
}

void emi_read_xdmf(emi_draft *draft, emi_source source) {
    draft->format = "XDMF";
    xmlDoc *document = emi_draft_parse_xml(draft, source);
    reader r = {.draft = draft};
    const xmlNode *domain = emi_xml_child(document ? xmlDocGetRootElement(document) : NULL, "Domain");
    read_grids(&r, domain);
    r.borrowers = true;
    r.grid_count = 0;
    read_grids(&r, domain);
    if (draft->node_count == 0)
        emi_draft_fail(draft, EMI_INVALID,
                       "it has no Grid with a Geometry; save the mesh and its tags in one XDMF file");
    xmlFreeDoc(document);
}
