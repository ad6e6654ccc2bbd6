"""Abaqus input files, as Gmsh, meshio, Cubit and Abaqus/CAE lay them out."""
import gzip
import json

import meshio
import pytest

from meshing import GEOMETRY, MESHES, assert_cell_in_bath, gmsh, info, refusal

CUBIT, ASSEMBLY = (MESHES / "abaqus" / name for name in ("cubit.inp", "assembly.inp"))
NODES = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n5, 2, 0\n"
ELEMENTS = "1, 1, 2, 3\n2, 1, 3, 4\n3, 2, 5, 3\n"
PLAIN = NODES + "*ELEMENT, TYPE=CPS3\n" + ELEMENTS


@pytest.fixture
def deck(tmp_path):
    def write(text, name="m.inp"):
        (tmp_path / name).write_text(text)
        return tmp_path / name
    return write


def regions(found):
    return {row.get("name"): (row["tag"], row["elements"]) for row in found["regions"]}


@pytest.mark.parametrize("dimension", [2, 3])
def test_what_gmsh_and_meshio_write_is_read(tmp_path, dimension):
    gmsh(tmp_path, GEOMETRY[dimension], dimension,
         {"1.inp": "Mesh.SaveGroupsOfNodes = 1;", "2.inp": "SetOrder 2;", "m.msh": "", "3.inp": "SetOrder 3;"})
    mesh = meshio.read(tmp_path / "m.msh", "gmsh")
    del mesh.cell_sets["gmsh:bounding_entities"]
    meshio.write(tmp_path / "meshio.inp", mesh)
    for name in ("1.inp", "2.inp", "3.inp", "meshio.inp"):
        found = info(tmp_path / name)
        assert_cell_in_bath(found, dimension, facets=False, tags=(1, 2)[::-1 if name == "meshio.inp" else 1])
        assert [(row["name"], row["area"]) for row in found["facet_tags"]] == [("left", 20 ** (dimension - 1))]
        assert len(found["warnings"]) == (name != "1.inp")


def test_cubits_blocks_and_side_sets_keep_their_numbers():
    found = info(CUBIT)
    assert {row["tag"]: row["volume"] for row in found["regions"]} == {7: 1, 3: 2} and found["warnings"] == []
    assert {row["tag"]: row["area"] for row in found["facet_tags"]} == {1: 1, 2: 1.5, 3: 3.5, 4: 3}


def test_instances_are_moved_turned_and_joined():
    found = info(ASSEMBLY)
    assert (found["bounds"], found["vertices"], found["warnings"]) == ([[0, 0], [30, 10]], 8, [])
    assert [name.partition(".")[0] for name in sorted(regions(found))] == ["Left", "Middle", "Right"]
    assert regions(info(ASSEMBLY, "--tag-array", "abaqus:elset")) == {"bath": (1, 4), "cell": (2, 2)}


def test_a_job_names_sets_and_surfaces(run_job):
    result = run_job({
        "mesh": {"unit": "um", "file": str(ASSEMBLY), "tag_array": "abaqus:elset"},
        "extracellular": {"tags": ["bath"], "conductivity": 20}, "cells": [{"tags": ["cell"], "conductivity": 4}],
        "membranes": [{"model": "passive", "parameters": {"resistance": 1, "reversal": 0}}],
        "boundaries": [{"where": {"facets": ["inlet"]}, "potential": 5}], "time": {"end": 1, "step": 1},
        "probes": [{"name": "u", "quantity": "u", "at": [25, 5]}]})
    assert result["traces"]["u"][-1] == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("sets, expected, warning", [
    ("*ELSET,ELSET=All,GENERATE\n1,3\n*ELSET,ELSET=cell1\n3\n", {"All": (2, 2), "cell1": (1, 1)}, None),
    ("*ELSET,ELSET=a\n1\n*ELSET,ELSET=b\n2\n*elset,elset=A\n3\n*ELSET,ELSET=both\na,B\n",
     {"a": (1, 2), "b": (2, 1)}, None),
    ("*ELSET,ELSET=cell0\n1\n", {None: (0, 2), "cell0": (1, 1)}, "get tag 0"),
    ("*ELSET,ELSET=a\n1,2\n*ELSET,ELSET=b\n2,3\n", {"a": (1, 2), "b": (2, 1)}, '"b" overlaps'),
    ("*ELSET,ELSET=a\n1,2\n*ELSET,ELSET=b\n3", {"a": (1, 2), "b": (2, 1)}, "may be truncated")], ids=range(5))
