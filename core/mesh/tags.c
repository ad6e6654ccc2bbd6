/* Which of a file's cell arrays holds the tags. It is the one that the job names; else one with a customary
 * name; else the only one of whole numbers. Facets take their tags from arrays that cover facets alone, or
 * else from the elements' array. */
#include "mesh/raw.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

const char *const EMI_TAG_ARRAY_NAMES[] = {
    "gmsh:physical", "cell_tags",  "cell_tag",    "physical_region", "subdomains", "subdomain", "medit:ref",
    "tetgen:ref",    "elemTag",    "elemTags",    "CellEntityIds",   "mat_id",     "label",     "labels",
    "tags",          "tag",        "regions",     "region",          "domains",    "markers",   "marker",
    "material",      "MaterialID", "MaterialIds", "name_to_read",    NULL};

static const char ENTITIES[] = "gmsh:geometrical";

/* What the runs of one name hold. Index 0 is for the elements, and 1 for the facets. */
typedef struct {
    const char *name;
    bool present[2], fractional[2];
    double example; /* of an element's value that is no tag */
} candidate;

typedef struct {
    emi_raw_mesh *raw;
    int dimension;
    candidate *items;
    size_t count;
} candidate_list;

/* Gmsh writes 0 for "no group", and DOLFIN the largest unsigned number. */
static double value_at(const emi_cell_field *field, size_t index) {
    double value = field->values[index];
    bool unset = value == 0 ? strncmp(field->name, "gmsh:", 5) == 0 : value == UINT32_MAX || value >= 0x1p63;
    return unset ? NAN : value;
}

static int codimension(const candidate_list *list, size_t cell) {
    return list->dimension - (int)list->raw->cells[cell].shape;
}

static void survey(candidate_list *list, const emi_cell_field *field) {
    candidate *item = list->items;
    while (item < list->items + list->count && strcmp(item->name, field->name) != 0)
        item++;
    if (item == list->items + list->count)
        list->items[list->count++].name = field->name;
    for (size_t i = 0; i < field->count; i++) {
        int level = codimension(list, field->first_cell + i);
        double value = value_at(field, i);
        if (level < 0 || level > 1 || isnan(value))
            continue;
        item->present[level] = true;
        if (fabs(value) > INT32_MAX || value != floor(value)) {
            item->fractional[level] = true;
            item->example = level == 0 ? value : item->example;
        }
    }
}

static bool could_be_tags(const candidate *item, int level) {
    static const char *const BOOKKEEPING[] = {"vtk", "Global", "Pedigree", "ProcessId"};
    for (size_t i = 0; i < sizeof BOOKKEEPING / sizeof *BOOKKEEPING; i++)
        if (strncmp(item->name, BOOKKEEPING[i], strlen(BOOKKEEPING[i])) == 0)
            return false;
    return item->present[level] && !item->fractional[level];
}

typedef struct {
    char text[300];
} name_list;

static name_list list_names(const candidate_list *list, bool only_tags) {
    name_list names = {"none"};
    size_t length = 0;
    for (size_t i = 0; i < list->count && length < sizeof names.text; i++)
        if (only_tags ? could_be_tags(&list->items[i], 0) : list->items[i].present[0])
            length += (size_t)snprintf(names.text + length, sizeof names.text - length, "%s\"%s\"",
                                       length ? ", " : "", list->items[i].name);
    return names;
}

static const candidate *find_named(const candidate_list *list, const char *name) {
    for (const candidate *item = list->items; item < list->items + list->count; item++) {
        if (!item->present[0] || strcmp(item->name, name) != 0)
            continue;
        if (item->fractional[0])
            emi_raw_fail(list->raw, EMI_INVALID,
                         "the array \"%.60s\" holds %g, but tags are whole numbers of 32 bits", name,
                         item->example);
        return item;
    }
    emi_raw_fail(list->raw, EMI_INVALID, "the elements have no array \"%.60s\"; they have: %s", name,
                 list_names(list, false).text);
    return NULL;
}

static size_t rank_of(const char *name) {
    size_t rank = 0;
    while (EMI_TAG_ARRAY_NAMES[rank] && strcasecmp(EMI_TAG_ARRAY_NAMES[rank], name) != 0)
        rank++;
    return rank + (!EMI_TAG_ARRAY_NAMES[rank] && strcmp(name, ENTITIES) != 0);
}

typedef struct {
    const candidate *best;
    size_t rivals;
    bool tied;
} ranking;

static ranking rank_candidates(const candidate_list *list, int level) {
    ranking found = {0};
    for (const candidate *item = list->items; item < list->items + list->count; item++) {
        if (!could_be_tags(item, level))
            continue;
        found.rivals += strcmp(item->name, ENTITIES) != 0;
        if (found.best && rank_of(item->name) > rank_of(found.best->name))
            continue;
        found.tied = found.best && rank_of(item->name) == rank_of(found.best->name);
        found.best = item;
    }
    return found;
}

