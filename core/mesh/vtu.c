/* VTK's XML formats: .vtu and .vtp in any number of pieces, and .pvtu and .pvd, which name such files. */
#include "mesh/vtu_data.h"

#include <string.h>

static const xmlNode *named_array(const xmlNode *parent, const char *name) {
    EMI_XML_EACH (array, parent, "DataArray")
        if (emi_xml_has(array, "Name", name))
            return array;
    return NULL;
}

/* `list` says which of PolyData's lists this is, or is EMI_VTK_LISTS for cells with types. */
static void read_cells(const emi_vtu_file *file, const xmlNode *cells, size_t list, size_t count,
                       int64_t first_node) {
    emi_array nodes = emi_vtu_read_array(file, named_array(cells, "connectivity"));
    emi_array ends = emi_vtu_read_array(file, named_array(cells, "offsets"));
    ends.count = ends.count < count ? ends.count : count; /* DOLFIN pads its binary offsets */
    emi_array types = list == EMI_VTK_LISTS ? emi_vtu_read_array(file, named_array(cells, "types"))
                                            : emi_vtk_list_types(file->raw, list, ends.count);
    emi_vtk_add_cells(file->raw, types, ends, nodes, first_node);
}

static void check_count(emi_raw_mesh *raw, const char *what, size_t found, int64_t announced) {
    if ((int64_t)found != announced)
        emi_raw_fail(
            raw, EMI_INVALID,
            "%.60s has %zu values in the place of %jd, so the file is truncated or damaged; save it again",
            what, found, (intmax_t)announced);
}

static void read_piece(const emi_vtu_file *file, const xmlNode *piece) {
    static const char *const LISTS[EMI_VTK_LISTS + 1][2] = {{"Verts", "NumberOfVerts"},
                                                            {"Lines", "NumberOfLines"},
                                                            {"Polys", "NumberOfPolys"},
                                                            {"Strips", "NumberOfStrips"},
                                                            {"Cells", "NumberOfCells"}};
    emi_raw_mesh *raw = file->raw;
    size_t first_node = raw->node_count, first_cell = raw->cell_count;
    int64_t point_count = emi_raw_xml_integer(raw, piece, "NumberOfPoints", 0);
    if (point_count == 0)
        return;
    raw->in_pieces |= first_node > 0;
    const xmlNode *coordinates = emi_xml_child(emi_xml_child(piece, "Points"), "DataArray");
    emi_array points = emi_vtu_read_array(file, coordinates);
    points.columns = (size_t)emi_raw_xml_integer(raw, coordinates, "NumberOfComponents", 3);
    emi_raw_add_nodes(raw, points);
    check_count(raw, "Points", raw->node_count - first_node, point_count);
    for (size_t list = 0; list <= EMI_VTK_LISTS; list++) {
        size_t before = raw->cell_count;
        int64_t count = emi_raw_xml_integer(raw, piece, LISTS[list][1], 0);
        if (count)
            read_cells(file, emi_xml_child(piece, LISTS[list][0]), list, (size_t)count, (int64_t)first_node);
        check_count(raw, LISTS[list][0], raw->cell_count - before, count);
    }
    EMI_XML_EACH (array, emi_xml_child(piece, "CellData"), "DataArray") {
        if (!emi_vtu_is_numeric(array) || emi_raw_xml_integer(raw, array, "NumberOfComponents", 1) > 1)
            continue;
        const char *name = emi_xml_attribute(array, "Name");
        emi_array values = emi_vtu_read_array(file, array);
        check_count(raw, name ? name : "CellData", values.count, (int64_t)(raw->cell_count - first_cell));
        emi_raw_add_field(raw, name ? name : "", first_cell, values);
    }
}

/* Raw appended data is not XML, so the document is closed before it. The caller frees the result. */
static xmlDoc *open_file(emi_raw_mesh *raw, emi_source source, emi_vtu_file *file) {
    static const char START[] = "<AppendedData", CLOSE[] = "</AppendedData></VTKFile>";
    *file = (emi_vtu_file){.raw = raw, .name = source.name, .appended = {source.name, "", 0}};
    const char *end = source.bytes + source.size,
               *tag = memmem(source.bytes, source.size, START, strlen(START));
    const char *mark = tag ? memchr(tag, '_', (size_t)(end - tag)) : NULL;
    if (mark) {
        size_t length = (size_t)(mark - source.bytes);
        char *head = emi_raw_need(raw, emi_pool_array(&raw->pool, length + sizeof CLOSE, 1));
        if (!head)
            return NULL;
        memcpy(mempcpy(head, source.bytes, length), CLOSE, sizeof CLOSE);
        file->appended = (emi_source){source.name, mark + 1, (size_t)(end - mark - 1)};
        source = (emi_source){source.name, head, length + strlen(CLOSE)};
    }
    xmlDoc *document = emi_raw_parse_xml(raw, source);
    file->root = document ? xmlDocGetRootElement(document) : NULL;
    file->appended_raw = emi_xml_has(emi_xml_child(file->root, "AppendedData"), "encoding", "raw");
    return document;
}

static bool same_time(const xmlNode *a, const xmlNode *b) {
    const char *time = emi_xml_attribute(a, "timestep");
    return !time || emi_xml_has(b, "timestep", time);
}

/* A .pvd may name a .pvtu, which names the pieces; nothing nests deeper. */
static void read_file(emi_raw_mesh *raw, emi_source source, int depth) {
    emi_vtu_file file;
    xmlDoc *document = open_file(raw, source, &file);
    const xmlNode *data = NULL;
    static const char *const KINDS[] = {"UnstructuredGrid", "PolyData", "PUnstructuredGrid", "PPolyData",
                                        "Collection"};
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS && !data; i++)
        data = emi_xml_child(file.root, KINDS[i]);
    if (!data)
        emi_raw_fail(
            raw, EMI_INVALID,
            "it holds no unstructured grid; in ParaView, apply Merge Blocks to blocks, or Tetrahedralize to "
            "a grid of quadrangles or hexahedra, and save as .vtu");
    if (depth > 2)
        emi_raw_fail(raw, EMI_INVALID, "its files refer to one another in a chain; give the .vtu itself");
    EMI_XML_EACH (piece, data, NULL) {
        const char *reference = emi_xml_attribute(piece, emi_xml_is(piece, "DataSet") ? "file" : "Source");
        if (!emi_raw_ok(raw))
            break;
        if (reference && same_time(emi_xml_child(data, "DataSet"), piece))
            read_file(raw, emi_raw_load_text(raw, emi_raw_referred_name(raw, source.name, reference)),
                      depth + 1);
        else if (emi_xml_is(piece, "Piece"))
            read_piece(&file, piece);
    }
    xmlFreeDoc(document);
}

void emi_read_vtu(emi_raw_mesh *raw, emi_source source) {
    raw->format = "VTU";
    read_file(raw, source, 0);
}
