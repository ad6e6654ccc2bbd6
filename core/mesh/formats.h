/* The readers, one for each format. read.c tells them apart by content. */
#ifndef EMI_MESH_FORMATS_H
#define EMI_MESH_FORMATS_H

#include "base/xml.h"
#include "mesh/raw.h"

void emi_read_gmsh(emi_raw_mesh *raw, emi_source source);
void emi_read_medit(emi_raw_mesh *raw, emi_source source);
void emi_read_medit_binary(emi_raw_mesh *raw, emi_source source);
void emi_read_vtk(emi_raw_mesh *raw, emi_source source);
void emi_read_vtu(emi_raw_mesh *raw, emi_source source);
void emi_read_xdmf(emi_raw_mesh *raw, emi_source source);
void emi_read_dolfin_xml(emi_raw_mesh *raw, emi_source source);
void emi_read_dolfin_hdf5(emi_raw_mesh *raw, emi_source source);
/* These are given either of the format's two files. */
void emi_read_carp(emi_raw_mesh *raw, emi_source source);
void emi_read_tetgen(emi_raw_mesh *raw, emi_source source, bool is_points);
bool emi_carp_is_binary(emi_source source);

/* Reads the file that the raw mesh names, whatever its format. The caller releases the raw mesh's pool. */
void emi_raw_read(emi_raw_mesh *raw);
/* NULL on failure. The caller frees the document. */
xmlDoc *emi_raw_parse_xml(emi_raw_mesh *raw, emi_source source);
/* The attribute as a number, or `otherwise` if it is absent. */
double emi_raw_xml_number(emi_raw_mesh *raw, const xmlNode *node, const char *name, double otherwise);
int64_t emi_raw_xml_integer(emi_raw_mesh *raw, const xmlNode *node, const char *name, int64_t otherwise);

/* Adds an entity as DOLFIN names it: by its dimension, by one of the raw mesh's first `cell_count` cells, and
 * by its number in that cell. */
void emi_dolfin_add_entity(emi_raw_mesh *raw, size_t cell, size_t cell_count, int64_t dimension,
                           int64_t entity);

/* Adds a cell for each of VTK's type numbers. `ends` says where each cell's nodes end in `nodes`. */
void emi_vtk_add_cells(emi_raw_mesh *raw, emi_array types, emi_array ends, emi_array nodes,
                       int64_t first_node);
/* VTK's PolyData has no types, but lists of vertices, lines, polygons and strips, in that order. */
enum { EMI_VTK_LISTS = 4 };
emi_array emi_vtk_list_types(emi_raw_mesh *raw, size_t list, size_t count);

#endif
