#include "sim/setup/select.h"

#include "support/report.h"
#include "support/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TAGS_IN_A_MESSAGE = 12, POINTER_SIZE = 160 };

bool emi_check_dimension(const emi_domain *domain, int given, const char *pointer, const char *key,
                         emi_report *report) {
    if (given == 0 || given == domain->mesh->dimension)
        return true;
    char place[POINTER_SIZE];
    snprintf(place, sizeof place, "%s/%s", pointer, key);
    emi_report_add(report, EMI_INVALID, place, "this is given for %d dimensions, but the mesh has %d", given,
                   domain->mesh->dimension);
    return false;
}

static int compare_tags(const void *a, const void *b) {
    return (*(const int32_t *)a > *(const int32_t *)b) - (*(const int32_t *)a < *(const int32_t *)b);
}

size_t emi_tags_sort(int32_t *tags, size_t count) {
    qsort(tags, count, sizeof *tags, compare_tags);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        if (i == 0 || tags[i] != tags[distinct - 1])
            tags[distinct++] = tags[i];
    return distinct;
}

ptrdiff_t emi_tag_find(const emi_tag_set *set, int32_t tag) {
    const int32_t *found = bsearch(&tag, set->tags, set->count, sizeof tag, compare_tags);
    return found ? found - set->tags : -1;
}

static void fail_number(const emi_tag_set *set, int32_t tag, const char *place, emi_report *report) {
    char known[16 * TAGS_IN_A_MESSAGE] = "none";
    for (size_t i = 0, length = 0; i < set->count && i < TAGS_IN_A_MESSAGE; i++)
        length +=
            (size_t)snprintf(known + length, sizeof known - length, "%s%d", i ? ", " : "", set->tags[i]);
    emi_report_add(report, EMI_INVALID, place, "no %s has tag %d; the mesh's %s tags are %s%s", set->noun,
                   tag, set->noun, known, set->count > TAGS_IN_A_MESSAGE ? ", ..." : "");
}

static bool find_name(const emi_tag_set *set, const char *name, const char *place, emi_report *report,
                      int32_t *tag) {
    const char *nearest = NULL;
    for (size_t i = 0; i < set->mesh->name_count; i++) {
        const emi_tag_name *known = &set->mesh->names[i];
        if (known->dimension != set->dimension)
            continue;
        *tag = known->tag;
        if (strcmp(known->name, name) == 0)
            return true;
        if (!nearest || emi_text_distance(name, known->name) < emi_text_distance(name, nearest))
            nearest = known->name;
    }
    if (nearest)
        emi_report_add(report, EMI_INVALID, place, "no %s group is named \"%s\"; did you mean \"%s\"?",
                       set->noun, name, nearest);
    else
        emi_report_add(report, EMI_INVALID, place, "the mesh has no %s names, so \"%s\" must be a number",
                       set->noun, name);
    return false;
}

enum { UNKNOWN = -1, REMOVED = -2 };

/* The index in the set of a tag that the job gives at `place`; REMOVED for a cell that fibrosis took;
 * otherwise UNKNOWN and a fault. */
static ptrdiff_t look_up(const emi_tag_set *set, emi_tag tag, const char *place, emi_report *report) {
    if (tag.name && !find_name(set, tag.name, place, report, &tag.number))
        return UNKNOWN;
    ptrdiff_t index = emi_tag_find(set, tag.number);
    if (index < 0 && emi_owners_find(set->original, (emi_owner){{tag.number}}) >= 0)
        return REMOVED;
    if (index < 0)
        fail_number(set, tag.number, place, report);
    return index;
}

bool emi_tags_mark(const emi_tag_set *set, emi_tags list, const char *pointer, const char *key,
                   emi_report *report, bool *marks) {
    bool found = true;
    for (size_t i = 0; i < list.count; i++) {
        char place[POINTER_SIZE];
        snprintf(place, sizeof place, "%s/%s/%zu", pointer, key, i);
        ptrdiff_t index = look_up(set, list.items[i], place, report);
        found &= index != UNKNOWN;
        if (index >= 0)
            marks[index] = true;
    }
    return found;
}

static emi_tag_set cell_tags(const emi_domain *domain) {
    return (emi_tag_set){
        domain->mesh, domain->mesh->dimension, domain->region_tags + 1, (size_t)domain->region_count - 1,
        "cell",       domain->draws.cells};
}

const bool *emi_select_cells(const emi_domain *domain, emi_tags list, const char *pointer, const char *key,
                             emi_pool *pool, emi_report *report) {
    bool *regions = emi_pool_new(pool, bool, domain->region_count);
    if (!regions) {
        (void)emi_fail_memory(report, "a selector");
        return NULL;
    }
    emi_tag_set cells = cell_tags(domain);
    memset(regions + 1, list.count == 0, cells.count);
    return emi_tags_mark(&cells, list, pointer, key, report, regions + 1) ? regions : NULL;
}

