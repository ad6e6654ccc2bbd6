/* Jansson does the parsing. Before it, one pass overwrites with blanks what people add to JSON (comments,
 * trailing commas, no-break spaces) and measures the nesting. Every byte keeps its offset, so a fault's line
 * and column are counted in the text as the user sees it. */
#include "job/document.h"

#include "job/bounds.h"
#include "support/report.h"
#include "support/text.h"

#include <string.h>

typedef struct {
    const char *typed;
    char *clean;
    size_t length;
    emi_report *report;
} document;

/* Reports a fault at the last character of the first `end` bytes. */
static void fail_at(const document *d, emi_status status, size_t end, const char *cause, const char *hint) {
    int line = 1, column = 0;
    for (size_t i = 0; i < end && i < d->length; i++) {
        char c = d->typed[i];
        bool breaks = c == '\n' || (c == '\r' && d->typed[i + 1] != '\n');
        line += breaks;
        column = breaks ? 0 : column + ((c & 0xC0) != 0x80);
    }
    column += column == 0;
    emi_report_add(d->report, status, "", "line %d, column %d: %s%s%s", line, column, cause,
                   *hint ? "; " : "", hint);
    emi_report_set_position(d->report, line, column);
}

static bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* The length of the string literal at `text`. A broken one ends with its line. */
static size_t string_length(const char *text) {
    size_t i = 1;
    while (text[i] && text[i] != '"' && text[i] != '\n')
        i += text[i] == '\\' && text[i + 1] ? 2 : 1;
    return i + (text[i] == '"');
}

/* The length of the comment or the blank at `text`; 0 if there is none, SIZE_MAX if it never ends. */
static size_t blank_length(const char *text) {
    static const char *const BLANKS[] = {" ",      "\t",     "\r",     "\n",     "\f",    "\x1A",
                                         "\u00A0", "\u2009", "\u200B", "\u202F", "\uFEFF"};
    if (*text == '#' || starts_with(text, "//"))
        return strcspn(text, "\r\n");
    if (starts_with(text, "/*")) {
        for (size_t i = 2; text[i]; i++)
            if (text[i] == '*' && text[i + 1] == '/')
                return i + 2;
        return SIZE_MAX;
    }
    for (size_t i = 0; i < sizeof BLANKS / sizeof *BLANKS; i++)
        if (*text == *BLANKS[i] && starts_with(text, BLANKS[i]))
            return strlen(BLANKS[i]);
    return 0;
}

static bool blank_out_extras(const document *d) {
    char *comma = NULL, previous = '[';
    int depth = 0;
    for (size_t i = 0; i < d->length;) {
        char *at = d->clean + i;
        size_t blanks = blank_length(at);
        if (blanks == SIZE_MAX) {
            fail_at(d, EMI_SYNTAX, i + 1, "this comment is never closed with */", "");
            return false;
        }
        if (blanks) {
            memset(at, ' ', blanks);
            i += blanks;
            continue;
        }
        bool closes = *at == ']' || *at == '}';
        depth += (*at == '[' || *at == '{') - closes;
        if (depth > EMI_MAX_NESTING) {
            _Static_assert(EMI_MAX_NESTING == 16, "the message gives the limit");
            fail_at(d, EMI_LIMIT, i + 1, "the nesting is too deep", "the limit is 16 levels");
            return false;
        }
        if (closes && comma)
            *comma = ' ';
        comma = *at == ',' && !strchr("[{,:", previous) ? at : NULL;
        previous = *at;
        i += *at == '"' ? string_length(at) : 1;
    }
    return true;
}

