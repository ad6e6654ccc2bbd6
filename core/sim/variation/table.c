/* The header is the first row that names the columns of tags, so titles may come before it. The separator is
 * the one under which such a row exists. The decimal mark is the one that the table's numbers show, and if
 * they show none, a comma between semicolons and otherwise a point. */
#include "sim/variation/table.h"

#include "base/files.h"
#include "sim/variation/csv.h"
#include "support/report.h"
#include "support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The size allows some tens of columns for each of the largest sheet's junctions. */
enum { MOST_BYTES = 32 << 20, MOST_TITLE_LINES = 100, NAMES_SIZE = 200 };
static const char SEPARATORS[] = ",;\t| ";

typedef struct {
    emi_table *table;
    emi_report *report;
    emi_csv csv;
    size_t width, tag_columns[2], value_column; /* the first is that of the header */
    char decimal_mark;
} reader;

#define fail_row(r, format, ...)                                                                      \
    (emi_report_add((r)->report, EMI_INVALID, NULL, "\"%.100s\", line %d: " format, (r)->table->file, \
                    (r)->csv.line, __VA_ARGS__),                                                      \
     false)

int emi_compare_owners(const void *a, const void *b) {
    const int32_t *x = ((const emi_owner *)a)->tags, *y = ((const emi_owner *)b)->tags;
    int first = x[0] == y[0];
    return (x[first] > y[first]) - (x[first] < y[first]);
}

emi_owner_name emi_name_owner(emi_owner owner, bool pair) {
    emi_owner_name name;
    snprintf(name.text, sizeof name.text, pair ? "the pair %d, %d" : "cell %d", owner.tags[0], owner.tags[1]);
    return name;
}

const emi_table_row *emi_table_find(const emi_table *table, emi_owner owner) {
    return table->count ? bsearch(&owner, table->rows, table->count, sizeof *table->rows, emi_compare_owners)
                        : NULL;
}

/* How many of the row's fields are this name; `*column` is the last. Case matters only if some match exactly.
 */
static size_t find_column(const emi_csv *csv, const char *name, size_t *column) {
    size_t found = 0;
    for (int loosely = 0; loosely < 2 && !found; loosely++)
        for (size_t i = 0; i < csv->count; i++)
            if ((loosely ? strcasecmp : strcmp)(csv->fields[i], name) == 0) {
                *column = i;
                found++;
            }
    return found;
}

static bool is_header(reader *r) {
    size_t *columns = r->tag_columns;
    return r->table->of_pairs
               ? find_column(&r->csv, "cell1", &columns[0]) && find_column(&r->csv, "cell2", &columns[1])
               : find_column(&r->csv, "cell", columns) || find_column(&r->csv, "tag", columns);
}

/* Leaves the reader at the header. A title may have the word "cell" too, so a row is first sought that also
 * has the value's column: a plain one, and then a comment, which is how NumPy writes a header. Last, any row
 * will do, but not by blanks, which would find a "cell" in `Cell ID,value`. */
static bool find_header(reader *r, const char *text) {
    enum { PLAIN, COMMENT, ANY };
    for (int sought = PLAIN; sought <= ANY; sought++)
        for (const char *separator = SEPARATORS; *separator && (sought != ANY || *separator != ' ');
             separator++) {
            r->csv.rest = text;
            r->csv.separator = *separator;
            r->csv.reads_comments = sought != PLAIN;
            r->csv.lines_read = 0;
            while (r->csv.lines_read <= MOST_TITLE_LINES && emi_csv_next(&r->csv))
                if (is_header(r) &&
                    (sought == ANY || find_column(&r->csv, r->table->column, &r->value_column)))
                    return true;
        }
    emi_report_add(r->report, EMI_INVALID, NULL,
                   "\"%.100s\" has no header row with the columns %s and \"%.60s\"", r->table->file,
                   r->table->of_pairs ? "\"cell1\", \"cell2\"" : "\"cell\"", r->table->column);
    return false;
}

static bool read_header(reader *r) {
    size_t found = find_column(&r->csv, r->table->column, &r->value_column);
    r->width = r->csv.count;
    if (found)
        return found == 1 || fail_row(r, "%zu columns are named \"%.60s\"", found, r->table->column);
    char names[NAMES_SIZE] = "";
    for (size_t i = 0, length = 0; i < r->csv.count && length < NAMES_SIZE; i++)
        length += (size_t)snprintf(names + length, NAMES_SIZE - length, "%s\"%s\"", i ? ", " : "",
                                   r->csv.fields[i]);
    return fail_row(r, "no column is named \"%.60s\"; set \"column\" to one of %s", r->table->column, names);
}