static const bool *select_facets(const emi_domain *domain, emi_tags list, const char *pointer, emi_pool *pool,
                                 emi_report *report) {
    const emi_mesh *mesh = domain->mesh;
    int32_t *tags = emi_pool_new(pool, int32_t, mesh->facet_tag_count);
    bool *marks = emi_pool_new(pool, bool, mesh->facet_tag_count);
    bool *sides = emi_pool_array(pool, mesh->element_count, domain->space.sides * sizeof *sides);
    if (pool->failed) {
        (void)emi_fail_memory(report, "a selector");
        return NULL;
    }
    for (size_t i = 0; i < mesh->facet_tag_count; i++)
        tags[i] = mesh->facet_tags[i].tag;
    emi_tag_set set = {mesh, mesh->dimension - 1, tags, emi_tags_sort(tags, mesh->facet_tag_count), "facet",
                       {0}};
    if (!emi_tags_mark(&set, list, pointer, "where/facets", report, marks))
        return NULL;
    for (size_t i = 0; i < mesh->facet_tag_count; i++)
        sides[mesh->facet_tags[i].side] |= marks[emi_tag_find(&set, mesh->facet_tags[i].tag)];
    return sides;
}

static bool select_pairs(emi_tags list, emi_pool *pool, emi_report *report, emi_selection *selection) {
    emi_tag_set cells = cell_tags(selection->domain);
    bool found = true;
    selection->pairs = (emi_intern){.pool = pool, .key_size = sizeof(emi_region_contact)};
    for (size_t i = 0; i < list.count; i += 2) {
        char place[POINTER_SIZE];
        snprintf(place, sizeof place, "%s/pairs/%zu", selection->pointer, i / 2);
        ptrdiff_t a = look_up(&cells, list.items[i], place, report);
        ptrdiff_t b = look_up(&cells, list.items[i + 1], place, report);
        emi_region_contact contact = emi_contact_of((int32_t)a + 1, (int32_t)b + 1);
        found &= a != UNKNOWN && b != UNKNOWN;
        if (a >= 0 && b >= 0)
            emi_intern_add(&selection->pairs, &contact);
    }
    return found;
}

static bool select_facing(emi_facing facing, emi_pool *pool, emi_report *report, emi_selection *selection) {
    selection->facing = facing;
    if (facing == EMI_FACING_ENDS || facing == EMI_FACING_SIDES)
        selection->shapes = emi_cell_shapes(selection->domain, pool);
    return emi_check_dimension(selection->domain, facing == EMI_FACING_Z ? 3 : 0, selection->pointer,
                               "facing", report);
}

static bool has_cells(const emi_selection *selection, emi_report *report) {
    if (memchr(selection->regions, true, (size_t)selection->domain->region_count))
        return true;
    emi_report_add(report, EMI_INVALID, selection->pointer,
                   "fibrosis has removed every cell that this names; keep it away from them with \"where\"");
    return false;
}

bool emi_selection_make(const emi_domain *domain, const emi_selector *selector, const char *pointer,
                        emi_pool *pool, emi_report *report, emi_selection *selection) {
    const emi_where *where = &selector->where;
    *selection = (emi_selection){.domain = domain, .where = where, .pointer = pointer};
    bool valid = select_facing(selector->facing, pool, report, selection);
    valid &= !selector->pairs.count || select_pairs(selector->pairs, pool, report, selection);
    if (pool->failed) {
        (void)emi_fail_memory(report, "a selector");
        return false;
    }
    if (selector->cells.count) {
        selection->regions = emi_select_cells(domain, selector->cells, pointer, "cells", pool, report);
        valid &= selection->regions && has_cells(selection, report);
    }
    if (where->kind == EMI_ON_FACETS) {
        selection->sides = select_facets(domain, where->facets, pointer, pool, report);
        return valid && selection->sides;
    }
    int dimension = where->kind != EMI_ON_SIDE ? where->dimension : where->axis == 2 ? 3 : 0;
    return emi_check_dimension(domain, dimension, pointer, "where", report) && valid;
}

/* The sides of a sheet turn with it. */
static bool is_on_side(const emi_domain *domain, const emi_where *where, const double x[3]) {
    const emi_grid *grid = &domain->spec->grid;
    const emi_box *bounds = grid->angle != 0 ? &grid->domain : &domain->mesh->bounds;
    double unturned[3] = {x[0], x[1], x[2]};
    emi_turn(-grid->angle, unturned);
    return fabs(unturned[where->axis] - (where->upper ? bounds->high : bounds->low)[where->axis]) <=
           EMI_MESH_SLACK;
}

static bool contains(const emi_selection *selection, const double x[3]) {
    const emi_where *where = selection->where;
    const emi_mesh *mesh = selection->domain->mesh;
    if (where->kind == EMI_ON_SIDE)
        return is_on_side(selection->domain, where, x);
    bool in_box = true;
    double squared = 0;
    for (int axis = 0; axis < mesh->dimension && axis < 3; axis++) {
        in_box &= x[axis] >= where->box.low[axis] - EMI_MESH_SLACK &&
                  x[axis] <= where->box.high[axis] + EMI_MESH_SLACK;
        squared += (x[axis] - where->center[axis]) * (x[axis] - where->center[axis]);
    }
    return where->kind == EMI_IN_BOX ? in_box : sqrt(squared) <= where->radius + EMI_MESH_SLACK;
}

