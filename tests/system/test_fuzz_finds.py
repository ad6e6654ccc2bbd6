"""Inputs with which the fuzzer once broke a parser."""
import subprocess

import pytest

from conftest import BUILD, ROOT


@pytest.mark.parametrize("find", sorted((ROOT / "tests" / "fuzz" / "finds").glob("*/*")), ids=lambda path: path.name)
def test_a_find_of_the_fuzzer_is_accepted_or_refused_in_good_order(find):
    done = subprocess.run([BUILD / "tests" / "replay", find.parent.name, find], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
