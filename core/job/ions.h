/* Readers of the members that name ions, for the sections that have them. */
#ifndef EMI_JOB_IONS_H
#define EMI_JOB_IONS_H

#include "job/values.h"

/* Whether the job gives the field and has ions. One without the other is a fault. */
bool emi_field_needs_ions(const emi_field *field, const emi_problem *problem);
/* The ion of that name; otherwise NULL, and a fault at the field unless the name is NULL. */
const emi_ion *emi_find_ion(const emi_field *field, const char *name, const emi_ion_set *ions);

/* These read an object into an array with an item for each ion. */

/* In mM. Unless `all` are needed, NULL stands for an ion that is left out. Only with `may_vary` can they
 * depend on t. */
const emi_formula *const *emi_read_concentrations(const emi_field *field, const emi_ion_set *ions, bool all,
                                                  bool may_vary);
/* Of a neutral mixture. */
const double *emi_read_proportions(const emi_field *field, const emi_ion_set *ions);
const emi_ion_bindings *emi_read_bindings(const emi_field *field, const emi_ion_set *ions);

#endif
