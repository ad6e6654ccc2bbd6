/* The syntax of Abaqus input: ** starts a comment and * a keyword, and commas part the items of a line. Case
 * does not matter, nor do blanks in keywords. */
#include "mesh/abaqus/deck.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_INCLUDE_DEPTH = 16,   /* Abaqus itself allows 5 */
    MAX_KEYWORD_BYTES = 4096, /* of a keyword line with its continuations; Abaqus allows 256 on each */
};

bool emi_abaqus_is(const emi_abaqus_card *card, const char *keyword) {
    return strcmp(card->keyword, keyword) == 0;
}

bool emi_abaqus_next_line(emi_scan *data) {
    do
        emi_scan_next_line(data);
    while (emi_scan_more(data) && *data->at == '*'); /* among data, this can only be a comment */
    return emi_scan_more(data);
}

static emi_word take_until(emi_scan *scan, char stop) {
    emi_word word = {""};
    size_t length = 0;
    bool quoted = false;
    for (emi_scan_more_on_line(scan); scan->at < scan->end && *scan->at != '\n'; scan->at++) {
        if (!quoted && (*scan->at == ',' || *scan->at == stop))
            break;
        if (*scan->at == '"')
            quoted = !quoted;
        else if (length + 1 < sizeof word.text)
            word.text[length++] = *scan->at;
    }
    while (length && isspace((unsigned char)word.text[length - 1]))
        word.text[--length] = '\0';
    return word;
}

emi_word emi_abaqus_item(emi_scan *data) {
    emi_word word = take_until(data, ',');
    data->at += data->at < data->end && *data->at == ',';
    return word;
}

double emi_abaqus_number(emi_scan *data) {
    emi_word word = emi_abaqus_item(data), plain = word;
    char *fortran_exponent = strpbrk(plain.text, "dD"), *end = NULL;
    if (fortran_exponent)
        *fortran_exponent = 'e';
    double value = strtod(plain.text, &end);
    if (*end && data->at == data->source.bytes + data->source.size)
        emi_raw_fail_truncated(data->raw, data->source.name);
    else if (*end)
        emi_scan_fail(data, "expected a number but found \"%.40s\"", word.text);
    return *end ? 0 : value;
}

int64_t emi_abaqus_label(emi_scan *data) {
    double value = emi_abaqus_number(data);
    if (value >= 0 && value <= INT32_MAX && value == (int32_t)value)
        return (int32_t)value;
    emi_scan_fail(data, "expected the number of a node or an element but found %g", value);
    return 0;
}

/* In capitals and without blanks. */
static emi_word canonical(emi_word word) {
    char *end = word.text;
    for (const char *c = word.text; *c; c++)
        if (!isspace((unsigned char)*c))
            *end++ = (char)toupper((unsigned char)*c);
    *end = '\0';
    return word;
}

int64_t emi_abaqus_hash(const char *name) {
    emi_word capitals = {""};
    size_t length = 0;
    for (; name[length] && length < sizeof capitals.text; length++)
        capitals.text[length] = (char)toupper((unsigned char)name[length]);
    return (int64_t)(emi_hash(0, capitals.text, length) >> 1);
}

static emi_scan scan_text(emi_raw_mesh *raw, const char *text) {
    return emi_scan_start(raw, (emi_source){"", text, strlen(text)});
}

bool emi_abaqus_parameter(const emi_abaqus_card *card, const char *name, emi_word *value) {
    for (emi_scan scan = scan_text(card->data.raw, card->parameters); emi_scan_more(&scan);) {
        bool found = strcmp(canonical(take_until(&scan, '=')).text, name) == 0;
        scan.at += *scan.at == '=';
        *value = emi_abaqus_item(&scan);
        if (found)
            return true;
    }
    *value = (emi_word){""};
    return false;
}

bool emi_abaqus_charge(emi_abaqus_deck *deck, size_t count) {
    emi_raw_mesh *raw = deck->raw;
    if (!emi_raw_has_room(raw, (double)count))
        emi_raw_fail(raw, EMI_LIMIT,
                     "its instances and sets repeat too much for a file of %zu bytes; write it "
                     "without parts and assemblies",
                     raw->bytes_opened);
    raw->values_made += count;
    return emi_raw_ok(raw);
}

