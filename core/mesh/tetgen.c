/* TetGen's and Triangle's NAME.node and NAME.ele, with facet markers from NAME.face or NAME.edge if that is
 * there. Each file has a line of counts, and then one numbered line for each item. */
#include "base/files.h"
#include "mesh/formats.h"
#include "mesh/scan.h"

static const char REGIONS[] = "tetgen:ref";

typedef struct {
    size_t count;
    int64_t rest[2];
} header;

/* Counts that the line leaves out keep the values given. */
static header read_header(emi_scan *scan, int64_t first, int64_t second) {
    scan->comments = true;
    header read = {emi_scan_count(scan, EMI_INT32), {first, second}};
    for (int i = 0; i < 2 && emi_scan_more_on_line(scan); i++)
        read.rest[i] = emi_scan_integer(scan);
    return read;
}

static int64_t read_nodes(emi_raw_mesh *raw, emi_source source) {
    emi_scan scan = emi_scan_start(raw, source);
    header head = read_header(&scan, 3, 0);
    for (size_t i = 0; i < head.count && emi_raw_ok(raw); i++) {
        emi_scan_next_line(&scan);
        emi_scan_node(&scan, EMI_FLOAT64, emi_scan_integer(&scan), head.rest[0]);
    }
    emi_scan_expect_end(&scan, head.count);
    return head.rest[0];
}

static void read_cells(emi_scan *scan, size_t count, emi_cell_type type, bool tagged) {
    for (size_t i = 0; i < count && emi_raw_ok(scan->raw); i++) {
        int64_t nodes[4] = {0};
        emi_scan_next_line(scan);
        emi_scan_integer(scan);
        emi_scan_nodes(scan, EMI_INT32, type.node_count, nodes);
        emi_raw_add_cell(scan->raw, type, nodes);
        if (tagged)
            emi_raw_tag_cell(scan->raw, REGIONS, emi_scan_number(scan));
    }
    emi_scan_expect_end(scan, count);
}

/* Gives the elements' type. */
static emi_cell_type read_elements(emi_raw_mesh *raw, emi_source source, int64_t dimension) {
    emi_scan scan = emi_scan_start(raw, source);
    header head = read_header(&scan, dimension + 1, 0);
    int64_t nodes = head.rest[0];
    if (nodes != 3 && nodes != 4 && nodes != 6 && nodes != 10)
        emi_scan_fail(&scan, "elements of %jd nodes are not supported, only triangles and tetrahedra",
                      (intmax_t)nodes);
    emi_cell_shape shape = nodes % 3 == 0 ? EMI_TRIANGLE : dimension == 2 ? EMI_QUADRANGLE : EMI_TETRAHEDRON;
    emi_cell_type type = {shape, (int)nodes};
    read_cells(&scan, head.count, type, head.rest[1] > 0);
    return type;
}

static void read_facets(emi_raw_mesh *raw, emi_cell_type element) {
    bool solid = element.shape == EMI_TETRAHEDRON;
    const char *name = emi_raw_companion_name(raw, solid ? ".face" : ".edge");
    if (!emi_files_has(raw->files, name))
        return;
    emi_scan scan = emi_scan_start(raw, emi_raw_load_text(raw, name));
    header head = read_header(&scan, 0, 0);
    emi_cell_type type = {solid ? EMI_TRIANGLE : EMI_LINE, !solid ? 2 : element.node_count == 10 ? 6 : 3};
    if (head.rest[0])
        read_cells(&scan, head.count, type, true);
}

void emi_read_tetgen(emi_raw_mesh *raw, emi_source source, bool is_points) {
    raw->format = "TetGen";
    emi_source other = emi_raw_load_text(raw, emi_raw_companion_name(raw, is_points ? ".ele" : ".node"));
    int64_t dimension = read_nodes(raw, is_points ? source : other);
    read_facets(raw, read_elements(raw, is_points ? other : source, dimension));
}
