/* Numbers from an untrusted HDF5 file. Nothing but that one file is opened: external links, external storage,
 * virtual datasets and filter plugins are refused. */
#ifndef EMI_MESH_H5_H
#define EMI_MESH_H5_H

#include "mesh/raw.h"

typedef struct emi_h5 emi_h5;

/* NULL on failure. The other functions accept NULL. Close one file before opening the next. */
emi_h5 *emi_h5_open(emi_raw_mesh *raw, const char *name);
void emi_h5_close(emi_h5 *file);

/* A dataset of two or more dimensions has the columns of its last. */
emi_array emi_h5_read(emi_h5 *file, const char *path);
/* Whether the dataset has a string attribute of this name and value. */
bool emi_h5_has(emi_h5 *file, const char *path, const char *attribute, const char *value);
/* An integer attribute of the group that holds the dataset, or -1. */
int64_t emi_h5_group_integer(emi_h5 *file, const char *path, const char *attribute);
/* The path of every link in the file, in order of name. The list is in the raw mesh's pool. */
const char **emi_h5_list(emi_h5 *file, size_t *count);

#endif
