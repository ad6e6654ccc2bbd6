/* Senders disagree on how to quote a file's name. Browsers, and recent curl and Python, write a quotation
 * mark as %22 and leave a backslash alone. Older curl, Go and most Java libraries put a backslash before
 * both. Forms made by hand escape nothing. All three are read: a backslash escapes only a quotation mark or a
 * backslash, and a quotation mark closes the text only where the parameter can end. */
#include "server/http/parameter.h"

#include <ctype.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char BLANKS[] = " \t";
/* What may follow a header's value. RFC 1867 has a comma before the boundary. */
static const char AFTER_VALUE[] = ";, \t";

static const char *skip_blanks(const char *text) {
    return text + strspn(text, BLANKS);
}

static bool ends_parameter(const char *text) {
    text = skip_blanks(text);
    return *text == ';' || *text == '\0';
}

bool parameter_value_is(const char *header, const char *value) {
    size_t length = strlen(value);
    return header && strncasecmp(skip_blanks(header), value, length) == 0 &&
           strcspn(skip_blanks(header), AFTER_VALUE) == length;
}

static bool is_escape(const char *text) {
    return text[0] == '\\' && (text[1] == '"' || text[1] == '\\');
}

/* `text` follows the opening mark. NULL if nothing closes it. */
static const char *closing_mark(const char *text, bool escaped) {
    for (; *text; text += escaped && is_escape(text) ? 2 : 1)
        if (*text == '"' && ends_parameter(text + 1))
            return text;
    return NULL;
}

/* Appends the token or quoted text, and gives what follows it. */
static const char *read_value(const char *text, buffer *out) {
    const char *escaped_end = *text == '"' ? closing_mark(text + 1, true) : NULL;
    const char *end = escaped_end || *text != '"' ? escaped_end : closing_mark(text + 1, false);
    buffer_puts(out, "");
    if (!end) {
        size_t length = strcspn(text, ";");
        while (length > 0 && strchr(BLANKS, text[length - 1]))
            length--;
        buffer_append(out, text, length);
        return text + length;
    }
    for (text++; text < end; text++) {
        text += escaped_end && is_escape(text);
        buffer_append(out, text, 1);
    }
    return end + 1;
}

bool parameter_read(const char *header, const char *key, buffer *out) {
    const char *at = header ? strpbrk(skip_blanks(header), AFTER_VALUE) : NULL;
    for (; at; at = strchr(at, ';')) {
        const char *name = skip_blanks(at + 1);
        size_t length = strcspn(name, "=; \t");
        at = skip_blanks(name + length);
        if (*at != '=')
            continue;
        bool wanted = length == strlen(key) && strncasecmp(name, key, length) == 0;
        buffer other = {0};
        at = read_value(skip_blanks(at + 1), wanted ? out : &other);
        buffer_free(&other);
        if (wanted)
            return !out->failed;
    }
    return false;
}

/* ---- File names ---- */

/* RFC 8187: charset'language'text, with bytes written as %XX. */
static bool decode_extended(const char *text, buffer *out) {
    const char *language = strchr(text, '\''), *at = language ? strchr(language + 1, '\'') : NULL;
    if (!at || !at[1])
        return false;
    for (at++; *at; at++) {
        char byte = *at;
        if (byte == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
            byte = (char)strtol((char[]){at[1], at[2], '\0'}, NULL, 16);
            at += 2;
        }
        buffer_append(out, byte ? &byte : "?", 1);
    }
    return true;
}

/* RFC 2047, which .NET uses for a name that is not ASCII: =?utf-8?B?BASE64?= */
static bool decode_encoded_word(const char *text, buffer *out) {
    static const char START[] = "=?utf-8?B?", END[] = "?=";
    if (strncasecmp(text, START, strlen(START)) != 0)
        return false;
    text += strlen(START);
    gnutls_datum_t encoded = {(unsigned char *)text, (unsigned)strcspn(text, "?")}, decoded;
    if (strcmp(text + encoded.size, END) != 0 || gnutls_base64_decode2(&encoded, &decoded) < 0)
        return false;
    buffer_append(out, decoded.data, decoded.size);
    gnutls_free(decoded.data);
    return true;
}

static void decode_quotation_marks(const char *text, buffer *out) {
    static const char MARK[] = "%22";
    for (const char *mark; (mark = strstr(text, MARK)); text = mark + strlen(MARK))
        buffer_printf(out, "%.*s\"", (int)(mark - text), text);
    buffer_puts(out, text);
}

/* What is not UTF-8 is taken as ISO 8859-1, the older default of HTTP and of Java's clients. */
static void append_as_utf8(const char *text, buffer *out) {
    json_t *valid = json_string(text);
    buffer_puts(out, valid ? text : "");
    for (const unsigned char *c = (const unsigned char *)text; !valid && *c; c++) {
        if (*c < 0x80)
            buffer_append(out, c, 1);
        else
            buffer_append(out, (unsigned char[]){0xC0 | *c >> 6, 0x80 | (*c & 0x3F)}, 2);
    }
    json_decref(valid);
}

bool parameter_read_file_name(const char *header, buffer *out) {
    buffer extended = {0}, plain = {0}, name = {0};
    bool found = parameter_read(header, "filename*", &extended) && decode_extended(extended.bytes, &name);
    if (!found && parameter_read(header, "filename", &plain)) {
        found = true;
        if (!decode_encoded_word(plain.bytes, &name))
            decode_quotation_marks(plain.bytes, &name);
    }
    if (found)
        append_as_utf8(name.bytes ? name.bytes : "", out);
    out->failed |= extended.failed || plain.failed || name.failed;
    buffer_free(&extended);
    buffer_free(&plain);
    buffer_free(&name);
    return found && !out->failed;
}
