#include "mesh/raw.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    MAX_ITEMS = 3 * EMI_MAX_ELEMENTS, /* a file may list every facet too */
    MAX_FIELDS = 4096,
    /* Against decompression bombs: the numbers that any file may hold, and more for each byte of its size. */
    FREE_VALUES = 1 << 20,
    VALUES_PER_BYTE = 32,
    VALUES_PER_ELEMENT = 20, /* of the largest mesh: its nodes, tags and share of points and facets */
};

static void add_message(emi_raw_mesh *raw, emi_status status, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

static void add_message(emi_raw_mesh *raw, emi_status status, const char *format, va_list arguments) {
    if (!emi_raw_ok(raw))
        return;
    char text[700];
    vsnprintf(text, sizeof text, format, arguments);
    emi_report_add(raw->report, status, NULL, "\"%.200s\": %s", raw->name, text);
    raw->status = status;
}

void emi_raw_fail(emi_raw_mesh *raw, emi_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_message(raw, status, format, arguments);
    va_end(arguments);
}

void emi_raw_warn(emi_raw_mesh *raw, const char *format, ...) {
    if (raw->listing)
        return;
    va_list arguments;
    va_start(arguments, format);
    add_message(raw, EMI_OK, format, arguments);
    va_end(arguments);
}

void emi_raw_fail_truncated(emi_raw_mesh *raw, const char *file_name) {
    emi_raw_fail(raw, EMI_INVALID,
                 "%s ends before all that it announces, so it is truncated; copy or save it again",
                 strcmp(file_name, raw->name) ? file_name : "the file");
}

void *emi_raw_need(emi_raw_mesh *raw, const void *memory) {
    if (!memory)
        emi_raw_fail(raw, EMI_MEMORY, "out of memory for the mesh");
    return (void *)memory;
}

bool emi_raw_reserve(emi_raw_mesh *raw, void *array, size_t *capacity, size_t count, size_t size) {
    if (count >= MAX_ITEMS)
        emi_raw_fail(raw, EMI_LIMIT, "the file lists more than %d nodes or cells", MAX_ITEMS);
    if (!emi_raw_ok(raw) || count < *capacity)
        return emi_raw_ok(raw);
    void *items = NULL;
    memcpy(&items, array, sizeof items);
    items = emi_raw_need(raw, emi_pool_grow(&raw->pool, items, capacity, count + 1, size));
    if (items)
        memcpy(array, &items, sizeof items);
    return items != NULL;
}

bool emi_raw_has_room(const emi_raw_mesh *raw, double count) {
    double allowed = fmin(FREE_VALUES + VALUES_PER_BYTE * (double)raw->bytes_opened,
                          (double)VALUES_PER_ELEMENT * EMI_MAX_ELEMENTS);
    return count >= 0 && count + (double)raw->values_made <= allowed;
}

bool emi_raw_allows(emi_raw_mesh *raw, double count) {
    if (!emi_raw_has_room(raw, count))
        emi_raw_fail(raw, EMI_LIMIT,
                     "it announces %.4g numbers, too many for %zu bytes, so it is truncated or damaged; copy "
                     "it again, or save it without compression",
                     count + (double)raw->values_made, raw->bytes_opened);
    return emi_raw_ok(raw);
}

emi_array emi_raw_array(emi_raw_mesh *raw, double count, size_t columns) {
    double *values = emi_raw_allows(raw, count) ? emi_pool_new(&raw->pool, double, (size_t)count) : NULL;
    if (!emi_raw_need(raw, values))
        return (emi_array){.columns = 1};
    raw->values_made += (size_t)count;
    return (emi_array){values, (size_t)count, columns};
}

int64_t emi_raw_integer(emi_raw_mesh *raw, double value) {
    if (fabs(value) <= 0x1p53 && value == (double)(int64_t)value)
        return (int64_t)value;
    emi_raw_fail(raw, EMI_INVALID, "%g stands where a whole number belongs, so the file is damaged", value);
    return 0;
}

void emi_raw_add_node(emi_raw_mesh *raw, int64_t number, const double x[3]) {
    if (emi_raw_reserve(raw, &raw->nodes, &raw->node_capacity, raw->node_count, sizeof *raw->nodes))
        raw->nodes[raw->node_count++] = (emi_raw_node){{x[0], x[1], x[2]}, number};
}

void emi_raw_add_nodes(emi_raw_mesh *raw, emi_array rows) {
    if (rows.columns < 2 || rows.columns > 3 || rows.count % rows.columns) {
        emi_raw_fail(raw, EMI_INVALID, "its points do not have 2 or 3 coordinates each");
        return;
    }
    for (size_t i = 0; i < rows.count && emi_raw_ok(raw); i += rows.columns) {
        const double *x = rows.values + i;
        emi_raw_add_node(raw, (int64_t)raw->node_count,
                         (double[3]){x[0], x[1], rows.columns == 3 ? x[2] : 0});
    }
}

static int corners_kept(emi_cell_type type) {
    return type.shape <= EMI_TETRAHEDRON ? (int)type.shape + 1 : 0;
}

void emi_raw_add_cell(emi_raw_mesh *raw, emi_cell_type type, const int64_t *nodes) {
    if (type.node_count < corners_kept(type))
        emi_raw_fail(raw, EMI_INVALID, "a cell has %d nodes, too few for its type", type.node_count);
    if (!emi_raw_reserve(raw, &raw->cells, &raw->cell_capacity, raw->cell_count, sizeof *raw->cells))
        return;
    emi_raw_cell *cell = &raw->cells[raw->cell_count++];
    *cell = (emi_raw_cell){.shape = type.shape, .curved = type.node_count > corners_kept(type)};
    memcpy(cell->nodes, nodes, (size_t)corners_kept(type) * sizeof *nodes);
}

void emi_raw_add_row(emi_raw_mesh *raw, emi_cell_type type, const double *nodes, int64_t first_node) {
    int64_t corners[4] = {0};
    for (int i = 0; i < corners_kept(type) && i < type.node_count; i++)
        corners[i] = first_node + emi_raw_integer(raw, nodes[i]);
    emi_raw_add_cell(raw, type, corners);
}

void emi_raw_add_rows(emi_raw_mesh *raw, emi_cell_type type, emi_array rows, int64_t first_node) {
    if (type.node_count < 1 || rows.count % (size_t)type.node_count)
        emi_raw_fail(raw, EMI_INVALID, "%zu node numbers do not make whole cells of %d nodes", rows.count,
                     type.node_count);
    for (size_t i = 0; i < rows.count && emi_raw_ok(raw); i += (size_t)type.node_count)
        emi_raw_add_row(raw, type, rows.values + i, first_node);
}

static emi_cell_field *new_field(emi_raw_mesh *raw, emi_cell_field field) {
    if (raw->field_count == MAX_FIELDS)
        emi_raw_fail(raw, EMI_LIMIT, "it has more than %d cell arrays; save only the tags", MAX_FIELDS);
    if (!emi_raw_reserve(raw, &raw->fields, &raw->field_capacity, raw->field_count, sizeof field))
        return NULL;
    raw->fields[raw->field_count] = field;
    return &raw->fields[raw->field_count++];
}

void emi_raw_add_field(emi_raw_mesh *raw, const char *name, size_t first_cell, emi_array values) {
    if (first_cell + values.count > raw->cell_count)
        emi_raw_fail(raw, EMI_INVALID, "the array \"%.60s\" has more values than there are cells", name);
    const char *copy = emi_raw_need(raw, emi_pool_string(&raw->pool, name));
    new_field(raw, (emi_cell_field){copy, first_cell, values.count, values.count, values.values});
}

void emi_raw_tag_cell(emi_raw_mesh *raw, const char *field, double value) {
    if (!emi_raw_ok(raw))
        return;
    emi_cell_field *run = NULL;
    for (size_t i = 0; i < raw->field_count; i++)
        if (raw->fields[i].name == field)
            run = &raw->fields[i];
    if (!run)
        run = new_field(raw, (emi_cell_field){.name = field, .first_cell = raw->cell_count - 1});
    while (run && run->first_cell + run->count < raw->cell_count &&
           emi_raw_reserve(raw, &run->values, &run->capacity, run->count, sizeof value)) {
        run->values[run->count] = run->first_cell + run->count + 1 == raw->cell_count ? value : NAN;
        run->count++;
    }
}

void emi_raw_add_name(emi_raw_mesh *raw, emi_tag_name name) {
    if (emi_raw_reserve(raw, &raw->names, &raw->name_capacity, raw->name_count, sizeof name))
        raw->names[raw->name_count++] = name;
}

int emi_raw_dimension(const emi_raw_mesh *raw) {
    for (size_t i = 0; i < raw->cell_count; i++)
        if (raw->cells[i].shape == EMI_TETRAHEDRON)
            return 3;
    return 2;
}
