#include "sim/setup/parameters.h"

#include "support/report.h"

#include <string.h>

/* The tail of a normal distribution easily makes a conductance negative, which no model means. */
static void warn_of_negative_draw(const emi_setting *setting, const emi_variable *variable, emi_owners owners,
                                  const double *values, emi_report *report) {
    const emi_variation *v = setting->variation;
    bool should_be_positive =
        v->kind == EMI_NORMAL && v->mean > 0 && (setting->scale || !(variable->value <= 0));
    for (size_t i = 0; should_be_positive && i < owners.count; i++)
        if (values[i] < 0) {
            emi_warn_at(report, "draw", v->pointer,
                        "%s drew the negative value %g; give \"min\", or use a lognormal distribution",
                        emi_name_owner(owners.items[i], owners.pairs).text, values[i]);
            return;
        }
}

/* The passive model checks its own, at each facet. */
static void check_resistances(const emi_setting *setting, emi_owners owners, const double *values,
                              emi_report *report) {
    for (size_t i = 0; i < owners.count; i++)
        if (values[i] <= 0) {
            emi_report_add(report, EMI_INVALID, setting->pointer, "this is %g for %s; it must be positive",
                           values[i], emi_name_owner(owners.items[i], owners.pairs).text);
            return;
        }
}

void emi_vary_parameters(emi_draws *draws, emi_group *group, emi_report *report) {
    const emi_interface_spec *spec = group->spec;
    size_t parameters = spec->parameter_count;
    if (spec->varied_v)
        group->varied_v =
            (emi_override){.variable = EMI_VARIABLE_V,
                           .values = emi_draws_evaluate(draws, spec->varied_v, "mV", group->owners, report)};
    for (size_t i = 0; group->model && group->overrides && i < parameters + spec->initial_state_count; i++) {
        const emi_setting *setting =
            i < parameters ? &spec->parameters[i] : &spec->initial_states[i - parameters];
        emi_override *override = &group->overrides[i];
        if (!setting->variation || override->variable < 0)
            continue;
        const emi_variable *variable = emi_model_variable(group->model, override->variable);
        override->values = emi_draws_evaluate(draws, setting->variation,
                                              setting->scale || !variable->unit ? "" : variable->unit,
                                              group->owners, report);
        if (override->values && variable->required && strcmp(variable->name, "resistance") == 0 &&
            emi_group_is_active(group))
            check_resistances(setting, group->owners, override->values, report);
        else if (override->values)
            warn_of_negative_draw(setting, variable, group->owners, override->values, report);
    }
}