/* A facet is at an end if its normal is within 45 degrees of the long axis of a cell at it. It faces the axis
 * of the mesh that is nearest to its normal. */
static bool faces(const emi_selection *selection, emi_index side) {
    const emi_domain *domain = selection->domain;
    double normal[3] = {0};
    emi_space_side_area(&domain->space, side, normal);
    if (selection->shapes) {
        emi_region_contact cells = emi_side_contact(domain, side);
        double cosine = fmax(fabs(emi_dot(normal, selection->shapes[cells.inner].axis)),
                             fabs(emi_dot(normal, selection->shapes[cells.outer].axis)));
        return (cosine > M_SQRT1_2) == (selection->facing == EMI_FACING_ENDS);
    }
    emi_turn(-domain->spec->grid.angle, normal);
    int nearest = fabs(normal[1]) > fabs(normal[0]);
    nearest = fabs(normal[2]) > fabs(normal[nearest]) ? 2 : nearest;
    return (int)selection->facing == EMI_FACING_X + nearest;
}

/* Only for the facets between regions. */
static bool has_pair_and_facing(const emi_selection *selection, emi_index side) {
    emi_region_contact contact = emi_side_contact(selection->domain, side);
    return (!selection->pairs.pool || emi_intern_find(&selection->pairs, &contact) >= 0) &&
           (selection->facing == EMI_FACING_ANY || faces(selection, side));
}

bool emi_selects_side(const emi_selection *selection, emi_index side) {
    const emi_domain *domain = selection->domain;
    emi_index other = domain->mesh->opposite[side] < 0 ? side : domain->mesh->opposite[side];
    if (selection->regions && !selection->regions[emi_side_region(domain, side)] &&
        !selection->regions[emi_side_region(domain, other)])
        return false;
    if (other != side && !has_pair_and_facing(selection, side))
        return false;
    if (selection->sides)
        return selection->sides[side] || selection->sides[other];
    if (selection->where->kind == EMI_EVERYWHERE)
        return true;
    double centroid[3];
    emi_space_side_centroid(&domain->space, side, centroid);
    return contains(selection, centroid);
}

bool emi_selects_point(const emi_selection *selection, const double x[3]) {
    return selection->where->kind == EMI_EVERYWHERE || contains(selection, x);
}

bool emi_selects_element(const emi_selection *selection, emi_index element) {
    if (selection->where->kind == EMI_EVERYWHERE)
        return true;
    double centroid[3];
    emi_space_centroid(&selection->domain->space, element, centroid);
    return !selection->sides && contains(selection, centroid);
}

bool emi_selection_may_reach(const emi_selection *selection, const emi_box *box) {
    const emi_where *where = selection->where;
    if (where->kind != EMI_IN_BOX && where->kind != EMI_IN_SPHERE)
        return true;
    double nearest[3]; /* the box's point nearest to a sphere's centre, or to a box's corner, is in it if any
                          is */
    for (int axis = 0; axis < 3; axis++) {
        double aim = where->kind == EMI_IN_BOX ? where->box.low[axis] : where->center[axis];
        nearest[axis] = aim < box->low[axis] ? box->low[axis] : aim > box->high[axis] ? box->high[axis] : aim;
    }
    return contains(selection, nearest);
}

void emi_check_pairs(const emi_selection *selection, const emi_index *sides, const emi_region_index *index,
                     emi_report *report) {
    const emi_domain *domain = selection->domain;
    const emi_region_contact *pairs = (const emi_region_contact *)selection->pairs.keys;
    for (int32_t p = 0; p < selection->pairs.count; p++) {
        size_t i = index->starts[pairs[p].inner], end = index->starts[pairs[p].inner + 1];
        while (i < end && (emi_side_contact(domain, sides[index->items[i]]).outer != pairs[p].outer ||
                           pairs[p].inner == pairs[p].outer))
            i++;
        if (i < end)
            continue;
        char place[POINTER_SIZE];
        snprintf(place, sizeof place, "%s/pairs", selection->pointer);
        emi_report_add(report, EMI_INVALID, place, "cells %d and %d have no junction",
                       domain->region_tags[pairs[p].inner], domain->region_tags[pairs[p].outer]);
    }
}

void emi_fail_empty(const emi_selection *selection, const char *thing, emi_report *report) {
    const emi_mesh *mesh = selection->domain->mesh;
    if (selection->where->kind != EMI_IN_BOX && selection->where->kind != EMI_IN_SPHERE) {
        emi_report_add(report, EMI_INVALID, selection->pointer, "the selector matches no %s", thing);
        return;
    }
    char span[192] = "";
    for (int axis = 0, length = 0; axis < mesh->dimension && axis < 3; axis++)
        length += snprintf(span + length, sizeof span - (size_t)length, "%s%c from %.6g to %.6g",
                           axis ? ", " : "", "xyz"[axis], mesh -> bounds.low[axis], mesh->bounds.high[axis]);
    emi_report_add(report, EMI_INVALID, selection->pointer,
                   "the selector matches no %s: none has its centroid in the shape. The mesh has %s", thing,
                   span);
}
