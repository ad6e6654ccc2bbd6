"""Tags in a second file, as EMIx and KNP-EMI-DG keep them."""
import json
import re
import shutil

import h5py
import meshio
import numpy as np
import pytest

from meshing import MESHES, info, refusal

DOLFIN = MESHES / "dolfin"
POINTS = np.array([[0, 0], [10, 0], [10, 10], [0, 10], [20, 0], [20, 10]]) / 3
TRIANGLES, EDGES = np.array([[0, 1, 2], [0, 2, 3], [1, 4, 5], [1, 5, 2]]), np.array([[0, 3], [4, 5]])
BOTH = ("--cell-tag-file", "cells.xdmf", "--facet-tag-file", "facets.xdmf")


def save(name, kind, cells, tags=None, points=POINTS):
    data = {} if tags is None else {"f": [np.array(tags)]}
    meshio.write(name, meshio.Mesh(points, [(kind, cells)], cell_data=data))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("mesh.xdmf", "triangle", TRIANGLES)
    save("cells.xdmf", "triangle", TRIANGLES[::-1], [4, 4, 0, 0])
    save("facets.xdmf", "line", EDGES, [8, 9])


def assert_tagged(found):
    assert (found["tags"], found["vertices"], found["warnings"]) == ({"0": 2, "4": 2}, 6, [])
    assert [row["tag"] for row in found["facet_tags"]] == [8, 9]


def test_each_file_has_its_own_geometry():
    assert_tagged(info("mesh.xdmf", *BOTH))
    assert_tagged(info("cells.xdmf", *BOTH[2:]))


def test_nodes_are_matched_by_position_whatever_their_order_and_precision():
    order = np.array([5, 3, 4, 0])
    save("facets.xdmf", "line", np.array([[3, 1], [2, 0]]), [8, 9], POINTS[order].astype("f4"))
    save("cells.xdmf", "triangle", 5 - TRIANGLES, [0, 0, 4, 4], POINTS[::-1])
    found = info("mesh.xdmf", *BOTH)
    assert_tagged(found)
    assert all((row["at"][0] > 10 / 3) == (row["tag"] == 4) for row in found["worst_elements"])


def test_a_tag_file_may_borrow_the_geometry_and_the_topology(tmp_path):
    save("cells.xdmf", "triangle", TRIANGLES, [0, 0, 4, 4])
    for name, parts in (("facets.xdmf", "Geometry"), ("cells.xdmf", "Geometry|Topology")):
        text = re.sub(f"<({parts}).*?</\\1>", '<xi:include href="mesh.xdmf"/>', (tmp_path / name).read_text())
        (tmp_path / name).write_text(text)
    assert_tagged(info("mesh.xdmf", *BOTH))
    assert "mesh.cell_tag_file" in refusal("cells.xdmf")


def test_a_tag_file_replaces_the_meshs_own_tags():
    meshio.write("mesh.xdmf", meshio.Mesh(POINTS, [("triangle", TRIANGLES), ("line", EDGES[:1])],
                                          cell_data={"label": [[1, 2, 3, 5], [6]]}))
    assert_tagged(info("mesh.xdmf", *BOTH))
    assert [row["tag"] for row in info("mesh.xdmf", *BOTH[:2])["facet_tags"]] == [6]


@pytest.mark.parametrize("cells, facets", [("beside_physical_region.xml", "beside_facet_region.xml"),
                                           ("functions.xdmf", "functions.xdmf"), ("plain.h5", "values.h5"),
                                           ("tags.h5", "tags.h5")])
def test_what_dolfin_writes_is_read(cells, facets):
    shutil.copytree(DOLFIN, "d")
    shutil.copy(DOLFIN / "beside.xml.gz", "mesh.xml.gz")
    with h5py.File("d/tags.h5", "w") as file, h5py.File("d/values.h5") as source:
        source.copy("parts", file)
        source.copy("walls", file)
    found = info("mesh.xml.gz", "--cell-tag-file", f"d/{cells}", "--facet-tag-file", f"d/{facets}")
    expected = info(DOLFIN / "beside.xml.gz")
    assert (found["contacts"], found["warnings"]) == (expected["contacts"], [])
    assert expected["facet_tags"][1] in found["facet_tags"]


def test_tags_that_do_not_fit_the_mesh_are_refused():
    assert "swapped" in refusal("mesh.xdmf", "--cell-tag-file", "facets.xdmf")
    assert "no whole numbers for the facets" in refusal("mesh.xdmf", "--facet-tag-file", "mesh.xdmf")
    assert 'cannot open "lost.xml"' in refusal("mesh.xdmf", "--facet-tag-file", "lost.xml")
    save("facets.xdmf", "line", np.array([[0, 3], [1, 3]]), [8, 9])
    assert "1 of its 2 tagged facets are not in" in refusal("mesh.xdmf", *BOTH)
    save("cells.xdmf", "triangle", TRIANGLES, [0, 0, 4, 4], 1000 * POINTS)
    assert "another unit" in refusal("mesh.xdmf", *BOTH)


def test_a_job_runs_and_is_submitted_with_its_tag_files(emi, run_job, daemon, tmp_path):
    result = run_job({
        "mesh": {"unit": "um", "file": "mesh.xdmf", "cell_tag_file": "cells.xdmf", "facet_tag_file": "facets.xdmf"},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}], "time": {"end": 1, "step": 1},
        "membranes": [{"model": "passive", "parameters": {"resistance": 1, "reversal": 0}}],
        "boundaries": [{"where": {"facets": [8]}, "potential": 5}],
        "probes": [{"name": "u", "quantity": "u", "at": [5, 1]}]})
    assert result["traces"]["u"][-1] == pytest.approx(5)
    done = emi("submit", "--server", daemon.url, "job.json")
    assert daemon.result(done.stdout.strip())["traces"] == result["traces"], done.stderr
    (tmp_path / "facets.h5").unlink()
    assert re.search('/mesh/facet_tag_file: .*"facets.h5", which is missing', emi("run", "job.json").stderr)
    job = json.loads((tmp_path / "job.json").read_text())
    job["mesh"]["sheet"] = job["mesh"].pop("file")
    assert "/mesh/cell_tag_file: only a mesh file" in emi("run", "-", input=json.dumps(job)).stderr
