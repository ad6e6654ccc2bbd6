/* The nodes and elements of an Abaqus model. A part's cards are read once for each instance of it, whose
 * nodes are then moved into place. Materials, steps and loads are passed over. */
#include "mesh/abaqus/deck.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    ITEMS_ON_A_FULL_LINE = 16, /* after which Abaqus needs a new one */
    BYTES_PER_NUMBER = 4,      /* at least, roughly: the rate at which reading a card again is charged */
    CARD_BYTES = 64,           /* what a card without data is charged as */
};

typedef struct {
    size_t first, end;
} card_range;

static void read_nodes(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope) {
    emi_raw_mesh *raw = deck->raw;
    emi_scan data = card->data;
    emi_word system;
    if (emi_abaqus_parameter(card, "SYSTEM", &system) && strcasecmp(system.text, "R") != 0)
        emi_scan_fail(&data, "only Cartesian coordinates are read, not SYSTEM=%s", system.text);
    while (emi_abaqus_next_line(&data)) {
        int32_t index = emi_intern_add(&deck->node_keys, (int64_t[2]){scope, emi_abaqus_label(&data)});
        double x[3];
        for (int k = 0; k < 3; k++)
            x[k] = emi_abaqus_number(&data);
        if (index < 0)
            emi_raw_need(raw, NULL);
        else if ((size_t)index < raw->node_count) /* a node's last definition holds */
            memcpy(raw->nodes[index].x, x, sizeof x);
        else
            emi_raw_add_node(raw, index, x);
    }
}

static bool follows_comma(const emi_scan *data) {
    const char *last = data->at - 1; /* the line has had an item */
    while (isspace((unsigned char)*last))
        last--;
    return *last == ',';
}

/* Keeps the first four nodes, and gives their count. A comma at a line's end continues it, but some writers
 * put one after the last node, and Gmsh lists more nodes than the type has. */
static int read_element_nodes(const emi_abaqus_deck *deck, emi_scan *data, int64_t scope, int expected,
                              int64_t nodes[4]) {
    int count = 0;
    for (int on_line = 1;; on_line = 0) {
        for (; emi_scan_more_on_line(data) && count < INT32_MAX; count++, on_line++) {
            int64_t label = emi_abaqus_label(data);
            if (count < 4 &&
                (nodes[count] = emi_intern_find(&deck->node_keys, (int64_t[2]){scope, label})) < 0)
                emi_scan_fail(data, "the element uses node %jd, which no *NODE defines", (intmax_t)label);
        }
        bool wants_more = count < expected || on_line >= ITEMS_ON_A_FULL_LINE;
        if (!emi_raw_ok(deck->raw) || !wants_more || !follows_comma(data) || !emi_abaqus_next_line(data))
            return count;
    }
}

static double squared_distance(const emi_raw_mesh *raw, int64_t a, int64_t b) {
    const double *x = raw->nodes[a].x, *y = raw->nodes[b].x;
    return pow(x[0] - y[0], 2) + pow(x[1] - y[1], 2) + pow(x[2] - y[2], 2);
}

static void read_element(emi_abaqus_deck *deck, emi_scan *data, int64_t scope, emi_cell_type type) {
    emi_raw_mesh *raw = deck->raw;
    int64_t label = emi_abaqus_label(data), nodes[4] = {0};
    int count = read_element_nodes(deck, data, scope, type.node_count, nodes);
    if (count < type.node_count && data->at == data->source.bytes + data->source.size)
        emi_raw_fail_truncated(raw, data->source.name);
    else if (count < type.node_count)
        emi_scan_fail(data, "element %jd has %d nodes, but its type needs %d", (intmax_t)label, count,
                      type.node_count);
    if (!emi_raw_ok(raw))
        return;
    /* Abaqus lists the middle node of a quadratic line second, and meshio last. */
    if (type.shape == EMI_LINE && count == 3 &&
        squared_distance(raw, nodes[0], nodes[2]) > squared_distance(raw, nodes[0], nodes[1]))
        nodes[1] = nodes[2];
    int32_t index = emi_intern_add(&deck->element_keys, (int64_t[2]){scope, label});
    if (index < 0)
        emi_raw_need(raw, NULL);
    else if ((size_t)index < raw->cell_count)
        emi_scan_fail(data, "two elements have the number %jd; renumber them", (intmax_t)label);
    emi_raw_add_cell(raw, (emi_cell_type){type.shape, count}, nodes);
}

