/* The DataArray elements of VTK's XML formats, in every encoding. */
#ifndef EMI_MESH_VTU_DATA_H
#define EMI_MESH_VTU_DATA_H

#include "mesh/formats.h"

typedef struct {
    emi_raw_mesh *raw;
    const char *name;
    const xmlNode *root;
    emi_source appended; /* what follows the underscore in AppendedData */
    bool appended_raw;
} emi_vtu_file;

bool emi_vtu_is_numeric(const xmlNode *array);
emi_array emi_vtu_read_array(const emi_vtu_file *file, const xmlNode *array);

#endif
