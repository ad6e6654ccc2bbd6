/* Files that people give as a mesh, and that are not read: what each is, and how to convert it. */
#include "base/file_kinds.h"
#include "mesh/formats.h"

#include <string.h>

static const char BY_MESHIO[] = "convert it with `meshio convert FILE mesh.vtu`";
static const char BY_GMSH[] = "convert it with `gmsh FILE -save -o mesh.msh`";
static const char BY_PARAVIEW[] = "open it in ParaView, apply Merge Blocks, and save it as .vtu";
static const char FILL[] = "fill it with tetrahedra, with Gmsh, TetGen or fTetWild";
static const char GENERATE[] = "mesh it with gmsh -2 or -3";
static const char SEGMENT[] = "mesh its labels with tetrahedra, for example with pygalmesh or iso2mesh";
static const char EXPORT[] = "have the program that made it export an Abaqus .inp, Gmsh or VTU file";
static const char STL[] = "an STL surface mesh with no volume", GEOMETRY[] = "a Gmsh geometry, not a mesh";
static const char EXODUS[] = "an Exodus II (netCDF) mesh", NASTRAN[] = "a Nastran mesh";
static const char FLUENT[] = "an ANSYS Fluent mesh", CGNS[] = "a CGNS mesh", MATLAB[] = "a MATLAB data file";

/* Kinds with a mark in their content come before those that only their name gives away. */
static const emi_file_kind KINDS[] = {
    {EXODUS, BY_MESHIO, .start = "CDF\1"},
    {EXODUS, BY_MESHIO, .start = "CDF\2"},
    {EXODUS, BY_MESHIO, .start = "CDF\5"},
    {"a Cubit session", "export it from Cubit with `export abaqus`", .start = "CUBE"},
    {MATLAB, EXPORT, .start = "MATLAB "},
    {CGNS, BY_PARAVIEW, .words = {"ADF Database"}},
    {STL, FILL, .words = {"facet normal"}},
    {"a PLY surface mesh with no volume", FILL, .start = "ply"},
    {"an OFF surface mesh with no volume", FILL, .start = "OFF"},
    {"a STEP geometry, not a mesh", GENERATE, .start = "ISO-10303"},
    {"an OpenCASCADE geometry, not a mesh", GENERATE, .words = {"CASCADE Topology"}},
    {"a CellML model, not a mesh", "name it in the model of a membrane", "<", .words = {"cellml.org/cellml"}},
    {"a NeuroML model, not a mesh", "make a surface of it, and fill that with tetrahedra", "<",
     .words = {"<neuroml"}},
    {"an FEBio model", EXPORT, "<", .words = {"<febio_spec"}},
    {"an LS-DYNA mesh", EXPORT, .words = {"*KEYWORD"}},
    {"a COMSOL mesh", "export it from COMSOL as NASTRAN, and convert that with `gmsh FILE -save -o mesh.msh`",
     .words = {"# Major & minor version"}},
    {"a Netgen mesh", BY_MESHIO, .words = {"mesh3d", "dimension"}},
    {"an MFEM mesh", "save it with MFEM's Mesh::PrintVTK", .start = "MFEM "},
    {"an SU2 mesh", BY_MESHIO, .words = {"NDIME="}},
    {"an I-DEAS universal mesh", BY_GMSH, "-1", .words = {"  2411"}},
    {"a Gambit neutral mesh", BY_PARAVIEW, .words = {"CONTROL INFO"}},
    {"an OpenFOAM mesh", "convert it with foamToVTK", .words = {"FoamFile"}},
    {"an ANSYS Mechanical mesh", EXPORT, .words = {"NBLOCK,"}},
    {"a Tecplot file", BY_MESHIO, .words = {"VARIABLES", "ZONE"}},
    {NASTRAN, BY_GMSH, .words = {"BEGIN BULK"}},
    {NASTRAN, BY_GMSH, .words = {"\nGRID"}},
    {FLUENT, BY_MESHIO, "(", .words = {"(10 ("}},
    {FLUENT, BY_MESHIO, "(", .words = {"(2 "}},
    {GEOMETRY, GENERATE, .words = {"SetFactory"}},
    {GEOMETRY, GENERATE, .words = {"Point("}},
    {GEOMETRY, GENERATE, .words = {"Physical "}},
    {"an NRRD image, not a mesh", SEGMENT, .start = "NRRD"},
    {GEOMETRY, GENERATE, .endings = ".geo"},
    {STL, FILL, .endings = ".stl"},
    {"a surface mesh with no volume", FILL, .endings = ".obj.gts.glb.gltf.wrl.x3d"},
    {"a CAD geometry, not a mesh", GENERATE, .endings = ".iges.igs.step.stp.brep"},
    {"an input of TetGen or Triangle, not a mesh", "mesh it with `tetgen -pA` or `triangle -pA`",
     .endings = ".poly.smesh"},
    {"a neuron's skeleton, not a mesh", "make a surface of it, and fill that with tetrahedra",
     .endings = ".swc.hoc.asc"},
    {"an image, not a mesh", SEGMENT, .endings = ".tif.tiff.png.nii.mha.mhd.inr.mrc"},
    {"an AVS UCD mesh", "convert it with `meshio convert -i avsucd FILE mesh.vtu`", .words = {" tet "},
     .endings = ".inp.avs.ucd"},
    {"an EnSight case", BY_PARAVIEW, .endings = ".case"},
    {"an Abaqus database", "write an input file (.inp) from Abaqus/CAE", .endings = ".cae.odb"},
    {"a JSON file, not a mesh", "name the mesh's own file", .start = "{"},
    {0}};

void emi_raw_fail_foreign(emi_raw_mesh *raw, emi_source source) {
    static const char FORMATS[] =
        "The formats read are Gmsh, XDMF, DOLFIN HDF5 and XML, VTU, legacy VTK, Abaqus, "
        "Medit, openCARP (.pts and .elem) and TetGen (.node and .ele)";
    const emi_file_kind *kind = emi_file_kind_find(KINDS, source.name, source.bytes, source.size);
    if (source.size == 0)
        emi_raw_fail(raw, EMI_INVALID, "the file is empty, perhaps truncated");
    else if (kind)
        emi_raw_fail(raw, EMI_INVALID, "it is %s; %s. %s", kind->what, kind->cure, FORMATS);
    else
        emi_raw_fail(
            raw, EMI_INVALID,
            "its content is in no known mesh format. %s; `meshio convert` turns most others into one",
            FORMATS);
}

void emi_raw_refuse_foreign_hdf5(emi_raw_mesh *raw, const char *const *links, size_t count) {
    static const struct {
        const char *link, *what, *cure;
    } HDF5_KINDS[] = {{"/connect1", EXODUS, BY_MESHIO},    {"/ENS_MAA", "a MED (Salome) mesh", BY_MESHIO},
                      {"/tstt", "a MOAB mesh", BY_MESHIO}, {"/CGNSLibraryVersion", CGNS, BY_PARAVIEW},
                      {"/Base", CGNS, BY_PARAVIEW},        {"/VTKHDF", "a VTKHDF file", BY_PARAVIEW},
                      {"/#refs#", MATLAB, EXPORT}};
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < sizeof HDF5_KINDS / sizeof *HDF5_KINDS; k++)
            if (strcmp(links[i], HDF5_KINDS[k].link) == 0)
                emi_raw_fail(raw, EMI_INVALID, "it is %s; %s", HDF5_KINDS[k].what, HDF5_KINDS[k].cure);
}
