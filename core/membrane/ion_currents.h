/* The current that each ion carries through a bound model, in uA/cm2. */
#ifndef EMI_MEMBRANE_ION_CURRENTS_H
#define EMI_MEMBRANE_ION_CURRENTS_H

#include "membrane/binding.h"
#include "membrane/system.h"

static inline emi_node emi_model_concentration(emi_model *model, size_t ion, emi_ion_term side) {
    return emi_graph_input(&model->graph, model->first_concentration +
                                              (int)(ion + (side == EMI_ION_OUTSIDE ? model->ion_count : 0)));
}

/* The Nernst potential, in mV. */
emi_node emi_model_reversal(emi_model *model, const emi_ion_set *ions, size_t ion);

/* Sets `ion_currents` and `current` of a finished model, from each ion's binding. One without a pointer is a
 * variable that is in uA/cm2 already. */
bool emi_model_find_ion_currents(emi_model *model, const emi_binding_spec *spec, const emi_binding *bindings,
                                 emi_report *report);

#endif
