/* Typed reading of the job's tree.
 *
 * A field is a place in the tree, whether or not the job fills it. A reader that meets a fault reports it at
 * the field's pointer and gives a neutral value (NaN for a number, so that later range checks report nothing
 * more), and reading goes on: that is how one pass finds all faults. Readers also write what they understood,
 * defaults included, back into the tree, which thereby becomes the resolved job. */
#ifndef EMI_JOB_FIELD_H
#define EMI_JOB_FIELD_H

#include "expr/formula.h"
#include "support/report.h"

#include <jansson.h>
#include <math.h>

typedef struct {
    const char *name, *pointer;
} emi_named_file;

typedef struct {
    emi_pool *pool; /* owns all that readers return */
    emi_report *report;
    const char *length_unit; /* NULL while mesh.unit is not known */
    emi_named_file *files;
    size_t file_count, file_capacity;
    size_t setting_count, variation_count; /* so far */
} emi_reading;

/* A field refers to its parent, and must not outlive it. */
typedef struct emi_field {
    emi_reading *reading;
    const struct emi_field *parent;
    const char *key; /* NULL for an item of a list */
    size_t index;
    json_t *value; /* NULL if the job leaves it out */
} emi_field;

/* NULL-terminated words, for keys and choices. */
#define EMI_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
/* The member `key` of a field, valid to the end of the enclosing block. */
#define EMI_MEMBER(field, key) ((const emi_field[]){emi_field_member(field, key)})
#define EMI_ITEM(field, index) ((const emi_field[]){emi_field_item(field, index)})

emi_field emi_field_member(const emi_field *object, const char *key);
emi_field emi_field_item(const emi_field *list, size_t index);
/* Never NULL. */
const char *emi_field_pointer(const emi_field *field);
/* Sets the report's current place to the field, for faults that other parts of the library add. */
void emi_field_set_place(const emi_field *field);
void emi_field_fail(const emi_field *field, const char *format, ...) EMI_PRINTF(2);
void emi_field_limit(const emi_field *field, const char *format, ...) EMI_PRINTF(2);
void emi_field_warn(const emi_field *field, const char *format, ...) EMI_PRINTF(2);
/* Reports that the field is missing or is not `wanted`, such as "a list". */
void emi_field_expected(const emi_field *field, const char *wanted);
/* Reports the field with `cause` if the job gives it. */
void emi_field_refuse(const emi_field *field, const char *cause);
void emi_field_refuse_members(const emi_field *object, const char *const *keys, const char *cause);
/* Puts `value` in the resolved job and takes its reference. The field's old value is gone after this. */
void emi_field_resolve(const emi_field *field, json_t *value);
json_t *emi_json_number(double value);

/* The member, with `fallback` (whose reference is taken) put in if the job leaves it out. */
emi_field emi_field_default(const emi_field *object, const char *key, json_t *fallback);
#define EMI_MEMBER_OR(field, key, fallback) ((const emi_field[]){emi_field_default(field, key, fallback)})

/* Every reader below reports a field that is left out. */

/* Whether it is an object. Each key that is not among `keys` is a fault; NULL allows any. */
bool emi_field_object(const emi_field *field, const char *const *keys);
/* The index of the only one of `keys` that the object has; otherwise -1. */
int emi_field_one_of(const emi_field *object, const char *const *keys);
/* The length of a list of `least` to `most` items; 0 on a fault. `what` names the items, in the plural. */
size_t emi_field_list(const emi_field *field, size_t least, size_t most, const char *what);
/* A string of 1 to `most` characters, or NULL. */
const char *emi_field_string(const emi_field *field, size_t most);
/* A string, which is also added to the job's files. */
const char *emi_field_file(const emi_field *field);
/* The index of the word, or -1. */
int emi_field_choice(const emi_field *field, const char *const *words);
/* `least` on a fault. */
int emi_field_integer(const emi_field *field, int least, int most);

typedef enum { EMI_ANY_SIGN, EMI_NOT_NEGATIVE, EMI_POSITIVE } emi_sign;

/* A number in `unit` ("" for a pure number), or a string with its own unit. NaN on a fault. */
double emi_field_quantity(const emi_field *field, const char *unit, emi_sign sign);
double emi_field_length(const emi_field *field, emi_sign sign);
/* A quantity or an expression. NULL on a fault. */
const emi_formula *emi_field_formula(const emi_field *field, const char *unit);

/* The value of the quantity `text` in `unit`, or NaN and a fault at the report's current place. */
double emi_quantity_read(const char *text, const char *unit, emi_report *report);

#endif
