/* Legacy VTK, text and binary, with the cell lists of versions before and after 5. Binary data is big-endian,
 * and starts on the line after its keywords. */
#include "mesh/formats.h"
#include "mesh/scan.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
    emi_scan scan;
    emi_raw_mesh *raw;
    bool binary;
    emi_array ends, nodes, types; /* until both CELLS and CELL_TYPES have come, in either order */
    bool has_cells, has_types, on_cells;
    double rows; /* of the current POINT_DATA or CELL_DATA */
} reader;

static double read_count(reader *r) {
    return (double)emi_scan_count(&r->scan, EMI_INT32);
}

static emi_number_type number_type(reader *r, const char *word) {
    static const struct {
        const char *word;
        emi_number_type type;
    } TYPES[] = {{"float", {'f', 4}},         {"double", {'f', 8}},         {"int", {'i', 4}},
                 {"unsigned_int", {'u', 4}},  {"long", {'i', 8}},           {"unsigned_long", {'u', 8}},
                 {"short", {'i', 2}},         {"unsigned_short", {'u', 2}}, {"char", {'i', 1}},
                 {"signed_char", {'i', 1}},   {"unsigned_char", {'u', 1}},  {"vtkIdType", {'i', 4}},
                 {"vtktypeint8", {'i', 1}},   {"vtktypeuint8", {'u', 1}},   {"vtktypeint16", {'i', 2}},
                 {"vtktypeuint16", {'u', 2}}, {"vtktypeint32", {'i', 4}},   {"vtktypeuint32", {'u', 4}},
                 {"vtktypeint64", {'i', 8}},  {"vtktypeuint64", {'u', 8}},  {"vtktypefloat32", {'f', 4}},
                 {"vtktypefloat64", {'f', 8}}};
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (strcasecmp(word, TYPES[i].word) == 0)
            return TYPES[i].type;
    emi_scan_fail(&r->scan, "arrays of type \"%.30s\" are not supported; save without them, or as VTU", word);
    return EMI_INT32;
}

/* In text each string has a line. In binary its length comes first, in as many bytes as its top bits say. */
static void skip_strings(reader *r, double count) {
    for (size_t i = 0; (double)i < count && emi_raw_ok(r->raw); i++) {
        const char *first = emi_scan_bytes(&r->scan, 1);
        if (first && r->binary) {
            int extra = (8 >> ((unsigned char)*first >> 6)) - 1;
            double length = *first & 63;
            for (const char *rest = emi_scan_bytes(&r->scan, extra); rest && extra; extra--)
                length = 256 * length + (unsigned char)*rest++;
            emi_scan_bytes(&r->scan, length);
        } else if (first && *first != '\n') {
            emi_scan_next_line(&r->scan);
        }
    }
}

/* METADATA lasts until an empty line, other than that of a component without a name. */
static void skip_metadata(reader *r, size_t columns) {
    if (!emi_scan_accept(&r->scan, "METADATA"))
        return;
    if (emi_scan_accept(&r->scan, "COMPONENT_NAMES"))
        for (size_t i = 0; i < columns && r->scan.at < r->scan.end; i++)
            emi_scan_next_line(&r->scan);
    do
        emi_scan_next_line(&r->scan);
    while (emi_scan_more_on_line(&r->scan));
}

/* Strings and bits are skipped, and give an empty array. */
static emi_array read_values(reader *r, const char *type, double count, size_t columns) {
    emi_array array = {.columns = 1};
    bool strings = strcasecmp(type, "string") == 0 || strcasecmp(type, "utf8_string") == 0;
    bool bits = strcasecmp(type, "bit") == 0;
    if (r->binary || strings)
        emi_scan_next_line(&r->scan);
    r->scan.binary = r->binary;
    if (strings)
        skip_strings(r, count);
    else if (bits && r->binary)
        emi_scan_bytes(&r->scan, ceil(count / 8));
    else
        array = emi_scan_array(&r->scan, bits ? EMI_INT32 : number_type(r, type), count, columns);
    r->scan.binary = false;
    skip_metadata(r, columns);
    return array;
}

