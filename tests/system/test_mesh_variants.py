"""Higher orders, single precision, pieces of a mesh, and formats that are only recognised."""
import gzip
import struct

import h5py
import meshio
import numpy as np
import pytest

from meshing import FLAT, GEOMETRY, MESHES, assert_cell_in_bath, gmsh, info, refusal


@pytest.mark.parametrize("dimension, name, nodes, facet_name, facet_nodes", [
    (2, "Triangle_6", 6, "PolyLine_3", 3), (2, "Triangle_10", 10, "PolyLine_4", 4), (2, "Tri_15", 15, "Edge_5", 5),
    (3, "Tetrahedron_10", 10, "Triangle_6", 6), (3, "Tetrahedron_20", 20, "Triangle_10", 10),
    (3, "Tet_35", 35, "Triangle_15", 15)])
def test_dolfinxs_simplices_of_any_order_are_read(tmp_path, dimension, name, nodes, facet_name, facet_nodes):
    points = np.random.default_rng(1).random((nodes, dimension))
    points[:dimension + 1] = 6 * np.eye(dimension + 1, dimension, -1)
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file.update({"mesh/geometry": points, "mesh/topology": [range(nodes)], "ft/topology": [range(facet_nodes)],
                     "ft/Values": [5]})
    item = '<DataItem Format="HDF">m.h5:/{}</DataItem>'.format
    (tmp_path / "m.xdmf").write_text(f"""<Xdmf><Domain>
        <Grid><Topology TopologyType="{name}">{item("mesh/topology")}</Topology>
        <Geometry>{item("mesh/geometry")}</Geometry></Grid>
        <Grid><Topology TopologyType="{facet_name}">{item("ft/topology")}</Topology>
        <Attribute Name="ft" Center="Cell">{item("ft/Values")}</Attribute></Grid></Domain></Xdmf>""")
    for file in ("m.xdmf", "m.h5"):
        found = info(tmp_path / file)
        assert (found["volume"], found["facet_tags"][0]["area"]) == {2: (18, 6), 3: (36, 18)}[dimension]
        assert any("corners" in warning for warning in found["warnings"])


@pytest.mark.parametrize("kind, nodes", [(61, 10), (69, 15), (76, 10), (64, 20), (71, 35), (78, 20)])
def test_vtks_simplices_of_any_order_are_read(tmp_path, kind, nodes):
    (tmp_path / "m.vtk").write_text(
        f"# vtk DataFile Version 4.2\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {nodes} float\n0 0 0 6 0 0 0 6 0"
        f"{' 0 0 6' * (nodes - 3)}\nCELLS 1 {nodes + 1}\n{nodes} {' '.join(map(str, range(nodes)))}\n"
        f"CELL_TYPES 1\n{kind}\n")
    assert info(tmp_path / "m.vtk")["volume"] == (18 if nodes < 20 else 36)


@pytest.mark.parametrize("dimension", [2, 3])
def test_gmshs_highest_orders_are_read(tmp_path, dimension):
    saves = {f"{order}-{incomplete}.msh": f"SetOrder 1; Mesh.SecondOrderIncomplete = {incomplete}; SetOrder {order};"
             for order in (range(6, 11) if dimension == 2 else [6]) for incomplete in (0, 1)}
    gmsh(tmp_path, GEOMETRY[dimension] + "Mesh.Binary = 1; Mesh.SecondOrderLinear = 1;", dimension, saves)
    for name in saves:
        assert_cell_in_bath(info(tmp_path / name), dimension)


@pytest.mark.parametrize("order", "<>")
def test_gmsh_with_reals_of_four_bytes_is_read(tmp_path, order):
    nodes = b"".join(struct.pack(order + "i3f", i + 1, x, y, 0) for i, (x, y) in enumerate([(0, 0), (3, 0), (0, 2)]))
    (tmp_path / "m.msh").write_bytes(
        b"$MeshFormat\n2.2 1 4\n" + struct.pack(order + "i", 1) + b"$EndMeshFormat\n$Nodes\n3\n" + nodes +
        b"$EndNodes\n$Elements\n1\n" + struct.pack(order + "7i", 2, 1, 0, 1, 1, 2, 3) + b"$EndElements\n"
        b'$ElementData\n1\n"label"\n1\n0.0\n3\n0\n1\n1\n' + struct.pack(order + "if", 1, 7) + b"$EndElementData\n")
    found = info(tmp_path / "m.msh")
    assert (found["volume"], found["tags"]) == (3, {"7": 1})


def test_every_piece_of_a_partitioned_mesh_gets_a_warning(tmp_path):
    assert "only 1 of the mesh's 2 partitions" in info(MESHES / "awkward" / "piece.msh")["warnings"][0]
    gmsh(tmp_path, FLAT, 2, {
        "4.msh": "Mesh.PartitionCreateGhostCells = 1; PartitionMesh 2; Mesh.PartitionSplitMeshFiles = 1;",
        "whole.msh": "Mesh.PartitionSplitMeshFiles = 0;",
        "2.msh": "Mesh.PartitionSplitMeshFiles = 1; Mesh.MshFileVersion = 2.2;"})
    for version in (2, 4):
        pieces = [info(path) for path in tmp_path.glob(f"{version}[_.]*")]
        assert [["only 1 of" in warning for warning in piece["warnings"]] for piece in pieces] == [[True]] * 2
        assert sum(piece["volume"] for piece in pieces) == pytest.approx(600)


@pytest.mark.parametrize("name, words", [
    ("m.stl", "STL"), ("m.ply", "PLY"), ("m.off", "OFF"), ("m.obj", "surface mesh"), ("m.bdf", "Nastran"),
    ("m.vol", "Netgen"), ("m.med", "MED"), ("m.h5m", "MOAB"), ("m.dat", "Tecplot"), ("m.msh", "Fluent")])
def test_a_format_of_meshios_that_is_not_read_is_named(tmp_path, name, words):
    meshio.write(tmp_path / name, meshio.Mesh(np.eye(3), [("triangle", np.array([[0, 1, 2]], "i4"))]))
    assert words in refusal(tmp_path / name)


@pytest.mark.parametrize("name, content, kind, cure", [
    ("m.e", b"CDF\2\0\0\0\0", "Exodus", "meshio convert"), ("m.STL", bytes(134), "STL", "TetGen"),
    ("m", gzip.compress(b"    -1\n  2411\n"), "I-DEAS", "gmsh FILE"),
    ("m.k", b"*KEYWORD\n*NODE\n", "LS-DYNA", "export"),
    ("m.msh", b"PK\3\4", "ZIP", "unzip"), ("m.msh", b"\xfd7zXZ\0", "xz", "unxz"),
    ("m.msh", b"\n<!DOCTYPE html><html>", "web page", "raw file"), ("m.step", b"ISO-10303-21;", "STEP", "gmsh"),
    ("m.mphtxt", b"# Major & minor version\n0 1\n", "COMSOL", "NASTRAN")], ids=range(9))
def test_a_known_kind_of_file_is_named_with_its_cure(tmp_path, name, content, kind, cure):
    (tmp_path / name).write_bytes(content)
    message = refusal(tmp_path / name)
    assert kind in message and cure in message
