/* A unit's size is kept as a power of ten apart from any other factor, and a conversion shifts the decimal
 * exponent of the number's text. So "10 us" is the very same double as 0.01. */
#include "expr/units.h"

#include "emi.h"

#include <ctype.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { METRE, SECOND, VOLT, AMPERE, MOLE, KELVIN, CELSIUS, BYTE, BASES };
enum { MOST_UNIT_BYTES = 80, MOST_DIGITS = 64 };

typedef struct {
    int powers[BASES];
    int decades;
    double factor;
} unit;

/* Each row lists its spellings between bars. */
static const struct {
    const char *spellings;
    unit value;
} UNITS[] = {
    {"|m|metre|meter|", {{[METRE] = 1}, 0, 1}},
    {"|micron|microns|", {{[METRE] = 1}, -6, 1}},
    {"|s|sec|second|seconds|", {{[SECOND] = 1}, 0, 1}},
    {"|min|minute|minutes|", {{[SECOND] = 1}, 0, 60}},
    {"|h|hour|hours|", {{[SECOND] = 1}, 0, 3600}},
    {"|day|days|", {{[SECOND] = 1}, 0, 86400}},
    {"|Hz|hertz|", {{[SECOND] = -1}, 0, 1}},
    {"|V|volt|", {{[VOLT] = 1}, 0, 1}},
    {"|A|ampere|", {{[AMPERE] = 1}, 0, 1}},
    {"|S|siemens|mho|", {{[AMPERE] = 1, [VOLT] = -1}, 0, 1}},
    {"|\u03A9|\u2126|Ohm|ohm|", {{[AMPERE] = -1, [VOLT] = 1}, 0, 1}},
    {"|F|farad|", {{[AMPERE] = 1, [SECOND] = 1, [VOLT] = -1}, 0, 1}},
    {"|C|coulomb|", {{[AMPERE] = 1, [SECOND] = 1}, 0, 1}},
    {"|J|joule|", {{[AMPERE] = 1, [SECOND] = 1, [VOLT] = 1}, 0, 1}},
    {"|mol|mole|", {{[MOLE] = 1}, 0, 1}},
    {"|M|molar|", {{[MOLE] = 1, [METRE] = -3}, 3, 1}},
    {"|L|l|litre|liter|", {{[METRE] = 3}, -3, 1}},
    {"|K|kelvin|", {{[KELVIN] = 1}, 0, 1}},
    {"|degC|\u00B0C|celsius|", {{[CELSIUS] = 1}, 0, 1}}, /* apart from kelvin, since no factor converts */
    {"|dimensionless|", {{0}, 0, 1}},
    {"|B|bytes|", {{[BYTE] = 1}, 0, 1}},
    {"|KB|", {{[BYTE] = 1}, 3, 1}},
    {"|KiB|", {{[BYTE] = 1}, 0, 0x1p10}},
    {"|MiB|", {{[BYTE] = 1}, 0, 0x1p20}},
    {"|GiB|", {{[BYTE] = 1}, 0, 0x1p30}},
    {"|TiB|", {{[BYTE] = 1}, 0, 0x1p40}},
};

static const struct {
    const char *spelling;
    int decades;
} PREFIXES[] = {
    {"", 0},        {"f", -15},    {"p", -12},     {"n", -9},     {"u", -6},    {"\u00B5", -6},
    {"\u03BC", -6}, {"m", -3},     {"c", -2},      {"d", -1},     {"k", 3},     {"M", 6},
    {"G", 9},       {"T", 12},     {"femto", -15}, {"pico", -12}, {"nano", -9}, {"micro", -6},
    {"milli", -3},  {"centi", -2}, {"kilo", 3},    {"mega", 6},
};

/* Copies `text` with typographic signs, blanks and superscripts as ASCII. False if it does not fit. */
static bool to_plain(const char *text, char *out, size_t room) {
    static const struct {
        const char *typed;
        char plain;
    } SIGNS[] = {{"\u00B7", '*'}, {"\u22C5", '*'}, {"\u00D7", '*'}, {"\u00B9", '1'}, {"\u00B2", '2'},
                 {"\u00B3", '3'}, {"\u207B", '-'}, {"\u2212", '-'}, {"\u00A0", ' '}, {"\u2009", ' '},
                 {"\u202F", ' '}, {"\t", ' '},     {"**", '^'}};
    for (; *text && room > 1; room--) {
        size_t length = 1;
        *out = *text;
        for (size_t i = 0; i < sizeof SIGNS / sizeof *SIGNS; i++)
            if (strncmp(text, SIGNS[i].typed, strlen(SIGNS[i].typed)) == 0) {
                length = strlen(SIGNS[i].typed);
                *out = SIGNS[i].plain;
            }
        text += length;
        out++;
    }
    *out = '\0';
    return !*text;
}

static bool is_letter(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c & 0x80);
}

static bool find_symbol(const char *word, size_t length, unit *found) {
    for (size_t p = 0; p < sizeof PREFIXES / sizeof *PREFIXES; p++) {
        size_t skip = strlen(PREFIXES[p].spelling);
        if (skip >= length || strncmp(word, PREFIXES[p].spelling, skip) != 0)
            continue;
        char barred[MOST_UNIT_BYTES + 3];
        snprintf(barred, sizeof barred, "|%.*s|", (int)(length - skip), word + skip);
        for (size_t u = 0; u < sizeof UNITS / sizeof *UNITS; u++)
            if (strstr(UNITS[u].spellings, barred)) {
                *found = UNITS[u].value;
                found->decades += PREFIXES[p].decades;
                return true;
            }
    }
    return false;
}