def test_an_element_goes_to_the_smallest_set_that_has_it(deck, sets, expected, warning):
    found = info(deck(PLAIN + sets))
    assert regions(found) == expected
    assert [warning in text for text in found["warnings"]] == [True] * bool(warning)


def test_a_deck_is_read_however_it_was_saved(tmp_path):
    text, expected = ASSEMBLY.read_text().replace("\n", " \r\n"), info(ASSEMBLY)
    for content in (text.encode("utf-16"), gzip.compress(text.encode("utf-8-sig"))):
        (tmp_path / "m.dat").write_bytes(content)
        assert info(tmp_path / "m.dat") == expected


def test_included_files_are_read_and_uploaded(deck, emi, daemon):
    deck(NODES.removeprefix("*NODE\n"), "nodes.txt")
    deck(ELEMENTS, "elements.txt")
    deck("*Elset, elset=cell\n3\n", "my sets.inp")
    deck('*Node, input=nodes.txt\n*Element, type=CPS3\n*Include, input=elements.txt\n*Include, input="my sets.inp"\n')
    deck(json.dumps({"mesh": {"unit": "um", "file": "m.inp"}, "extracellular": {"conductivity": 20},
                     "cells": [{"tags": ["cell"], "conductivity": 4}], "membranes": [{"model": "hodgkin-huxley"}],
                     "time": {"end": 0.1, "step": 0.01}}), "job.json")
    done = emi("validate", "--server", daemon.url, "job.json")
    assert done.returncode == 0 and "9 unknowns" in done.stdout, done.stderr


@pytest.mark.parametrize("text, words", [
    (PLAIN + "4, 1, 2, 9\n", "line 11: the element uses node 9"), (PLAIN + "4, 1, 2", "truncated"),
    (PLAIN + "3, 1, 2, 4\n", "two elements have the number 3"), (PLAIN + "4, 1, 2\n5, 1, 2, 4\n", "needs 3"),
    (NODES + "6, 1;5, 0\n", 'line 7: expected a number but found "1;5"'), (NODES, "no *ELEMENT"),
    (NODES + "*ELEMENT, TYPE=S4R\n1, 1, 2, 3, 4\n", "quadrangles"), (NODES + "*ELEMENT, TYPE=U1\n", '"U1"'),
    (PLAIN + "*NGEN\n1, 9\n", "line 11: *NGEN is not supported"), (PLAIN + "*ELSET, ELSET=a\nb\n", 'set "b"'),
    (PLAIN + "*ELSET, ELSET=a\n7\n", "element 7"), (PLAIN + "*SURFACE, NAME=a\n1, S4\n", "face 4"),
    (PLAIN + "*ELSET, ELSET=a, GENERATE\n1, 2000000000\n", "repeat too much"), ("*PART, NAME=a\n" + PLAIN, "truncated"),
    ("*INSTANCE, NAME=a, PART=b\n*END INSTANCE\n", 'part "b"'), ("*INCLUDE, INPUT=m.inp\n", "over and over"),
    ("*INCLUDE, INPUT=lost.inp\n", 'lost.inp", which is missing')], ids=range(17))
def test_a_bad_deck_is_refused_with_the_place_and_the_cause(deck, text, words):
    assert words in refusal(deck(text))
