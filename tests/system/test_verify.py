"""`emi verify`, that it notices a wrong sign or order, and the paper's solvers as parts of ordinary jobs."""
import json
import shutil
import subprocess

import pytest

from conftest import BUILD, example, needs_multigrid

STUDIES = ["one-cell", "two-cells", "l-shape", "variants", "anisotropic", "time", "tolerance", "ions",
           "long-domains", "multigrid", "sheet"]


def verify(program, *arguments):
    done = subprocess.run([program, "verify", "--quick", "--json", *arguments], capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout)["studies"]


def failed_checks(study):
    return [check for check in study["checks"] if not check["passed"]]


def test_these_are_all_the_studies(emi):
    assert [line.split()[0] for line in emi("verify", "--list").stdout.splitlines()] == STUDIES


@pytest.mark.parametrize("name", [*STUDIES[:-2], *(pytest.param(name, marks=needs_multigrid) for name in STUDIES[-2:])])
def test_the_quick_study_passes(name):
    status, [study] = verify(BUILD / "emi", name)
    assert (study["failure"], failed_checks(study), status) == (None, [], 0)
    assert study["checks"]


@pytest.mark.parametrize("mutant, name", [
    ("consistency", "variants"), ("symmetry", "l-shape"), ("passive-current", "time"), ("active-current", "time"),
    ("first-order", "tolerance")])
def test_a_planted_fault_fails_a_study(mutant, name):
    """tests/job/job.mk builds each of these programs with one line changed."""
    status, [study] = verify(BUILD / "tests" / f"emi-{mutant}", name)
    assert (status, study["passed"]) == (1, False)
    assert study["failure"] or failed_checks(study)


def test_a_saved_job_gives_the_error_in_the_printed_table(emi):
    text = emi("verify", "time", "--jobs", "jobs").stdout
    error = json.loads(emi("run", "jobs/time-passive-membrane-step-0.025.json").stdout)["errors"]["l2"]
    assert f"0.025 | {error:.2e} |" in text and text.endswith("1 of 1 studies passed.\n")


def two_floating_cells(**changes):
    """Ungrounded, with a junction. The hole cuts off a second bath, with a mean of its own."""
    cells = [{"tag": 1, "box": [[10, 10], [30, 20]]}, {"tag": 2, "box": [[30, 10], [50, 20]]},
             {"tag": 3, "box": [[80, 10], [90, 20]]}]
    return {**example("strand"), "time": {"end": 0.7, "step": 0.05}, "output": {},
            "mesh": {"unit": "um", "boxes": {"domain": [[0, 0], [100, 30]], "spacing": 5, "cells": cells,
                                             "holes": [[[60, 0], [70, 30]]]}},
            "stimuli": [{"where": {"box": [[0, 0], [20, 30]]}, "amplitude": 500, "start": 0.1}],
            "probes": [{"name": "v", "cells": [2]}, {"name": "u", "quantity": "u", "at": [5, 15]}], **changes}


@pytest.mark.parametrize("solver, changes", [
    ({"type": "minres", "reuse_tolerance": 0}, {}),
    ({"type": "minres", "norm": "energy"}, {"method": {"space": "cg", "degree": 2}}),
    pytest.param({"type": "minres", "norm": "plain", "inverse": "gamg"},
                 {"boundaries": [{"where": {"side": "xmin"}, "potential": 1}]}, marks=needs_multigrid),
    pytest.param({"type": "amg", "reuse_tolerance": 0}, {}, marks=needs_multigrid),
    pytest.param({"type": "amg", "inverse": "gamg"}, {"method": {"degree": 2}}, marks=needs_multigrid),
])
def test_the_papers_solvers_agree_with_the_direct_one(run_job, solver, changes):
    direct = run_job(two_floating_cells(solver={"type": "direct", "reuse_tolerance": 0}, **changes))["traces"]
    result = run_job(two_floating_cells(solver=solver, **changes))
    assert result["stats"]["iterations"] > 0 and direct["v"][-1] > -50
    assert result["traces"]["v"] == pytest.approx(direct["v"], abs=1e-3)
    assert result["traces"]["u"][1:] == pytest.approx(direct["u"][1:], abs=1e-5)


def test_a_solve_that_does_not_converge_fails_the_job(emi):
    done = emi("run", "-", input=json.dumps(two_floating_cells(solver={"type": "minres", "max_iterations": 2})))
    assert (done.returncode, json.loads(done.stdout)["failure"]["cause"]) == (1, "diverged")


@pytest.mark.parametrize("solver", [{"type": "minres"}, {"type": "minres", "norm": "energy"},
                                    pytest.param({"type": "amg"}, marks=needs_multigrid)])
def test_too_small_a_penalty_is_named_as_the_cause(emi, solver):
    done = emi("run", "-", input=json.dumps(two_floating_cells(solver=solver, method={"penalty": 20})))
    assert (done.returncode, json.loads(done.stdout)["failure"]["cause"]) == (1, "indefinite")


def test_without_the_plug_in_only_multigrid_is_refused(tmp_path):
    program = shutil.copy(BUILD / "emi", tmp_path)
    assert "petsc" not in subprocess.run(["ldd", program], capture_output=True, text=True).stdout

    def run(solver):
        return subprocess.run([program, "run", "-"], input=json.dumps(two_floating_cells(solver={"type": solver})),
                              capture_output=True, text=True)
    refused = run("amg")
    assert (refused.returncode, "make multigrid" in refused.stderr, run("minres").returncode) == (2, True, 0)
    status, [study] = verify(program, "sheet")
    assert (status, study["failure"]["cause"]) == (1, "unavailable")


@needs_multigrid
def test_the_daemon_runs_a_job_with_multigrid(daemon):
    assert daemon.result(daemon.submit(two_floating_cells(solver={"type": "amg"})))["stats"]["iterations"] > 0
