/* Membranes and junctions. Built-in models and equations are compiled here, so that their faults and those of
 * their settings show with the rest. A CellML file is read later, and its settings are looked up then. */
#include "expr/units.h"
#include "job/ions.h"
#include "job/sections.h"

#include <string.h>

static const emi_model *read_equations(const emi_field *list, const emi_ion_set *ions) {
    emi_reading *r = list->reading;
    size_t count = emi_field_list(list, 1, EMI_MAX_ENTRIES, "equations");
    const char **lines = emi_pool_new(r->pool, const char *, count);
    bool valid = lines && count;
    for (size_t i = 0; lines && i < count; i++) {
        emi_field line = emi_field_item(list, i);
        bool blank = json_is_string(line.value) && json_string_length(line.value) == 0;
        lines[i] = blank ? "" : emi_field_string(&line, EMI_MAX_TEXT);
        valid &= lines[i] != NULL;
    }
    emi_field_set_place(list);
    return valid ? emi_model_from_equations(r->pool, lines, count, ions, emi_field_pointer(list), r->report)
                 : NULL;
}

static void read_cellml(const emi_field *field, emi_cellml_source *source) {
    if (!emi_field_object(field, EMI_WORDS("file", "voltage", "stimulus")))
        return;
    emi_field voltage = emi_field_member(field, "voltage"), stimulus = emi_field_member(field, "stimulus");
    source->file = emi_field_file(EMI_MEMBER(field, "file"));
    source->voltage = voltage.value ? emi_field_string(&voltage, EMI_MAX_NAME) : NULL;
    source->stimulus = stimulus.value ? emi_field_string(&stimulus, EMI_MAX_NAME) : NULL;
}

/* Entries that name the same built-in model share it. */
static const emi_model *read_builtin(const emi_field *field, const emi_interface_spec *spec) {
    const emi_field *entry = field->parent;
    for (size_t back = 1; back <= entry->index; back++) {
        const json_t *earlier = json_array_get(entry->parent->value, entry->index - back);
        if ((spec - back)->model && json_equal(json_object_get(earlier, "model"), field->value))
            return (spec - back)->model;
    }
    emi_field_set_place(field);
    return emi_model_builtin(field->reading->pool, json_string_value(field->value), field->reading->report);
}

static void read_model(const emi_field *field, const emi_ion_set *ions, emi_interface_spec *spec) {
    static const char *const KINDS[] = {"cellml", "equations", NULL};
    const char *name = json_string_value(field->value);
    if (name && (strcasestr(name, ".cellml") || strcasestr(name, ".xml"))) {
        emi_field_fail(field, "a CellML file is given as {\"cellml\": {\"file\": \"%.200s\"}}", name);
        return;
    }
    if (name) {
        spec->model = read_builtin(field, spec);
        return;
    }
    if (!json_is_object(field->value)) {
        emi_field_expected(field, "a model's name, {\"cellml\": {\"file\": ...}} or {\"equations\": [...]}");
        return;
    }
    emi_field_object(field, KINDS);
    int kind = emi_field_one_of(field, KINDS);
    if (kind == 0)
        read_cellml(EMI_MEMBER(field, "cellml"), &spec->cellml);
    else if (kind == 1)
        spec->model = read_equations(EMI_MEMBER(field, "equations"), ions);
}

static const emi_formula *read_function_of_place(const emi_field *field, const char *unit) {
    const emi_formula *formula = emi_field_formula(field, unit);
    if (formula && emi_formula_depends_on(formula, EMI_T))
        emi_field_fail(field, "a parameter may vary with x, y and z, but not with t");
    return formula;
}

static void read_scale_or_variation(const emi_field *field, emi_setting *setting) {
    if (json_object_get(field->value, "file") || json_object_get(field->value, "distribution")) {
        setting->variation = emi_read_variation(field, field->key);
        return;
    }
    emi_field scale = emi_field_member(field, "scale");
    emi_field_object(field, EMI_WORDS("scale", "file", "distribution"));
    setting->scale = true;
    if (json_is_object(scale.value))
        setting->variation = emi_read_variation(&scale, field->key);
    else
        setting->value = read_function_of_place(&scale, "");
}

