"""Fixtures of the black-box tests: the built programs, run as a user runs them."""
import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EMI_BUILD", ROOT / "build"))


@pytest.fixture
def emi(tmp_path):
    """Runs `emi` with the given arguments in a scratch folder."""
    def run(*arguments, **options):
        return subprocess.run([BUILD / "emi", *map(str, arguments)], capture_output=True, text=True, timeout=600,
                              **{"cwd": tmp_path, **options})
    return run


@pytest.fixture
def run_job(emi, tmp_path):
    """Runs a job, given as a dict, through `emi run`, and returns the result of a run that succeeded."""
    def run(job, *arguments):
        (tmp_path / "job.json").write_text(json.dumps(job))
        done = emi("run", *arguments, "job.json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)
    return run


def example(name):
    return json.loads((ROOT / "schema" / "examples" / f"{name}.json").read_text())
