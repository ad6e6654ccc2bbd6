/* The description of a mesh file that `emi mesh info` shows. */
#include "base/files.h"
#include "mesh/build.h"
#include "mesh/formats.h"
#include "support/intern.h"
#include "support/text.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WORST_LISTED = 5 };

/* The count and the measure of some elements or facets, under one tag or a pair. */
typedef struct {
    int32_t tags[2];
    json_int_t count;
    double measure, outer_area;
} total;

typedef struct {
    emi_intern keys;
    total *items, spare;
    size_t capacity;
} total_table;

typedef struct {
    const emi_mesh *mesh;
    emi_pool pool;
    total_table regions, contacts, facet_tags;
    struct {
        emi_index element;
        double quality;
    } worst[WORST_LISTED + 1];
    int worst_count;
    double volume, outer_area;
    bool failed;
} survey;

/* Without memory, gives a dummy entry, and the pool is marked as failed. */
static total *total_of(survey *s, total_table *table, int32_t first, int32_t second) {
    table->keys.pool = &s->pool;
    table->keys.key_size = sizeof(int32_t[2]);
    int32_t index = s->pool.failed ? -1 : emi_intern_add(&table->keys, (int32_t[2]){first, second});
    total *items =
        index < 0 ? NULL
                  : emi_pool_grow(&s->pool, table->items, &table->capacity, (size_t)index + 1, sizeof *items);
    if (!items)
        return &table->spare;
    table->items = items;
    items[index].tags[0] = first;
    items[index].tags[1] = second;
    return &items[index];
}

static void add_to(total *sum, double measure) {
    sum->count++;
    sum->measure += measure;
}

static double side_area(const emi_mesh *mesh, emi_index side) {
    emi_index vertices[3];
    emi_mesh_side_vertices(mesh, side, vertices);
    return emi_simplex_measure(mesh, vertices, mesh->dimension);
}

static void rank_element(survey *s, emi_index element, double quality) {
    int place = s->worst_count;
    for (; place > 0 && s->worst[place - 1].quality > quality; place--)
        s->worst[place] = s->worst[place - 1];
    s->worst[place].element = element;
    s->worst[place].quality = quality;
    s->worst_count += s->worst_count < WORST_LISTED;
}

/* Quality is the inscribed radius over the longest edge, scaled to 1 for a regular simplex. */
static void survey_element(survey *s, emi_index e) {
    const emi_mesh *mesh = s->mesh;
    int n = mesh->dimension + 1;
    double volume = emi_simplex_measure(mesh, emi_mesh_element_at(mesh, e), n), surface = 0;
    int32_t tag = mesh->tags[e];
    total *region = total_of(s, &s->regions, tag, 0);
    add_to(region, volume);
    s->volume += volume;
    for (emi_index side = e * n; side < (e + 1) * n; side++) {
        double area = side_area(mesh, side);
        emi_index other = mesh->opposite[side];
        surface += area;
        if (other < 0) {
            region->outer_area += area;
            s->outer_area += area;
        } else if (tag < mesh->tags[other / n]) {
            add_to(total_of(s, &s->contacts, tag, mesh->tags[other / n]), area);
        }
    }
    double radius = mesh->dimension * volume / surface;
    rank_element(s, e,
                 sqrt(2.0 * mesh->dimension * n) * radius /
                     emi_simplex_longest_edge(mesh, emi_mesh_element_at(mesh, e), n));
}

static int compare_totals(const void *a, const void *b) {
    const int32_t *x = ((const total *)a)->tags, *y = ((const total *)b)->tags;
    int k = x[0] == y[0];
    return (x[k] > y[k]) - (x[k] < y[k]);
}

static void append(survey *s, json_t *list, json_t *item) {
    s->failed |= json_array_append_new(list, item) != 0;
}

static const char *name_of(const emi_mesh *mesh, int dimension, int32_t tag) {
    for (size_t i = 0; i < mesh->name_count; i++)
        if (mesh->names[i].dimension == dimension && mesh->names[i].tag == tag)
            return mesh->names[i].name;
    return NULL;
}

static json_t *describe_region(const emi_mesh *mesh, const total *t) {
    return json_pack("{si ss* sI sf sf}", "tag", t->tags[0], "name",
                     name_of(mesh, mesh->dimension, t->tags[0]), "elements", t->count, "volume", t->measure,
                     "boundary_area", t->outer_area);
}

static json_t *describe_contact(const emi_mesh *mesh, const total *t) {
    (void)mesh;
    return json_pack("{s[ii] sI sf}", "tags", t->tags[0], t->tags[1], "facets", t->count, "area", t->measure);
}