/* Before version 5, each cell's nodes follow their count. */
static void read_counted_cells(reader *r, double count, double size) {
    r->nodes = read_values(r, "int", size, 1);
    r->ends = emi_raw_array(r->raw, count, 1);
    for (size_t i = 0, from = 0, to = 0; i < r->ends.count && emi_raw_ok(r->raw); i++) {
        size_t nodes =
            from < r->nodes.count ? (size_t)emi_raw_integer(r->raw, r->nodes.values[from]) : SIZE_MAX;
        if (nodes >= r->nodes.count - from) {
            emi_scan_fail(&r->scan,
                          "the cells need more numbers than their list announces, so it is damaged");
            return;
        }
        memmove(r->nodes.values + to, r->nodes.values + from + 1, nodes * sizeof(double));
        from += nodes + 1;
        to += nodes;
        r->ends.values[i] = (double)to;
    }
}

static void read_cells(reader *r) {
    double count = read_count(r), size = read_count(r);
    if (!emi_scan_accept(&r->scan, "OFFSETS")) {
        read_counted_cells(r, count, size);
        return;
    }
    r->ends = read_values(r, emi_scan_word(&r->scan).text, count, 1);
    if (r->ends.count)
        r->ends = (emi_array){r->ends.values + 1, r->ends.count - 1, 1};
    emi_scan_expect(&r->scan, "CONNECTIVITY");
    r->nodes = read_values(r, emi_scan_word(&r->scan).text, size, 1);
}

/* Names have their blanks written as %20. */
static emi_word read_name(reader *r) {
    emi_word word = emi_scan_word(&r->scan), name = {""};
    char *out = name.text;
    for (const char *c = word.text; *c; c++) {
        bool escaped = *c == '%' && isxdigit((unsigned char)c[1]) && isxdigit((unsigned char)c[2]);
        *out++ = (char)(escaped ? strtol((char[3]){c[1], c[2]}, NULL, 16) : *c);
        c += escaped ? 2 : 0;
    }
    return name;
}

static void read_attribute(reader *r, const char *name, const char *type, double rows, double columns) {
    emi_array values = read_values(r, type, rows * columns, (size_t)(int64_t)columns);
    if (r->on_cells && columns == 1 && values.count == r->raw->cell_count)
        emi_raw_add_field(r->raw, name, 0, values);
}

static void read_field(reader *r) {
    emi_scan_word(&r->scan);
    for (size_t left = emi_scan_count(&r->scan, EMI_INT32); left && emi_raw_ok(r->raw); left--) {
        emi_word name = read_name(r);
        if (strcmp(name.text, "NULL_ARRAY") == 0)
            continue;
        double columns = (double)emi_scan_integer(&r->scan), rows = (double)emi_scan_integer(&r->scan);
        read_attribute(r, name.text, emi_scan_word(&r->scan).text, rows, columns);
    }
}

static void read_scalars(reader *r) {
    emi_word name = read_name(r), type = emi_scan_word(&r->scan);
    bool counted = emi_scan_more_on_line(&r->scan) && isdigit((unsigned char)*r->scan.at);
    double columns = counted ? read_count(r) : 1;
    if (emi_scan_accept(&r->scan, "LOOKUP_TABLE"))
        emi_scan_word(&r->scan);
    read_attribute(r, name.text, type.text, r->rows, columns);
}

/* Arrays that cannot be tags must still be read past. */
static bool skip_attribute(reader *r, const char *keyword) {
    static const struct {
        const char *keyword;
        int columns; /* 0 if the file gives them */
        bool colours;
    } KINDS[] = {{"VECTORS", 3, false},     {"NORMALS", 3, false},
                 {"TENSORS", 9, false},     {"TENSORS6", 6, false},
                 {"GLOBAL_IDS", 1, false},  {"PEDIGREE_IDS", 1, false},
                 {"EDGE_FLAGS", 1, false},  {"COLOR_SCALARS", 0, true},
                 {"LOOKUP_TABLE", 0, true}, {"TEXTURE_COORDINATES", 0, false}};
    for (size_t i = 0; i < sizeof KINDS / sizeof *KINDS; i++) {
        if (strcasecmp(keyword, KINDS[i].keyword) != 0)
            continue;
        emi_word name = read_name(r);
        double columns = KINDS[i].columns ? KINDS[i].columns : read_count(r);
        double rows = strcasecmp(keyword, "LOOKUP_TABLE") == 0 ? 4 : r->rows;
        emi_word type = KINDS[i].colours ? (emi_word){"unsigned_char"} : emi_scan_word(&r->scan);
        emi_array values = read_values(r, type.text, rows * columns, (size_t)(int64_t)columns);
        /* VTK saves scalars of one byte as colours, which in text run from 0 to 1. */
        if (strcasecmp(keyword, "COLOR_SCALARS") == 0 && columns == 1 && r->on_cells) {
            for (size_t j = 0; j < values.count && !r->binary; j++)
                values.values[j] = round(255 * values.values[j]);
            emi_raw_add_field(r->raw, name.text, 0, values);
        }
        return true;
    }
    return false;
}

