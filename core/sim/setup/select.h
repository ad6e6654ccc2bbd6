/* Selectors, applied to a mesh. Functions that return false or NULL have put the cause in the report. */
#ifndef EMI_SIM_SETUP_SELECT_H
#define EMI_SIM_SETUP_SELECT_H

#include "sim/setup/cell_shapes.h"
#include "sim/setup/region_index.h"
#include "support/intern.h"

/* The tags that a list in the job may name. */
typedef struct {
    const emi_mesh *mesh;
    int dimension;       /* of what carries them */
    const int32_t *tags; /* increasing */
    size_t count;
    const char *noun;    /* for messages: "cell" */
    emi_owners original; /* of cells: those before fibrosis, which a list may still name */
} emi_tag_set;

/* Sorts tags, drops repeats, and returns how many are left. */
size_t emi_tags_sort(int32_t *tags, size_t count);
/* The tag's index in the set, or -1. */
ptrdiff_t emi_tag_find(const emi_tag_set *set, int32_t tag);
/* Sets marks[i] for each tag i of the set that the list, at `pointer`/`key`, names. */
bool emi_tags_mark(const emi_tag_set *set, emi_tags list, const char *pointer, const char *key,
                   emi_report *report, bool *marks);
/* For each region, whether it is a cell in the list. An empty list means every cell. */
const bool *emi_select_cells(const emi_domain *domain, emi_tags list, const char *pointer, const char *key,
                             emi_pool *pool, emi_report *report);

typedef struct {
    const emi_domain *domain;
    const emi_where *where;
    const char *pointer;
    const bool *regions; /* NULL if no cells are named */
    const bool *sides;   /* those with the facet tags, if any are named */
    emi_intern pairs;    /* the contacts that are named, with no pool if none are */
    emi_facing facing;
    const emi_cell_shape *shapes; /* if ends or sides are asked for */
} emi_selection;

bool emi_selection_make(const emi_domain *domain, const emi_selector *selector, const char *pointer,
                        emi_pool *pool, emi_report *report, emi_selection *selection);
/* Whether the facet's centroid is in the shape, it faces the right way, and it is at one of the named cells
 * and pairs. */
bool emi_selects_side(const emi_selection *selection, emi_index side);
/* Whether the point is in the shape. */
bool emi_selects_point(const emi_selection *selection, const double x[3]);
/* Whether the element's centroid is in the shape. */
bool emi_selects_element(const emi_selection *selection, emi_index element);
/* False only if the shape holds no point of the box. */
bool emi_selection_may_reach(const emi_selection *selection, const emi_box *box);
/* Reports each of the named pairs that has no facet among these sides, which `index` lists by region. */
void emi_check_pairs(const emi_selection *selection, const emi_index *sides, const emi_region_index *index,
                     emi_report *report);
/* Reports that the selector matches no such thing. */
void emi_fail_empty(const emi_selection *selection, const char *thing, emi_report *report);

/* Checks that what the job gave at `pointer`/`key` has the mesh's dimension, unless `given` is 0. */
bool emi_check_dimension(const emi_domain *domain, int given, const char *pointer, const char *key,
                         emi_report *report);

/* Whether the region is one of the selection's cells, or the bath if it names none. */
static inline bool emi_selects_cells_or_bath(const emi_selection *selection, int32_t region) {
    return selection->regions ? selection->regions[region] : region == 0;
}

#endif
