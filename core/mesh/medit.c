/* Medit's .mesh and its binary form .meshb: sections of nodes and cells, each row ending in a reference. */
#include "mesh/formats.h"
#include "mesh/scan.h"

#include <ctype.h>
#include <strings.h>

static const char REFERENCES[] = "medit:ref";
/* More than any cell has, so that a file on one line is not scanned to its end for every section. */
enum { LONGEST_ROW = 128 };
enum { DIMENSION = 3, VERTICES = 4, END = 54 };

typedef struct {
    const char *keyword;
    int code; /* in binary */
    emi_cell_type type;
} section;

static const section SECTIONS[] = {
    {"Dimension", DIMENSION, {0}},
    {"Vertices", VERTICES, {0}},
    {"End", END, {0}},
    {"Edges", 5, {EMI_LINE, 2}},
    {"Triangles", 6, {EMI_TRIANGLE, 3}},
    {"Quadrilaterals", 7, {EMI_QUADRANGLE, 4}},
    {"Tetrahedra", 8, {EMI_TETRAHEDRON, 4}},
    {"Prisms", 9, {EMI_PRISM, 6}},
    {"Pentahedra", 9, {EMI_PRISM, 6}},
    {"Hexahedra", 10, {EMI_HEXAHEDRON, 8}},
    {"Hexaedra", 10, {EMI_HEXAHEDRON, 8}},
    {"TrianglesP2", 24, {EMI_TRIANGLE, 6}},
    {"EdgesP2", 25, {EMI_LINE, 3}},
    {"QuadrilateralsQ2", 27, {EMI_QUADRANGLE, 9}},
    {"TetrahedraP2", 30, {EMI_TETRAHEDRON, 10}},
    {"HexahedraQ2", 33, {EMI_HEXAHEDRON, 27}},
    {"Pyramids", 49, {EMI_PYRAMID, 5}},
};

typedef struct {
    emi_scan scan;
    emi_number_type integer, real;
    int64_t dimension;
} reader;

static const section *find_section(const char *keyword, int64_t code) {
    for (size_t i = 0; i < sizeof SECTIONS / sizeof *SECTIONS; i++)
        if (SECTIONS[i].code == code || strcasecmp(SECTIONS[i].keyword, keyword) == 0)
            return &SECTIONS[i];
    return NULL;
}

/* Older Gmsh lists cells of higher order under the plain keywords, so only a row's length tells. */
static int nodes_in_row(const reader *r, int usual) {
    emi_scan row = r->scan;
    int numbers = 0;
    if (row.binary || !emi_scan_more(&row))
        return usual;
    for (; numbers < LONGEST_ROW && emi_scan_more_on_line(&row) && !isalpha((unsigned char)*row.at);
         numbers++)
        emi_scan_word(&row);
    return numbers > usual && numbers < LONGEST_ROW && numbers % (usual + 1) ? numbers - 1 : usual;
}

static void read_section(reader *r, const section *kind) {
    emi_raw_mesh *raw = r->scan.raw;
    if (kind->code == DIMENSION) {
        r->dimension = emi_scan_stored_integer(&r->scan, EMI_INT32);
        return;
    }
    size_t left = emi_scan_count(&r->scan, r->integer);
    emi_cell_type type = {kind->type.shape, nodes_in_row(r, kind->type.node_count)};
    for (; left && emi_raw_ok(raw); left--) {
        if (kind->code == VERTICES) {
            emi_scan_node(&r->scan, r->real, (int64_t)raw->node_count + 1, r->dimension);
            emi_scan_stored(&r->scan, r->integer);
            continue;
        }
        int64_t nodes[4] = {0};
        emi_scan_nodes(&r->scan, r->integer, type.node_count, nodes);
        emi_raw_add_cell(raw, type, nodes);
        emi_raw_tag_cell(raw, REFERENCES, emi_scan_stored(&r->scan, r->integer));
    }
}

void emi_read_medit(emi_raw_mesh *raw, emi_source source) {
    reader r = {emi_scan_start(raw, source), EMI_INT32, EMI_FLOAT64, 3};
    r.scan.comments = true;
    raw->format = "Medit";
    while (emi_scan_more(&r.scan)) {
        const section *kind = find_section(emi_scan_word(&r.scan).text, -1);
        if (!kind)
            continue;
        if (kind->code == END)
            return;
        read_section(&r, kind);
        if (emi_scan_more(&r.scan) && !isalpha((unsigned char)*r.scan.at))
            emi_scan_fail(&r.scan, "the section %s has more numbers than its count allows", kind->keyword);
    }
    if (raw->cell_count == 0)
        emi_raw_fail_truncated(raw, source.name);
    emi_raw_warn(raw, "the file has no End, and may be truncated");
}

/* Each section starts with its code and the position of the next. */
void emi_read_medit_binary(emi_raw_mesh *raw, emi_source source) {
    reader r = {.scan = emi_scan_start(raw, source), .dimension = 3};
    r.scan.binary = true;
    r.scan.big_endian = source.bytes[0] == 0;
    raw->format = "Medit";
    emi_scan_bytes(&r.scan, 4);
    int64_t version = emi_scan_stored_integer(&r.scan, EMI_INT32);
    if (version < 1 || version > 4)
        emi_scan_fail(&r.scan, "binary Medit version %jd is not supported; save it as text",
                      (intmax_t)version);
    r.real = (emi_number_type){'f', version == 1 ? 4 : 8};
    r.integer = (emi_number_type){'i', version == 4 ? 8 : 4};
    while (emi_raw_ok(raw)) {
        int64_t code = emi_scan_stored_integer(&r.scan, EMI_INT32);
        if (code == END)
            return;
        double next = emi_scan_stored(&r.scan, (emi_number_type){'u', version >= 3 ? 8 : 4});
        const section *kind = find_section("", code);
        if (kind)
            read_section(&r, kind);
        else
            emi_scan_bytes(&r.scan, next - (double)(r.scan.at - source.bytes));
    }
}
