/* The `probes` section: the quantities that a run traces. */
#include "job/ions.h"
#include "job/sections.h"

#include <string.h>

static const char *const QUANTITIES[] = {[EMI_PROBE_V] = "v",
                                         [EMI_PROBE_U] = "u",
                                         [EMI_PROBE_MEMBRANE_CURRENT] = "i_membrane",
                                         [EMI_PROBE_IONIC_CURRENT] = "i_ion",
                                         [EMI_PROBE_VARIABLE] = "variable",
                                         [EMI_PROBE_ITERATIONS] = "iterations",
                                         [EMI_PROBE_CONCENTRATION] = "concentration",
                                         NULL};

static void read_place(const emi_field *entry, emi_probe_spec *probe) {
    emi_field at = emi_field_member(entry, "at");
    if (probe->quantity == EMI_PROBE_ITERATIONS) {
        emi_field_refuse_members(entry, EMI_WORDS("at", EMI_SELECTOR_KEYS, "on"),
                                 "the solver's iterations have no place");
        return;
    }
    if (probe->quantity == EMI_PROBE_U) {
        probe->at = emi_read_point(&at, EMI_ANY_SIGN);
        emi_field_refuse_members(entry, EMI_WORDS(EMI_SELECTOR_KEYS, "on"),
                                 "u is read at a point: give \"at\" alone");
        return;
    }
    const char *usual = json_object_get(entry->value, "pairs") ? "junctions" : "membranes";
    bool in_volume = probe->quantity == EMI_PROBE_CONCENTRATION;
    if (in_volume)
        emi_field_refuse(
            EMI_MEMBER(entry, "on"),
            "a concentration is read in the volume; on a membrane, probe a variable such as K_o");
    else
        probe->junctions = emi_field_choice(EMI_MEMBER_OR(entry, "on", json_string(usual)),
                                            EMI_WORDS("membranes", "junctions")) == 1;
    if (at.value) {
        probe->at = emi_read_point(&at, EMI_ANY_SIGN);
        emi_field_refuse_members(entry, EMI_WORDS(EMI_SELECTOR_KEYS), "give a selector or \"at\", not both");
    } else {
        probe->selector =
            in_volume ? emi_read_volume_selector(entry) : emi_read_selector(entry, probe->junctions);
    }
}

static void read_name(const emi_field *entry, emi_probe_spec *probe) {
    emi_field name = emi_field_member(entry, "name");
    probe->name = emi_field_string(&name, EMI_MAX_NAME);
    const emi_probe_spec *first = probe - entry->index;
    for (const emi_probe_spec *other = first; probe->name && other < probe; other++)
        if (other->name && strcmp(other->name, probe->name) == 0) {
            emi_field_fail(&name, "%s has the name \"%s\" too; each probe needs its own", other->pointer,
                           probe->name);
            return;
        }
}

static void read_probe(const emi_field *entry, const emi_problem *problem, void *item) {
    emi_probe_spec *probe = item;
    if (!emi_field_object(entry,
                          EMI_WORDS("name", "quantity", "variable", "ion", EMI_SELECTOR_KEYS, "at", "on")))
        return;
    probe->pointer = emi_field_pointer(entry);
    read_name(entry, probe);
    emi_field variable = emi_field_member(entry, "variable"), ion = emi_field_member(entry, "ion");
    int quantity = emi_field_choice(EMI_MEMBER_OR(entry, "quantity",
                                                  json_string(variable.value ? "variable"
                                                              : ion.value    ? "concentration"
                                                                             : "v")),
                                    QUANTITIES);
    probe->quantity = quantity < 0 ? EMI_PROBE_V : (emi_quantity)quantity;
    if (quantity == EMI_PROBE_VARIABLE)
        probe->variable = emi_field_string(&variable, EMI_MAX_NAME);
    else if (quantity >= 0)
        emi_field_refuse(&variable, "this goes with \"quantity\": \"variable\"");
    if (quantity == EMI_PROBE_CONCENTRATION && emi_field_needs_ions(EMI_MEMBER(entry, "quantity"), problem))
        probe->ion = emi_find_ion(&ion, emi_field_string(&ion, EMI_MAX_NAME), &problem->ions);
    else if (quantity >= 0 && quantity != EMI_PROBE_CONCENTRATION)
        emi_field_refuse(&ion, "this goes with \"quantity\": \"concentration\"");
    read_place(entry, probe);
}

void emi_read_probes(const emi_field *root, emi_problem *problem) {
    problem->probes =
        emi_read_entries(root, "probes", sizeof *problem->probes, read_probe, problem, &problem->probe_count);
}