static void read_setting(const emi_field *field, const emi_model *model, emi_variable_role role,
                         emi_setting *setting) {
    emi_pool *pool = field->reading->pool;
    setting->pointer = emi_field_pointer(field);
    setting->name = emi_pool_string(pool, field->key);
    int variable = model ? emi_model_find(model, field->key, 1U << role, NULL) : -1;
    const char *text = json_string_value(field->value);
    if (role == EMI_PARAMETER && json_is_object(field->value)) {
        read_scale_or_variation(field, setting);
    } else if (json_is_object(field->value)) {
        setting->variation = emi_read_variation(field, field->key);
    } else if (variable < 0 && text && emi_quantity_has_unit(text)) {
        setting->quantity = emi_pool_string(pool, text);
    } else {
        const char *unit = variable < 0 ? NULL : emi_model_variable(model, variable)->unit;
        unit = unit ? unit : "";
        setting->value =
            role == EMI_PARAMETER ? read_function_of_place(field, unit) : emi_field_formula(field, unit);
    }
}

/* Reads an object of names and values. Among states, v is left to the caller. */
static const emi_setting *read_settings(const emi_field *field, const emi_model *model,
                                        emi_variable_role role, size_t *count) {
    if (!field->value || !emi_field_object(field, NULL))
        return NULL;
    size_t size = json_object_size(field->value);
    if (size > EMI_MAX_ENTRIES) {
        emi_field_limit(field, "there are %zu values; the limit is %d", size, EMI_MAX_ENTRIES);
        return NULL;
    }
    size_t before = field->reading->setting_count;
    field->reading->setting_count += size;
    if (before + size > EMI_MAX_SETTINGS) {
        if (before <= EMI_MAX_SETTINGS)
            emi_field_limit(field,
                            "the job sets too many parameters and initial values; the limit is %d in all",
                            EMI_MAX_SETTINGS);
        return NULL;
    }
    emi_setting *settings = emi_pool_new(field->reading->pool, emi_setting, size);
    for (void *at = json_object_iter(field->value); at && settings;
         at = json_object_iter_next(field->value, at)) {
        const char *name = json_object_iter_key(at);
        if (role == EMI_PARAMETER || strcmp(name, "v") != 0)
            read_setting(EMI_MEMBER(field, name), model, role, &settings[(*count)++]);
    }
    return settings;
}

static void read_initial(const emi_field *field, const emi_problem *problem, emi_interface_spec *spec) {
    spec->initial_states = read_settings(field, spec->model, EMI_STATE, &spec->initial_state_count);
    emi_field v = emi_field_member(field, "v");
    if (problem->manufactured)
        emi_field_refuse(&v, "a job with \"exact\" derives the initial v; leave this out");
    else if (json_is_object(v.value))
        spec->varied_v = emi_read_variation(&v, "v");
    else if (v.value)
        spec->initial_v = emi_field_formula(&v, "mV");
}

static void read_prepace(const emi_field *field, emi_prepace_spec *prepace) {
    if (!emi_field_object(field, EMI_WORDS("period", "beats", "amplitude", "duration")))
        return;
    prepace->pointer = emi_field_pointer(field);
    prepace->period = emi_field_quantity(EMI_MEMBER(field, "period"), "ms", EMI_POSITIVE);
    prepace->beats = emi_field_integer(EMI_MEMBER(field, "beats"), 0, EMI_MAX_PREPACED_BEATS);
    prepace->amplitude = emi_field_quantity(EMI_MEMBER(field, "amplitude"), "uA/cm2", EMI_ANY_SIGN);
    prepace->duration = emi_field_quantity(EMI_MEMBER(field, "duration"), "ms", EMI_POSITIVE);
    if (prepace->period < prepace->duration)
        emi_field_fail(EMI_MEMBER(field, "period"),
                       "the pulses overlap: the period, %.15g ms, is under the duration, %.15g ms",
                       prepace->period, prepace->duration);
}

