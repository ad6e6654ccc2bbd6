"""emi converge: the job against finer runs of itself."""
import json

import pytest

from study_jobs import DURATION, lapicque, passive_cell, search

# Weakly coupled cells with their sodium channels at 20 nm clefts, and one element on each side of a plaque.
CLEFTS = {
    "mesh": {"unit": "um", "sheet": {"cells": [8, 1], "size": [100, 20], "cleft": "20 nm", "plaque": 2,
                                     "padding": 20, "spacing": [25, 10]}},
    "extracellular": {"conductivity": 6.7}, "cells": [{"conductivity": 6.7}],
    "membranes": [{"model": "ten-tusscher-2006", "parameters": {"g_Na": {"scale": 0.11}}},
                  {"model": "ten-tusscher-2006", "facing": "ends", "parameters": {"g_Na": {"scale": 5}}}],
    "junctions": [{"model": "passive", "capacitance": 0.5, "parameters": {"resistance": 0.02}}],
    "boundaries": [{"potential": 0}], "stimuli": [{"cells": [1], "amplitude": 200, "duration": 0.7}],
    "time": {"end": 10}, "output": {"velocities": [{"name": "cv", "from": "cell3", "to": "cell6"}]}}


@pytest.fixture
def converge(emi):
    def run(job, *arguments, status=0):
        done = emi("converge", "-", "--threads", 1, *arguments, input=json.dumps(job))
        assert done.returncode == status, done.stderr
        return done
    return run


def change_of(report, measure):
    return next(change for change in report["changes"] if change["measure"] == measure)


def test_a_coarse_cleft_s_error_in_velocity_is_exposed_and_put_down_to_the_mesh(converge, run_job):
    coarse = change_of(json.loads(converge(CLEFTS, "--json", "--within", 5, status=1).stdout), "velocity")
    graded = {"unit": "um", "sheet": {**CLEFTS["mesh"]["sheet"], "spacing": {"finest": [25, 0.5]}}}
    fine = run_job({**CLEFTS, "mesh": graded}, "--threads", 1)["measures"]["velocities"][0]["beats"][0]["velocity"]
    given, finer_in_time, _ = coarse["values"]
    error = 100 * (given / fine - 1)
    assert error > 15 and coarse["percent"] == pytest.approx(error, abs=4)
    assert finer_in_time == pytest.approx(given, rel=0.005)


def test_a_fixed_step_is_quartered_and_its_error_is_of_first_order(converge):
    """The pulse takes v to 8 (1 - exp(-1/2)) mV."""
    job = passive_cell(time={"end": 3, "step": 0.1}, stimuli=[{"amplitude": 4, "duration": 1}])
    report = json.loads(converge(job, "--json", "--refine").stdout)
    assert [run["settings"] for run in report["runs"]] == [
        {"/time/step": step, "/mesh/refine": level} for step, level in ((0.1, 0), (0.025, 0), (0.025, 1))]
    assert report["runs"][2]["plan"]["elements"] == 4 * report["runs"][0]["plan"]["elements"]
    peak = change_of(report, "maximum")
    errors = [value - 3.147755 for value in peak["values"]]
    assert errors[0] / errors[2] == pytest.approx(4, rel=0.05)
    assert -peak["percent"] == report["largest"] == pytest.approx(100 * (errors[2] - errors[0]) / peak["values"][2])
    assert f"v maximum ({peak['percent']:+.2f}%)" in converge(job, "--refine", "--within", "2%").stdout


def test_a_beat_that_only_the_finer_run_has_is_never_within_a_limit(converge):
    job = passive_cell(time={"end": 3, "step": 0.1}, stimuli=[{"amplitude": 4, "duration": 1}],
                       output={"threshold": 3.11})
    assert "v beats (differs)" in converge(job, "--within", 50, status=1).stdout
    report = json.loads(converge(job, "--json").stdout)
    assert report["largest"] is None and change_of(report, "beats")["values"] == [0, 1, 1]


def test_nothing_runs_if_the_finer_run_would_not_fit(converge):
    job = passive_cell(stimuli=[{"amplitude": 1}], time={"end": 1e6, "max_step": 0.01}, output={"every": 1e3})
    job["mesh"]["sheet"]["spacing"] = 0.7
    plans = converge(job, "--plan", "--refine").stderr.splitlines()
    sizes = [float(line.split(" MB")[0].split()[-1]) for line in plans]
    assert len(sizes) == 3 and sizes[2] > sizes[0] + 20
    done = converge(job, "--refine", "--memory", f"{sizes[0] + 1}MB", status=1)
    assert 'the run "finer in both" does not fit, so nothing was run' in done.stderr and done.stdout == ""


def test_a_search_s_threshold_is_compared_for_the_chosen_member(converge):
    study = {**search(passive_cell(time={"end": 3, "step": 0.1}), tolerance=1e-4), "vary": {DURATION: [0.2, 1]}}
    assert f'checking the first, {{"{DURATION}": 0.2}}' in converge(study, "--plan").stderr
    change, = json.loads(converge(study, f"{DURATION}=1", "--json").stdout)["changes"]
    errors = [value - lapicque(1) for value in change["values"]]
    assert change["measure"] == "threshold" and errors[0] / errors[2] == pytest.approx(4, rel=0.05)
    assert "fits only its own mesh" in converge({**study, "start": "paced.state"}, status=2).stderr