static bool read_poly_list(reader *r, const char *keyword) {
    static const char *const LISTS[EMI_VTK_LISTS] = {"VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"};
    for (size_t list = 0; list < EMI_VTK_LISTS; list++)
        if (strcasecmp(keyword, LISTS[list]) == 0) {
            read_cells(r);
            emi_vtk_add_cells(r->raw, emi_vtk_list_types(r->raw, list, r->ends.count), r->ends, r->nodes, 0);
            return true;
        }
    return false;
}

static void read_section(reader *r, const char *keyword) {
    if (strcasecmp(keyword, "POINTS") == 0) {
        double count = read_count(r);
        emi_raw_add_nodes(r->raw, read_values(r, emi_scan_word(&r->scan).text, 3 * count, 3));
    } else if (strcasecmp(keyword, "CELLS") == 0) {
        read_cells(r);
        r->has_cells = true;
    } else if (strcasecmp(keyword, "CELL_TYPES") == 0) {
        r->types = read_values(r, "int", read_count(r), 1);
        r->has_types = true;
    } else if (strcasecmp(keyword, "CELL_DATA") == 0 || strcasecmp(keyword, "POINT_DATA") == 0) {
        r->on_cells = toupper((unsigned char)keyword[0]) == 'C';
        r->rows = (double)emi_scan_integer(&r->scan);
        if (r->on_cells && r->rows != (double)r->raw->cell_count)
            emi_scan_fail(&r->scan, "CELL_DATA is for %.0f cells, but there are %zu", r->rows,
                          r->raw->cell_count);
    } else if (strcasecmp(keyword, "FIELD") == 0) {
        read_field(r);
    } else if (strcasecmp(keyword, "SCALARS") == 0) {
        read_scalars(r);
    } else if (!read_poly_list(r, keyword) && !skip_attribute(r, keyword)) {
        if (r->scan.at == r->scan.end)
            emi_raw_fail_truncated(r->raw, r->scan.source.name);
        emi_scan_fail(&r->scan,
                      "\"%.40s\" is not a VTK keyword; the file is damaged, or a count in it is wrong",
                      keyword);
    }
    if (r->has_cells && r->has_types) {
        emi_vtk_add_cells(r->raw, r->types, r->ends, r->nodes, 0);
        r->has_cells = r->has_types = false;
    }
}

void emi_read_vtk(emi_raw_mesh *raw, emi_source source) {
    reader r = {.scan = emi_scan_start(raw, source), .raw = raw};
    r.scan.big_endian = true;
    raw->format = "legacy VTK";
    emi_scan_more(&r.scan);
    emi_scan_next_line(&r.scan);
    emi_scan_next_line(&r.scan);
    r.binary = emi_scan_accept(&r.scan, "BINARY");
    if (!r.binary)
        emi_scan_expect(&r.scan, "ASCII");
    emi_scan_expect(&r.scan, "DATASET");
    if (!emi_scan_accept(&r.scan, "UNSTRUCTURED_GRID") && !emi_scan_accept(&r.scan, "POLYDATA"))
        emi_scan_fail(
            &r.scan,
            "a %.30s is a grid of quadrangles or hexahedra; split them with ParaView's Tetrahedralize filter",
            emi_scan_word(&r.scan).text);
    while (emi_scan_more(&r.scan))
        read_section(&r, emi_scan_word(&r.scan).text);
    if (r.has_cells || r.has_types || raw->cell_count == 0)
        emi_raw_fail_truncated(raw, source.name);
}
