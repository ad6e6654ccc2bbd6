"""Each build of OpenBLAS, under `emi` and under a host program with settings of its own."""
import json
import os
import re
import subprocess

import pytest

from conftest import BUILD, ROOT, example
from lab_jobs import pair

BUILDS = ["pthread", "openmp", "serial"]


def sheet(spacing, **changes):
    job = {**example("sheet-small"), "time": {"end": 0.02, "step": 0.01}, "output": {"every": 0.02},
           "solver": {"type": "direct", "reuse_tolerance": 0}, **changes}
    job["mesh"]["sheet"]["spacing"] = spacing
    job["stimuli"][0]["start"] = 0
    job["probes"] = job["probes"][1:2]
    return job


# Each is large enough for BLAS to be given threads, and to use them.
FACTORISED = {"cholesky": sheet([8, 8, 8]), "lu": sheet([8, 8, 32], method={"variant": "nonsymmetric"})}


def run(build, *command, stdin="", **environment):
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120,
                          env={**os.environ, "LD_LIBRARY_PATH": str(BUILD / f"tests/openblas-{build}"), **environment})
    assert done.returncode == 0, done.stderr
    return done.stdout


def last_sample(build, job):
    result = json.loads(run(build, BUILD / "emi", "run", "--threads", "2", "-", stdin=json.dumps(job)))
    return next(iter(result["traces"].values()))[-1]


def hosted(build, job, runs, **environment):
    """The host fails if a setting of its own has changed."""
    loaded, *samples = run(build, BUILD / "tests/host", json.dumps(job), str(runs), **environment).split()
    assert (loaded, len(samples)) == (build, runs)
    return [float(sample) for sample in samples]


@pytest.mark.parametrize("name", FACTORISED)
def test_every_build_factorises_for_two_threads_and_gives_the_same(name):
    expected = last_sample("openmp", FACTORISED[name])
    for build in BUILDS:
        assert hosted(build, FACTORISED[name], 1) == pytest.approx([expected], rel=1e-7), build


@pytest.mark.parametrize("build", BUILDS)
def test_simulations_side_by_side_agree_and_leave_the_settings(build):
    job = sheet([8, 8, 32], time={"end": 1, "step": 0.01}, solver={"type": "two-level"})
    assert hosted(build, job, 3) == hosted(build, job, 1) * 3


def test_the_openmp_build_does_not_wait_for_threads_that_openmp_withholds():
    job = pair(end=5, solver={"type": "direct"})
    assert hosted("openmp", job, 1, OMP_THREAD_LIMIT="1") == pytest.approx([last_sample("pthread", job)], rel=1e-7)


@pytest.mark.parametrize("call, guard", [
    (r"\b([ds][a-z]+_|cblas_\w+|cholmod_l_(factorize|solve)|umfpack_dl_numeric)\(", "emi_blas_begin("),
    (r"\bMETIS_(Node|Part)\w+\(", "emi_metis_begin("),
], ids=["blas", "metis"])
def test_every_file_that_calls_the_library_guards_the_settings(call, guard):
    callers = [path for path in ROOT.glob("core/**/*.c") if re.search(call, path.read_text())]
    assert callers and [path for path in callers if guard not in path.read_text()] == []
