"""Inputs with which the fuzzer once broke a parser, and some sound ones that keep its targets working."""
import subprocess

import pytest

from conftest import BUILD, ROOT

EXAMPLES = ROOT / "schema" / "examples"
INPUTS = [("mesh", EXAMPLES / "disc.msh"), ("job", EXAMPLES / "axon.json"),
          ("mesh", ROOT / "tests" / "meshes" / "abaqus" / "assembly.inp"), ("tags", EXAMPLES / "disc.msh"),
          ("cellml", EXAMPLES / "tutorial" / "myocyte.cellml"),
          *((find.parent.name, find) for find in sorted((ROOT / "tests" / "fuzz" / "finds").glob("*/*")))]


@pytest.mark.parametrize("target, path", INPUTS, ids=[path.name for _, path in INPUTS])
def test_a_fuzz_target_accepts_or_refuses_a_saved_input_in_good_order(target, path):
    done = subprocess.run([BUILD / "tests" / "replay", target, path], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
