"""Fixtures of the black-box tests: the built programs, run as a user runs them."""
import builtins
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from lab import Daemon

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EMI_BUILD", ROOT / "build"))
# The longest files start first, so that no core idles at the end while one of them finishes.
LONGEST = ["test_damage", "test_slurm", "test_packaging", "test_studies", "test_reference_cases", "test_faults",
           "test_verify", "test_tutorial"]
needs_multigrid = pytest.mark.skipif(not (BUILD / "emi-multigrid.so").exists(), reason="the plug-in is not built")
long_run = pytest.mark.skipif(bool(os.environ.get("EMI_SANITIZE")), reason="shorter tests take the same code")
needs_mpi = pytest.mark.skipif(not (BUILD / "emi-mpi").exists(), reason="emi-mpi is not built")

if sys.version_info < (3, 10):  # Debian 11
    def zip_with_strict(*lists, strict=False, plain=zip):
        lists = [list(items) for items in lists] if strict else lists
        assert not strict or len(set(map(len, lists))) <= 1
        return plain(*lists)
    builtins.zip = zip_with_strict


def pytest_collection_modifyitems(items):
    def place(item):
        name = Path(item.location[0]).stem
        return (LONGEST + [name]).index(name)
    items.sort(key=place)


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


@pytest.fixture
def start_daemon(tmp_path):
    """Starts `emid` on a free port with the given settings. It must stop cleanly after the test."""
    with ExitStack() as stack:
        def start(data="data", **settings):
            started = Daemon(BUILD / "emid", tmp_path / data, **settings)
            stack.callback(started.stop)
            return started.start()
        yield start


@pytest.fixture
def daemon(start_daemon):
    return start_daemon()


def example(name):
    return json.loads((ROOT / "schema" / "examples" / f"{name}.json").read_text())


def example_with_step(name):
    job = example(name)
    job["time"]["step"] = json.loads((ROOT / "tests" / "data" / "fixed-steps.json").read_text())[name]
    return job
