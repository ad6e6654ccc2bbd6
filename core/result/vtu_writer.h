/* Values at the nodes of facets or of elements, as VTU. Each has nodes of its own, so jumps stay jumps.
 * Nothing is allocated. */
#ifndef EMI_RESULT_VTU_WRITER_H
#define EMI_RESULT_VTU_WRITER_H

#include "fem/space.h"

typedef struct {
    const emi_space *space;
    const emi_index *sides; /* of facets between regions; NULL for all the elements */
    size_t side_count;
    const char *name;     /* of the array */
    const double *values; /* at each node of each in turn */
    /* More arrays, whose values follow each other in the same order. */
    const char *const *other_names;
    const double *other_values;
    size_t other_count;
} emi_nodal_values;

emi_status emi_vtu_write(const emi_nodal_values *data, const char *folder, const char *file,
                         emi_report *report);

#endif
