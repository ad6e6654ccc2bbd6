/* Readers of the values that several sections have in common. They call only field.h. */
#ifndef EMI_JOB_VALUES_H
#define EMI_JOB_VALUES_H

#include "job/bounds.h"
#include "job/field.h"
#include "job/problem.h"

/* Reads the list `key`, which may be left out, into an array of items of `size` bytes, calling `read` for
 * each entry. NULL if it is left out. */
typedef void emi_entry_reader(const emi_field *entry, const emi_problem *problem, void *item);
void *emi_read_entries(const emi_field *root, const char *key, size_t size, emi_entry_reader *read,
                       const emi_problem *problem, size_t *count);

/* The number of steps in `span`; 0 on a fault. */
int64_t emi_count_steps(const emi_field *field, double span, double step);
/* A relative tolerance, between 0 and 1. */
double emi_read_tolerance(const emi_field *field);
/* 2 or 3 lengths. The dimension is 0 on a fault. */
emi_point emi_read_point(const emi_field *field, emi_sign sign);
/* [low, high]. Gives the dimension, or 0 on a fault. Only a `solid` box may not be flat. */
int emi_read_box(const emi_field *field, bool solid, emi_box *box);
/* No tags if the field is left out. */
emi_tags emi_read_tags(const emi_field *field);
/* Reads an object. `name` is that of what varies, and a table's default column. NULL without memory. */
const emi_variation *emi_read_variation(const emi_field *field, const char *name);
/* The members of an entry that these name. Only one that acts on junctions may have `pairs`. */
#define EMI_SELECTOR_KEYS "cells", "where", "facing", "pairs"
emi_selector emi_read_selector(const emi_field *entry, bool junctions);
/* One that selects elements of the bath or of cells. */
emi_selector emi_read_volume_selector(const emi_field *entry);

#endif
