/* Looks up and describes the built-in models. */
#include "membrane/library.h"
#include "membrane/system.h"
#include "support/report.h"
#include "support/text.h"

#include <jansson.h>
#include <math.h>
#include <string.h>
#include <strings.h>

enum { MOST_LINES = 256 };

static const emi_model *build(emi_pool *pool, const emi_library_model *entry, emi_report *report) {
    const char *lines[MOST_LINES];
    size_t count = 0;
    for (size_t part = 0; part < sizeof entry->parts / sizeof *entry->parts; part++)
        for (const char *const *line = entry->parts[part]; line && *line && count < MOST_LINES; line++)
            lines[count++] = *line;
    emi_model *model = emi_model_from_equations(pool, lines, count, NULL, "", report);
    if (model) {
        model->passive = strcmp(entry->name, "passive") == 0;
        model->gap_junction = strcmp(entry->name, "gated-junction") == 0;
        model->regular = true;
        model->written = false;
        model->bindings = entry->bindings;
    }
    return model;
}

const emi_model *emi_model_builtin(emi_pool *pool, const char *name, emi_report *report) {
    const char *nearest = EMI_LIBRARY[0].name;
    for (size_t i = 0; i < EMI_LIBRARY_SIZE; i++) {
        if (strcasecmp(EMI_LIBRARY[i].name, name) == 0)
            return build(pool, &EMI_LIBRARY[i], report);
        if (emi_text_distance(name, EMI_LIBRARY[i].name) < emi_text_distance(name, nearest))
            nearest = EMI_LIBRARY[i].name;
    }
    (void)emi_fail(report, EMI_INVALID, "unknown model \"%s\"; the nearest is \"%s\"", name, nearest);
    return NULL;
}

/* `key` names the value, and is NULL where there is none to give. */
static json_t *describe_role(const emi_model *model, emi_variable_role role, const char *key) {
    json_t *list = json_array();
    int failed = 0;
    for (int symbol = 0; symbol < model->symbol_count; symbol++) {
        const emi_variable *variable = &model->symbols[symbol];
        if (variable->role != role || symbol == EMI_SYMBOL_T)
            continue;
        json_t *entry = json_pack("{ssss}", "name", variable->name, "unit", variable->unit);
        if (key)
            failed |= json_object_set_new(
                entry, key, isfinite(variable->value) ? json_real(variable->value) : json_null());
        failed |= json_array_append_new(list, entry);
    }
    if (!failed)
        return list;
    json_decref(list);
    return NULL;
}

static json_t *describe(const emi_library_model *entry, emi_report *report) {
    emi_pool pool = {0};
    const emi_model *model = build(&pool, entry, report);
    json_t *description = NULL;
    if (model)
        description = json_pack("{sssssososo}", "name", entry->name, "description", entry->description,
                                "parameters", describe_role(model, EMI_PARAMETER, "default"), "states",
                                describe_role(model, EMI_STATE, "initial"), "computed",
                                describe_role(model, EMI_COMPUTED, NULL));
    emi_pool_release(&pool);
    return description;
}

char *emi_models_json(void) {
    emi_report *report = emi_report_create();
    json_t *models = json_array();
    int failed = !report;
    for (size_t i = 0; i < EMI_LIBRARY_SIZE && !failed; i++)
        failed = json_array_append_new(models, describe(&EMI_LIBRARY[i], report));
    json_t *root = json_pack("{so}", "models", models);
    char *text = failed ? NULL : json_dumps(root, JSON_COMPACT | JSON_REAL_PRECISION(12));
    json_decref(root);
    emi_report_destroy(report);
    return text;
}
