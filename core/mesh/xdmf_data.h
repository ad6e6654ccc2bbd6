/* XDMF's DataItem elements: inline, in HDF5 or in a raw file, or a reference to another such element. */
#ifndef EMI_MESH_XDMF_DATA_H
#define EMI_MESH_XDMF_DATA_H

#include "mesh/formats.h"

/* The element that `node` refers to, or itself if it is no reference; NULL if that is missing. */
const xmlNode *emi_xdmf_follow(emi_raw_mesh *raw, const xmlNode *node);
/* Its columns are the last of two or more dimensions. */
emi_array emi_xdmf_read_item(emi_raw_mesh *raw, const xmlNode *item);

#endif
