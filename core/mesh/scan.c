#include "mesh/scan.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

emi_scan emi_scan_start(emi_raw_mesh *raw, emi_source source) {
    return (emi_scan){.raw = raw, .source = source, .at = source.bytes, .end = source.bytes + source.size};
}

void emi_scan_fail(emi_scan *scan, const char *format, ...) {
    if (!emi_raw_ok(scan->raw))
        return;
    char cause[400], place[40] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    size_t line = 1;
    for (const char *c = scan->source.bytes; c < scan->at; c++)
        line += *c == '\n';
    if (scan->binary)
        snprintf(place, sizeof place, "byte %td: ", scan->at - scan->source.bytes);
    else if (!scan->embedded)
        snprintf(place, sizeof place, "line %zu: ", line);
    bool other = strcmp(scan->source.name, scan->raw->name) != 0;
    emi_raw_fail(scan->raw, EMI_INVALID, "%.200s%s%s%s", other ? scan->source.name : "", other ? ", " : "",
                 place, cause);
}

static bool is_blank(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static void skip_to_line_end(emi_scan *scan) {
    const char *found = memchr(scan->at, '\n', (size_t)(scan->end - scan->at));
    scan->at = found ? found : scan->end;
}

bool emi_scan_more_on_line(emi_scan *scan) {
    while (scan->at < scan->end && *scan->at != '\n' && is_blank(*scan->at))
        scan->at++;
    if (scan->comments && *scan->at == '#')
        skip_to_line_end(scan);
    return scan->at < scan->end && *scan->at != '\n' && emi_raw_ok(scan->raw);
}

bool emi_scan_more(emi_scan *scan) {
    while (!emi_scan_more_on_line(scan)) {
        if (scan->at == scan->end || !emi_raw_ok(scan->raw))
            return false;
        scan->at++;
    }
    return true;
}

void emi_scan_next_line(emi_scan *scan) {
    skip_to_line_end(scan);
    scan->at += scan->at < scan->end;
}

static bool ends_word(const emi_scan *scan, const char *at) {
    return at == scan->end || is_blank(*at) || (scan->comments && *at == '#');
}

static bool need_more(emi_scan *scan) {
    if (!emi_scan_more(scan))
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    return emi_raw_ok(scan->raw);
}

emi_word emi_scan_word(emi_scan *scan) {
    emi_word word = {""};
    if (need_more(scan))
        for (size_t length = 0; !ends_word(scan, scan->at); scan->at++)
            if (length + 1 < sizeof word.text)
                word.text[length++] = *scan->at;
    return word;
}

const char *emi_scan_quoted(emi_scan *scan) {
    if (!need_more(scan))
        return "";
    const char *first = scan->at + (*scan->at == '"');
    skip_to_line_end(scan);
    const char *last = scan->at;
    while (last > first && is_blank(last[-1]))
        last--;
    last -= last > first && last[-1] == '"';
    int length = last - first < 256 ? (int)(last - first) : 256;
    const char *text = emi_raw_need(scan->raw, emi_pool_printf(&scan->raw->pool, "%.*s", length, first));
    return text ? text : "";
}

bool emi_scan_accept(emi_scan *scan, const char *word) {
    const char *before = scan->at;
    size_t length = strlen(word);
    bool found =
        emi_scan_more(scan) && strncasecmp(scan->at, word, length) == 0 && ends_word(scan, scan->at + length);
    scan->at = found ? scan->at + length : before;
    return found;
}

static void fail_unexpected(emi_scan *scan, const char *wanted) {
    emi_word found = emi_scan_word(scan);
    if (scan->at == scan->end && !scan->embedded)
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    emi_scan_fail(scan, "expected %s but found \"%.40s\"; the file is damaged, or a count in it is wrong",
                  wanted, found.text);
}

void emi_scan_expect(emi_scan *scan, const char *word) {
    if (!emi_scan_accept(scan, word))
        fail_unexpected(scan, word);
}

void emi_scan_expect_end(emi_scan *scan, size_t count) {
    emi_scan_next_line(scan);
    if (emi_scan_more(scan))
        emi_scan_fail(
            scan, "there are more lines than the %zu announced; correct the count on the first line", count);
}

/* Most numbers in a mesh are short runs of digits, which strtod is slow to read. */
static bool take_digits(emi_scan *scan, double *value) {
    const char *c = scan->at;
    int64_t sum = 0;
    for (; *c >= '0' && *c <= '9' && c - scan->at < 15; c++)
        sum = 10 * sum + (*c - '0');
    if (!ends_word(scan, c))
        return false;
    *value = (double)sum;
    scan->at = c;
    return true;
}

/* As in 1.5D+00. */
static bool take_fortran_number(emi_scan *scan, double *value) {
    emi_scan ahead = *scan;
    emi_word word = emi_scan_word(&ahead);
    char *exponent = strpbrk(word.text, "dD"), *end = NULL;
    if (!exponent)
        return false;
    *exponent = 'e';
    *value = strtod(word.text, &end);
    if (*end == '\0')
        scan->at = ahead.at;
    return *end == '\0';
}

double emi_scan_number(emi_scan *scan) {
    double value = 0;
    if (!need_more(scan) || take_digits(scan, &value))
        return value;
    char *end = NULL;
    value = strtod(scan->at, &end);
    if (ends_word(scan, end))
        scan->at = end;
    else if (!take_fortran_number(scan, &value))
        fail_unexpected(scan, "a number");
    return emi_raw_ok(scan->raw) ? value : 0;
}

static int64_t as_integer(emi_scan *scan, double value) {
    if (value >= -0x1p53 && value <= 0x1p53 && value == (double)(int64_t)value)
        return (int64_t)value;
    emi_scan_fail(
        scan, "expected a whole number but found %g; the file is damaged, or a count in it is wrong", value);
    return 0;
}

int64_t emi_scan_integer(emi_scan *scan) {
    return as_integer(scan, emi_scan_number(scan));
}

const char *emi_scan_bytes(emi_scan *scan, double size) {
    if (!(size >= 0 && size <= (double)(scan->end - scan->at)))
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    if (!emi_raw_ok(scan->raw))
        return NULL;
    scan->at += (size_t)size;
    return scan->at - (size_t)size;
}

double emi_number_decode(const void *bytes, emi_number_type type, bool big_endian) {
    const unsigned char *byte = bytes;
    bool negative = type.kind == 'i' && byte[big_endian ? 0 : type.size - 1] >= 128;
    union {
        uint64_t bits;
        int64_t integer;
        double real;
    } wide = {.integer = negative ? -1 : 0};
    for (int i = 0; i < type.size; i++)
        wide.bits = wide.bits << 8 | byte[big_endian ? i : type.size - 1 - i];
    if (type.kind != 'f')
        return negative ? (double)wide.integer : (double)wide.bits;
    union {
        uint32_t bits;
        float real;
    } narrow = {(uint32_t)wide.bits};
    return type.size == 8 ? wide.real : narrow.real;
}

double emi_scan_stored(emi_scan *scan, emi_number_type type) {
    if (!scan->binary)
        return emi_scan_number(scan);
    const char *bytes = emi_scan_bytes(scan, type.size);
    return bytes ? emi_number_decode(bytes, type, scan->big_endian) : 0;
}

int64_t emi_scan_stored_integer(emi_scan *scan, emi_number_type type) {
    return as_integer(scan, emi_scan_stored(scan, type));
}

size_t emi_scan_count(emi_scan *scan, emi_number_type type) {
    int64_t count = emi_scan_stored_integer(scan, type);
    if (count < 0)
        emi_scan_fail(scan, "a count is negative, so the file is damaged");
    if (count > scan->end - scan->at)
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    return emi_raw_ok(scan->raw) ? (size_t)count : 0;
}

emi_array emi_scan_array(emi_scan *scan, emi_number_type type, double count, size_t columns) {
    if (count * (scan->binary ? type.size : 1) > (double)(scan->end - scan->at))
        emi_raw_fail_truncated(scan->raw, scan->source.name);
    emi_array array = emi_raw_array(scan->raw, count, columns);
    for (size_t i = 0; i < array.count && emi_raw_ok(scan->raw); i++)
        array.values[i] = emi_scan_stored(scan, type);
    return array;
}

void emi_scan_nodes(emi_scan *scan, emi_number_type type, int count, int64_t nodes[4]) {
    for (int i = 0; i < count; i++) {
        int64_t node = emi_scan_stored_integer(scan, type);
        if (i < 4)
            nodes[i] = node;
    }
}

void emi_scan_node(emi_scan *scan, emi_number_type type, int64_t number, int64_t dimension) {
    double x[3] = {0};
    if (dimension != 2 && dimension != 3)
        emi_scan_fail(scan, "points must have 2 or 3 coordinates, not %jd", (intmax_t)dimension);
    for (int k = 0; k < dimension && k < 3; k++)
        x[k] = emi_scan_stored(scan, type);
    emi_raw_add_node(scan->raw, number, x);
}

emi_array emi_scan_text_array(emi_raw_mesh *raw, const char *name, const char *text) {
    size_t count = 0, length = 0;
    for (; text[length]; length++)
        count += !is_blank(text[length]) && (length == 0 || is_blank(text[length - 1]));
    emi_scan scan = emi_scan_start(raw, (emi_source){name, text, length});
    scan.embedded = true;
    return emi_scan_array(&scan, EMI_FLOAT64, (double)count, 1);
}