static void read_elements(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope) {
    emi_scan data = card->data;
    emi_word name, block;
    emi_abaqus_parameter(card, "TYPE", &name);
    emi_cell_type type = emi_abaqus_cell_type(name.text);
    if (!type.node_count)
        emi_scan_fail(
            &data,
            "the element type \"%.40s\" is not supported; use triangles or tetrahedra, such as CPS3 or C3D4",
            name.text);
    bool named = emi_abaqus_parameter(card, "ELSET", &block);
    int32_t set = named || scope ? emi_abaqus_open_set(deck, scope, block.text, EMI_ABAQUS_BLOCK) : -1;
    while (emi_abaqus_next_line(&data)) {
        read_element(deck, &data, scope, type);
        emi_abaqus_add_member(deck, set, (emi_abaqus_member){deck->raw->cell_count - 1, 0});
    }
}

/* These make or move nodes and elements by rule, so the mesh would be wrong without them. */
static void refuse_generator(const emi_abaqus_card *card) {
    static const char *const GENERATORS[] = {"NGEN",  "NFILL",  "NCOPY",  "NMAP",
                                             "ELGEN", "ELCOPY", "SYSTEM", NULL};
    emi_scan data = card->data;
    for (const char *const *keyword = GENERATORS; *keyword; keyword++)
        if (emi_abaqus_is(card, *keyword) && (emi_abaqus_next_line(&data) || emi_abaqus_is(card, "ELCOPY"))) {
            data = card->data;
            emi_scan_fail(&data,
                          "*%s is not supported; import the file into Abaqus/CAE and write it again, which "
                          "lists every node and element",
                          *keyword);
        }
}

/* The cards of the *PART or *INSTANCE at `first`, up to its end. */
static card_range find_body(const emi_abaqus_deck *deck, size_t first) {
    const char *closing = emi_abaqus_is(&deck->cards[first], "PART") ? "ENDPART" : "ENDINSTANCE";
    size_t end = first;
    while (end < deck->card_count && !emi_abaqus_is(&deck->cards[end], closing))
        end++;
    if (end == deck->card_count)
        emi_raw_fail_truncated(deck->raw, deck->cards[first].data.source.name);
    return (card_range){first, end};
}

static bool opens_body(const emi_abaqus_card *card) {
    return emi_abaqus_is(card, "PART") || emi_abaqus_is(card, "INSTANCE");
}

/* Any card may use what a later one defines, so nodes come first, then elements, and then sets. */
static void read_cards(emi_abaqus_deck *deck, card_range range, int64_t scope) {
    enum { NODES, ELEMENTS, SETS, PASSES };
    for (int pass = 0; pass < PASSES; pass++)
        for (size_t i = range.first; i < range.end && emi_raw_ok(deck->raw); i++) {
            const emi_abaqus_card *card = &deck->cards[i];
            if (scope == 0 && opens_body(card))
                i = find_body(deck, i).end;
            else if (pass == NODES && emi_abaqus_is(card, "NODE"))
                read_nodes(deck, card, scope);
            else if (pass == NODES)
                refuse_generator(card);
            else if (pass == ELEMENTS && emi_abaqus_is(card, "ELEMENT"))
                read_elements(deck, card, scope);
            else if (pass == SETS)
                emi_abaqus_read_set(deck, card, scope);
        }
}

/* Rodrigues' formula, about the axis from a to b. `line` is a, b and the angle in degrees. */
static void rotate(const double line[7], double x[3]) {
    double axis[3], arm[3], length = hypot(hypot(line[3] - line[0], line[4] - line[1]), line[5] - line[2]),
                            along = 0;
    for (int k = 0; k < 3; k++) {
        axis[k] = (line[3 + k] - line[k]) / length;
        arm[k] = x[k] - line[k];
        along += axis[k] * arm[k];
    }
    double c = cos(line[6] * M_PI / 180), s = sin(line[6] * M_PI / 180);
    if (fmod(line[6], 90) == 0) { /* exactly, so that instances still meet */
        c = round(c);
        s = round(s);
    }
    for (int k = 0; k < 3; k++) {
        double across = axis[(k + 1) % 3] * arm[(k + 2) % 3] - axis[(k + 2) % 3] * arm[(k + 1) % 3];
        x[k] = line[k] + c * arm[k] + s * across + (1 - c) * along * axis[k];
    }
}

/* An instance's first data line is a translation, and its second a rotation that follows. */
static void place_nodes(emi_raw_mesh *raw, emi_scan data, size_t first_node) {
    double lines[2][7] = {{0}};
    for (int line = 0; line < 2 && emi_abaqus_next_line(&data); line++)
        for (int k = 0; k < 7; k++)
            lines[line][k] = emi_abaqus_number(&data);
    for (size_t i = first_node; i < raw->node_count; i++) {
        for (int k = 0; k < 3; k++)
            raw->nodes[i].x[k] += lines[0][k];
        if (lines[1][6] != 0)
            rotate(lines[1], raw->nodes[i].x);
    }
}

