"""Awkward meshes that are accepted, and bad ones that are refused with the cause and the cure."""
import base64
import gzip
import struct
import zlib

import h5py
import meshio
import numpy as np
import pytest

from meshing import FLAT, MESHES, SOLID, assert_cell_in_bath, gmsh, info, refusal

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 3, 2]])


@pytest.fixture
def write(tmp_path):
    def write(points=SQUARE, cells=HALVES, kind="triangle", name="m.vtu", **arrays):
        data = {key: [np.array(values)] for key, values in arrays.items()}
        meshio.write(tmp_path / name, meshio.Mesh(np.array(points, float), [(kind, np.array(cells))], cell_data=data))
        return tmp_path / name
    return write


@pytest.mark.parametrize("name", ["binary-2.2", "binary-4.1", "parametric-2.2", "parametric-4.1", "plain-4.1",
                                  "save-all", "second-order", "shuffled-nodes", "tags-from-500", "windows"])
def test_an_awkward_gmsh_file_is_read(name):
    found = info(MESHES / "awkward" / f"{name}.msh")
    assert_cell_in_bath(found, 2, facets=False, tags=(1, 2))
    assert (found["tags"], found["vertices"]) == ({"1": 124, "2": 32}, 94)


def test_entities_stand_in_for_missing_or_ambiguous_groups():
    found = info(MESHES / "awkward" / "no-physical-groups.msh")
    assert found["tags"] == {"3": 124, "2": 32} and "entities" in found["warnings"][0]
    assert info(MESHES / "awkward" / "two-groups.msh", "--tag-array", "gmsh:geometrical")["tags"] == found["tags"]


@pytest.mark.parametrize("name, cause, cure", [
    ("not-fused", "not conforming", "BooleanFragments"), ("cut-short", "truncated", "again"),
    ("quadrangles", "quadrangles", "Recombine"), ("only-boundary", "surface mesh", "Physical Volume"),
    ("two-groups", "two groups, 2 and 9", "one physical group")])
def test_a_bad_gmsh_file_is_refused_with_cause_and_cure(name, cause, cure):
    message = refusal(MESHES / "awkward" / f"{name}.msh")
    assert cause in message and cure in message


def test_a_facet_may_be_in_two_groups_but_an_element_may_not(tmp_path):
    gmsh(tmp_path, FLAT, 2, {"facet.msh": "Physical Curve(10) = Curve In BoundingBox{-1, -1, -1, 1, 21, 1};",
                             "element.msh": "Physical Surface(11) = {2}; Mesh.MshFileVersion = 2.2;"})
    assert {row["tag"]: row["area"] for row in info(tmp_path / "facet.msh")["facet_tags"]} == {9: 20, 10: 20}
    assert "two groups, 4 and 11" in refusal(tmp_path / "element.msh")


@pytest.mark.parametrize("shapes", [
    "Box(2) = {30, 3, 3, 9, 7, 7};",
    "Sphere(2) = {15, 10, 10, 5};",
    "Sphere(3) = {15, 10, 10, 5}; BooleanDifference{Volume{1}; Delete;}{Volume{3}; Delete;}"
    "Sphere(2) = {15, 10, 10, 5}; Rotate{{1, 2, 3}, {15, 10, 10}, 1}{Volume{2};}",
], ids=["side by side", "one inside the other", "a curved interface meshed twice"])
def test_volumes_that_were_never_fused_are_refused(tmp_path, shapes):
    gmsh(tmp_path, SOLID.split("Box(2)")[0] + shapes + "Mesh.MeshSizeMin = 5;", 3, {"m.msh": ""})
    assert "not conforming" in refusal(tmp_path / "m.msh")


def test_a_hanging_node_and_a_crowded_facet_are_refused(write):
    assert "not conforming" in refusal(write([*SQUARE, [.5, .5, 0]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], tag=[1, 2, 2]))
    assert "more than two elements" in refusal(write([*SQUARE, [2, 0, 0]], [*HALVES, [0, 2, 4]], tag=[1, 2, 3]))


