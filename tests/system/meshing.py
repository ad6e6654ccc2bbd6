"""A cell in a bath, as Gmsh meshes it, and what any faithful copy of it must measure."""
import json
import subprocess

import pytest

from conftest import BUILD, ROOT

MESHES = ROOT / "tests" / "meshes"

SOLID = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 30, 20, 20}; Box(2) = {8, 6, 6, 14, 8, 8};
BooleanFragments{Volume{1, 2}; Delete;}{}
Physical Volume("bath", 1) = {3}; Physical Volume("the cell", 4) = {2};
Physical Surface("left", 9) = Surface In BoundingBox{-1, -1, -1, 1, 21, 21};
Mesh.MeshSizeMin = 12;
"""
FLAT = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 30, 20}; Rectangle(2) = {8, 6, 0, 14, 8};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("bath", 1) = {3}; Physical Surface("the cell", 4) = {2};
Physical Curve("left", 9) = Curve In BoundingBox{-1, -1, -1, 1, 21, 1};
Mesh.MeshSizeMin = 5;
"""
GEOMETRY = {2: FLAT, 3: SOLID}
# The volumes of the bath and the cell, the membrane's area, and the area of the left side.
MEASURES = {2: (488, 112, 44, 20), 3: (11104, 896, 576, 400)}


def gmsh(folder, geometry, dimension, saves):
    """Meshes the geometry once. `saves` has, for each file to write, the commands to run before."""
    steps = "".join(f'{commands}\nSave "{name}";\n' for name, commands in saves.items())
    (folder / "model.geo").write_text(f"{geometry}\nMesh {dimension};\n{steps}")
    subprocess.run(["gmsh", "-v", "1", "-parse_and_exit", "model.geo"], cwd=folder, check=True, timeout=300)


def run_info(path, *options):
    return subprocess.run([BUILD / "emi", "mesh", "info", *options, path], capture_output=True, text=True, timeout=300)


def info(path, *options):
    done = run_info(path, "--json", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(path, *options):
    done = run_info(path, *options)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert done.stderr.count("\n") == 1 + done.stderr.count("warning"), done.stderr
    return done.stderr.replace(str(path), "")


def assert_cell_in_bath(found, dimension, facets=True, tags=(1, 4)):
    bath, cell, membrane, left = (pytest.approx(value, rel=1e-5) for value in MEASURES[dimension])
    assert found["dimension"] == dimension
    assert {region["tag"]: region["volume"] for region in found["regions"]} == dict(zip(tags, (bath, cell)))
    assert [(contact["tags"], contact["area"]) for contact in found["contacts"]] == [(sorted(tags), membrane)]
    if facets:
        assert [(facet["tag"], facet["area"]) for facet in found["facet_tags"]] == [(9, left)]
