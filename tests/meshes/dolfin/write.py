"""Writes this folder's files with DOLFIN 2019, which the tests themselves do not need. Run it here.

The mesh is the unit cube in 48 tetrahedra, with tag 7 where x < 0.5 and 3 elsewhere, and facet tag 5 on z = 0."""
import dolfin as d

mesh = d.UnitCubeMesh(2, 2, 2)
cells = d.MeshFunction("size_t", mesh, 3, 3)
facets = d.MeshFunction("size_t", mesh, 2, 0)
for cell in d.cells(mesh):
    cells[cell] = 7 if cell.midpoint().x() < 0.5 else 3
for facet in d.facets(mesh):
    facets[facet] = 5 if facet.midpoint().z() == 0 else 0
cell_values, facet_values = d.MeshValueCollection("size_t", mesh, 3), d.MeshValueCollection("size_t", mesh, 2)
cell_values.assign(cells)
facet_values.assign(facets)
cell_values.rename("parts", "")
facet_values.rename("walls", "")

for name, encoding, items in [("functions", "HDF5", [mesh, cells, facets]), ("inline", "ASCII", [cells, facets]),
                              ("collections", "HDF5", [mesh, cell_values, facet_values])]:
    with d.XDMFFile(f"{name}.xdmf") as file:
        for item in items:
            file.write(item, getattr(d.XDMFFile.Encoding, encoding))

with d.HDF5File(mesh.mpi_comm(), "plain.h5", "w") as file:
    file.write(facets, "/boundaries")
    file.write(mesh, "/mesh")
    file.write(cells, "/subdomains")

with d.HDF5File(mesh.mpi_comm(), "values.h5", "w") as file:
    for item, name in ((mesh, "/mesh"), (cell_values, "/parts"), (facet_values, "/walls")):
        file.write(item, name)

d.File("beside.xml.gz") << mesh
d.File("beside_physical_region.xml") << cells
d.File("beside_facet_region.xml") << facets
for encoding in ("ascii", "base64", "compressed"):
    d.File(f"{encoding}.pvd", encoding) << cells

for dimension, function in ((3, cells), (2, facets)):
    for index, value in enumerate(function.array()):
        if value:
            mesh.domains().set_marker((index, value), dimension)
d.File("domains.xml") << mesh