/* Multiplies `product` by the symbol at `*text`, with its one-digit power, and moves past both. */
static bool take_factor(const char **text, int sign, unit *product) {
    const char *c = *text;
    while (is_letter(*c))
        c++;
    unit factor;
    if (!find_symbol(*text, (size_t)(c - *text), &factor))
        return false;
    int power = sign;
    const char *digit = c + (*c == '^');
    bool negative = *digit == '-';
    digit += negative;
    if (isdigit((unsigned char)*digit)) {
        power *= negative ? '0' - *digit : *digit - '0';
        c = digit + 1;
    }
    for (int b = 0; b < BASES; b++)
        product->powers[b] += power * factor.powers[b];
    product->decades += power * factor.decades;
    product->factor *= pow(factor.factor, power);
    *text = c;
    return true;
}

/* All that follows a slash or "per" divides, as in "J/mol K". */
static bool parse_unit(const char *text, unit *product) {
    *product = (unit){.factor = 1};
    int sign = 1;
    bool wants_factor = false;
    text += strspn(text, " ");
    text += text[0] == '1' && (!text[1] || text[1] == '/');
    while (*text) {
        bool per = strncmp(text, "per", 3) == 0 && !is_letter(text[3]);
        if (per || *text == '/') {
            sign = -1;
            wants_factor = true;
            text += per ? 3 : 1;
        } else if (strchr(" *._()", *text)) {
            text++;
        } else if (take_factor(&text, sign, product)) {
            wants_factor = false;
        } else {
            return false;
        }
    }
    return !wants_factor;
}

typedef struct {
    char plain[MOST_DIGITS + MOST_UNIT_BYTES];
    int mantissa_length;
    long exponent;
    const char *unit; /* in `plain` */
} quantity;

static bool split(const char *text, quantity *q) {
    if (!to_plain(text + strspn(text, " \t"), q->plain, sizeof q->plain))
        return false;
    char *c = q->plain + (*q->plain == '-' || *q->plain == '+');
    size_t digits = strspn(c, "0123456789");
    c += digits;
    if (*c == '.') {
        size_t decimals = strspn(++c, "0123456789");
        digits += decimals;
        c += decimals;
    }
    q->mantissa_length = (int)(c - q->plain);
    q->exponent = 0;
    if ((*c == 'e' || *c == 'E') && isdigit((unsigned char)c[1 + (c[1] == '-' || c[1] == '+')]))
        q->exponent = lround(fmax(-9999, fmin(9999, (double)strtol(c + 1, &c, 10))));
    q->unit = c + strspn(c, " ");
    return digits > 0 && q->mantissa_length <= MOST_DIGITS && strlen(q->unit) <= MOST_UNIT_BYTES;
}

static double shifted(const quantity *q, int decades) {
    char text[MOST_DIGITS + 32];
    snprintf(text, sizeof text, "%.*se%ld", q->mantissa_length, q->plain, q->exponent + decades);
    locale_t points = newlocale(LC_NUMERIC_MASK, "C", (locale_t)0);
    if (!points)
        return NAN;
    double value = strtod_l(text, NULL, points);
    freelocale(points);
    return value;
}

emi_quantity_outcome emi_quantity_convert(const char *text, const char *target, double *value) {
    quantity q;
    if (!split(text, &q))
        return EMI_QUANTITY_NO_NUMBER;
    if (!*q.unit) {
        *value = shifted(&q, 0);
        return EMI_QUANTITY_OK;
    }
    unit from, to;
    char plain_target[MOST_UNIT_BYTES];
    if (!parse_unit(q.unit, &from))
        return EMI_QUANTITY_UNKNOWN_UNIT;
    if (!to_plain(target, plain_target, sizeof plain_target) || !parse_unit(plain_target, &to))
        return EMI_QUANTITY_UNKNOWN_TARGET;
    if (memcmp(from.powers, to.powers, sizeof from.powers) == 0) {
        *value = shifted(&q, from.decades - to.decades) * from.factor / to.factor;
        return EMI_QUANTITY_OK;
    }
    for (int b = 0; b < BASES; b++)
        if (from.powers[b] != -to.powers[b])
            return EMI_QUANTITY_WRONG_KIND;
    *value = 1 / (shifted(&q, from.decades + to.decades) * from.factor * to.factor);
    return EMI_QUANTITY_RECIPROCAL;
}

bool emi_quantity_has_unit(const char *text) {
    quantity q;
    unit known;
    if (!split(text, &q) || !*q.unit)
        return false;
    if (parse_unit(q.unit, &known))
        return true;
    /* "2 x" and "2pi*t" are expressions that lack an operator, and get that parser's message. */
    size_t letters = 0;
    while (is_letter(q.unit[letters]))
        letters++;
    bool names_argument =
        (letters == 1 && strchr("xyzt", *q.unit)) || (letters == 2 && !strncmp(q.unit, "pi", 2));
    return letters > 0 && !names_argument && q.unit[letters] != '(';
}

bool emi_parse_bytes(const char *text, double *bytes) {
    return emi_quantity_convert(text, "B", bytes) == EMI_QUANTITY_OK && isfinite(*bytes) && *bytes > 0;
}