static const char *field_at(const emi_csv *csv, size_t column) {
    return column < csv->count ? csv->fields[column] : "";
}

/* 0 if the numbers show both marks. It reads the rows with a reader of its own. */
static char find_decimal_mark(const reader *r) {
    emi_csv csv = {.pool = r->csv.pool, .rest = r->csv.rest, .separator = r->csv.separator};
    bool point = false, comma = false;
    while (emi_csv_next(&csv))
        for (size_t i = 0; i < csv.count; i++) {
            char mark = emi_csv_decimal_mark(csv.fields[i]);
            point |= mark == '.';
            comma |= mark == ',';
        }
    return (char)(point && comma ? 0 : comma || (!point && csv.separator == ';') ? ',' : '.');
}

static bool read_number(const reader *r, const char *field, double *value) {
    if (emi_csv_number(field, r->decimal_mark, value))
        return true;
    if (emi_csv_number(field, '.', value) || emi_csv_number(field, ',', value))
        return fail_row(
            r,
            "\"%.60s\" may have a decimal mark or one for thousands; save the table without marks for "
            "thousands, or with a fourth decimal",
            field);
    return fail_row(r, "expected a plain number, not \"%.60s\"", field);
}

static bool read_row(const reader *r, emi_table_row *row) {
    if (r->csv.count > r->width)
        return fail_row(r, "there are %zu fields, but the header has %zu%s", r->csv.count, r->width,
                        r->csv.separator == ',' ? "; a decimal comma needs quotes, or another separator"
                                                : "");
    int32_t *tags = row->owner.tags;
    for (int k = 0; k <= r->table->of_pairs; k++) {
        const char *field = field_at(&r->csv, r->tag_columns[k]);
        double tag = 0;
        if (!emi_csv_number(field, r->decimal_mark, &tag) || tag != trunc(tag) || fabs(tag) > INT32_MAX)
            return fail_row(r, "expected a cell's tag, a whole number, not \"%.60s\"", field);
        tags[k] = (int32_t)tag;
    }
    if (r->table->of_pairs && tags[0] > tags[1])
        row->owner = (emi_owner){{tags[1], tags[0]}};
    const char *field = field_at(&r->csv, r->value_column);
    row->line = r->csv.line;
    row->value = NAN;
    return !*field || read_number(r, field, &row->value);
}

/* An owner may be listed again with the same value, as a pair is in a symmetric table. */
static bool sort_rows(reader *r) {
    emi_table *table = r->table;
    if (table->count)
        qsort(table->rows, table->count, sizeof *table->rows, emi_compare_owners);
    for (size_t i = 1; i < table->count; i++) {
        const emi_table_row *a = &table->rows[i - 1], *b = &table->rows[i];
        r->csv.line = b->line;
        if (emi_compare_owners(a, b) == 0 && a->value != b->value)
            return fail_row(r, "%s has another value on line %d",
                            emi_name_owner(a->owner, table->of_pairs).text, a->line);
    }
    return true;
}

static bool read_rows(reader *r, emi_pool *pool) {
    emi_table *table = r->table;
    r->csv.reads_comments = false;
    r->decimal_mark = find_decimal_mark(r);
    for (size_t capacity = 0; emi_csv_next(&r->csv); table->count++) {
        table->rows = emi_pool_grow(pool, table->rows, &capacity, table->count + 1, sizeof *table->rows);
        if (!table->rows || !read_row(r, &table->rows[table->count]))
            return false;
    }
    return sort_rows(r);
}

bool emi_table_read(const emi_files *files, emi_pool *pool, emi_report *report, emi_table *table) {
    char *bytes = NULL;
    size_t size = 0;
    if (emi_files_read(files, table->file, MOST_BYTES, pool, report, &bytes, &size) != EMI_OK)
        return false;
    const char *text = emi_text_decode(pool, bytes, size, &size);
    reader r = {.table = table, .report = report, .csv = {.pool = pool}};
    bool is_text = text && strlen(text) == size;
    bool read = is_text && find_header(&r, text) && read_header(&r) && read_rows(&r, pool);
    if (pool->failed)
        (void)emi_fail_memory(report, "a table");
    else if (!is_text)
        emi_report_add(report, EMI_INVALID, NULL, "\"%.100s\" is not text; save a workbook as CSV",
                       table->file);
    return read && !pool->failed;
}
