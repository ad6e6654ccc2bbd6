/* RFC 4180, with any separator and any line ends. A quote that is never closed is an ordinary character. */
#include "sim/variation/csv.h"

#include "expr/parse.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_NUMBER = 64 };
static const char DIGITS[] = "0123456789", NO_BREAK_SPACE[] = "\u00A0", MINUS[] = "\u2212";

/* The bytes of a blank at this place that is not the separator; or 0. */
static size_t blank_at(const char *text, char separator) {
    if (*text == ' ' || *text == '\t')
        return *text != separator;
    return strncmp(text, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE)) == 0 ? strlen(NO_BREAK_SPACE) : 0;
}

/* The quote that closes the one at `text`, or NULL. */
static const char *closing_quote(const char *text) {
    const char *quote = strchr(text + 1, '"');
    while (quote && quote[1] == '"')
        quote = strchr(quote + 2, '"');
    return quote;
}

static bool ends_line(const char *at) {
    return *at == '\n' || (*at == '\r' && at[1] != '\n');
}

/* Appends the field at `rest` and a NUL to the row's text, which has `*length` bytes so far. */
static bool read_field(emi_csv *csv, size_t *length) {
    const char *at = csv->rest;
    for (size_t blank = 0; (blank = blank_at(at, (char)(csv->separator == ' ' ? 0 : csv->separator))) > 0;)
        at += blank;
    const char *closing = *at == '"' ? closing_quote(at) : NULL, *end = closing ? closing : at;
    end += strcspn(end, (char[]){csv->separator, '\r', '\n', 0});
    char *text =
        emi_pool_grow(csv->pool, csv->text, &csv->text_capacity, *length + (size_t)(end - at) + 1, 1);
    if (!text)
        return false;
    size_t next = *length;
    for (at += closing != NULL; at < end; at++) {
        size_t blank = blank_at(at, 0);
        csv->lines_read += ends_line(at);
        if (at == closing)
            continue;
        text[next++] = (char)(blank ? ' ' : *at);
        at += blank ? blank - 1 : closing && at < closing && *at == '"';
        if (blank && next == *length + 1)
            next--;
    }
    while (next > *length && text[next - 1] == ' ')
        next--;
    text[next] = '\0';
    *length = next + 1;
    csv->text = text;
    csv->rest = end;
    return true;
}

static bool read_row(emi_csv *csv) {
    size_t length = 0, count = 0;
    csv->line = csv->lines_read + 1;
    csv->rest += csv->reads_comments && *csv->rest == '#';
    do {
        csv->rest += count++ > 0;
        if (!read_field(csv, &length))
            return false;
    } while (*csv->rest == csv->separator);
    csv->rest += *csv->rest == '\r';
    csv->rest += *csv->rest == '\n';
    csv->lines_read++;
    char **fields = emi_pool_grow(csv->pool, csv->fields, &csv->capacity, count, sizeof *fields);
    if (!fields)
        return false;
    csv->fields = fields;
    csv->count = 0;
    for (size_t i = 0, start = 0; i < count; start += strlen(fields[i++]) + 1) {
        fields[i] = csv->text + start;
        csv->count = *fields[i] ? i + 1 : csv->count;
    }
    return true;
}

bool emi_csv_next(emi_csv *csv) {
    while (*csv->rest && read_row(csv))
        if (csv->count && *csv->fields[0] != '#')
            return true;
    return false;
}

/* Copies the digits before the decimal mark, without any marks for thousands between them, and returns the
 * rest. Those marks are all the same, and each has three digits after it. */
static const char *copy_whole_part(const char *number, char decimal_mark, char **out) {
    size_t lead = strspn(number, DIGITS);
    char group = number[lead];
    bool grouped =
        lead >= 1 && lead <= 3 && *number != '0' && group && group != decimal_mark && strchr(".,' ", group);
    *out = mempcpy(*out, number, lead);
    for (number += lead; grouped && *number == group && strspn(number + 1, DIGITS) == 3; number += 4)
        *out = mempcpy(*out, number + 1, 3);
    return number;
}

/* The field's value if it has this decimal mark, or NaN. */
static double value_with(const char *field, char decimal_mark) {
    char plain[LONGEST_NUMBER + 2], *next = plain;
    size_t minus = strncmp(field, MINUS, strlen(MINUS)) == 0 ? strlen(MINUS) : *field == '-';
    if (strlen(field) > LONGEST_NUMBER)
        return NAN;
    *next++ = minus ? '-' : '+';
    const char *rest = copy_whole_part(field + (minus ? minus : *field == '+'), decimal_mark, &next);
    if (*rest == decimal_mark)
        *next++ = '.';
    else if (*rest == '.')
        return NAN;
    snprintf(next, (size_t)(plain + sizeof plain - next), "%s", rest + (*rest == decimal_mark));
    double value = NAN;
    const char *after = plain + emi_parse_number(plain, &value);
    if (strcmp(after, "%") == 0 || strcmp(after, " %") == 0)
        value /= 100;
    else if (*after)
        return NAN;
    return isfinite(value) ? value : NAN;
}

char emi_csv_decimal_mark(const char *field) {
    bool point = !isnan(value_with(field, '.')), comma = !isnan(value_with(field, ','));
    return (char)(point == comma ? 0 : point ? '.' : ',');
}

bool emi_csv_number(const char *field, char usual, double *value) {
    double point = value_with(field, '.'), comma = value_with(field, ',');
    if (isnan(point) || isnan(comma) || point == comma)
        *value = isnan(point) ? comma : point;
    else
        *value = usual && strchr(field, usual) ? value_with(field, usual) : NAN;
    return !isnan(*value);
}
