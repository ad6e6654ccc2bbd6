/* Ties a model to a job's ions: it then reads their concentrations, and gives the current that each carries.
 */
#ifndef EMI_MEMBRANE_BINDING_H
#define EMI_MEMBRANE_BINDING_H

#include "membrane/model.h"

/* What a job says of one term of one ion: a variable of the model; or for a current a sum of them, or "rest".
 */
typedef struct {
    const char *pointer, *text; /* NULL for the model's own default */
} emi_binding;

typedef struct {
    emi_binding of[EMI_ION_TERMS];
} emi_ion_bindings;

typedef struct {
    const emi_ion_set *ions;
    const emi_ion_bindings *bindings; /* of each ion; or NULL */
    const char *pointer;              /* of the entry */
    double capacitance;
    bool junction;
} emi_binding_spec;

/* A new model, with the same variables. A junction that gives no ion a current is a pore, which all ions
 * pass. */
const emi_model *emi_model_bind(emi_pool *pool, const emi_model *model, const emi_binding_spec *spec,
                                emi_report *report);

#endif
