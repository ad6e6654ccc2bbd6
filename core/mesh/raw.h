/* A mesh as its file lists it: nodes under the file's own numbers, cells of any shape and dimension, and
 * named fields that may hold their tags. Each format's reader fills a raw mesh, and emi_raw_finish alone
 * decides what it means, so that all formats accept and refuse the same things.
 *
 * Only the first fault is reported. After it every call does nothing and gives zero, so a reader need only
 * test emi_raw_ok in its loops. Lists grow as their items are read, never by a count that the file states.
 */
#ifndef EMI_MESH_RAW_H
#define EMI_MESH_RAW_H

#include "mesh/mesh.h"
#include "support/report.h"

/* A simplex's value is its dimension. */
typedef enum {
    EMI_POINT,
    EMI_LINE,
    EMI_TRIANGLE,
    EMI_TETRAHEDRON,
    EMI_QUADRANGLE,
    EMI_POLYGON,
    EMI_HEXAHEDRON,
    EMI_PRISM,
    EMI_PYRAMID,
    EMI_POLYHEDRON,
    EMI_SHAPE_COUNT
} emi_cell_shape;

typedef struct {
    emi_cell_shape shape;
    int node_count; /* corners come first; 0 marks a gap in a table */
} emi_cell_type;

typedef struct {
    int64_t nodes[4];
    emi_cell_shape shape;
    bool curved; /* it had more nodes than corners */
} emi_raw_cell;

typedef struct {
    double x[3];
    int64_t number;
} emi_raw_node;

/* Numbers of any stored type. */
typedef struct {
    double *values;
    size_t count, columns;
} emi_array;

/* Values for a run of cells, NaN where a cell has none. Several runs may share a name. */
typedef struct {
    const char *name;
    size_t first_cell, count, capacity;
    double *values;
} emi_cell_field;

/* A file's whole content, with a NUL after it. */
typedef struct {
    const char *name, *bytes;
    size_t size;
} emi_source;

typedef struct emi_raw_mesh {
    emi_pool pool; /* owns all that a reader allocates */
    emi_report *report;
    emi_status status;
    const emi_files *files;
    const char *name, *tag_array;
    const char *format; /* for people; set by the reader */
    bool listing;       /* only the names of its files are wanted, and no warnings */

    emi_raw_node *nodes;
    emi_raw_cell *cells;
    emi_cell_field *fields;
    emi_tag_name *names;
    size_t node_count, cell_count, field_count, name_count;
    size_t node_capacity, cell_capacity, field_capacity, name_capacity;
    bool in_pieces; /* which repeat the nodes that they share */
    /* The tags of the elements and of the facets, if a tag file gave them; else they have no name. */
    emi_cell_field from_tag_file[2];
    const struct emi_raw_mesh *host; /* while a tag file is read, the mesh that it is for */

    struct emi_opened_file {
        const char *name, *path;
    } * opened;
    size_t opened_count, opened_capacity;
    size_t bytes_opened, bytes_loaded, values_made;
} emi_raw_mesh;

static inline bool emi_raw_ok(const emi_raw_mesh *raw) {
    return raw->status == EMI_OK;
}

/* The message gets the mesh's name before it. */
void emi_raw_fail(emi_raw_mesh *raw, emi_status status, const char *format, ...) EMI_PRINTF(3);
void emi_raw_warn(emi_raw_mesh *raw, const char *format, ...) EMI_PRINTF(2);
void emi_raw_fail_truncated(emi_raw_mesh *raw, const char *file_name);
/* Gives `memory`, after failing the raw mesh if it is NULL. */
void *emi_raw_need(emi_raw_mesh *raw, const void *memory);
/* Makes room for one more item at `count` in the array whose pointer is at `array`. */
bool emi_raw_reserve(emi_raw_mesh *raw, void *array, size_t *capacity, size_t count, size_t size);
/* Room for numbers whose count a file states. All such arrays together are kept in proportion to the size of
 * the files opened, however well those are compressed. `values` is NULL on failure. */
emi_array emi_raw_array(emi_raw_mesh *raw, double count, size_t columns);
/* That check alone, and the same without its fault. */
bool emi_raw_allows(emi_raw_mesh *raw, double count);
bool emi_raw_has_room(const emi_raw_mesh *raw, double count);
/* The whole number that a value of an array stands for. */
int64_t emi_raw_integer(emi_raw_mesh *raw, double value);