static void read_integrator(const emi_field *entry, emi_interface_spec *spec) {
    int integrator = emi_field_choice(EMI_MEMBER_OR(entry, "integrator", json_string("rush-larsen")),
                                      EMI_WORDS("rush-larsen", "adaptive"));
    spec->integrator = integrator == 1 ? EMI_ADAPTIVE : EMI_RUSH_LARSEN;
    spec->substeps = 1;
    spec->tolerance = 1e-6;
    if (integrator == 0) {
        spec->substeps = emi_field_integer(EMI_MEMBER_OR(entry, "substeps", json_integer(1)), 1, 10000);
        emi_field_refuse(EMI_MEMBER(entry, "tolerance"), "only \"integrator\": \"adaptive\" has a tolerance");
    } else if (integrator == 1) {
        spec->tolerance = emi_read_tolerance(EMI_MEMBER_OR(entry, "tolerance", json_real(spec->tolerance)));
        emi_field_refuse(EMI_MEMBER(entry, "substeps"), "the adaptive integrator chooses its own substeps");
    }
}

static void check_against_model(const emi_field *entry, const emi_interface_spec *spec) {
    emi_reading *r = entry->reading;
    emi_override *overrides =
        emi_pool_new(r->pool, emi_override, spec->parameter_count + spec->initial_state_count);
    if (r->pool->failed)
        return;
    emi_interface_overrides(spec, spec->model, r->report, overrides);
    emi_pool_free(r->pool, overrides);
    for (size_t i = 0; json_is_string(json_object_get(entry->value, "model")) && i < spec->parameter_count;
         i++) {
        const emi_setting *setting = &spec->parameters[i];
        double value = 0;
        if (strcmp(setting->name, "resistance") == 0 && setting->value &&
            emi_formula_is_constant(setting->value, &value) && value <= 0)
            emi_report_add(r->report, EMI_INVALID, setting->pointer, "must be positive, but is %.15g", value);
    }
}

/* A built-in model with a temperature takes the job's, unless its entry gives one. */
static void set_temperature(const emi_field *entry, const emi_model *model, double celsius) {
    if (isnan(celsius) || !model || !json_is_string(json_object_get(entry->value, "model")))
        return;
    bool kelvin = emi_model_find(model, "T", 1U << EMI_PARAMETER, NULL) >= 0;
    if (!kelvin && emi_model_find(model, "temperature", 1U << EMI_PARAMETER, NULL) < 0)
        return;
    emi_field parameters = emi_field_default(entry, "parameters", json_object());
    if (json_is_object(parameters.value))
        emi_field_default(&parameters, kelvin ? "T" : "temperature",
                          json_real(celsius + (kelvin ? EMI_ZERO_CELSIUS : 0)));
}

