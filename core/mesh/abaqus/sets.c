/* Element sets, surfaces, and the sections that give a set its material. A set that is named again grows. */
#include "mesh/abaqus/deck.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Surfaces have names apart from those of sets. */
static int64_t name_space(int64_t scope, emi_abaqus_kind kind) {
    return 2 * scope + (kind == EMI_ABAQUS_SURFACE);
}

int32_t emi_abaqus_open_set(emi_abaqus_deck *deck, int64_t scope, const char *name, emi_abaqus_kind kind) {
    emi_raw_mesh *raw = deck->raw;
    if (!emi_raw_reserve(raw, &deck->sets, &deck->set_capacity, (size_t)deck->set_keys.count,
                         sizeof *deck->sets))
        return -1;
    int32_t index =
        emi_intern_add(&deck->set_keys, (int64_t[2]){name_space(scope, kind), emi_abaqus_hash(name)});
    if (index < 0) {
        emi_raw_need(raw, NULL);
        return -1;
    }
    emi_abaqus_set *set = &deck->sets[index];
    if (!set->name)
        *set = (emi_abaqus_set){.name = emi_raw_need(raw, emi_pool_string(&raw->pool, name)), .scope = scope};
    set->is[kind] = true;
    return emi_raw_ok(raw) ? index : -1;
}

void emi_abaqus_add_member(emi_abaqus_deck *deck, int32_t index, emi_abaqus_member member) {
    if (index < 0 || !emi_abaqus_charge(deck, 1))
        return;
    emi_abaqus_set *set = &deck->sets[index];
    if (emi_raw_reserve(deck->raw, &set->members, &set->capacity, set->count, sizeof member))
        set->members[set->count++] = member;
}

/* The scope of the instance of this name, or 0. */
static int64_t find_instance(const emi_abaqus_deck *deck, const char *name) {
    return 1 + emi_intern_find(&deck->instance_keys, (int64_t[2]){0, emi_abaqus_hash(name)});
}

static bool add_element(emi_abaqus_deck *deck, int32_t set, int64_t scope, int64_t label, int face) {
    int32_t cell = emi_intern_find(&deck->element_keys, (int64_t[2]){scope, label});
    if (cell >= 0)
        emi_abaqus_add_member(deck, set, (emi_abaqus_member){(size_t)cell, face});
    return cell >= 0;
}

/* Adds an element by its label, or all of a set by its name. Either may follow an instance's name and a dot.
 * Gives that set, or -1. */
static int32_t add_item(emi_abaqus_deck *deck, emi_scan *data, int32_t set, int64_t scope, emi_word item,
                        int face) {
    char *name = item.text, *dot = strrchr(name, '.');
    if (dot) {
        *dot = '\0';
        int64_t instance = find_instance(deck, name);
        *dot = '.';
        scope = instance ? instance : scope;
        name = instance ? dot + 1 : name;
    }
    const char *rest = name + strspn(name, "0123456789");
    if (!*rest || strcmp(rest, ".0") == 0) { /* meshio may write a label as 7.0 */
        if (*name && !add_element(deck, set, scope, strtoll(name, NULL, 10), face))
            emi_scan_fail(data, "the set lists element %s, which no *ELEMENT defines", item.text);
        return -1;
    }
    int32_t other = emi_intern_find(&deck->set_keys,
                                    (int64_t[2]){name_space(scope, EMI_ABAQUS_ELSET), emi_abaqus_hash(name)});
    if (other < 0)
        emi_scan_fail(data, "no element set \"%s\" is defined before this line", item.text);
    for (size_t i = 0; other >= 0 && other != set && i < deck->sets[other].count && emi_raw_ok(deck->raw);
         i++)
        emi_abaqus_add_member(deck, set, (emi_abaqus_member){deck->sets[other].members[i].cell, face});
    return other;
}

/* A line of GENERATE: the first label, the last, and the step. Labels that no element has are passed over. */
static void add_range(emi_abaqus_deck *deck, emi_scan *data, int32_t set, int64_t scope) {
    int64_t first = emi_abaqus_label(data), last = emi_abaqus_label(data), step = emi_abaqus_label(data);
    step = step ? step : 1;
    if (last < first)
        emi_scan_fail(data, "the range from %jd to %jd runs backwards", (intmax_t)first, (intmax_t)last);
    else if (emi_abaqus_charge(deck, (size_t)((last - first) / step)))
        for (int64_t label = first; label <= last; label += step)
            add_element(deck, set, scope, label, 0);
}

static void read_elset(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope) {
    emi_scan data = card->data;
    emi_word name, word;
    emi_abaqus_parameter(card, "ELSET", &name);
    int32_t set = emi_abaqus_open_set(deck, scope, name.text, EMI_ABAQUS_ELSET);
    if (set >= 0 && emi_abaqus_parameter(card, "INTERNAL", &word)) /* Abaqus/CAE's own, not a user's */
        deck->sets[set].is[EMI_ABAQUS_ELSET] = false;
    if (emi_abaqus_parameter(card, "INSTANCE", &word) && !(scope = find_instance(deck, word.text)))
        emi_scan_fail(&data, "no *INSTANCE has the name \"%s\"", word.text);
    bool ranges = emi_abaqus_parameter(card, "GENERATE", &word) || emi_abaqus_parameter(card, "GEN", &word);
    while (emi_abaqus_next_line(&data)) {
        if (ranges)
            add_range(deck, &data, set, scope);
        while (!ranges && emi_scan_more_on_line(&data))
            add_item(deck, &data, set, scope, emi_abaqus_item(&data), 0);
    }
}

/* Each line has elements and a face, S1 to S4 or E1 to E3; SPOS and SNEG mean a shell element itself. */
static void read_surface(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope) {
    emi_scan data = card->data;
    emi_word name, word;
    if ((emi_abaqus_parameter(card, "TYPE", &word) && strcasecmp(word.text, "ELEMENT") != 0) ||
        emi_abaqus_parameter(card, "COMBINE", &word) || emi_abaqus_parameter(card, "CROP", &word))
        return;
    emi_abaqus_parameter(card, "NAME", &name);
    int32_t set = emi_abaqus_open_set(deck, scope, name.text, EMI_ABAQUS_SURFACE);
    while (emi_abaqus_next_line(&data)) {
        emi_word elements = emi_abaqus_item(&data), face = emi_abaqus_item(&data);
        int number = face.text[0] && isdigit((unsigned char)face.text[1]) ? face.text[1] - '0' : 0;
        int32_t used = add_item(deck, &data, set, scope, elements, number);
        if (used >= 0 && face.text[0]) /* Cubit makes a set for each face of a side set, which is no region */
            deck->sets[used].is[EMI_ABAQUS_ELSET] = false;
    }
}

void emi_abaqus_read_set(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope) {
    emi_word name;
    bool section = emi_abaqus_is(card, "SOLIDSECTION") || emi_abaqus_is(card, "SHELLSECTION") ||
                   emi_abaqus_is(card, "MEMBRANESECTION");
    if (emi_abaqus_is(card, "ELSET"))
        read_elset(deck, card, scope);
    else if (emi_abaqus_is(card, "SURFACE"))
        read_surface(deck, card, scope);
    else if (section && emi_abaqus_parameter(card, "ELSET", &name))
        emi_abaqus_open_set(deck, scope, name.text, EMI_ABAQUS_SECTION);
}