def test_a_slit_and_a_fold_get_warnings_and_parts_that_lie_apart_get_none(write):
    fan = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, -1, 0], [1, 0, 0]]
    assert "slit" in info(write(fan, [[0, 1, 2], [0, 2, 3], [0, 3, 4]], tag=[1, 1, 1]))["warnings"][0]
    folded = write([[0, 0, 0], [1, 0, 0], [0, 1, 0], [.6, .6, 0]], [[0, 1, 3], [1, 2, 3], [2, 0, 3]], tag=[1, 1, 1])
    assert "folded" in info(folded)["warnings"][0]
    apart = write([*SQUARE, *(SQUARE + [1.001, 0, 0])], [*HALVES, *(HALVES + 4)], tag=[1, 1, 2, 2])
    assert info(apart)["warnings"] == []


@pytest.mark.parametrize("name", ["m.vtu", "m.vtk", "m.xdmf", "m.mesh"])
def test_hexahedra_and_quadrangles_are_refused_in_any_format(write, name):
    assert "hexahedra" in refusal(write([*SQUARE, *(SQUARE + [0, 0, 1])], [range(8)], "hexahedron", name))
    assert "quadrangles" in refusal(write(SQUARE, [range(4)], "quad", name))


def test_elements_of_zero_volume_are_refused_but_slivers_are_ranked(write):
    assert "zero volume" in refusal(write(SQUARE, [range(4)], "tetra"))
    assert "zero volume" in refusal(write(SQUARE, [[0, 1, 2], [0, 3, 3]]))
    points = [[0, 0, 0], [2, 0, 0], [1, 3 ** 0.5, 0], [1, -1e-8, 0]]
    worst = info(write(points, [[0, 1, 2], [0, 1, 3]], tag=[1, 2]))["worst_elements"]
    assert [row["tag"] for row in worst] == [2, 1]
    assert [row["quality"] for row in worst] == pytest.approx([0.75 ** 0.5 * 1e-8, 1])


def test_bad_nodes_are_refused(write):
    assert "node 7" in refusal(write(cells=[[0, 1, 7]]))
    assert "coordinate nan" in refusal(write([*SQUARE[:3], [np.nan, 0, 0]]))
    assert "no triangles" in refusal(write(cells=[[0, 1]], kind="line"))


def test_unused_nodes_are_dropped_and_any_coordinate_plane_is_flat(write):
    found = info(write([*(SQUARE + [0, 0, 5]), [9, 9, 9]]))
    assert (found["vertices"], found["bounds"], found["tags"]) == (4, [[0, 0], [1, 1]], {"0": 2})
    found = info(write(SQUARE[:, [0, 2, 1]] * [2, 1, 3], tag=[1, 2]))
    assert found["bounds"] == [[0, 0], [2, 3]] and "xz plane" in found["warnings"][0]


def test_the_tag_array_is_guessed_only_where_that_is_safe(write):
    assert info(write(size=[0.5, 0.25], mine=[3.0, 4.0]))["tags"] == {"3": 1, "4": 1}
    path = write(size=[0.5, 0.25], mine=[3, 4], other=[5, 5])
    assert '"mine", "other". Name one in mesh.tag_array' in refusal(path)
    assert info(path, "--tag-array", "other")["tags"] == {"5": 2}
    assert 'they have: "size", "mine", "other"' in refusal(path, "--tag-array", "nine")
    assert "whole numbers" in refusal(path, "--tag-array", "size")


@pytest.mark.parametrize("content, words", [
    ("", "empty"), (FLAT, "geometry, not a mesh"), ("hello world\n", "no known mesh format"),
    ("$ Nastran\nGRID 1\n", "a Nastran mesh"), ("3 1 3\n0 0 1\n1 0 1\n", "no known mesh format"),
    ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"), ("solid s\nfacet normal 0 0 1\n", "surface mesh"),
    ("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n1\n1 0,5 0 0\n$EndNodes\n", 'line 6: expected a number')])
