#include "support/text.h"

#include <ctype.h>
#include <iconv.h>
#include <stdint.h>
#include <string.h>

/* The name of a wide encoding for iconv, or NULL for one that keeps ASCII as it is. */
static const char *wide_encoding(const unsigned char *b, size_t size) {
    if (size < 4)
        return NULL;
    bool little = (b[0] == 0xFF && b[1] == 0xFE) || (b[0] && !b[1]);
    if (little)
        return b[2] || b[3] ? "UTF-16LE" : "UTF-32LE";
    if (!b[0] && !b[1])
        return "UTF-32BE";
    return (b[0] == 0xFE && b[1] == 0xFF) || !b[0] ? "UTF-16BE" : NULL;
}

static bool convert(const char *encoding, const char *bytes, size_t size, char *out, size_t *room) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *in = (char *)bytes;
    size_t result = iconv(converter, &in, &size, &out, room);
    iconv_close(converter);
    return result != (size_t)-1;
}

char *emi_text_decode(emi_pool *pool, const char *bytes, size_t size, size_t *length) {
    const char *encoding = wide_encoding((const unsigned char *)bytes, size);
    size_t capacity = encoding ? size / 2 * 3 : size, room = capacity;
    char *text = emi_pool_array(pool, capacity + 1, 1);
    if (!text || (encoding && !convert(encoding, bytes, size, text, &room)))
        return NULL;
    if (!encoding && size)
        memcpy(text, bytes, size);
    *length = encoding ? capacity - room : size;
    if (*length >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0) {
        *length -= 3;
        memmove(text, text + 3, *length + 1);
    }
    return text;
}

/* The length of the well-formed sequence at `s` (Unicode, table 3-7), or 0. */
static size_t sequence_length(const unsigned char *s) {
    if (s[0] < 0x80)
        return 1;
    if (s[0] < 0xC2 || s[0] > 0xF4)
        return 0;
    size_t length = s[0] < 0xE0 ? 2 : s[0] < 0xF0 ? 3 : 4;
    int low = s[0] == 0xE0 ? 0xA0 : s[0] == 0xF0 ? 0x90 : 0x80;
    int high = s[0] == 0xED ? 0x9F : s[0] == 0xF4 ? 0x8F : 0xBF;
    if (s[1] < low || s[1] > high)
        return 0;
    for (size_t i = 2; i < length; i++)
        if ((s[i] & 0xC0) != 0x80)
            return 0;
    return length;
}

void emi_text_make_printable(char *text) {
    for (unsigned char *s = (unsigned char *)text; *s;) {
        size_t length = sequence_length(s);
        if (length == 0 || *s < 0x20 || *s == 0x7F)
            *s++ = '?';
        else
            s += length;
    }
}

size_t emi_text_distance(const char *a, const char *b) {
    enum { MOST = 64 };
    size_t na = strnlen(a, MOST), nb = strnlen(b, MOST), row[MOST + 1];
    for (size_t j = 0; j <= MOST; j++)
        row[j] = j;
    for (size_t i = 0; i < na; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < nb; j++) {
            size_t replace = diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]));
            size_t gap = 1 + (row[j] < row[j + 1] ? row[j] : row[j + 1]);
            diagonal = row[j + 1];
            row[j + 1] = replace < gap ? replace : gap;
        }
    }
    return row[nb];
}

const char *emi_text_nearest(const char *word, const char *const *candidates, size_t count) {
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < count; i++) {
        size_t distance = emi_text_distance(word, candidates[i]);
        if (distance < least) {
            least = distance;
            nearest = candidates[i];
        }
    }
    return nearest;
}

/* Whether a spreadsheet would take a cell that starts here for a formula, once any of `ignored` is gone. */
static bool starts_formula(const char *text, const char *ignored) {
    text += strspn(text, ignored);
    return *text && strchr("=+-@", *text);
}

/* Control characters are U+0000 to U+001F and U+007F to U+009F. Where a decimal comma is usual, spreadsheets
 * part cells at semicolons, even in quotation marks that do not start the cell. A backslash before an x
 * would look like an escape. */
static bool needs_escape(const unsigned char *c) {
    return *c < 0x20 || *c == 0x7F || (*c == 0xC2 && c[1] >= 0x80 && c[1] <= 0x9F) ||
           (*c == ';' && starts_formula((const char *)c + 1, " \"")) || (*c == '\\' && c[1] == 'x');
}

void emi_text_write_csv(FILE *out, const char *text) {
    bool formula = starts_formula(text, " '"), quoted = formula || strpbrk(text, ",;\"");
    fputs(formula ? "\"'" : quoted ? "\"" : "", out);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        if (*c == '"')
            fputc('"', out);
        if (needs_escape(c))
            fprintf(out, "\\x%02x", *c == 0xC2 ? *++c : *c);
        else
            fputc(*c, out);
    }
    fputs(quoted ? "\"" : "", out);
}
