/* The `ions` section and the temperature, and the members of other entries that name ions. */
#include "job/ions.h"

#include "job/sections.h"

#include <ctype.h>
#include <string.h>

/* In degrees Celsius, as in NEURON. */
static const double DEFAULT_TEMPERATURE = 6.3;
/* Water is liquid between these, so a value outside them is likely in kelvin. */
static const double LEAST_TEMPERATURE = -20, MOST_TEMPERATURE = 100;
static const double CM2_IN_A_UM2 = 1e-8;
enum { MOST_VALENCE = 10 };

/* It becomes part of names such as K_o and i_K, and must not make one that means something else. */
static bool is_name(const char *name) {
    bool valid = isalpha((unsigned char)*name);
    for (const char *c = name; *c; c++)
        valid &= isascii(*c) && isalnum(*c);
    for (const char *const *taken = EMI_WORDS("i", "o", "ion", "stim", "u"); *taken; taken++)
        valid &= strcmp(name, *taken) != 0;
    return valid;
}

static void read_ion(const emi_field *entry, const emi_problem *problem, void *item) {
    (void)problem;
    emi_ion *ion = item;
    ion->name = "";
    if (!emi_field_object(entry, EMI_WORDS("name", "valence", "diffusivity")))
        return;
    emi_field name = emi_field_member(entry, "name"), valence = emi_field_member(entry, "valence");
    const char *text = emi_field_string(&name, EMI_ION_NAME_LENGTH);
    ion->pointer = emi_field_pointer(entry);
    ion->name = text ? text : "";
    if (text && !is_name(text))
        emi_field_fail(&name, "an ion's name has only letters and digits, such as \"K\" or \"HCO3\", and is "
                              "not i, o, u, ion or stim");
    for (const emi_ion *other = ion - entry->index; text && other < ion; other++)
        if (strcmp(other->name, text) == 0)
            emi_field_fail(&name, "%s has the name \"%s\" too; each ion needs its own", other->pointer, text);
    if (!(ion->valence = emi_field_integer(&valence, -MOST_VALENCE, MOST_VALENCE)))
        emi_field_fail(&valence, "an ion has a charge, so its valence is not 0");
    ion->diffusivity =
        CM2_IN_A_UM2 * emi_field_quantity(EMI_MEMBER(entry, "diffusivity"), "um2/ms", EMI_POSITIVE);
}

void emi_read_ions(const emi_field *root, emi_problem *problem) {
    emi_field list = emi_field_member(root, "ions"), temperature = emi_field_member(root, "temperature");
    problem->temperature = temperature.value ? emi_field_quantity(&temperature, "degC", EMI_ANY_SIGN) : NAN;
    if (problem->temperature < LEAST_TEMPERATURE || problem->temperature > MOST_TEMPERATURE)
        emi_field_fail(&temperature,
                       "the temperature is in degrees Celsius, from %g to %g, but this is %.15g",
                       LEAST_TEMPERATURE, MOST_TEMPERATURE, problem->temperature);
    problem->ions.thermal_voltage =
        EMI_GAS_OVER_FARADAY *
        (EMI_ZERO_CELSIUS + (temperature.value ? problem->temperature : DEFAULT_TEMPERATURE));
    problem->ions.items =
        emi_read_entries(root, "ions", sizeof(emi_ion), read_ion, problem, &problem->ions.count);
    if (problem->ions.count > EMI_MOST_IONS) {
        emi_field_limit(&list, "there are %zu ions; the limit is %d", problem->ions.count, EMI_MOST_IONS);
        problem->ions.count = EMI_MOST_IONS;
    }
}

bool emi_field_needs_ions(const emi_field *field, const emi_problem *problem) {
    if (!problem->ions.count)
        emi_field_refuse(field, "this needs a job with `ions`");
    return field->value && problem->ions.count;
}