static const candidate *find_likeliest(const candidate_list *list) {
    ranking found = rank_candidates(list, 0);
    const candidate *best = found.best;
    if (found.tied)
        emi_raw_fail(
            list->raw, EMI_INVALID,
            "several arrays could hold the tags: %s. Name one in mesh.tag_array (or with --tag-array)",
            list_names(list, true).text);
    else if (!best)
        emi_raw_warn(list->raw, "no array of whole numbers gives the elements tags, so all have tag 0");
    else if (strcmp(best->name, ENTITIES) == 0)
        emi_raw_warn(list->raw,
                     "the elements are in no physical groups, so their entities' numbers are the tags");
    else if (found.rivals > 1)
        emi_raw_warn(list->raw, "the tags are taken from \"%s\", out of %s; mesh.tag_array can name another",
                     best->name, list_names(list, true).text);
    return best;
}

static void apply(const candidate_list *list, const char *name, int level, double *tags) {
    for (size_t f = 0; f < list->raw->field_count; f++) {
        const emi_cell_field *field = &list->raw->fields[f];
        size_t count = strcmp(field->name, name) == 0 ? field->count : 0;
        for (size_t i = 0; i < count; i++)
            if (codimension(list, field->first_cell + i) == level && isnan(tags[field->first_cell + i]))
                tags[field->first_cell + i] = value_at(field, i);
    }
}

static void tag_facets(const candidate_list *list, const candidate *chosen, double *tags) {
    bool found = false;
    for (const candidate *item = list->items; item < list->items + list->count; item++) {
        bool named_groups = strcmp(item->name, EMI_TAG_ARRAY_NAMES[0]) == 0;
        if (could_be_tags(item, 1) && (!item->present[0] || named_groups)) {
            apply(list, item->name, 1, tags);
            found = true;
        }
    }
    if (!found && chosen && !chosen->fractional[1])
        apply(list, chosen->name, 1, tags);
}

/* Surveys the fields, and gives NaN for each cell; NULL on failure. */
static double *start_choice(candidate_list *list) {
    emi_raw_mesh *raw = list->raw;
    list->items = emi_pool_new(&raw->pool, candidate, raw->field_count);
    double *tags = emi_pool_new(&raw->pool, double, raw->cell_count);
    if (!emi_raw_need(raw, list->items) || !emi_raw_need(raw, tags))
        return NULL;
    for (size_t i = 0; i < raw->cell_count; i++)
        tags[i] = NAN;
    for (size_t f = 0; f < raw->field_count; f++)
        survey(list, &raw->fields[f]);
    return tags;
}

static const candidate *choose_for_elements(const candidate_list *list) {
    return list->raw->tag_array ? find_named(list, list->raw->tag_array) : find_likeliest(list);
}

emi_raw_tags emi_raw_choose_tags(emi_raw_mesh *raw, int dimension) {
    candidate_list list = {.raw = raw, .dimension = dimension};
    double *tags = start_choice(&list);
    if (!tags)
        return (emi_raw_tags){0};
    const emi_cell_field *given = raw->from_tag_file;
    const candidate *chosen = given[0].name ? rank_candidates(&list, 0).best : choose_for_elements(&list);
    if (chosen && !given[0].name)
        apply(&list, chosen->name, 0, tags);
    if (!given[1].name)
        tag_facets(&list, chosen, tags);
    for (int level = 0; level < 2; level++)
        if (given[level].count)
            memcpy(tags + given[level].first_cell, given[level].values, given[level].count * sizeof *tags);
    return (emi_raw_tags){given[0].name || !chosen ? given[0].name : chosen->name, tags};
}

emi_raw_tags emi_raw_choose_level(emi_raw_mesh *raw, int dimension, int level) {
    static const char *const CELLS[] = {"elements", "facets"};
    candidate_list list = {.raw = raw, .dimension = dimension};
    double *tags = emi_raw_ok(raw) ? start_choice(&list) : NULL;
    ranking found = tags ? rank_candidates(&list, level) : (ranking){0};
    if (!found.best) {
        emi_raw_fail(raw, EMI_INVALID, "it has no whole numbers for the %s of a %dD mesh%s", CELLS[level],
                     dimension,
                     tags && rank_candidates(&list, !level).best ? "; are the two tag files swapped?" : "");
        return (emi_raw_tags){0};
    }
    if (level == 1 && found.tied)
        emi_raw_fail(raw, EMI_INVALID, "several arrays could hold the facet tags; save only one");
    const candidate *chosen = level == 0 ? choose_for_elements(&list) : found.best;
    if (chosen)
        apply(&list, chosen->name, level, tags);
    return (emi_raw_tags){chosen ? chosen->name : NULL, tags};
}
