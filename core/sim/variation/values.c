#include "sim/variation/values.h"

#include "job/field.h"
#include "sim/variation/random.h"
#include "support/result_writer.h"

#include <stdlib.h>

emi_owners emi_owners_sort(emi_owner *items, size_t count, bool pairs) {
    size_t kept = 0;
    if (count)
        qsort(items, count, sizeof *items, emi_compare_owners);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || emi_compare_owners(&items[i], &items[kept - 1]) != 0)
            items[kept++] = items[i];
    return (emi_owners){items, kept, pairs};
}

ptrdiff_t emi_owners_find(emi_owners owners, emi_owner owner) {
    const emi_owner *found =
        owners.count ? bsearch(&owner, owners.items, owners.count, sizeof owner, emi_compare_owners) : NULL;
    return found ? found - owners.items : -1;
}

static void record(emi_draws *draws, const char *pointer, emi_owners owners, const double *values) {
    emi_draw *draw = emi_pool_new(draws->pool, emi_draw, 1);
    if (!draw)
        return;
    *draw = (emi_draw){pointer, owners, values, NULL};
    *(draws->last ? &draws->last->next : &draws->first) = draw;
    draws->last = draw;
}

/* A draw is rounded as the result will write it, so that a table of those values gives the same run. */
static bool draw_values(emi_draws *draws, const emi_variation *v, emi_owners owners, emi_report *report,
                        double *values) {
    for (size_t i = 0; i < owners.count; i++) {
        values[i] =
            emi_result_round(emi_random_draw(emi_random_key(draws->seed, v->name, owners.items[i]), v));
        if (isfinite(values[i]))
            continue;
        emi_report_add(report, EMI_INVALID, NULL,
                       "the distribution gives next to no finite value between its bounds");
        return false;
    }
    record(draws, v->pointer, owners, values);
    return true;
}

/* A tag that the mesh lacks means that the table was made for another mesh, or counts from another number. */
static bool check_tags(const emi_draws *draws, const emi_table *table, emi_report *report) {
    for (size_t i = 0; i < table->count; i++)
        for (int k = 0; k <= table->of_pairs; k++) {
            int32_t tag = table->rows[i].owner.tags[k];
            if (emi_owners_find(draws->cells, (emi_owner){{tag}}) >= 0)
                continue;
            emi_report_add(report, EMI_INVALID, NULL, "\"%.100s\", line %d: no cell has tag %d", table->file,
                           table->rows[i].line, tag);
            return false;
        }
    return true;
}

static bool look_up_values(const emi_draws *draws, const emi_variation *v, emi_owners owners,
                           emi_report *report, double *values) {
    emi_pool scratch = {0};
    emi_table table = {.file = v->file, .column = v->column, .of_pairs = owners.pairs};
    bool found = emi_table_read(draws->files, &scratch, report, &table) && check_tags(draws, &table, report);
    for (size_t i = 0; found && i < owners.count; i++) {
        const emi_table_row *row = emi_table_find(&table, owners.items[i]);
        values[i] = row ? row->value : NAN;
        found = !isnan(values[i]);
        if (!found)
            emi_report_add(report, EMI_INVALID, NULL,
                           "\"%.100s\" has no \"%.60s\" for %s; give it one, or narrow the entry's selector",
                           v->file, v->column, emi_name_owner(owners.items[i], owners.pairs).text);
    }
    emi_pool_release(&scratch);
    return found;
}

/* NULL on failure. */
static const double *convert(const double *values, size_t count, const char *from, const char *to,
                             emi_pool *pool, emi_report *report) {
    const char *one = emi_pool_printf(pool, "1 %s", from);
    double *converted = emi_pool_new(pool, double, count);
    double factor = pool->failed ? NAN : emi_quantity_read(one, to, report);
    if (isnan(factor))
        return NULL;
    for (size_t i = 0; i < count; i++)
        converted[i] = factor * values[i];
    return converted;
}

const double *emi_draws_evaluate(emi_draws *draws, const emi_variation *v, const char *unit,
                                 emi_owners owners, emi_report *report) {
    double *given = emi_pool_new(draws->pool, double, owners.count);
    const double *values = NULL;
    emi_report_set_place(report, v->pointer);
    if (given && (v->kind == EMI_TABLE ? look_up_values(draws, v, owners, report, given)
                                       : draw_values(draws, v, owners, report, given)))
        values = v->unit ? convert(given, owners.count, v->unit, unit, draws->pool, report) : given;
    if (draws->pool->failed)
        (void)emi_fail_memory(report, "the values of cells");
    emi_report_set_place(report, "");
    return values;
}

typedef struct {
    uint64_t key;
    emi_owner owner;
} lot;

static int compare_lots(const void *a, const void *b) {
    uint64_t x = ((const lot *)a)->key, y = ((const lot *)b)->key;
    return (x > y) - (x < y);
}

emi_owners emi_draws_choose(emi_draws *draws, const char *pointer, emi_owners owners, size_t count) {
    lot *lots = emi_pool_new(draws->pool, lot, owners.count);
    emi_owner *chosen = emi_pool_new(draws->pool, emi_owner, count);
    if (!lots || !chosen)
        return (emi_owners){0};
    for (size_t i = 0; i < owners.count; i++)
        lots[i] = (lot){emi_random_key(draws->seed, pointer, owners.items[i]), owners.items[i]};
    qsort(lots, owners.count, sizeof *lots, compare_lots);
    for (size_t i = 0; i < count; i++)
        chosen[i] = lots[i].owner;
    emi_pool_free(draws->pool, lots);
    record(draws, pointer, emi_owners_sort(chosen, count, owners.pairs), NULL);
    return (emi_owners){chosen, count, owners.pairs};
}

static json_t *draw_json(const emi_draw *draw) {
    json_t *owners = json_array(), *values = draw->values ? json_array() : NULL;
    for (size_t i = 0; i < draw->owners.count; i++) {
        const int32_t *tags = draw->owners.items[i].tags;
        json_array_append_new(owners, draw->owners.pairs ? json_pack("[ii]", tags[0], tags[1])
                                                         : json_integer(tags[0]));
        if (values)
            json_array_append_new(values, json_real(draw->values[i]));
    }
    return json_pack("{ss so so*}", "pointer", draw->pointer, draw->owners.pairs ? "pairs" : "cells", owners,
                     "values", values);
}

json_t *emi_draws_json(const emi_draws *draws) {
    json_t *list = json_array();
    for (const emi_draw *draw = draws->first; draw; draw = draw->next)
        json_array_append_new(list, draw_json(draw));
    return list;
}
