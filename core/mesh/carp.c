/* openCARP's meshes: NAME.pts has a count and then points, and NAME.elem a count and then one line for each
 * element, with its type, its nodes counted from 0, and perhaps a tag. NAME.bpts and NAME.belem hold the same
 * in numbers of 4 bytes, after a header whose text is the count, 1 if they are big-endian, and a checksum. */
#include "mesh/formats.h"
#include "mesh/scan.h"

#include <ctype.h>
#include <string.h>

static const char TAGS[] = "elemTag";
enum { HEADER_BYTES = 1024, POINT_BYTES = 12 };

static emi_cell_type read_type(emi_scan *scan) {
    static const struct {
        const char *word;
        emi_cell_type type;
    } TYPES[] = {{"Tt", {EMI_TETRAHEDRON, 4}}, {"Tr", {EMI_TRIANGLE, 3}},   {"Ln", {EMI_LINE, 2}},
                 {"Qd", {EMI_QUADRANGLE, 4}},  {"Hx", {EMI_HEXAHEDRON, 8}}, {"Pr", {EMI_PRISM, 6}},
                 {"Py", {EMI_PYRAMID, 5}},     {"Oc", {EMI_POLYHEDRON, 6}}};
    emi_word word = emi_scan_word(scan);
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (strcmp(word.text, TYPES[i].word) == 0)
            return TYPES[i].type;
    if (scan->at == scan->end)
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    emi_scan_fail(scan, "\"%.20s\" is not an openCARP element type such as Tt or Tr", word.text);
    return (emi_cell_type){0};
}

static void read_element(emi_scan *scan, bool *previous_tagged) {
    emi_cell_type type = read_type(scan);
    int64_t nodes[4] = {0};
    emi_scan_nodes(scan, EMI_INT32, type.node_count, nodes);
    emi_raw_add_cell(scan->raw, type, nodes);
    bool tagged = emi_scan_more_on_line(scan);
    if (tagged)
        emi_raw_tag_cell(scan->raw, TAGS, emi_scan_number(scan));
    else if (*previous_tagged && scan->at == scan->end)
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    *previous_tagged = tagged;
}

static void read_text(emi_raw_mesh *raw, emi_source source, bool is_points) {
    emi_scan scan = emi_scan_start(raw, source);
    scan.comments = true;
    bool tagged = false;
    size_t count = emi_scan_count(&scan, EMI_INT32);
    for (size_t i = 0; i < count && emi_raw_ok(raw); i++) {
        emi_scan_next_line(&scan);
        if (is_points)
            emi_scan_node(&scan, EMI_FLOAT64, (int64_t)i, 3);
        else
            read_element(&scan, &tagged);
    }
    emi_scan_expect_end(&scan, count);
}

bool emi_carp_is_binary(emi_source source) {
    const char *order = source.bytes + strspn(source.bytes, "0123456789");
    return source.size >= HEADER_BYTES && memchr(source.bytes, 0, HEADER_BYTES) &&
           (strncmp(order, " 0 ", 3) == 0 || strncmp(order, " 1 ", 3) == 0);
}

/* Gives the count, and leaves the scan at the first item. */
static size_t read_header(emi_scan *scan) {
    emi_scan text = emi_scan_start(scan->raw, (emi_source){scan->source.name, scan->at, strlen(scan->at)});
    size_t count = (size_t)emi_scan_integer(&text);
    scan->big_endian = emi_scan_integer(&text) == 1;
    scan->binary = true;
    emi_scan_bytes(scan, HEADER_BYTES);
    return count;
}

/* A tetrahedron's type is 0. Versions of meshtool disagree on the numbers of the others. */
static void read_tetrahedron(emi_scan *scan) {
    int64_t nodes[4] = {0};
    if (emi_scan_stored(scan, EMI_INT32) != 0)
        emi_scan_fail(scan,
                      "only tetrahedra are read from binary openCARP files; save the mesh as text, with "
                      "meshtool convert -ofmt=carp_txt");
    emi_scan_nodes(scan, EMI_INT32, 4, nodes);
    emi_raw_add_cell(scan->raw, (emi_cell_type){EMI_TETRAHEDRON, 4}, nodes);
    emi_raw_tag_cell(scan->raw, TAGS, emi_scan_stored(scan, EMI_INT32));
}

static void read_binary(emi_raw_mesh *raw, emi_source source, bool is_points) {
    emi_scan scan = emi_scan_start(raw, source);
    size_t count = read_header(&scan);
    for (size_t i = 0; i < count && emi_raw_ok(raw); i++) {
        if (is_points)
            emi_scan_node(&scan, (emi_number_type){'f', 4}, (int64_t)i, 3);
        else
            read_tetrahedron(&scan);
    }
    if (scan.at != scan.end)
        emi_scan_fail(&scan, "there are more items than the %zu announced, so the file is damaged", count);
}

static void read_file(emi_raw_mesh *raw, emi_source source, bool is_points) {
    (emi_carp_is_binary(source) ? read_binary : read_text)(raw, source, is_points);
}

/* Elements start with a letter in text, and take more room than points in binary. */
static bool holds_points(emi_raw_mesh *raw, emi_source source) {
    emi_scan scan = emi_scan_start(raw, source);
    if (emi_carp_is_binary(source))
        return (source.size - HEADER_BYTES) / POINT_BYTES <= read_header(&scan);
    scan.comments = true;
    emi_scan_word(&scan);
    return emi_scan_more(&scan) && !isalpha((unsigned char)*scan.at);
}

/* The other file may be in the other form. */
void emi_read_carp(emi_raw_mesh *raw, emi_source source) {
    static const char *const ENDINGS[2][2] = {{".pts", ".bpts"}, {".elem", ".belem"}};
    raw->format = "openCARP";
    bool is_points = holds_points(raw, source), binary = emi_carp_is_binary(source);
    const char *alike = emi_raw_companion_name(raw, ENDINGS[is_points][binary]),
               *unlike = emi_raw_companion_name(raw, ENDINGS[is_points][!binary]);
    read_file(raw, source, is_points);
    read_file(raw, emi_raw_load_text(raw, emi_raw_first_present(raw, alike, unlike)), !is_points);
}
