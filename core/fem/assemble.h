/* The matrix of a form. */
#ifndef EMI_FEM_ASSEMBLE_H
#define EMI_FEM_ASSEMBLE_H

#include "fem/form.h"

/* Has rows for the elements that the space owns, by slots. Refuses, before it computes any block, a matrix of
 * more than `most_bytes`. */
emi_status emi_assemble(const emi_form *form, int threads, double most_bytes, emi_pool *pool,
                        emi_report *report, emi_blocks *matrix);

#endif
