/* What the parts of the CellML reader share. They run in this order:
 *
 *     documents.c    reads the file and those that it imports
 *     components.c   lists components and variables, and joins connected variables into sets
 *     annotations.c  gives variables the names of their metadata
 *     system.c       makes each set a symbol, and each equation (mathml.c, units.c) the definition of one
 *     cellml.c       ties the model's time, voltage and stimulus to ours
 *
 * All of them look variables up through variables.c.
 *
 * Versions 1.0, 1.1 and 2.0 are read alike, and what does not change the result is not checked. The first
 * fault sets `failed`, and later ones are dropped. */
#ifndef EMI_MEMBRANE_CELLML_READER_H
#define EMI_MEMBRANE_CELLML_READER_H

#include "base/file_kinds.h"
#include "base/xml.h"
#include "membrane/system.h"
#include "support/report.h"

enum { EMI_CELLML_MOST_FILES = 64, EMI_CELLML_MOST_VARIABLES = 20000 };

typedef struct {
    const char *name;
    xmlDoc *xml;
    const xmlNode *root;
} emi_cellml_document;

typedef struct emi_cellml_component {
    const char *name;
    const xmlNode *xml;
    struct emi_cellml_component *next;
} emi_cellml_component;

typedef struct emi_cellml_variable {
    const char *name; /* component.variable */
    const char *unit, *initial;
    const xmlNode *xml;
    const emi_cellml_component *component;
    struct emi_cellml_variable *next;
    /* Its parent in its set of connected variables; NULL in the root, the source, which gives the value. */
    struct emi_cellml_variable *source;
    int rank;             /* the highest rank in a set becomes its source */
    int symbol, rate;     /* of a source; `rate` is the symbol of its derivative, or 0 */
    double factor, shift; /* its value is factor * the source's + shift */
} emi_cellml_variable;

typedef struct {
    emi_pool *pool; /* for what ends with the reading */
    emi_report *report;
    bool failed;
    emi_cellml_document documents[EMI_CELLML_MOST_FILES];
    size_t document_count;
    emi_intern names;
    void **meanings; /* by number in `names` */
    size_t meaning_capacity;
    emi_cellml_component *components, **last_component;
    emi_cellml_variable *variables, **last_variable, *time;
    size_t variable_count;
    emi_model *model;
} emi_cellml_reader;

/* Adds the fault, with the file and line of `where`. */
void emi_cellml_fail(emi_cellml_reader *r, emi_status status, const xmlNode *where, const char *format, ...)
    EMI_PRINTF(4);
/* Passes the pointer on, and fails the reading if it is NULL. */
void *emi_cellml_need(emi_cellml_reader *r, void *allocated);
/* An attribute outside any namespace, or `otherwise`. */
const char *emi_cellml_attribute(const xmlNode *node, const char *name, const char *otherwise);
/* Whether the whole text, but for blanks around it, is a finite number. */
bool emi_cellml_number(const char *text, double *value);

/* One table holds all names, each of some kind and within some owner. Binding a name again keeps its first
 * meaning, and returns false. */
typedef enum {
    EMI_CELLML_UNITS,
    EMI_CELLML_COMPONENT,
    EMI_CELLML_FAMILY,
    EMI_CELLML_VARIABLE,
    EMI_CELLML_ID,
    EMI_CELLML_TERM,
    EMI_CELLML_IMPORT,
} emi_cellml_kind;
bool emi_cellml_bind(emi_cellml_reader *r, emi_cellml_kind kind, const void *owner, const char *name,
                     const void *meaning);
void *emi_cellml_find(const emi_cellml_reader *r, emi_cellml_kind kind, const void *owner, const char *name);

/* Reads the file as document 0. Whether or not it fails, emi_cellml_close must follow. */
void emi_cellml_open(emi_cellml_reader *r, const emi_files *files, const char *name);
void emi_cellml_close(emi_cellml_reader *r);
/* The <model> that an <import> refers to. */
const xmlNode *emi_cellml_imported(const emi_cellml_reader *r, const xmlNode *import);

void emi_cellml_list_components(emi_cellml_reader *r);

/* The root of the variable's set. */
emi_cellml_variable *emi_cellml_source_of(emi_cellml_variable *variable);
/* The component's variable of this name; otherwise NULL and a fault at `where`. */
emi_cellml_variable *emi_cellml_find_variable(emi_cellml_reader *r, const emi_cellml_component *component,
                                              const char *name, const xmlNode *where);
/* The element without <semantics> around it. */
const xmlNode *emi_cellml_unwrap(const xmlNode *element);
/* The variable that a <ci> names; otherwise NULL and a fault. */
emi_cellml_variable *emi_cellml_named(emi_cellml_reader *r, const emi_cellml_component *component,
                                      const xmlNode *ci);

/* Binds each metadata term, such as "membrane_voltage", to its variable, with no owner. Needs the symbols. */
void emi_cellml_read_annotations(emi_cellml_reader *r);

/* Declares the <units> of a <model>, an <import> or a <component>. */
void emi_cellml_declare_units(emi_cellml_reader *r, const xmlNode *parent);
/* Sets the variable's factor and shift. */
void emi_cellml_convert(emi_cellml_reader *r, emi_cellml_variable *variable);
/* The size of the variable's unit in thousandths of a standard one, "second" or "volt". */
double emi_cellml_in_thousandths(emi_cellml_reader *r, const emi_cellml_variable *variable,
                                 const char *standard);
bool emi_cellml_is_measured_in(emi_cellml_reader *r, const emi_cellml_variable *variable,
                               const char *standard);

/* A <ci> or a derivative, as factor * symbol + shift. */
typedef struct {
    int symbol;
    double factor, shift;
} emi_cellml_reference;

/* Whether the element is one of those. */
bool emi_cellml_refer(emi_cellml_reader *r, const emi_cellml_component *component, const xmlNode *element,
                      emi_cellml_reference *reference);
emi_node emi_cellml_expression(emi_cellml_reader *r, const emi_cellml_component *component,
                               const xmlNode *element);

emi_node emi_cellml_value(emi_cellml_reader *r, emi_cellml_variable *variable);

/* Starts the model, in `pool`, and gives it its symbols and equations. */
void emi_cellml_build_system(emi_cellml_reader *r, emi_pool *pool);

/* Formats of models that are not read. */
extern const emi_file_kind EMI_FOREIGN_MODELS[];

#endif