def test_a_file_that_is_no_mesh_is_named_for_what_it_is(tmp_path, content, words):
    (tmp_path / "m.msh").write_text(content)
    assert words in refusal(tmp_path / "m.msh")


def test_a_missing_or_truncated_h5_is_refused(write, tmp_path):
    path, data = write(name="m.xdmf"), tmp_path / "m.h5"
    assert "name that as the mesh" in refusal(data)
    data.write_bytes(data.read_bytes()[:3000])
    assert "truncated" in refusal(path)
    data.unlink()
    assert 'm.h5", which is missing' in refusal(path)


def link(file, other):
    file["data0"] = h5py.ExternalLink(str(other), "/points")


def link_behind_a_soft_link(file, other):
    file["elsewhere"] = h5py.ExternalLink(str(other), "/")
    file["data0"] = h5py.SoftLink("/elsewhere/points")


def external_storage(file, other):
    SQUARE.tofile(other.with_suffix(".raw"))
    file.create_dataset("data0", (4, 3), "f8", external=[(str(other.with_suffix(".raw")), 0, 96)])


def virtual(file, other):
    layout = h5py.VirtualLayout((4, 3), "f8")
    layout[:] = h5py.VirtualSource(other, "points", (4, 3))
    file.create_virtual_dataset("data0", layout)


def plugin(file, other):
    file.create_dataset("data0", data=SQUARE, compression="lzf")


def unwritten(file, other):
    file.create_dataset("data0", (10 ** 8, 3), "f8", chunks=(10, 3))


@pytest.mark.parametrize("replace, words", [
    (link, "external link"), (link_behind_a_soft_link, "external link"), (external_storage, "external storage"),
    (virtual, "virtual dataset"), (plugin, "filter plugins"), (unwritten, "too many")])
def test_hdf5_data_must_lie_in_the_file_itself(write, tmp_path, replace, words):
    path = write(name="m.xdmf")
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["points"] = SQUARE
    with h5py.File(tmp_path / "m.h5", "a") as file:
        del file["data0"]
        replace(file, tmp_path / "other.h5")
    assert words in refusal(path)


@pytest.mark.parametrize("doctype, extra, words", [
    ('[<!ENTITY e SYSTEM "other.txt">]', "&e;", "entities are not allowed"),
    ('[<!ENTITY % e SYSTEM "other.txt"> %e;]', "", "entities are not allowed"),
    ('SYSTEM "other.txt"', "&inside;", "'inside' not defined"),
    ("[]", '<xi:include href="other.txt"/>', "XInclude"),
    ("[]", "<a>" * 300 + "</a>" * 300, "nested")], ids=range(5))
def test_xml_reaches_no_other_file(write, tmp_path, doctype, extra, words):
    path = write(name="m.xdmf")
    (tmp_path / "other.txt").write_text('<!ENTITY inside "">')
    path.write_text(f"<!DOCTYPE Xdmf {doctype}>" + path.read_text().replace("</Domain>", extra + "</Domain>"))
    assert words in refusal(path)


def compressed_points(size):
    packed = zlib.compress(bytes(96))
    data = base64.b64encode(struct.pack("<4I", 1, size, size, len(packed)) + packed).decode()
    return ('<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece NumberOfPoints="4"><Points>'
            f'<DataArray type="Float64" format="binary">{data}</DataArray></Points></Piece></UnstructuredGrid>'
            '</VTKFile>').encode()


@pytest.mark.parametrize("content, words", [
    (b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n99999999999\n1 0 0 0\n", "truncated"),
    (b"# vtk DataFile Version 2.0\n\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 2000000000 double\n", "truncated"),
    (b"MeshVersionFormatted 2\nVertices -5\n", "negative"),
    (compressed_points(4 * 10 ** 9), "too many"), (compressed_points(48), "cannot be unpacked"),
    (gzip.compress(bytes(10 ** 7)), "unpacks to more than")], ids=range(6))
def test_a_size_in_a_header_is_checked_before_it_is_believed(tmp_path, content, words):
    (tmp_path / "m").write_bytes(content)
    assert words in refusal(tmp_path / "m")