static json_t *describe_facet_tag(const emi_mesh *mesh, const total *t) {
    return json_pack("{si ss* sI sf}", "tag", t->tags[0], "name",
                     name_of(mesh, mesh->dimension - 1, t->tags[0]), "facets", t->count, "area", t->measure);
}

static json_t *describe_table(survey *s, total_table *table,
                              json_t *(*describe)(const emi_mesh *, const total *)) {
    json_t *list = json_array();
    if (!table->items)
        return list;
    qsort(table->items, (size_t)table->keys.count, sizeof(total), compare_totals);
    for (int32_t i = 0; i < table->keys.count; i++)
        append(s, list, describe(s->mesh, &table->items[i]));
    return list;
}

static json_t *describe_point(survey *s, const double x[3]) {
    json_t *list = json_array();
    for (int k = 0; k < 3 && k < s->mesh->dimension; k++)
        append(s, list, json_real(x[k]));
    return list;
}

static json_t *describe_worst(survey *s) {
    const emi_mesh *mesh = s->mesh;
    json_t *list = json_array();
    for (int i = 0; i < s->worst_count; i++) {
        const emi_index *vertices = emi_mesh_element_at(mesh, s->worst[i].element);
        double centroid[3];
        emi_simplex_centroid(mesh, vertices, mesh->dimension + 1, centroid);
        append(s, list,
               json_pack("{sf si sf so}", "quality", s->worst[i].quality, "tag",
                         mesh->tags[s->worst[i].element], "volume",
                         emi_simplex_measure(mesh, vertices, mesh->dimension + 1), "at",
                         describe_point(s, centroid)));
    }
    return list;
}

static json_t *describe_counts(survey *s) {
    json_t *counts = json_object();
    for (int32_t i = 0; s->regions.items && i < s->regions.keys.count; i++) {
        char key[16];
        snprintf(key, sizeof key, "%d", s->regions.items[i].tags[0]);
        s->failed |= json_object_set_new(counts, key, json_integer(s->regions.items[i].count)) != 0;
    }
    return counts;
}

static json_t *describe(survey *s, const char *format, const char *tag_array, const emi_report *report) {
    const emi_mesh *mesh = s->mesh;
    for (emi_index e = 0; e < mesh->element_count; e++)
        survey_element(s, e);
    for (size_t i = 0; i < mesh->facet_tag_count; i++)
        add_to(total_of(s, &s->facet_tags, mesh->facet_tags[i].tag, 0),
               side_area(mesh, mesh->facet_tags[i].side));
    char *array = tag_array ? emi_pool_string(&s->pool, tag_array) : NULL;
    if (s->pool.failed)
        return NULL;
    if (array)
        emi_text_make_printable(array);
    json_t *regions = describe_table(s, &s->regions, describe_region), *warnings = json_array();
    for (size_t i = 0; i < emi_report_warning_count(report); i++)
        append(s, warnings, json_string(emi_report_warning(report, i)->message));
    return json_pack("{ss si si si ss? so sf sf s[oo] so so so so so}", "format", format, "dimension",
                     mesh->dimension, "vertices", mesh->vertex_count, "elements", mesh->element_count,
                     "tag_array", array, "tags", describe_counts(s), "volume", s->volume, "boundary_area",
                     s->outer_area, "bounds", describe_point(s, mesh->bounds.low),
                     describe_point(s, mesh->bounds.high), "regions", regions, "contacts",
                     describe_table(s, &s->contacts, describe_contact), "facet_tags",
                     describe_table(s, &s->facet_tags, describe_facet_tag), "worst_elements",
                     describe_worst(s), "warnings", warnings);
}

emi_status emi_mesh_info_with_tags_json(const char *path, const char *tag_array, const char *cell_tag_file,
                                        const char *facet_tag_file, emi_report *report, char **json) {
    *json = NULL;
    emi_files *files = emi_files_create(".");
    if (!files)
        return emi_fail_memory(report, "the mesh");
    emi_raw_mesh raw = {.report = report, .files = files};
    emi_raw_read(&raw, &(emi_mesh_source){path, tag_array, {cell_tag_file, facet_tag_file}, NULL});
    emi_mesh *mesh = emi_raw_finish(&raw, &tag_array);
    if (mesh) {
        survey s = {.mesh = mesh};
        json_t *info = describe(&s, raw.format, tag_array, report);
        *json = emi_raw_need(&raw, info && !s.failed ? json_dumps(info, JSON_REAL_PRECISION(12)) : NULL);
        json_decref(info);
        emi_pool_release(&s.pool);
    }
    emi_mesh_destroy(mesh);
    emi_pool_release(&raw.pool);
    emi_files_destroy(files);
    return raw.status;
}

emi_status emi_mesh_info_json(const char *path, const char *tag_array, emi_report *report, char **json) {
    return emi_mesh_info_with_tags_json(path, tag_array, NULL, NULL, report, json);
}
