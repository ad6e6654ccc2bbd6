/* The bound model has two more symbols for each ion, its concentrations, which an instance reads from fields.
 * A variable that is bound to one of them, or to the Nernst potential, loses its own equation. */
#include "membrane/binding.h"

#include "expr/units.h"
#include "expr/walk.h"
#include "membrane/ion_currents.h"
#include "support/report.h"

#include <string.h>

static emi_node copy_node(emi_walk *walk, emi_node node) {
    return node == EMI_NO_NODE ? node : emi_walk_to(walk, node);
}

static emi_model *copy_model(emi_pool *pool, emi_pool *scratch, const emi_model *from, size_t ions,
                             emi_report *report) {
    emi_model *model = emi_model_start(pool, (size_t)from->symbol_count + 2 * ions, report);
    emi_walk walk;
    if (!model || !emi_walk_start(&walk, scratch, &from->graph, emi_visit_copy, &model->graph))
        return NULL;
    for (int symbol = EMI_FIRST_VARIABLE; symbol < from->symbol_count; symbol++)
        emi_model_add(model, "", "");
    for (int symbol = 0; symbol < from->symbol_count; symbol++) {
        model->symbols[symbol] = from->symbols[symbol];
        model->definitions[symbol] = copy_node(&walk, from->definitions[symbol]);
        model->rates[symbol] = copy_node(&walk, from->rates[symbol]);
        model->initials[symbol] = copy_node(&walk, from->initials[symbol]);
    }
    model->current = copy_node(&walk, from->current);
    model->voltage = from->voltage;
    model->stimulus = from->stimulus;
    model->aliases = from->aliases;
    model->alias_count = model->alias_capacity = from->alias_count;
    model->gap_junction = emi_model_is_coupling(from);
    model->regular = from->regular;
    model->written = from->written;
    model->bindings = from->bindings;
    return model;
}

/* No job can name these. The value 1 stands in wherever a model is studied without its nodes. */
static void add_concentrations(emi_model *model, const emi_ion_set *ions) {
    model->ion_count = ions->count;
    model->first_concentration = model->symbol_count;
    for (int outer = 0; outer < 2; outer++)
        for (size_t ion = 0; ion < ions->count; ion++) {
            const char *name = emi_pool_printf(model->graph.terms.pool, "the %s concentration of %s",
                                               outer ? "outer" : "inner", ions->items[ion].name);
            model->definitions[emi_model_add(model, name ? name : "", "mM")] =
                emi_graph_constant(&model->graph, 1);
        }
}

/* The job's binding, or else a built-in model's own, or else the name itself in equations that have it. */
static emi_binding find_binding(const emi_model *model, const emi_binding_spec *spec, size_t ion,
                                emi_ion_term term) {
    if (spec->bindings && spec->bindings[ion].of[term].text)
        return spec->bindings[ion].of[term];
    emi_term_name name = emi_name_ion_term(&spec->ions->items[ion], term);
    for (const char *const *pair = model->bindings; pair && *pair; pair += 2)
        if (strcmp(pair[0], name.text) == 0)
            return (emi_binding){spec->pointer, pair[1]};
    for (int symbol = 0; model->written && symbol < model->symbol_count; symbol++)
        if (strcmp(model->symbols[symbol].name, name.text) == 0)
            return (emi_binding){NULL, model->symbols[symbol].name};
    return (emi_binding){0};
}

/* What 1 `standard` is in the variable's unit; 0 on a fault. */
static double unit_factor(const emi_variable *variable, const char *standard, emi_report *report) {
    double factor = 1;
    emi_quantity_outcome outcome =
        *variable->unit ? emi_quantity_convert(standard, variable->unit, &factor) : EMI_QUANTITY_OK;
    if (outcome == EMI_QUANTITY_OK)
        return factor;
    if (outcome == EMI_QUANTITY_UNKNOWN_TARGET || strcmp(variable->unit, "dimensionless") == 0) {
        emi_warn_at(report, "unit", NULL, "the unit of %s, \"%s\", is not known, and is taken to be %s",
                    variable->name, variable->unit, standard);
        return 1;
    }
    emi_report_add(report, EMI_INVALID, NULL, "%s is in %s, so it cannot stand for a value such as %s",
                   variable->name, variable->unit, standard);
    return 0;
}

