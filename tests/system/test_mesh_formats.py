"""Meshes as Gmsh, meshio, VTK, TetGen and DOLFIN really write them."""
import gzip
import re
import shutil
import subprocess

import h5py
import meshio
import numpy as np
import pytest
from vtkmodules import vtkCommonCore, vtkFiltersGeometry, vtkIOLegacy, vtkIOParallelXML, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

from meshing import GEOMETRY, MESHES, assert_cell_in_bath, gmsh, info, refusal, run_info


def msh(version, binary=0):
    return f"Mesh.MshFileVersion = {version}; Mesh.Binary = {binary};"


BY_GMSH = {
    "2.2.msh": msh(2.2), "2.2-binary.msh": msh(2.2, 1), "4.0.msh": msh(4.0), "4.1-binary.msh": msh(4.1, 1),
    "4.1.msh": msh(4.1), "gmsh.mesh": "Mesh.SaveElementTagType = 2;", "gmsh.vtk": "", "gmsh-binary.vtk": msh(4.1, 1),
    "parametric-4.1-binary.msh": "Mesh.SaveParametric = 1;", "parametric-2.2-binary.msh": msh(2.2, 1),
    "save-all.msh": msh(4.1) + "Mesh.SaveParametric = 0; Mesh.SaveAll = 1;",
    "order-2.msh": "Mesh.SaveAll = 0; SetOrder 2;", "order-2.vtk": "", "order-2.mesh": "",
    "order-3-binary.msh": msh(2.2, 1) + "SetOrder 3;",
}
PARTITIONED = {
    "parts.msh": msh(4.1) + "Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;",
    "parts-binary.msh": msh(4.1, 1), "parts-2.2.msh": msh(2.2),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {dimension: tmp_path_factory.mktemp("gmsh") for dimension in (2, 3)}
    for dimension, folder in made.items():
        gmsh(folder, GEOMETRY[dimension], dimension, BY_GMSH)
        gmsh(folder, GEOMETRY[dimension], dimension,
             {**PARTITIONED, "split.msh": msh(4.1) + "Mesh.PartitionSplitMeshFiles = 1;"})
    return made


def converted(folders, dimension, facets=False, name="label"):
    """The mesh in meshio, with one block of elements and perhaps one of facets."""
    source = meshio.read(folders[dimension] / "2.2.msh", "gmsh")
    kinds = ["line", "triangle", "tetra"][dimension - 1 - facets:dimension]
    return meshio.Mesh(source.points, [(kind, source.get_cells_type(kind)) for kind in kinds],
                       cell_data={name: [source.get_cell_data("gmsh:physical", kind) for kind in kinds]})


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", [*BY_GMSH, *PARTITIONED])
def test_what_gmsh_writes_is_read(folders, dimension, name):
    found = info(folders[dimension] / name)
    assert_cell_in_bath(found, dimension)
    assert ["corners" in warning for warning in found["warnings"]] == [True] * name.startswith("order")
    if name.endswith(".msh"):
        assert [row["name"] for row in found["regions"] + found["facet_tags"]] == ["bath", "the cell", "left"]


def test_one_partition_of_several_gets_a_warning(folders):
    assert "only 1 of the mesh's 3 partitions" in info(folders[3] / "split_1.msh")["warnings"][0]


BY_MESHIO = [
    ("m.xdmf", {"data_format": "HDF"}), ("m.xdmf", {"data_format": "XML"}), ("m.xdmf", {"data_format": "Binary"}),
    ("m.vtu", {"binary": False}), ("m.vtu", {"compression": None}), ("m.vtu", {"compression": "zlib"}),
    ("m.vtu", {"compression": "lzma", "header_type": "UInt64"}),
    ("m.vtk", {"binary": False}), ("m.vtk", {"binary": True}),
    ("m.vtk", {"file_format": "vtk42", "binary": False}), ("m.vtk", {"file_format": "vtk42", "binary": True}),
    ("m.mesh", {}), ("m.meshb", {}),
    ("m.msh", {"file_format": "gmsh22", "binary": False}), ("m.msh", {"file_format": "gmsh22", "binary": True}),
]


@pytest.mark.parametrize("dimension, facets", [(2, False), (3, True)])
@pytest.mark.parametrize("name, options", BY_MESHIO, ids=str)
def test_what_meshio_writes_is_read(folders, tmp_path, dimension, facets, name, options):
    mesh = converted(folders, dimension, facets)
    mesh.points = mesh.points[:, :dimension]
    meshio.write(tmp_path / name, mesh, **options)
    assert_cell_in_bath(info(tmp_path / name), dimension, facets)


@pytest.mark.parametrize("name, options", [("m.xml", {}), ("m.node", {}), ("m.msh", {"file_format": "gmsh"})])
def test_meshio_files_without_facets_are_read(folders, tmp_path, name, options):
    meshio.write(tmp_path / name, converted(folders, 3), **options)
    assert_cell_in_bath(info(tmp_path / name), 3, facets=False)


@pytest.mark.parametrize("name", ["m.xdmf", "m.vtu"])
def test_a_whole_gmsh_file_converted_by_meshio_keeps_its_groups(folders, tmp_path, name):
    mesh = meshio.read(folders[3] / "order-2.msh", "gmsh")
    meshio.write(tmp_path / name, meshio.Mesh(mesh.points, mesh.cells, mesh.point_data, mesh.cell_data))
    assert_cell_in_bath(info(tmp_path / name), 3)


def test_the_first_step_of_a_time_series_is_read(folders, tmp_path, monkeypatch):
    mesh = converted(folders, 3)
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("m.xdmf") as series:
        series.write_points_cells(mesh.points, {"tetra": mesh.cells[0].data})
        for time in range(3):
            series.write_data(time, cell_data={"label": [mesh.cell_data["label"][0] + time]})
    assert_cell_in_bath(info(tmp_path / "m.xdmf"), 3, facets=False)


def vtk_grid(folders, dimension):
    """The mesh in VTK, among the other arrays that ParaView's files carry."""
    reader = vtkIOLegacy.vtkUnstructuredGridReader()
    reader.SetFileName(str(folders[dimension] / "gmsh.vtk"))
    reader.Update()
    grid, words = reader.GetOutput(), vtkCommonCore.vtkStringArray()
    cells, points = grid.GetNumberOfCells(), grid.GetNumberOfPoints()
    for name, values, add in [("fibre", np.ones((cells, 3)), grid.GetCellData().SetVectors),
                              ("size 1", np.linspace(0, 1, cells), grid.GetCellData().AddArray),
                              ("ids", np.arange(points), grid.GetPointData().SetScalars),
                              ("stress", np.ones((points, 9), "f4"), grid.GetPointData().SetTensors)]:
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        array.SetComponentName(0, "first")
        array.GetRange(-1)
        add(array)
    words.SetName("notes")
    for word in ("two words", "", "x" * 70):
        words.InsertNextValue(word)
    grid.GetFieldData().AddArray(words)
    return grid


def vtk_write(writer, data, path, *settings):
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    for setting in settings:
        name, *values = setting.split()
        getattr(writer, name)(*map(int, values))
    assert writer.Write()
    return path


@pytest.mark.parametrize("settings", [["SetDataModeToAscii"]] + [
    [mode, f"SetCompressorTypeTo{compressor}", *more]
    for mode in ("SetDataModeToBinary", "EncodeAppendedDataOn", "EncodeAppendedDataOff")
    for compressor, more in [("None", []), ("None", ["SetByteOrderToBigEndian", "SetHeaderTypeToUInt64"]),
                             ("ZLib", ["SetBlockSize 64", "SetByteOrderToBigEndian"]),
                             ("LZ4", ["SetHeaderTypeToUInt64"]), ("LZMA", ["SetIdTypeToInt32"])]], ids=" ".join)
def test_each_encoding_of_vtks_xml_writer_is_read(folders, tmp_path, settings):
    path = vtk_write(vtkIOXML.vtkXMLUnstructuredGridWriter(), vtk_grid(folders, 3), tmp_path / "m.vtu", *settings)
    assert_cell_in_bath(info(path), 3)


@pytest.mark.parametrize("kind", ["ASCII", "Binary"])
@pytest.mark.parametrize("version", [42, 51])
def test_each_encoding_of_vtks_legacy_writer_is_read(folders, tmp_path, kind, version):
    path = vtk_write(vtkIOLegacy.vtkUnstructuredGridWriter(), vtk_grid(folders, 3), tmp_path / "m.vtk",
                     f"SetFileTypeTo{kind}", f"SetFileVersion {version}")
    assert_cell_in_bath(info(path), 3)


@pytest.mark.parametrize("writer", [vtkIOLegacy.vtkPolyDataWriter, vtkIOXML.vtkXMLPolyDataWriter])
def test_flat_polydata_is_a_2d_mesh(folders, tmp_path, writer):
    surface = vtkFiltersGeometry.vtkDataSetSurfaceFilter()
    surface.SetInputData(vtk_grid(folders, 2))
    surface.Update()
    assert_cell_in_bath(info(vtk_write(writer(), surface.GetOutput(), tmp_path / "m")), 2)


def test_the_pieces_of_a_parallel_file_are_joined(folders, tmp_path):
    path = vtk_write(vtkIOParallelXML.vtkXMLPUnstructuredGridWriter(), vtk_grid(folders, 3), tmp_path / "m.pvtu",
                     "SetNumberOfPieces 2", "SetEndPiece 1")
    whole = converted(folders, 3)
    for piece in range(2):
        used, cells = np.unique(whole.cells[0].data[piece::2], return_inverse=True)
        meshio.write(tmp_path / f"m_{piece}.vtu", meshio.Mesh(
            whole.points[used], [("tetra", cells.reshape(-1, 4))],
            cell_data={"label": [whole.cell_data["label"][0][piece::2]]}))
    assert_cell_in_bath(info(path), 3, facets=False)


@pytest.mark.parametrize("switches", ["-pAQ", "-pAQzo2"])
def test_what_tetgen_writes_is_read_from_either_file(tmp_path, switches):
    boxes = [((0, 30), (0, 20), (0, 20)), ((8, 22), (6, 14), (6, 14))]
    corners = [f"{x} {y} {z}" for xs, ys, zs in boxes for x in xs for y in ys for z in zs]
    sides = [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
    facets = [f"4 {' '.join(str(1 + 8 * box + i) for i in side)} {9 if (box, side) == (0, sides[0]) else 2}"
              for box in range(2) for side in sides]
    (tmp_path / "m.smesh").write_text("\n".join(
        ["16 3 0 0", *(f"{i + 1} {corner}" for i, corner in enumerate(corners)), "12 1", *facets,
         "0", "2", "1 1 1 1 1 0", "2 10 10 10 4 0", ""]))
    subprocess.run(["tetgen", switches, "m.smesh"], cwd=tmp_path, check=True, capture_output=True)
    for name in ("m.1.node", "m.1.ele"):
        found = info(tmp_path / name)
        assert_cell_in_bath(found, 3, facets=False)
        assert {facet["tag"]: facet["area"] for facet in found["facet_tags"]} == {2: 3376, 9: 400}


def write_carp(folder, mesh):
    kinds = {"line": "Ln", "triangle": "Tr", "tetra": "Tt"}
    rows = [f"{kinds[block.type]} {' '.join(map(str, nodes))} {tag}"
            for block, tags in zip(mesh.cells, mesh.cell_data["label"]) for nodes, tag in zip(block.data, tags)]
    (folder / "m.elem").write_text("\n".join([str(len(rows)), *rows, ""]))
    np.savetxt(folder / "m.pts", mesh.points, header=str(len(mesh.points)), comments="")


@pytest.mark.parametrize("dimension, name", [(2, "m.pts"), (3, "m.elem")])
def test_opencarp_is_read_from_either_file(folders, tmp_path, dimension, name):
    write_carp(tmp_path, converted(folders, dimension, facets=True))
    assert_cell_in_bath(info(tmp_path / name), dimension)


@pytest.mark.parametrize("order, name, lost", [("<", "m.belem", "m.pts"), (">", "m.bpts", "m.elem"),
                                               ("<", "m.elem", "m.pts")])
def test_binary_opencarp_is_read_alone_or_beside_text(folders, tmp_path, order, name, lost):
    mesh = converted(folders, 3)
    write_carp(tmp_path, mesh)
    (tmp_path / lost).unlink()
    rows = np.insert(np.column_stack([mesh.cells[0].data, mesh.cell_data["label"][0]]), 0, 0, axis=1)
    for file, values in [("m.bpts", mesh.points.astype(order + "f4")), ("m.belem", rows.astype(order + "i4"))]:
        (tmp_path / file).write_bytes(f"{len(values)} {order == '>':d} 666".encode().ljust(1024, b"\0") + bytes(values))
    assert_cell_in_bath(info(tmp_path / name), 3, facets=False)
    (tmp_path / "m.bpts").write_bytes((tmp_path / "m.bpts").read_bytes()[:-5])
    assert "truncated" in refusal(tmp_path / name)


def test_vtks_cell_types_may_come_before_the_cells_as_meshtool_writes_them(folders, tmp_path):
    points, cells, types, data = re.split("(?=CELL)", (folders[3] / "gmsh.vtk").read_text())
    (tmp_path / "m.vtk").write_text(points + types + cells + data)
    assert_cell_in_bath(info(tmp_path / "m.vtk"), 3)


def test_tags_may_be_a_view_that_gmsh_saved_with_its_interpolation_scheme(folders, tmp_path):
    meshio.write(tmp_path / "m.msh", converted(folders, 2), "gmsh22", binary=False)
    text = (tmp_path / "m.msh").read_text()
    (tmp_path / "m.msh").write_text('2\n"label"\n"INTERPOLATION_SCHEME"'.join(text.split('1\n"label"')))
    assert_cell_in_bath(info(tmp_path / "m.msh"), 2, facets=False)


@pytest.mark.parametrize("name", ["functions.xdmf", "inline.xdmf", "collections.xdmf", "plain.h5", "values.h5",
                                  "domains.xml", "beside.xml.gz", "ascii.pvd", "base64.pvd", "compressed.pvd"])
def test_what_dolfin_writes_is_read(name):
    found = info(MESHES / "dolfin" / name)
    assert found["tags"] == {"3": 24, "7": 24} and found["warnings"] == []
    assert found["contacts"] == [{"tags": [3, 7], "facets": 8, "area": pytest.approx(1)}]
    assert name.endswith("pvd") or {"tag": 5, "facets": 8, "area": pytest.approx(1)} in found["facet_tags"]


def test_dolfins_older_tags_by_cell_and_local_facet_are_read(tmp_path):
    with h5py.File(MESHES / "dolfin" / "plain.h5") as source, h5py.File(tmp_path / "m.h5", "w") as file:
        source.copy("mesh", file)
        numbers = np.roll(np.arange(48), 5)
        file["mesh/cell_indices"][:] = numbers
        heights = source["mesh/coordinates"][:][np.sort(source["mesh/topology"]), 2]
        floor = np.flatnonzero((heights == 0).sum(1) == 3)
        for dimension, cells, entities, values in [(3, numbers, [0] * 48, source["subdomains/values"][:]),
                                                   (2, numbers[floor], heights[floor].argmax(1), [5] * 8)]:
            group = file.create_group(f"mesh/domain_{dimension}")
            group.update(cells=cells, entities=entities, values=values)
            group.attrs["dimension"] = dimension
    found, expected = info(tmp_path / "m.h5"), info(MESHES / "dolfin" / "plain.h5")
    assert (found["contacts"], found["facet_tags"]) == (expected["contacts"], expected["facet_tags"][1:])


@pytest.mark.parametrize("name", ["m.xdmf", "m.h5"])
def test_the_layout_of_dolfinx_is_read_with_its_tags_in_another_order(folders, tmp_path, name):
    mesh = converted(folders, 3, facets=True)
    (facets, cells), (facet_tags, cell_tags) = (block.data for block in mesh.cells), mesh.cell_data["label"]
    with h5py.File(tmp_path / "m.h5", "w") as file:
        def item(path, values):
            file[path] = values
            return f'<DataItem Dimensions="{len(values)} {values.shape[1]}" Format="HDF">m.h5:{path}</DataItem>'

        def tags(name, kind, nodes, values):
            return f"""<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
                <Topology TopologyType="{kind}">{item(f"/MeshTags/{name}/topology", nodes[::-1, ::-1])}</Topology>
                <Attribute Name="{name}" Center="Cell">{item(f"/MeshTags/{name}/Values", values[::-1, None])}
                </Attribute></Grid>"""
        (tmp_path / "m.xdmf").write_text(f"""<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
            <Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain><Grid Name="mesh">
            <Topology TopologyType="Tetrahedron">{item("/Mesh/mesh/topology", cells)}</Topology>
            <Geometry GeometryType="XYZ">{item("/Mesh/mesh/geometry", mesh.points)}</Geometry></Grid>
            {tags("ft", "Triangle", facets, facet_tags)}{tags("ct", "Tetrahedron", cells, cell_tags)}
            </Domain></Xdmf>""")
    assert_cell_in_bath(info(tmp_path / name), 3)


@pytest.fixture(scope="module")
def samples(folders, tmp_path_factory):
    """A folder with the flat mesh in every format."""
    folder, mesh = tmp_path_factory.mktemp("samples"), converted(folders, 2)
    for name in ("2.2.msh", "4.1.msh", "4.1-binary.msh", "gmsh.mesh", "gmsh.vtk", "gmsh-binary.vtk"):
        shutil.copy(folders[2] / name, folder)
    write_carp(folder, mesh)
    for name, options in [("m.xdmf", {"data_format": "XML"}), ("m.vtu", {}), ("m.xml", {}), ("m.meshb", {})]:
        meshio.write(folder / name, mesh, **options)
    vtk_write(vtkIOXML.vtkXMLUnstructuredGridWriter(), vtk_grid(folders, 2), folder / "raw.vtu",
              "EncodeAppendedDataOff")
    return folder


TEXT_SAMPLES = ["2.2.msh", "4.1.msh", "gmsh.mesh", "gmsh.vtk", "m.elem", "m.pts", "m.xdmf", "m.vtu", "m.xml"]
RESAVINGS = {
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b" \t\r\n") + b"\r\n\r\n",
    "utf-16": lambda text: text.decode().encode("utf-16"),
    "gzip": gzip.compress,
}


@pytest.mark.parametrize("resave", RESAVINGS)
@pytest.mark.parametrize("name", TEXT_SAMPLES)
def test_text_is_read_however_it_was_saved_and_whatever_its_extension(samples, tmp_path, name, resave):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    (tmp_path / "m.dat").write_bytes(RESAVINGS[resave]((samples / name).read_bytes()))
    assert_cell_in_bath(info(tmp_path / "m.dat"), 2, facets=False)


@pytest.mark.parametrize("name", TEXT_SAMPLES + ["4.1-binary.msh", "gmsh-binary.vtk", "m.meshb", "raw.vtu"])
def test_a_truncated_file_is_refused_as_such(samples, tmp_path, name):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    whole = (samples / name).read_bytes()
    for share in (0.1, 0.5, 0.9):
        (tmp_path / name).write_bytes(whole[:int(share * len(whole))])
        assert "truncated" in refusal(tmp_path / name)


def test_the_text_report_shows_regions_contacts_and_the_worst_elements(folders):
    rows = [line.split() for line in run_info(folders[3] / "4.1.msh").stdout.splitlines()]
    assert [row[2:] for row in rows if row[-1:] == ["cell"]] == [["896", "0", "the", "cell"]]
    assert [row[-1] for row in rows if row[:3] == ["1", "|", "4"]] == ["576"]
    qualities = [float(row[1]) for row in rows[-5:]]
    assert qualities == sorted(qualities) and 0 < qualities[0] < 1
