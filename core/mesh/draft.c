#include "mesh/draft.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    MAX_ITEMS = 3 * EMI_MAX_ELEMENTS, /* a file may list every facet too */
    MAX_FIELDS = 4096,
    FREE_VALUES = 1 << 20,
    VALUES_PER_BYTE = 32,
};

static void add_message(emi_draft *draft, emi_status status, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

static void add_message(emi_draft *draft, emi_status status, const char *format, va_list arguments) {
    if (!emi_draft_ok(draft))
        return;
    char text[700];
    vsnprintf(text, sizeof text, format, arguments);
    emi_report_add(draft->report, status, NULL, "\"%.200s\": %s", draft->name, text);
    draft->status = status;
}

void emi_draft_fail(emi_draft *draft, emi_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_message(draft, status, format, arguments);
    va_end(arguments);
}

void emi_draft_warn(emi_draft *draft, const char *format, ...) {
    if (draft->listing)
        return;
    va_list arguments;
    va_start(arguments, format);
    add_message(draft, EMI_OK, format, arguments);
    va_end(arguments);
}

void emi_draft_fail_truncated(emi_draft *draft, const char *file_name) {
    emi_draft_fail(draft, EMI_INVALID,
                   "%s ends before all that it announces, so it is truncated; copy or save it again",
                   strcmp(file_name, draft->name) ? file_name : "the file");
}

void *emi_draft_need(emi_draft *draft, const void *memory) {
    if (!memory)
        emi_draft_fail(draft, EMI_MEMORY, "out of memory for the mesh");
    return (void *)memory;
}

bool emi_draft_reserve(emi_draft *draft, void *array, size_t *capacity, size_t count, size_t size) {
    if (count >= MAX_ITEMS)
        emi_draft_fail(draft, EMI_LIMIT, "the file lists more than %d nodes or cells", MAX_ITEMS);
    if (!emi_draft_ok(draft) || count < *capacity)
        return emi_draft_ok(draft);
    void *items = NULL;
    memcpy(&items, array, sizeof items);
    items = emi_draft_need(draft, emi_pool_grow(&draft->pool, items, capacity, count + 1, size));
    if (items)
        memcpy(array, &items, sizeof items);
    return items != NULL;
}

bool emi_draft_allows(emi_draft *draft, double count) {
    double allowed =
        fmin(FREE_VALUES + VALUES_PER_BYTE * (double)draft->bytes_opened, 20.0 * EMI_MAX_ELEMENTS);
    if (!(count >= 0 && count + (double)draft->values_made <= allowed))
        emi_draft_fail(
            draft, EMI_LIMIT,
            "it announces %.4g numbers, too many for %zu bytes, so it is truncated or damaged; copy "
            "it again, or save it without compression",
            count + (double)draft->values_made, draft->bytes_opened);
    return emi_draft_ok(draft);
}

emi_array emi_draft_array(emi_draft *draft, double count, size_t columns) {
    double *values =
        emi_draft_allows(draft, count) ? emi_pool_new(&draft->pool, double, (size_t)count) : NULL;
    if (!emi_draft_need(draft, values))
        return (emi_array){.columns = 1};
    draft->values_made += (size_t)count;
    return (emi_array){values, (size_t)count, columns};
}

int64_t emi_draft_integer(emi_draft *draft, double value) {
    if (fabs(value) <= 0x1p53 && value == (double)(int64_t)value)
        return (int64_t)value;
    emi_draft_fail(draft, EMI_INVALID, "%g stands where a whole number belongs, so the file is damaged",
                   value);
    return 0;
}

void emi_draft_add_node(emi_draft *draft, int64_t number, const double x[3]) {
    if (emi_draft_reserve(draft, &draft->nodes, &draft->node_capacity, draft->node_count,
                          sizeof *draft->nodes))
        draft->nodes[draft->node_count++] = (emi_draft_node){{x[0], x[1], x[2]}, number};
}

void emi_draft_add_nodes(emi_draft *draft, emi_array rows) {
    if (rows.columns < 2 || rows.columns > 3 || rows.count % rows.columns) {
        emi_draft_fail(draft, EMI_INVALID, "its points do not have 2 or 3 coordinates each");
        return;
    }
    for (size_t i = 0; i < rows.count && emi_draft_ok(draft); i += rows.columns) {
        const double *x = rows.values + i;
        emi_draft_add_node(draft, (int64_t)draft->node_count,
                           (double[3]){x[0], x[1], rows.columns == 3 ? x[2] : 0});
    }
}

static int corners_kept(emi_cell_type type) {
    return type.shape <= EMI_TETRAHEDRON ? (int)type.shape + 1 : 0;
}

void emi_draft_add_cell(emi_draft *draft, emi_cell_type type, const int64_t *nodes) {
    if (type.node_count < corners_kept(type))
        emi_draft_fail(draft, EMI_INVALID, "a cell has %d nodes, too few for its type", type.node_count);
    if (!emi_draft_reserve(draft, &draft->cells, &draft->cell_capacity, draft->cell_count,
                           sizeof *draft->cells))
        return;
    emi_draft_cell *cell = &draft->cells[draft->cell_count++];
    *cell = (emi_draft_cell){.shape = type.shape, .curved = type.node_count > corners_kept(type)};
    memcpy(cell->nodes, nodes, (size_t)corners_kept(type) * sizeof *nodes);
}

void emi_draft_add_row(emi_draft *draft, emi_cell_type type, const double *nodes, int64_t first_node) {
    int64_t corners[4] = {0};
    for (int i = 0; i < corners_kept(type) && i < type.node_count; i++)
        corners[i] = first_node + emi_draft_integer(draft, nodes[i]);
    emi_draft_add_cell(draft, type, corners);
}

void emi_draft_add_rows(emi_draft *draft, emi_cell_type type, emi_array rows, int64_t first_node) {
    if (type.node_count < 1 || rows.count % (size_t)type.node_count)
        emi_draft_fail(draft, EMI_INVALID, "%zu node numbers do not make whole cells of %d nodes", rows.count,
                       type.node_count);
    for (size_t i = 0; i < rows.count && emi_draft_ok(draft); i += (size_t)type.node_count)
        emi_draft_add_row(draft, type, rows.values + i, first_node);
}

static emi_cell_field *new_field(emi_draft *draft, emi_cell_field field) {
    if (draft->field_count == MAX_FIELDS)
        emi_draft_fail(draft, EMI_LIMIT, "it has more than %d cell arrays; save only the tags", MAX_FIELDS);
    if (!emi_draft_reserve(draft, &draft->fields, &draft->field_capacity, draft->field_count, sizeof field))
        return NULL;
    draft->fields[draft->field_count] = field;
    return &draft->fields[draft->field_count++];
}

void emi_draft_add_field(emi_draft *draft, const char *name, size_t first_cell, emi_array values) {
    if (first_cell + values.count > draft->cell_count)
        emi_draft_fail(draft, EMI_INVALID, "the array \"%.60s\" has more values than there are cells", name);
    const char *copy = emi_draft_need(draft, emi_pool_string(&draft->pool, name));
    new_field(draft, (emi_cell_field){copy, first_cell, values.count, values.count, values.values});
}

void emi_draft_tag_cell(emi_draft *draft, const char *field, double value) {
    if (!emi_draft_ok(draft))
        return;
    emi_cell_field *run = NULL;
    for (size_t i = 0; i < draft->field_count; i++)
        if (draft->fields[i].name == field)
            run = &draft->fields[i];
    if (!run)
        run = new_field(draft, (emi_cell_field){.name = field, .first_cell = draft->cell_count - 1});
    while (run && run->first_cell + run->count < draft->cell_count &&
           emi_draft_reserve(draft, &run->values, &run->capacity, run->count, sizeof value)) {
        run->values[run->count] = run->first_cell + run->count + 1 == draft->cell_count ? value : NAN;
        run->count++;
    }
}