static bool bind_input(emi_model *model, const emi_binding_spec *spec, size_t ion, emi_ion_term term,
                       emi_report *report) {
    emi_binding binding = find_binding(model, spec, ion, term);
    if (!binding.text)
        return true;
    emi_report_set_place(report, binding.pointer ? binding.pointer : spec->pointer);
    int variable = emi_model_find(model, binding.text, EMI_ANY_ROLE, report),
        symbol = variable + EMI_FIRST_VARIABLE;
    double factor = variable < 0 ? 0
                                 : unit_factor(&model->symbols[symbol],
                                               term == EMI_ION_REVERSAL ? "1 mV" : "1 mM", report);
    if (factor == 0)
        return false;
    if (symbol == model->voltage) {
        emi_report_add(report, EMI_INVALID, NULL, "\"%s\" is the membrane potential", binding.text);
        return false;
    }
    emi_node value = term == EMI_ION_REVERSAL ? emi_model_reversal(model, spec->ions, ion)
                                              : emi_model_concentration(model, ion, term);
    model->definitions[symbol] = emi_scale(&model->graph, factor, value);
    model->rates[symbol] = model->initials[symbol] = EMI_NO_NODE;
    model->symbols[symbol].required = false;
    return true;
}

/* The variable that is named as CellML files name an ion's concentration, such as K_o or Ko; otherwise NULL.
 */
static const emi_variable *find_concentration(const emi_model *model, const emi_ion *ion, emi_ion_term term) {
    emi_term_name name = emi_name_ion_term(ion, term);
    int variable = emi_model_find(model, name.text, EMI_ANY_ROLE, NULL);
    if (variable < 0) {
        snprintf(name.text, sizeof name.text, "%s%c", ion->name, term == EMI_ION_INSIDE ? 'i' : 'o');
        variable = emi_model_find(model, name.text, EMI_ANY_ROLE, NULL);
    }
    return variable < 0 ? NULL : emi_model_variable(model, variable);
}

/* A model may well keep its own concentration inside, where it has buffers and stores. One outside is an
 * oversight. */
static void note_unbound(emi_model *model, const emi_binding_spec *spec, size_t k, emi_report *report) {
    const emi_ion *ion = &spec->ions->items[k];
    const emi_variable *inside = find_concentration(model, ion, EMI_ION_INSIDE),
                       *outside = find_concentration(model, ion, EMI_ION_OUTSIDE);
    model->keeps_own[k] = inside && inside->role == EMI_STATE;
    if (outside && !find_binding(model, spec, k, EMI_ION_OUTSIDE).text)
        emi_warn_at(report, "model", spec->pointer,
                    "%s keeps the model's own value, so this membrane does not feel the %s around it; bind "
                    "it with \"ions\": {\"%s\": \"%s\"}",
                    outside->name, ion->name, emi_name_ion_term(ion, EMI_ION_OUTSIDE).text, outside->name);
}

static bool bind(emi_model *model, const emi_binding_spec *spec, emi_report *report) {
    emi_binding currents[EMI_MOST_IONS];
    bool bound = true;
    add_concentrations(model, spec->ions);
    for (size_t ion = 0; ion < spec->ions->count; ion++) {
        for (int term = 0; term < EMI_ION_CURRENT; term++)
            bound &= bind_input(model, spec, ion, (emi_ion_term)term, report);
        currents[ion] = find_binding(model, spec, ion, EMI_ION_CURRENT);
    }
    int culprit = 0;
    const char *cause = NULL;
    emi_report_set_place(report, spec->pointer);
    bound = bound && emi_model_finish(model, report, &culprit, &cause);
    if (cause)
        emi_report_add(report, EMI_INVALID, NULL, "%s", cause);
    if (!bound || !emi_model_find_ion_currents(model, spec, currents, report))
        return false;
    for (size_t ion = 0; !model->written && ion < spec->ions->count; ion++)
        note_unbound(model, spec, ion, report);
    return true;
}

const emi_model *emi_model_bind(emi_pool *pool, const emi_model *model, const emi_binding_spec *spec,
                                emi_report *report) {
    emi_pool scratch = {0};
    emi_model *bound = copy_model(pool, &scratch, model, spec->ions->count, report);
    if (scratch.failed)
        (void)emi_fail_memory(report, "a membrane model");
    emi_pool_release(&scratch);
    bound = bound && bind(bound, spec, report) ? bound : NULL;
    emi_report_set_place(report, "");
    return bound;
}