static const char *hint_for(const json_error_t *error) {
    static const struct {
        const char *words, *hint;
    } HINTS[] = {
        {"unable to decode", "the text is not UTF-8: save it as UTF-8 or UTF-16, or write u for micro"},
        {"duplicate object key", "give each key once"},
        {"near end of file", "the text ends too early: a bracket is not closed, or the file is cut short"},
        {"near '''", "JSON takes double quotes"},
        {"near '\u201C", "JSON takes straight double quotes, not curly ones"},
        {"near '\u201D", "JSON takes straight double quotes, not curly ones"},
        {"near '\u2212", "write the minus sign as a hyphen"},
        {"near '\u2013", "write the minus sign as a hyphen"},
        {"near '.'", "write a digit before the decimal point"},
        {"near '+'", "leave out the plus sign"},
        {"near '`'", "remove the Markdown fence around the job"},
        {"near 'NaN'", "numbers must be finite"},
        {"near 'Infinity'", "numbers must be finite"},
        {"invalid escape", "write a backslash twice, or use / in a path"},
        {"unexpected newline", "a string is not closed on its line"},
        {"string or '}' expected", "a key goes in double quotes, and a decimal takes a point"},
        {"'}' expected", "a comma may be missing before this, or a quantity lacks its quotes"},
        {"']' expected", "a comma may be missing before this, or a quantity lacks its quotes"},
        {"end of file expected", "a job is one object, with nothing after it"},
        {"invalid token", "this is not a JSON number, and text goes in double quotes"},
    };
    for (size_t i = 0; i < sizeof HINTS / sizeof *HINTS; i++)
        if (strstr(error->text, HINTS[i].words))
            return HINTS[i].hint;
    return "";
}

/* Drops the blanks between the tokens of valid JSON, in place. */
static char *remove_blanks(char *text) {
    char *out = text;
    for (const char *in = text; *in;) {
        size_t length = *in == '"' ? string_length(in) : 1;
        if (*in != ' ')
            out = (char *)memmove(out, in, length) + length;
        in += length;
    }
    *out = '\0';
    return text;
}

static json_t *load(const document *d) {
    const char *nul = memchr(d->typed, 0, d->length);
    if (nul) {
        fail_at(d, EMI_SYNTAX, (size_t)(nul - d->typed) + 1, "a zero byte", "a job is a JSON text file");
        return NULL;
    }
    if (!blank_out_extras(d))
        return NULL;
    if (strspn(d->clean, " ") == d->length) {
        fail_at(d, EMI_SYNTAX, 0, "the job is empty", "");
        return NULL;
    }
    json_error_t error;
    size_t flags = JSON_REJECT_DUPLICATES | JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL;
    json_t *tree = json_loadb(d->clean, d->length, flags, &error);
    if (!tree && strstr(error.text, "NUL"))
        fail_at(d, EMI_SYNTAX, (size_t)error.position, "text may not hold the character \\u0000", "");
    else if (!tree)
        fail_at(d, json_error_code(&error) == json_error_out_of_memory ? EMI_MEMORY : EMI_SYNTAX,
                (size_t)error.position, error.text, hint_for(&error));
    return tree;
}

json_t *emi_document_parse(emi_pool *pool, const char *bytes, size_t size, emi_report *report,
                           const char **strict) {
    if (size > EMI_MAX_JOB_BYTES) {
        emi_report_add(report, EMI_LIMIT, "", "the job is too large; the limit is %d bytes",
                       EMI_MAX_JOB_BYTES);
        return NULL;
    }
    document d = {.report = report};
    char *typed = emi_text_decode(pool, bytes, size, &d.length);
    d.typed = typed;
    d.clean = emi_pool_array(pool, d.length + 1, 1);
    if (pool->failed)
        return NULL;
    if (!typed) {
        d.length = 0;
        fail_at(&d, EMI_SYNTAX, 0, "the text is not valid UTF-8, UTF-16 or UTF-32",
                "a job is a JSON text file");
        return NULL;
    }
    memcpy(d.clean, typed, d.length);
    json_t *tree = load(&d);
    emi_pool_free(pool, typed);
    if (tree)
        *strict = remove_blanks(d.clean);
    return tree;
}

emi_status emi_strict_json(const char *text, size_t size, emi_report *report, char **json) {
    emi_pool pool = {0};
    const char *strict = NULL;
    json_t *tree = emi_document_parse(&pool, text, size, report, &strict);
    *json = tree ? strdup(strict) : NULL;
    if (tree && !*json)
        emi_report_add(report, EMI_MEMORY, NULL, "out of memory for the document");
    json_decref(tree);
    emi_pool_release(&pool);
    return *json ? EMI_OK : emi_report_status(report);
}
