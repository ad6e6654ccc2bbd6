/* A study's tables and checks. */
#include "client/cli/verify/study.h"
#include "support/json_members.h"

#include <stdarg.h>
#include <string.h>

enum { MOST_COLUMNS = 12, CELL_SIZE = 32 };

static const char *const STYLES[] = {[AS_GIVEN] = "number", [AS_ERROR] = "error", [AS_ORDER] = "order"};

static json_t *number_or_null(double value) {
    if (!isfinite(value))
        return json_null();
    return value == trunc(value) && fabs(value) < 1e15 ? json_integer((json_int_t)value) : json_real(value);
}

void study_table(study *s, const column *columns, const char *title, ...) {
    json_t *described = json_array();
    for (; columns->name; columns++)
        json_array_append_new(described,
                              json_pack("{ssss}", "name", columns->name, "kind", STYLES[columns->style]));
    va_list arguments;
    va_start(arguments, title);
    json_array_append_new(
        json_object_get(s->record, "tables"),
        json_pack("{sosos[]}", "title", json_vsprintf(title, arguments), "columns", described, "rows"));
    va_end(arguments);
}

void study_row(study *s, const double *values) {
    const json_t *tables = json_object_get(s->record, "tables");
    const json_t *table = json_array_get(tables, json_array_size(tables) - 1);
    json_t *row = json_array();
    for (size_t i = 0; i < json_array_size(json_object_get(table, "columns")); i++)
        json_array_append_new(row, number_or_null(values[i]));
    json_array_append_new(json_object_get(table, "rows"), row);
}

void study_check(study *s, double value, double least, double most, const char *what, ...) {
    bool passed = value >= least && value <= most;
    va_list arguments;
    va_start(arguments, what);
    json_array_append_new(json_object_get(s->record, "checks"),
                          json_pack("{sososososb}", "what", json_vsprintf(what, arguments), "value",
                                    number_or_null(value), "least", number_or_null(least), "most",
                                    number_or_null(most), "passed", passed));
    va_end(arguments);
    if (!passed)
        json_object_set_new(s->record, "passed", json_false());
}

/* Row 0 is the header. */
static const char *cell_text(const json_t *table, size_t row, size_t index, char out[CELL_SIZE]) {
    const json_t *described = json_array_get(json_object_get(table, "columns"), index);
    if (row == 0)
        return text_of(described, "name");
    const json_t *value = json_array_get(json_array_get(json_object_get(table, "rows"), row - 1), index);
    if (!json_is_number(value))
        return "";
    if (strcmp(text_of(described, "kind"), STYLES[AS_ERROR]) == 0)
        snprintf(out, CELL_SIZE, "%.2e", json_number_value(value));
    else if (strcmp(text_of(described, "kind"), STYLES[AS_ORDER]) == 0)
        snprintf(out, CELL_SIZE, "%.2f", json_number_value(value));
    else
        snprintf(out, CELL_SIZE, "%.9g", json_number_value(value));
    return out;
}

static void print_table(const json_t *table) {
    size_t columns = json_array_size(json_object_get(table, "columns"));
    size_t rows = json_array_size(json_object_get(table, "rows")) + 1;
    int widths[MOST_COLUMNS] = {0};
    char cell[CELL_SIZE];
    for (size_t i = 0; i < rows * columns; i++) {
        int width = (int)strlen(cell_text(table, i / columns, i % columns, cell));
        widths[i % columns] = width > widths[i % columns] ? width : widths[i % columns];
    }
    printf("%s\n\n", text_of(table, "title"));
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < columns; i++)
            printf("| %*s ", widths[i], cell_text(table, row, i, cell));
        for (size_t i = 0; row == 0 && i < columns; i++)
            printf("%s|%.*s:", i ? "" : "|\n", widths[i] + 1, "--------------------------------");
        puts("|");
    }
    putchar('\n');
}

static void print_check(const json_t *check) {
    double least = number_of(check, "least"), most = number_of(check, "most");
    printf("- %s: %s is %.4g; ", json_is_true(json_object_get(check, "passed")) ? "ok" : "FAILED",
           text_of(check, "what"), number_of(check, "value"));
    if (isnan(least))
        printf("wanted at most %.4g\n", most);
    else if (isnan(most))
        printf("wanted at least %.4g\n", least);
    else
        printf("wanted %.4g to %.4g\n", least, most);
}

void study_print(const json_t *record) {
    const json_t *tables = json_object_get(record, "tables"), *checks = json_object_get(record, "checks");
    const json_t *failure = json_object_get(record, "failure");
    printf("## %s: %s\n\n", text_of(record, "name"), text_of(record, "title"));
    if (json_is_object(failure)) {
        printf("- FAILED: the run %s: %s\n\n", text_of(failure, "run"), text_of(failure, "message"));
        return;
    }
    for (size_t i = 0; i < json_array_size(tables); i++)
        print_table(json_array_get(tables, i));
    for (size_t i = 0; i < json_array_size(checks); i++)
        print_check(json_array_get(checks, i));
    putchar('\n');
}
