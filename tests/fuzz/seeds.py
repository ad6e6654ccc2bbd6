"""seeds.py FOLDER: writes small valid inputs for each fuzz target into FOLDER/TARGET."""
import contextlib
import gzip
import io
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
SEPARATOR = b"\n--companion--\n"
# The file to write, meshio's options, and the companion that it writes beside it.
FORMS: list[tuple[str, dict[str, Any], str]] = [
    *(("m.msh", {"file_format": kind, "binary": binary}, "") for kind in ("gmsh22", "gmsh") for binary in (0, 1)),
    *(("m.vtk", {"file_format": kind, "binary": binary}, "") for kind in ("vtk42", "vtk") for binary in (0, 1)),
    *(("m.vtu", {"compression": compression}, "") for compression in (None, "zlib", "lzma")),
    ("m.vtu", {"binary": False}, ""), ("m.xdmf", {"data_format": "XML"}, ""), ("m.mesh", {}, ""), ("m.meshb", {}, ""),
    ("m.xml", {}, "m_label.xml"), ("m.ele", {}, "m.node"),
]
TYPED = [
    b"2\nTr 0 1 2 1\nTr 0 2 3 2\n" + SEPARATOR + b"4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n",
    b'<VTKFile><PolyData><Piece NumberOfPoints="3" NumberOfPolys="1"><Points><DataArray type="UInt8" format="appended"'
    b' offset="0"/></Points><Polys><DataArray type="Int8" Name="connectivity">0 1 2</DataArray><DataArray type="Int8"'
    b' Name="offsets">3</DataArray></Polys></Piece></PolyData><AppendedData encoding="raw">_\t\0\0\0\0\0\0\1\0\0\0\1\0',
    b'<Xdmf><Domain><DataItem Name="a">4 0 1 2 2 2 0 1</DataItem><Grid><Topology Type="Mixed"><DataItem '
    b'Reference="XML">'
    b'/Xdmf/Domain/DataItem[@Name="a"]</DataItem></Topology><Geometry Type="X_Y"><DataItem>0 1 0</DataItem><DataItem'
    b' Format="Binary" DataType="Char" Dimensions="3">m.bin</DataItem></Geometry></Grid></Domain></Xdmf>'
    + SEPARATOR + b"\0\0\1",
]
TAG_FILES = [
    b'<dolfin><mesh_function><mesh_value_collection dim="2"><value cell_index="1" local_entity="3" value="5"/>'
    b'</mesh_value_collection></mesh_function></dolfin>',
    b'<Xdmf><Domain><Grid><Attribute Name="f" Center="Cell"><DataItem>1 2</DataItem></Attribute></Grid><Grid>'
    b'<Topology Type="Triangle_6"><DataItem>0 1 2 0 0 0</DataItem></Topology><Attribute Name="f" Center="Cell">'
    b'<DataItem>5</DataItem></Attribute></Grid></Domain></Xdmf>',
]


def meshes() -> Iterator[bytes]:
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]], float)
    for name, options, companion in FORMS:
        mesh = meshio.Mesh(points, [("tetra", np.array([[0, 1, 2, 3], [1, 2, 3, 4]]))],
                           cell_data={"label": [np.array([1, 2])]})
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
            meshio.write(Path(folder, name), mesh, **options)
            yield SEPARATOR.join(Path(folder, part).read_bytes() for part in (name, companion) if part)
    yield from TYPED


def small_files(*patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in ROOT.glob(pattern) if path.stat().st_size < 16384]


SEEDS = {
    "mesh": [*meshes(), *small_files("tests/meshes/*/*.msh", "tests/meshes/*/*.x*", "tests/meshes/*/*.vtu",
                                     "tests/meshes/*/*.inp")],
    "tags": [mesh + SEPARATOR + tags + padding for mesh in small_files("tests/meshes/abaqus/cubit.inp")
             for tags in (mesh, *TAG_FILES) for padding in (b"", b" ")],
    "job": small_files("schema/examples/**/*.json"),
    "formula": [b"sin(pi*x)^2 * exp(-t/2) + atan2(y, x)", b"max(x, 1e-3) / sqrt(abs(z)) - (x < 1) * log(2 + t)"],
    "equations": [b"a = 0.1 [mV] # note\nv(0) = 0\nw(0) = 0\n"
                  b"dv/dt = v*(v - a)*(1 - v) - w\ndw/dt = a*v/(exp(v) - 1) - w"],
    "table": [text + padding for padding in (b"", b" ")
              for text in (b'Title\r\ncell;"g"\r\n1;0,5\r\n2;"1,250"', b"cell1,cell2,g\n2,1,1e-3\n# note\n2,3,\n")],
    "cellml": [pack(text) for text in small_files("tests/**/*.cellml", "schema/**/*.cellml")
               for pack in (bytes, gzip.compress)],
}

for target, seeds in SEEDS.items():
    corpus = Path(sys.argv[1], target)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
