"""One simulation across MPI ranks, against the same job in one process."""
import functools
import json
import os
import signal
import subprocess

import meshio
import numpy
import pytest

from conftest import BUILD, ROOT, example, example_with_step
from lab import form, wait_for
from stepping_jobs import MILLIVOLTS, assert_traces_agree, causes, equations, timed

DISC = ROOT / "schema" / "examples" / "disc.msh"
# Shared memory is all that ranks on one machine need.
MPI_ENV = {**os.environ, "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_osc": "^ucx",
           "OMPI_MCA_mpi_yield_when_idle": "1", "OPENBLAS_NUM_THREADS": "1"}


@pytest.fixture
def mpirun(tmp_path):
    def run(ranks, job, *arguments, code=0):
        (tmp_path / "ranks.json").write_text(json.dumps(job))
        done = subprocess.run(["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none",
                               "-n", str(ranks), BUILD / "emi-mpi", "run", *arguments, "ranks.json"],
                              cwd=tmp_path, env=MPI_ENV, capture_output=True, text=True, timeout=600)
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout) if done.stdout else done.stderr
    return run


@functools.cache
def serial(text):
    done = subprocess.run([BUILD / "emi", "run", "-"], input=text, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def assert_same(result, job, within=0.001):
    expected = serial(json.dumps(job))
    assert result["state"] == "succeeded"
    assert result["time"] == expected["time"]
    assert result["traces"].keys() == expected["traces"].keys()
    for name, values in expected["traces"].items():
        assert result["traces"][name] == pytest.approx(values, abs=within, rel=0), name
    return expected


def strand():
    """Until the wave has passed the sixth cell, with every cell traced."""
    job = {**example("strand"), "time": {"end": 1.6, "step": 0.01}}
    del job["probes"]
    return job


def disc():
    job = example_with_step("disc-in-field")
    return {**job, "mesh": {"unit": "um", "file": str(DISC)}}


def small(**changes):
    """Every cut of this mesh goes through a cell."""
    return {"mesh": {"unit": "um", "sheet": {"cells": [3, 1], "size": [20, 10, 10], "padding": 5, "spacing": 5}},
            "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}],
            "membranes": [{"model": "hodgkin-huxley"}],
            "junctions": [{"model": "passive", "parameters": {"resistance": "0.005 + y / 1000"}}],
            "stimuli": [{"cells": [1], "amplitude": 200, "duration": 0.5}], "time": {"end": 1.5, "step": 0.025},
            "probes": [{"name": "v", "cells": [3]}, {"name": "point", "at": [30, 0, 5]},
                       {"name": "bath", "quantity": "u", "at": [2, -3, 4]},
                       {"name": "inside", "quantity": "u", "at": [55, 3, 4]},
                       {"name": "gate", "quantity": "variable", "variable": "m"}], **changes}


@pytest.mark.parametrize("ranks", [1, 2, 4])
@pytest.mark.parametrize("make_job", [lambda: example_with_step("sheet-small"), strand, disc],
                         ids=["sheet", "strand", "disc"])
def test_ranks_agree_with_the_serial_run(mpirun, make_job, ranks):
    if os.environ.get("EMI_SANITIZE") and make_job is not disc:
        pytest.skip("the larger meshes take the same code, and their time goes to MUMPS, which is not instrumented")
    result = mpirun(ranks, make_job())
    expected = assert_same(result, make_job())
    assert result.keys() == expected.keys()
    assert result["stats"]["dofs"] == expected["stats"]["dofs"]
    assert result["stats"]["factorizations"] == 1
    for ours, theirs in zip(result["measures"]["cells"], expected["measures"]["cells"], strict=True):
        assert ours["maximum"] == pytest.approx(theirs["maximum"], abs=0.001)


@pytest.mark.parametrize("changes", [
    {"solver": {"type": "two-level"}},
    {"solver": {"type": "two-level", "coarse": "boomeramg"}},
    {"solver": {"type": "two-level"}, "method": {"degree": 2}, "time": {"end": 0.1, "step": 0.025}},
    {"method": {"space": "cg", "degree": 2}},
    {"method": {"variant": "nonsymmetric"}},
    {"boundaries": [{"where": {"side": "xmax"}, "potential": "y*sin(t)"}],
     "stimuli": [{"type": "clamp", "cells": [1], "amplitude": -20, "start": 0.2, "duration": 0.3},
                 {"type": "injection", "cells": [3], "amplitude": "1 nA"},
                 {"type": "electrode", "at": [4, -5, 5], "amplitude": "-10 nA", "start": 0.1},
                 {"type": "field", "amplitude": 900, "direction": [1, 0, 0], "start": 0.4}]},
], ids=["two-level", "boomeramg", "quadratic", "continuous", "nonsymmetric", "protocols"])
def test_every_solver_and_stimulus_works_across_ranks(mpirun, changes):
    result = mpirun(3, small(**changes))
    assert_same(result, small(**changes))
    assert (result["stats"]["iterations"] > 0) == ("solver" in changes)


@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_steps_under_error_control_work_across_ranks(mpirun, run_job, tmp_path, solver):
    job = small(solver={"type": solver}, time={"end": 0.15},
                output={"every": 0.01, "snapshots": {"times": [0.0777], "u": True}})
    job["stimuli"].append({"type": "field", "amplitude": 900, "direction": [1, 0, 0], "start": 0.042})
    assert_traces_agree(mpirun(2, job, "--output", "ranks"), run_job(job, "--output", "alone"))
    for field in "vu":
        ours, theirs = (meshio.read(tmp_path / folder / f"{field}_000000.vtu").point_data[field]
                        for folder in ("ranks", "alone"))
        numpy.testing.assert_allclose(ours, theirs, atol=MILLIVOLTS)


def test_ranks_hand_over_together_and_continue_from_there(start_daemon):
    stiffening = equations("ds/dt = 20 * ((t > 0.06) - s)", "i_ion = (1 + 500*s) * (v + 20)", "v(0) = -65", "s(0) = 0",
                           cells=[3], where={"box": [[60, 0, 0], [60, 10, 10]]})
    job = small(membranes=[{"model": "hodgkin-huxley"}, stiffening], probes=[{"name": "v"}],
                time={"end": 0.3, "step": 0.025})
    daemon = start_daemon(env=MPI_ENV)
    parent = daemon.submit({**timed(job, end=0.2, step=0.025), "resources": {"ranks": 2}})
    assert "stiff" in causes(daemon.result(parent))
    child = daemon.submit({"end": 0.3}, f"/v1/jobs/{parent}/continue")
    assert_traces_agree(daemon.result(child), serial(json.dumps(job)))
    assert "resuming from the checkpoint" in daemon.record(child)["log"]


def test_draws_and_paced_states_do_not_depend_on_ranks(mpirun, run_job, tmp_path):
    drawn = {"distribution": "lognormal", "mean": 1, "sd": 0.2}
    job = small(mesh={"unit": "um", "sheet": {"cells": [10, 8], "size": [40, 10, 10], "padding": 10, "spacing": 40}},
                fibrosis=[{"remove": "junctions", "share": 0.3}], cells=[{"conductivity": drawn}],
                boundaries=[{"potential": 0}],
                membranes=[{"model": "ten-tusscher-2006", "parameters": {"g_Kr": {"scale": drawn}},
                            "prepace": {"period": 20, "beats": 1, "amplitude": 52, "duration": 1}}],
                stimuli=[{"type": "injection", "cells": [3, 70], "amplitude": "1 nA"}], time={"end": 0.1, "step": 0.01},
                probes=[{"name": "v"}], output={"snapshots": {"times": [0, 0.1], "variables": ["g_Kr", "K_i"]}})
    assert mpirun(2, job, "--output", "ranks")["draws"] == run_job(job, "--output", "alone")["draws"]
    for name, within in (("v_000000.vtu", 0), ("v_000010.vtu", 1e-4)):
        ours, theirs = (meshio.read(tmp_path / folder / name).point_data for folder in ("ranks", "alone"))
        for field in ("v", "g_Kr", "K_i"):
            numpy.testing.assert_allclose(ours[field], theirs[field], atol=within, rtol=0)


def test_a_manufactured_problem_has_the_same_errors(mpirun):
    job = json.loads((ROOT / "schema" / "examples" / "verify" / "one-cell.json").read_text())
    assert mpirun(2, job)["errors"] == pytest.approx(serial(json.dumps(job))["errors"], rel=1e-6)


def test_snapshots_are_gathered_whole(mpirun, run_job, tmp_path):
    job = small(output={"snapshots": {"times": [1], "u": True}, "activation_map": True})
    mpirun(2, job, "--output", "ranks")
    run_job(job, "--output", "alone")
    for name, field in [("v_000040.vtu", "v"), ("u_000040.vtu", "u"), ("activation.vtu", "activation")]:
        ours, theirs = (meshio.read(tmp_path / folder / name).point_data[field] for folder in ("ranks", "alone"))
        assert numpy.isfinite(theirs).any()
        numpy.testing.assert_allclose(ours, theirs, atol=0.001)


def test_a_fault_on_one_rank_fails_them_all_with_its_cause(mpirun):
    broken = {"cells": [3], "where": {"box": [[60, 0, 0], [60, 10, 10]]},
              "model": {"equations": ["dv/dt = -c", "dc/dt = sqrt(0.26 - t)", "v(0) = -65", "c(0) = 0"]}}
    for end in (broken, {**broken, "cells": [1], "where": {"box": [[0, 0, 0], [0, 10, 10]]}}):
        result = mpirun(2, small(membranes=[{"model": "hodgkin-huxley"}, end], probes=[{"name": "v"}]), code=1)
        assert result["state"] == "failed" and result["time"][-1] == 0.275
        assert "c became NaN" in result["failure"]["message"]


def test_an_indefinite_matrix_is_named(mpirun):
    assert mpirun(2, small(method={"penalty": 20}), code=1)["failure"]["cause"] == "indefinite"


def test_bad_input_is_reported_once(mpirun):
    assert mpirun(2, small(cells=[{"tags": [9], "conductivity": 4}]), code=2).count("no cell has tag 9") == 1


@pytest.mark.parametrize("ranks", [2, 4])
def test_the_daemon_runs_an_uploaded_mesh_on_ranks(start_daemon, ranks):
    daemon = start_daemon(env=MPI_ENV, cores=4)
    job = {**example_with_step("disc-in-field"), "resources": {"ranks": ranks}}
    answer = daemon.post("/v1/jobs", **form(job=json.dumps(job).encode(), file=[("disc.msh", DISC.read_bytes())]))
    assert answer.status == 201, answer.text
    result = daemon.result(answer.json["id"])
    assert_same(result, disc())
    assert len(daemon.get(f"/v1/jobs/{answer.json['id']}/frames").body) > 1000
    assert "across ranks" in result["stats"]["solver_reason"]


def test_a_job_whose_rank_is_killed_resumes_from_its_checkpoint(start_daemon):
    daemon = start_daemon(env=MPI_ENV, checkpoint_every="0.05s")
    job = strand()
    name = daemon.submit({**job, "resources": {"ranks": 2}})
    wait_for(lambda: (daemon.folder(name) / "checkpoint.bin").exists(), "a checkpoint")
    os.kill(max(daemon.workers()), signal.SIGKILL)
    assert_same(daemon.result(name), job)
    assert "resuming from the checkpoint" in daemon.get(f"/v1/jobs/{name}/log").text
    wait_for(lambda: not daemon.workers(), "the ranks to end")