/* Whether it is an object whose keys are ions. */
static bool is_by_ion(const emi_field *field, const emi_ion_set *ions) {
    if (!emi_field_object(field, NULL))
        return false;
    for (void *at = json_object_iter(field->value); at; at = json_object_iter_next(field->value, at))
        emi_find_ion(EMI_MEMBER(field, json_object_iter_key(at)), json_object_iter_key(at), ions);
    return true;
}

const emi_ion *emi_find_ion(const emi_field *field, const char *name, const emi_ion_set *ions) {
    char known[EMI_MOST_IONS * (EMI_ION_NAME_LENGTH + 2) + 1] = "";
    for (const emi_ion *ion = ions->items; name && ion < ions->items + ions->count; ion++) {
        if (strcmp(ion->name, name) == 0)
            return ion;
        snprintf(known + strlen(known), sizeof known - strlen(known), "%s%s", *known ? ", " : "", ion->name);
    }
    if (name)
        emi_field_fail(field, "unknown ion \"%.64s\"; the job's `ions` are %s", name, known);
    return NULL;
}

const emi_formula *const *emi_read_concentrations(const emi_field *field, const emi_ion_set *ions, bool all,
                                                  bool may_vary) {
    const emi_formula **formulas = emi_pool_new(field->reading->pool, const emi_formula *, ions->count);
    for (size_t k = 0, count = formulas && is_by_ion(field, ions) ? ions->count : 0; k < count; k++) {
        emi_field member = emi_field_member(field, ions->items[k].name);
        double value = 0;
        if (!*member.key || !(all || member.value) || !(formulas[k] = emi_field_formula(&member, "mM")))
            continue;
        if (emi_formula_is_constant(formulas[k], &value) && !(value > 0))
            emi_field_fail(
                &member,
                "a concentration must be positive, but this is %.15g; give an absent ion a small one", value);
        else if (!may_vary && emi_formula_depends_on(formulas[k], EMI_T))
            emi_field_fail(
                &member,
                "this is the concentration at the start, so it may vary with x, y and z, but not with t");
    }
    return formulas;
}

const double *emi_read_proportions(const emi_field *field, const emi_ion_set *ions) {
    double *proportions = emi_pool_new(field->reading->pool, double, ions->count), net = 0, gross = 0;
    if (!proportions || !is_by_ion(field, ions))
        return proportions;
    for (size_t k = 0; k < ions->count; k++) {
        emi_field member = emi_field_member(field, ions->items[k].name);
        proportions[k] = member.value ? emi_field_quantity(&member, "", EMI_ANY_SIGN) : 0;
        net += ions->items[k].valence * proportions[k];
        gross += fabs(ions->items[k].valence * proportions[k]);
    }
    if (json_object_size(field->value) == 0 || fabs(net) > EMI_ROUNDED_CHARGE * gross)
        emi_field_fail(field,
                       "a source must be neutral, such as {\"K\": 1, \"Cl\": 1}, but these bring the charge "
                       "%.15g; for one ion alone, use an \"electrode\" or an \"injection\" with \"ion\"",
                       net);
    return proportions;
}

const emi_ion_bindings *emi_read_bindings(const emi_field *field, const emi_ion_set *ions) {
    emi_ion_bindings *bindings = emi_pool_new(field->reading->pool, emi_ion_bindings, ions->count);
    emi_term_name names[EMI_MOST_IONS * EMI_ION_TERMS];
    const char *keys[EMI_MOST_IONS * EMI_ION_TERMS + 1] = {0};
    for (size_t i = 0; i < ions->count * EMI_ION_TERMS; i++) {
        names[i] = emi_name_ion_term(&ions->items[i / EMI_ION_TERMS], (emi_ion_term)(i % EMI_ION_TERMS));
        keys[i] = names[i].text;
    }
    for (size_t i = 0, valid = bindings && emi_field_object(field, keys); valid && keys[i]; i++) {
        emi_field member = emi_field_member(field, keys[i]);
        if (member.value)
            bindings[i / EMI_ION_TERMS].of[i % EMI_ION_TERMS] =
                (emi_binding){emi_field_pointer(&member), emi_field_string(&member, EMI_MAX_TEXT)};
    }
    return bindings;
}