/* Whether the keyword line that ends at the scan goes on. Some writers leave a comma before the data. */
static bool is_continued(emi_scan scan, const char *first) {
    const char *last = scan.at;
    while (last > first && isspace((unsigned char)last[-1]))
        last--;
    return last[-1] == ',' && emi_scan_more(&scan) && isalpha((unsigned char)*scan.at);
}

/* The scan goes from the * to the end of the keyword line. */
static emi_abaqus_card read_keyword_line(emi_scan *scan) {
    emi_pool *pool = &scan->raw->pool;
    const char *first = scan->at++;
    emi_word keyword = canonical(take_until(scan, ','));
    const char *parameters = scan->at;
    for (bool more = true; more && scan->at - first <= MAX_KEYWORD_BYTES;) {
        emi_scan_more_on_line(scan);
        const char *end = memchr(scan->at, '\n', (size_t)(scan->end - scan->at));
        scan->at = end ? end : scan->end;
        more = is_continued(*scan, first) && emi_scan_more(scan);
    }
    if (scan->at - first > MAX_KEYWORD_BYTES)
        emi_scan_fail(scan, "a keyword line has more than %d characters", MAX_KEYWORD_BYTES);
    int length = emi_raw_ok(scan->raw) ? (int)(scan->at - parameters) : 0;
    char *text =
        emi_raw_need(scan->raw, emi_pool_printf(pool, "%s%c%.*s", keyword.text, 0, length, parameters));
    return (emi_abaqus_card){text ? text : "", text ? text + strlen(text) + 1 : "", *scan};
}

/* Adds the card with the data lines from the scan to the next keyword, where the scan then stands. */
static void add_card(emi_abaqus_deck *deck, emi_abaqus_card card, emi_scan *scan) {
    card.data = *scan;
    while (emi_scan_more(scan) && (scan->at[0] != '*' || scan->at[1] == '*'))
        emi_scan_next_line(scan);
    card.data.end = scan->at;
    if (emi_raw_reserve(deck->raw, &deck->cards, &deck->card_capacity, deck->card_count, sizeof card))
        deck->cards[deck->card_count++] = card;
}

static emi_source load_input(emi_raw_mesh *raw, const char *parent, const char *reference) {
    emi_source source = emi_raw_load_text(raw, emi_raw_referred_name(raw, parent, reference));
    /* A card's data starts at the end of a line, so one is put before the first. */
    char *bytes = emi_raw_need(raw, emi_pool_array(&raw->pool, source.size + 2, 1));
    if (!bytes)
        return source;
    bytes[0] = '\n';
    return (emi_source){source.name, memcpy(bytes + 1, source.bytes, source.size), source.size};
}

/* Data lines at the start of an included file, or after the *INCLUDE, belong to the card before. */
static void read_file(emi_abaqus_deck *deck, emi_scan scan, emi_abaqus_card *open, int depth) {
    emi_raw_mesh *raw = deck->raw;
    for (add_card(deck, *open, &scan); emi_scan_more(&scan); add_card(deck, *open, &scan)) {
        emi_abaqus_card card = read_keyword_line(&scan);
        bool include = emi_abaqus_is(&card, "INCLUDE");
        if (!include)
            *open = card;
        emi_word input;
        if (!(include || emi_abaqus_is(&card, "NODE") || emi_abaqus_is(&card, "ELEMENT")) ||
            !emi_abaqus_parameter(&card, "INPUT", &input))
            continue;
        if (depth == MAX_INCLUDE_DEPTH)
            emi_scan_fail(&scan, "files are included more than %d deep; does one include itself?", depth);
        emi_scan inner = emi_scan_start(raw, load_input(raw, scan.source.name, input.text));
        if (!emi_raw_ok(raw))
            return;
        inner.at--;
        read_file(deck, inner, open, depth + 1);
    }
}

void emi_abaqus_read_cards(emi_abaqus_deck *deck, emi_source source) {
    emi_abaqus_card open = {.keyword = "", .parameters = ""};
    read_file(deck, emi_scan_start(deck->raw, source), &open, 0);
}
