/* Typed records: C structures that are read from and written to JSON or the database through a table with one
 * row for each member. A member has the same name in all three, so a mistyped name does not compile, and
 * input that lacks a member or has it in the wrong type is refused instead of being read as 0 or "".
 *
 *     typedef struct { const char *name; int64_t size; } file;
 *     DECLARE_RECORD(file);                                       in the header: file_type and file_list
 *     DEFINE_RECORD(file, FIELD(file, name), FIELD(file, size));  in the source
 *
 * A record owns nothing. The text, JSON and lists of one that has been read belong to an arena. */
#ifndef EMID_UTIL_RECORD_H
#define EMID_UTIL_RECORD_H

#include "server/util/arena.h"
#include "server/util/list.h"

#include <stdint.h>

typedef enum {
    FIELD_FLAG,
    FIELD_INT,
    FIELD_INT64,
    FIELD_REAL,
    FIELD_TEXT,
    FIELD_JSON,   /* free-form, or only passed on */
    FIELD_WORD,   /* an enum, stored by name */
    FIELD_RECORD, /* a pointer to another record */
    FIELD_LIST,
} field_kind;

typedef enum {
    REQUIRED,
    NULLABLE, /* null stands for NULL in a pointer and NaN in a real; an integer reads it as 0 */
    OPTIONAL, /* absent or null is read as zero, and zero is left out */
} field_presence;

typedef struct record_type record_type;

typedef struct {
    const char *name;
    size_t offset;
    field_kind kind;
    field_presence presence;
    const char *const *words; /* of a word: its names, which end with NULL */
    const record_type *type;  /* of a record, or of a list's items */
} record_field;

struct record_type {
    size_t size;
    const record_field *fields; /* up to a row without a name */
};

/* The layout of every TYPE_list. */
typedef struct {
    void *items;
    size_t count;
} record_list;

/* A type's name cannot stand in parentheses. NOLINTBEGIN(bugprone-macro-parentheses) */
#define DECLARE_RECORD(record) \
    typedef struct {           \
        record *items;         \
        size_t count;          \
    } record##_list;           \
    extern const record_type record##_type

#define DEFINE_RECORD(record, ...) \
    const record_type record##_type = {sizeof(record), (const record_field[]){__VA_ARGS__, {0}}}

/* The rows of the table. FIELD and RECORD_FIELD may end with `.presence = ...`; the default is REQUIRED. A
 * member whose type does not suit its row does not compile. */
/* clang-format off */
#define MEMBER_OF(record, member) (((record *)NULL)->member)
#define FIELD_ROW(record, label, member, ...) {.name = #label, .offset = offsetof(record, member), __VA_ARGS__}
#define KIND_OF(value)                                                                        \
    _Generic(value, bool: FIELD_FLAG, int: FIELD_INT, int64_t: FIELD_INT64, double: FIELD_REAL, \
             const char *: FIELD_TEXT, json_t *: FIELD_JSON)

#define FIELD(record, member, ...) \
    FIELD_ROW(record, member, member, .kind = KIND_OF(MEMBER_OF(record, member)), __VA_ARGS__)
/* A member of the embedded structure `part`, which is stored as if it were the record's own. */
#define PART_FIELD(record, part, member) \
    FIELD_ROW(record, member, part.member, .kind = KIND_OF(MEMBER_OF(record, part.member)))
#define WORD_FIELD(record, member, names) \
    FIELD_ROW(record, member, member, .kind = _Generic(MEMBER_OF(record, member), unsigned: FIELD_WORD), \
              .words = names)
#define RECORD_FIELD(record, member, inner, ...) \
    FIELD_ROW(record, member, member, .kind = _Generic(MEMBER_OF(record, member), const inner *: FIELD_RECORD), \
              .type = &inner##_type, __VA_ARGS__)
#define LIST_FIELD(record, member, item) \
    FIELD_ROW(record, member, member, .kind = _Generic(MEMBER_OF(record, member), item##_list: FIELD_LIST), \
              .type = &item##_type)
/* clang-format on */

/* The functions below, with the type checked. */
#define RECORD_READ(record, object, memory, out) record_read(&record##_type, object, memory, (record *){out})
#define RECORD_JSON(record, in) record_json(&record##_type, (const record *){in})
#define LIST_JSON(record, list) record_list_json(&record##_type, (const record *){(list).items}, (list).count)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Fills the record from a JSON object, which must outlive it. Members that the type lacks are ignored. Only a
 * type with lists or inner records needs `memory`. False if the object does not fit, or without memory. */
bool record_read(const record_type *type, const json_t *object, arena *memory, void *record);
/* New references, with the members in the order of the table. NULL if a required member is NULL or not
 * finite, if a text is not UTF-8, or without memory. */
json_t *record_json(const record_type *type, const void *record);
json_t *record_list_json(const record_type *type, const void *items, size_t count);

/* The same for one member of a record that starts as zeros. A NULL value stands for an absent one. */
bool record_read_field(const record_field *field, json_t *value, arena *memory, void *record);
json_t *record_field_json(const record_field *field, const void *record);

#endif
