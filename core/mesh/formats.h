/* The readers, one for each format. read.c tells them apart by content. */
#ifndef EMI_MESH_FORMATS_H
#define EMI_MESH_FORMATS_H

#include "base/xml.h"
#include "mesh/raw.h"

/* For a file of tags that was given as the mesh. */
#define EMI_TAG_FILE_CURE \
    "name the mesh's own file as the mesh, and this one in mesh.cell_tag_file or mesh.facet_tag_file"

void emi_read_gmsh(emi_raw_mesh *raw, emi_source source);
void emi_read_abaqus(emi_raw_mesh *raw, emi_source source);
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

/* Refuses a file that no reader takes, saying what it is where that can be told. */
void emi_raw_fail_foreign(emi_raw_mesh *raw, emi_source source);
/* Refuses an HDF5 file if its links show that it is of a format that is not read. */
void emi_raw_refuse_foreign_hdf5(emi_raw_mesh *raw, const char *const *links, size_t count);

/* Reads the files into an empty raw mesh, whatever their formats. The caller releases the raw mesh's pool. */
void emi_raw_read(emi_raw_mesh *raw, const emi_mesh_source *source);
/* NULL on failure. The caller frees the document. */
xmlDoc *emi_raw_parse_xml(emi_raw_mesh *raw, emi_source source);
/* The attribute as a number, or `otherwise` if it is absent. */
double emi_raw_xml_number(emi_raw_mesh *raw, const xmlNode *node, const char *name, double otherwise);
int64_t emi_raw_xml_integer(emi_raw_mesh *raw, const xmlNode *node, const char *name, int64_t otherwise);

/* Adds an entity as DOLFIN names it: by its dimension, by one of the raw mesh's first `cell_count` cells, and
 * by its number in that cell. */
void emi_dolfin_add_entity(emi_raw_mesh *raw, size_t cell, size_t cell_count, int64_t dimension,
                           int64_t entity);

/* It has no nodes if Gmsh's number is unknown. */
emi_cell_type emi_gmsh_cell_type(int64_t number);

/* Adds a cell for each of VTK's type numbers. `ends` says where each cell's nodes end in `nodes`. */
void emi_vtk_add_cells(emi_raw_mesh *raw, emi_array types, emi_array ends, emi_array nodes,
                       int64_t first_node);
/* VTK's PolyData has no types, but lists of vertices, lines, polygons and strips, in that order. */
enum { EMI_VTK_LISTS = 4 };
emi_array emi_vtk_list_types(emi_raw_mesh *raw, size_t list, size_t count);

#endif
