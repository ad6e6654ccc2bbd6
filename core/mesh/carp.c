/* openCARP's text meshes: NAME.pts has a count and then points, and NAME.elem a count and then one line for
 * each element, with its type, its nodes counted from 0, and perhaps a tag. */
#include "mesh/formats.h"
#include "mesh/scan.h"

#include <string.h>

static const char TAGS[] = "elemTag";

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
        emi_draft_fail_truncated(scan->draft, scan->source.name);
    emi_scan_fail(scan, "\"%.20s\" is not an openCARP element type such as Tt or Tr", word.text);
    return (emi_cell_type){0};
}

static void read_element(emi_scan *scan, bool *previous_tagged) {
    emi_cell_type type = read_type(scan);
    int64_t nodes[4] = {0};
    emi_scan_nodes(scan, EMI_INT32, type.node_count, nodes);
    emi_draft_add_cell(scan->draft, type, nodes);
    bool tagged = emi_scan_more_on_line(scan);
    if (tagged)
        emi_draft_tag_cell(scan->draft, TAGS, emi_scan_number(scan));
    else if (*previous_tagged && scan->at == scan->end)
        emi_draft_fail_truncated(scan->draft, scan->source.name);
    *previous_tagged = tagged;
}

static void read_file(emi_draft *draft, emi_source source, bool is_points) {
    emi_scan scan = emi_scan_start(draft, source);
    scan.comments = true;
    bool tagged = false;
    size_t count = emi_scan_count(&scan, EMI_INT32);
    for (size_t i = 0; i < count && emi_draft_ok(draft); i++) {
        emi_scan_next_line(&scan);
        if (is_points)
            emi_scan_node(&scan, EMI_FLOAT64, (int64_t)i, 3);
        else
            read_element(&scan, &tagged);
    }
    emi_scan_expect_end(&scan, count);
}

void emi_read_carp(emi_draft *draft, emi_source source, bool is_points) {
    draft->format = "openCARP";
    read_file(draft, source, is_points);
    read_file(draft,
              emi_draft_load_text(draft, emi_draft_companion_name(draft, is_points ? ".elem" : ".pts")),
              !is_points);
}
