/* The readers of the job's sections. Each takes the job's root, and fills its part of the problem.
 * Calls go one way: job.c, these sections, ions.h and values.h, field.h. No section calls another. */
#ifndef EMI_JOB_SECTIONS_H
#define EMI_JOB_SECTIONS_H

#include "job/values.h"

/* In this order: lengths need the mesh's unit, and later sections are checked against earlier ones. */
void emi_read_mesh(const emi_field *root, emi_problem *problem);
void emi_read_ions(const emi_field *root, emi_problem *problem);
void emi_read_time(const emi_field *root, emi_problem *problem);
void emi_read_output(const emi_field *root, emi_problem *problem);
void emi_read_regions(const emi_field *root, emi_problem *problem);
void emi_read_interfaces(const emi_field *root, emi_problem *problem);
void emi_read_boundaries(const emi_field *root, emi_problem *problem);
void emi_read_stimuli(const emi_field *root, emi_problem *problem);
void emi_read_probes(const emi_field *root, emi_problem *problem);
void emi_read_numerics(const emi_field *root, emi_problem *problem);
void emi_read_resources(const emi_field *root, emi_problem *problem);

#endif
