/* A conforming mesh of triangles or tetrahedra with a tag on each element.
 *
 * Every mesh that these functions give is checked and in normal form: no unused vertex, no element of zero
 * volume, and each element's vertices in increasing order (so its orientation is arbitrary). Side s of an
 * element is the facet opposite its vertex s; two neighbours therefore list a shared facet's vertices in the
 * same order. */
#ifndef EMI_MESH_MESH_H
#define EMI_MESH_MESH_H

#include "emi.h"
#include "support/pool.h"

#include <math.h>

typedef int32_t emi_index; /* of a vertex, an element, a side or an unknown */

enum { EMI_MAX_ELEMENTS = 50000000 };

/* Coordinates that differ by less than this, in mesh units, are the same to cuts and shapes. */
#define EMI_MESH_SLACK 1e-9

typedef struct {
    double low[3], high[3];
} emi_box;

typedef struct {
    int dimension; /* of the elements or facets that carry the tag */
    int32_t tag;
    const char *name;
} emi_tag_name;

typedef struct {
    emi_index side; /* element * (dimension + 1) + s, of either element at the facet */
    int32_t tag;
} emi_facet_tag;

typedef struct {
    emi_pool pool;
    int dimension;
    emi_index vertex_count, element_count;
    double *points;      /* 3 for each vertex, in the mesh's unit; z is 0 in 2D */
    emi_index *elements; /* dimension + 1 vertices for each element */
    int32_t *tags;       /* one for each element */
    emi_index *opposite; /* for each side, the neighbour's side at the same facet, or -1 on the boundary */
    emi_box bounds;
    emi_facet_tag *facet_tags; /* a facet may have several */
    size_t facet_tag_count;
    emi_tag_name *names;
    size_t name_count;
} emi_mesh;

typedef struct {
    int32_t tag;
    emi_box box;
} emi_tagged_box;

/* The `boxes` of a job. A later cell replaces an earlier one where they overlap. */
typedef struct {
    int dimension;
    emi_box domain;
    double spacing[3];
    const emi_tagged_box *cells;
    size_t cell_count;
    const emi_box *holes;
    size_t hole_count;
    double finest[3], growth; /* of graded spacing (grading.h), which `spacing` then bounds; or else 0 */
    double angle;             /* in radians, by which the finished mesh is turned about the z axis */
} emi_grid;

/* Turns a point or a vector about the z axis, from x towards y. */
static inline void emi_turn(double angle, double x[3]) {
    if (angle == 0)
        return;
    double along = x[0], across = x[1];
    x[0] = cos(angle) * along - sin(angle) * across;
    x[1] = sin(angle) * along + cos(angle) * across;
}

/* The elements that the grid would have without its holes, found without building it; negative without
 * memory. */
double emi_grid_element_count(const emi_grid *grid);
emi_status emi_mesh_generate(const emi_grid *grid, emi_report *report, emi_mesh **mesh);

/* The files of a mesh. All but `file` may be NULL. */
typedef struct {
    const char *file, *tag_array;
    const char *tag_files[2];    /* for the elements and for the facets, in place of the tags in `file` */
    const char *const *pointers; /* in the job, for faults: of the two tag files, and then of `file` */
} emi_mesh_source;

/* Detects each file's format from its content. */
emi_status emi_mesh_read(const emi_files *files, const emi_mesh_source *source, emi_report *report,
                         emi_mesh **mesh);
/* Calls `visit` for each file that emi_mesh_read would open, but those that `source` names. */
emi_status emi_mesh_visit_companions(const emi_files *files, const emi_mesh_source *source,
                                     void (*visit)(void *context, const char *name, const char *path),
                                     void *context, emi_report *report);

/* Splits every edge in two. Tags and facet tags carry over. */
emi_status emi_mesh_refine(const emi_mesh *mesh, emi_report *report, emi_mesh **fine);
/* Warns if the mesh would be implausibly large or small for tissue when its unit is this many cm. */
void emi_mesh_check_unit(const emi_mesh *mesh, double unit_in_cm, emi_report *report);
/* Renumbers the elements so that those near in space are near in memory. */
emi_status emi_mesh_order_by_place(emi_mesh *mesh, emi_report *report);
void emi_mesh_destroy(emi_mesh *mesh);

#endif