void emi_raw_add_node(emi_raw_mesh *raw, int64_t number, const double x[3]);
/* One node for each row of 2 or 3 columns, numbered on from the count so far. */
void emi_raw_add_nodes(emi_raw_mesh *raw, emi_array rows);
/* Only the corners of a simplex are read from `nodes`. */
void emi_raw_add_cell(emi_raw_mesh *raw, emi_cell_type type, const int64_t *nodes);
void emi_raw_add_row(emi_raw_mesh *raw, emi_cell_type type, const double *nodes, int64_t first_node);
/* Cells of one type, whose nodes count from `first_node`. */
void emi_raw_add_rows(emi_raw_mesh *raw, emi_cell_type type, emi_array rows, int64_t first_node);
/* The name is copied; the values must be in the raw mesh's pool. */
void emi_raw_add_field(emi_raw_mesh *raw, const char *name, size_t first_cell, emi_array values);
/* Gives the last cell a value in the field of this name, which must outlive the raw mesh. */
void emi_raw_tag_cell(emi_raw_mesh *raw, const char *field, double value);
/* The name must outlive the raw mesh. */
void emi_raw_add_name(emi_raw_mesh *raw, emi_tag_name name);
/* 3 if it has a tetrahedron, and else 2. */
int emi_raw_dimension(const emi_raw_mesh *raw);

/* ---- tag_files.c. Level 0 is the elements, and level 1 the facets. ---- */

/* Sets the mesh aside in `host`, and leaves `raw` empty and ready to read the file. */
void emi_raw_open_tag_file(emi_raw_mesh *raw, emi_raw_mesh *host, const char *name, int level);
/* Brings the mesh back, with the tags that were read. */
void emi_raw_close_tag_file(emi_raw_mesh *raw, int level);
/* For a tag file that lists no cells: adds the host's elements, each once and in their order. */
void emi_raw_borrow_elements(emi_raw_mesh *raw);

/* ---- source.c ---- */

/* The path of a file that the mesh needs, or NULL. */
const char *emi_raw_resolve(emi_raw_mesh *raw, const char *name);
/* Empty on failure. */
emi_source emi_raw_load(emi_raw_mesh *raw, const char *name);
/* The same with gzip undone, and with text in UTF-8 and without a byte-order mark. */
emi_source emi_raw_load_text(emi_raw_mesh *raw, const char *name);
/* `name`, unless only `other` exists. */
const char *emi_raw_first_present(emi_raw_mesh *raw, const char *name, const char *other);
/* The name of the file that `parent` refers to; failing that, of a file with the same last component beside
 * `parent`, where it is after the two have been moved. */
const char *emi_raw_referred_name(emi_raw_mesh *raw, const char *parent, const char *reference);
/* The mesh's name with `ending` in the place of its extension, and with .gz if only that file exists. */
const char *emi_raw_companion_name(emi_raw_mesh *raw, const char *ending);

/* ---- tags.c, shapes.c, contacts.c and finish.c ---- */

/* Names that tools give to the array of tags, most telling first, up to a NULL. */
extern const char *const EMI_TAG_ARRAY_NAMES[];

typedef struct {
    const char *array; /* NULL if the file has no tags */
    double *of_cell;   /* for the elements and the facets; NaN for none */
} emi_raw_tags;

emi_raw_tags emi_raw_choose_tags(emi_raw_mesh *raw, int dimension);
/* The tags of a tag file, which must have some for the elements (level 0) or the facets (level 1). */
emi_raw_tags emi_raw_choose_level(emi_raw_mesh *raw, int dimension, int level);
/* Lays a flat mesh of triangles in the xy plane. Refuses a curved one, and elements of zero volume. */
void emi_raw_check_shapes(emi_raw_mesh *raw, emi_mesh *mesh);
/* Refuses parts of a connected mesh that touch or overlap without sharing facets. */
void emi_raw_check_contacts(emi_raw_mesh *raw, const emi_mesh *mesh);
/* NULL on failure. `tag_array` gets the name of the field that gave the tags, or NULL. */
emi_mesh *emi_raw_finish(emi_raw_mesh *raw, const char **tag_array);

#endif