static void read_interface(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_interface_spec *spec = item;
    if (!emi_field_object(entry, EMI_WORDS(EMI_SELECTOR_KEYS, "model", "capacitance", "parameters", "initial",
                                           "prepace", "ions", "integrator", "substeps", "tolerance")))
        return;
    spec->pool = entry->reading->pool;
    spec->pointer = emi_field_pointer(entry);
    bool junction = strcmp(entry->parent->key, "junctions") == 0;
    spec->selector = emi_read_selector(entry, junction);
    read_model(EMI_MEMBER(entry, "model"), &problem->ions, spec);
    set_temperature(entry, spec->model, problem->temperature);
    emi_field bindings = emi_field_member(entry, "ions");
    if (emi_field_needs_ions(&bindings, problem))
        spec->bindings = emi_read_bindings(&bindings, &problem->ions);
    bool active = spec->cellml.file || (spec->model && !emi_model_is_passive(spec->model));
    spec->capacitance = emi_field_quantity(EMI_MEMBER_OR(entry, "capacitance", json_integer(1)), "uF/cm2",
                                           active ? EMI_POSITIVE : EMI_NOT_NEGATIVE);
    spec->parameters =
        read_settings(EMI_MEMBER(entry, "parameters"), spec->model, EMI_PARAMETER, &spec->parameter_count);
    read_initial(EMI_MEMBER(entry, "initial"), problem, spec);
    emi_field prepace = emi_field_member(entry, "prepace");
    if (junction || problem->manufactured || (spec->model && !active))
        emi_field_refuse(&prepace,
                         "only a membrane with an active model, in a job without \"exact\", can be paced");
    else if (prepace.value)
        read_prepace(&prepace, &spec->prepace);
    read_integrator(entry, spec);
    if (spec->model && entry->reading->setting_count <= EMI_MAX_SETTINGS)
        check_against_model(entry, spec);
}

void emi_read_interfaces(const emi_field *root, emi_problem *problem) {
    problem->membranes = emi_read_entries(root, "membranes", sizeof *problem->membranes, read_interface,
                                          problem, &problem->membrane_count);
    problem->junctions = emi_read_entries(root, "junctions", sizeof *problem->junctions, read_interface,
                                          problem, &problem->junction_count);
}

static bool look_up(const emi_setting *setting, const emi_model *model, emi_variable_role role,
                    emi_pool *pool, emi_report *report, emi_override *override) {
    emi_report_set_place(report, setting->pointer);
    *override = (emi_override){.variable = emi_model_find(model, setting->name, 1U << role, report),
                               .value = setting->value,
                               .scale = setting->scale};
    if (override->variable < 0)
        return false;
    const emi_variable *variable = emi_model_variable(model, override->variable);
    if (setting->scale && isnan(variable->value)) {
        emi_report_add(report, EMI_INVALID, NULL, "\"%s\" has no default to scale; give its value",
                       variable->name);
        return false;
    }
    if (!setting->quantity)
        return true;
    double value = emi_quantity_read(setting->quantity, variable->unit ? variable->unit : "", report);
    if (isnan(value))
        return false;
    override->value = emi_formula_constant(pool, value);
    if (!override->value)
        emi_report_add(report, EMI_MEMORY, NULL, "out of memory for a parameter");
    return override->value != NULL;
}

static bool is_overridden(const emi_override *overrides, size_t count, int variable) {
    for (size_t i = 0; i < count; i++)
        if (overrides[i].variable == variable)
            return true;
    return false;
}

emi_status emi_interface_overrides(const emi_interface_spec *spec, const emi_model *model, emi_report *report,
                                   emi_override *overrides) {
    emi_status status = EMI_OK;
    size_t parameters = spec->parameter_count;
    for (size_t i = 0; i < parameters + spec->initial_state_count; i++) {
        const emi_setting *setting =
            i < parameters ? &spec->parameters[i] : &spec->initial_states[i - parameters];
        if (!look_up(setting, model, i < parameters ? EMI_PARAMETER : EMI_STATE, spec->pool, report,
                     &overrides[i]))
            status = EMI_INVALID;
        else if (is_overridden(overrides, i, overrides[i].variable))
            status = emi_fail(report, EMI_INVALID, "\"%s\" is already set under another name", setting->name);
    }
    for (int i = 0; i < emi_model_variable_count(model); i++) {
        const emi_variable *variable = emi_model_variable(model, i);
        if (!variable->required || is_overridden(overrides, parameters, i))
            continue;
        char pointer[256];
        snprintf(pointer, sizeof pointer, "%s/parameters/%s", spec->pointer, variable->name);
        status = emi_fail_at(report, EMI_INVALID, pointer,
                             "\"%s\" is missing; the model requires this parameter", variable->name);
    }
    emi_report_set_place(report, spec->pointer);
    return status;
}