static int64_t open_scope(emi_abaqus_deck *deck, const emi_abaqus_card *card) {
    emi_word name;
    emi_abaqus_parameter(card, "NAME", &name);
    emi_scan place = card->data;
    int32_t index = emi_intern_add(&deck->instance_keys, (int64_t[2]){0, emi_abaqus_hash(name.text)});
    const char *copy =
        emi_raw_need(deck->raw, index < 0 ? NULL : emi_pool_string(&deck->raw->pool, name.text));
    if (copy && (size_t)index < deck->instance_count)
        emi_scan_fail(&place, "the name \"%s\" is used twice", name.text);
    if (emi_raw_reserve(deck->raw, &deck->instances, &deck->instance_capacity, deck->instance_count,
                        sizeof copy))
        deck->instances[deck->instance_count++] = copy;
    return (int64_t)deck->instance_count;
}

static card_range find_part(emi_abaqus_deck *deck, const emi_abaqus_card *instance) {
    emi_word wanted, name;
    emi_abaqus_parameter(instance, "PART", &wanted);
    for (size_t i = 0; i < deck->card_count && emi_abaqus_charge(deck, 1); i++)
        if (emi_abaqus_is(&deck->cards[i], "PART") && emi_abaqus_parameter(&deck->cards[i], "NAME", &name) &&
            strcasecmp(name.text, wanted.text) == 0)
            return find_body(deck, i);
    emi_scan place = instance->data;
    emi_scan_fail(&place, "the instance is of the part \"%s\", which no *PART defines", wanted.text);
    return (card_range){0};
}

/* An instance has its part's mesh, or one of its own. */
static void read_instance(emi_abaqus_deck *deck, card_range body) {
    const emi_abaqus_card *card = &deck->cards[body.first];
    size_t first_node = deck->raw->node_count;
    int64_t scope = open_scope(deck, card);
    card_range part = emi_abaqus_is(card, "INSTANCE") ? find_part(deck, card) : (card_range){0};
    for (const emi_abaqus_card *c = deck->cards + part.first; c < deck->cards + part.end; c++)
        emi_abaqus_charge(deck, (CARD_BYTES + strlen(c->parameters) + (size_t)(c->data.end - c->data.at)) /
                                    BYTES_PER_NUMBER);
    read_cards(deck, part, scope);
    read_cards(deck, body, scope);
    place_nodes(deck->raw, card->data, first_node);
}

/* The format has no counts and no closing mark, so this is the only sign of a file cut between numbers. */
static void warn_if_cut(const emi_abaqus_deck *deck) {
    const emi_abaqus_card *last = &deck->cards[deck->card_count - 1];
    bool lists = emi_abaqus_is(last, "ELEMENT") || emi_abaqus_is(last, "ELSET");
    if (lists && last->data.end > last->data.at && last->data.end[-1] != '\n')
        emi_raw_warn(deck->raw, "it ends in the middle of a line of *%s, so it may be truncated",
                     last->keyword);
}

void emi_read_abaqus(emi_raw_mesh *raw, emi_source source) {
    raw->format = "Abaqus";
    emi_intern keys = {.pool = &raw->pool, .key_size = EMI_ABAQUS_KEY_SIZE};
    emi_abaqus_deck deck = {
        .raw = raw, .node_keys = keys, .element_keys = keys, .set_keys = keys, .instance_keys = keys};
    emi_abaqus_read_cards(&deck, source);
    if (!emi_raw_ok(raw))
        return;
    const char *opening = "PART"; /* without an assembly, each part stands where it was drawn */
    for (size_t i = 0; i < deck.card_count; i++)
        if (emi_abaqus_is(&deck.cards[i], "INSTANCE"))
            opening = "INSTANCE";
    for (size_t i = 0; i < deck.card_count && emi_raw_ok(raw); i++)
        if (emi_abaqus_is(&deck.cards[i], opening)) {
            card_range body = find_body(&deck, i);
            read_instance(&deck, body);
            i = body.end;
        }
    read_cards(&deck, (card_range){0, deck.card_count}, 0);
    raw->in_pieces = deck.instance_count > 1;
    if (raw->cell_count == 0)
        emi_raw_fail(raw, EMI_INVALID,
                     "it has no *ELEMENT with data: it is truncated, or was saved before meshing");
    warn_if_cut(&deck);
    emi_abaqus_add_tags(&deck);
}
