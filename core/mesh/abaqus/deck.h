/* An Abaqus input file, which Abaqus calls a deck. cards.c cuts it into cards, each a keyword line and its
 * data lines. model.c makes nodes and elements of them, once for each instance of a part; sets.c collects
 * the element sets and surfaces; and tags.c turns those into tags.
 *
 * Labels and names hold within a scope: 0 is the model or its assembly, and each instance has one more. */
#ifndef EMI_MESH_ABAQUS_DECK_H
#define EMI_MESH_ABAQUS_DECK_H

#include "mesh/formats.h"
#include "mesh/scan.h"
#include "support/intern.h"

typedef struct {
    const char *keyword;    /* in capitals and without blanks, such as "ENDPART" */
    const char *parameters; /* the rest of the keyword line */
    emi_scan data;          /* from the end of the keyword line to the next one */
} emi_abaqus_card;

/* The kinds before EMI_ABAQUS_SURFACE can divide a mesh into regions, and are preferred in this order. */
typedef enum {
    EMI_ABAQUS_SECTION, /* a set that a section gives a material */
    EMI_ABAQUS_ELSET,   /* one that a user made with *ELSET */
    EMI_ABAQUS_BLOCK,   /* one named on *ELEMENT, or else the instance */
    EMI_ABAQUS_SURFACE,
    EMI_ABAQUS_KINDS
} emi_abaqus_kind;

typedef struct {
    size_t cell;
    int face; /* in a surface, from 1; 0 for the element itself */
} emi_abaqus_member;

typedef struct {
    const char *name;
    int64_t scope;
    bool is[EMI_ABAQUS_KINDS];
    emi_abaqus_member *members;
    size_t count, capacity;
} emi_abaqus_set;

typedef struct {
    emi_raw_mesh *raw;
    emi_abaqus_card *cards;
    emi_abaqus_set *sets;
    const char **instances; /* the name of scope 1, 2, ... */
    size_t card_count, card_capacity, set_capacity, instance_count, instance_capacity;
    /* By scope and label or name. They number the raw mesh's nodes and cells, `sets` and `instances`. */
    emi_intern node_keys, element_keys, set_keys, instance_keys;
} emi_abaqus_deck;

/* The size of those keys. */
enum { EMI_ABAQUS_KEY_SIZE = 2 * sizeof(int64_t) };

/* ---- cards.c ---- */

/* Adds the cards of a file and of those that it includes. */
void emi_abaqus_read_cards(emi_abaqus_deck *deck, emi_source source);
bool emi_abaqus_is(const emi_abaqus_card *card, const char *keyword);
/* Whether the card has the parameter. `value` gets what follows its "=", if anything. */
bool emi_abaqus_parameter(const emi_abaqus_card *card, const char *name, emi_word *value);
/* Goes to the start of the next data line, if there is one. */
bool emi_abaqus_next_line(emi_scan *data);
/* The line's next item, without its blanks, quotation marks and comma. Empty past the last. */
emi_word emi_abaqus_item(emi_scan *data);
/* The same as a number; an empty item is 0. */
double emi_abaqus_number(emi_scan *data);
int64_t emi_abaqus_label(emi_scan *data);
/* Equal for names that differ only in case. */
int64_t emi_abaqus_hash(const char *name);
/* Counts work that a file can ask for many times over against the raw mesh's allowance of numbers. */
bool emi_abaqus_charge(emi_abaqus_deck *deck, size_t count);

/* ---- elements.c ---- */

/* The shape and the usual count of nodes for an element's name, such as C3D4. No nodes if it is unknown. */
emi_cell_type emi_abaqus_cell_type(const char *name);

/* ---- sets.c ---- */

/* The index of the set of this name, which is made if it is new; -1 on failure. */
int32_t emi_abaqus_open_set(emi_abaqus_deck *deck, int64_t scope, const char *name, emi_abaqus_kind kind);
void emi_abaqus_add_member(emi_abaqus_deck *deck, int32_t index, emi_abaqus_member member);
/* Reads the card if it is an element set, a surface or a section. */
void emi_abaqus_read_set(emi_abaqus_deck *deck, const emi_abaqus_card *card, int64_t scope);

/* ---- tags.c ---- */

void emi_abaqus_add_tags(emi_abaqus_deck *deck);

#endif
