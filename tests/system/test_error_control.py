"""Steps under error control against closed forms and converged runs, and all that is interpolated between them."""
import math

import numpy as np
import pytest

from conftest import needs_multigrid
from stepping_jobs import (CONVERGED, MILLIVOLTS, SHARE, assert_traces_agree, beats, equations, passive, patch, strand,
                           timed, trace)
from vtk_files import by_cell, read, series


def charging(amplitude=50):
    """A time constant of 2 ms, driven from 1 to 5 ms."""
    return patch(passive(2), 12, stimuli=[{"amplitude": amplitude, "start": 1, "duration": 4}], output={"every": 0.01})


def charge_at(t):
    t = np.asarray(t)
    return 100 * (np.exp(-np.maximum(t - 5, 0) / 2) - np.exp(-np.maximum(t - 1, 0) / 2))


def test_the_error_falls_with_the_tolerance_faster_than_the_steps_grow(run_job):
    tolerances = [1e-3, 1e-5, 1e-7]
    results = [run_job(timed(charging(), tolerance=tolerance)) for tolerance in tolerances]
    errors = np.array([np.abs(trace(result) - charge_at(result["time"])).max() for result in results])
    steps = np.array([result["stats"]["steps"] for result in results])
    assert errors[0] < MILLIVOLTS and steps[0] < len(results[0]["time"]) / 10
    assert (errors[1:] < errors[:-1] / 10).all()
    order = -np.diff(np.log(errors)) / np.diff(np.log(steps))
    assert order.min() >= 2


def test_a_small_signal_is_as_accurate_as_a_large_one(run_job):
    result = run_job(charging(amplitude=2.5))
    assert 20 * trace(result) == pytest.approx(charge_at(result["time"]), abs=MILLIVOLTS)


def test_a_longest_step_is_kept_to_and_does_not_lower_the_order(run_job):
    free, limited = run_job(charging()), run_job(timed(charging(), max_step="20 us"))
    assert limited["stats"]["steps"] >= 12 / 0.02
    errors = [np.abs(trace(result) - charge_at(result["time"])).max() for result in (free, limited)]
    assert errors[1] < errors[0] / 5


@pytest.mark.parametrize("solver", ["direct", "two-level"])
@pytest.mark.parametrize("membrane", [
    passive(1e-7, 10, initial={"v": -80}),
    equations("ds/dt = 1 - s", "i_ion = 1e7 * s * (v - 10)", "v(0) = -80", "s(0) = 1")], ids=["passive", "gated"])
def test_a_huge_conductance_relaxes_at_once_and_does_not_ring(run_job, membrane, solver):
    result = run_job(patch(membrane, 100, solver={"type": solver}, output={"every": 0.1}))
    assert trace(result)[1:] == pytest.approx(10, abs=0.01)
    assert result["stats"]["steps"] < 100


def test_measures_that_no_sample_shows_match_the_closed_form(run_job):
    (beat,) = beats(run_job({**charging(), "output": {"every": 12, "threshold": 60}}))
    assert beat["activation"] == pytest.approx(1 - 2 * math.log(0.4), rel=SHARE)
    assert beat["peak"] == pytest.approx(charge_at(5), abs=MILLIVOLTS)


def test_what_is_sampled_does_not_change_the_steps(run_job):
    coarse, fine = (run_job({**charging(), "output": {"every": every}}) for every in (1, 0.125))
    assert coarse["traces"]["v"] == fine["traces"]["v"][::8]


STIMULI = {
    "clamp": {"stimuli": [{"type": "clamp", "cells": [1], "amplitude": -10, "start": 0.23, "duration": 0.5}]},
    "injection": {"stimuli": [{"type": "injection", "cells": [1], "amplitude": 2, "start": 0.23, "duration": 0.5}],
                  "boundaries": [{"where": {"side": "xmax"}, "potential": 0}]},
    "field": {"stimuli": [{"type": "field", "amplitude": 9000, "direction": [1, 0], "start": 0.23, "duration": 1}]},
    "boundary": {"stimuli": [], "boundaries": [{"where": {"side": "xmin"}, "potential": "90*sin(2*t)*(t < 1.33)"},
                                               {"where": {"side": "xmax"}, "potential": 0}]},
    "table": {"stimuli": [{"cells": [1], "waveform": {"table": [[0.23, 0], [0.42, 500], [0.61, 0]]}}]},
    "train": {"stimuli": [{"cells": [1], "amplitude": 2000, "start": 0.21, "duration": 0.02, "period": 0.1,
                           "count": 5}]},
}


@pytest.mark.parametrize("solver", ["direct", "two-level"])
@pytest.mark.parametrize("kind", STIMULI)
def test_every_stimulus_gives_every_probe_its_converged_trace(run_job, kind, solver):
    expected = run_job(timed(strand(**STIMULI[kind]), tolerance=CONVERGED))
    result = run_job(strand(**STIMULI[kind], solver={"type": solver}))
    assert result["warnings"] == [] and np.ptp(trace(expected, "gate")) > 0.1
    assert_traces_agree(result, expected)


@pytest.mark.parametrize("kind", STIMULI)
def test_the_converged_trace_is_the_limit_of_fixed_steps(run_job, kind):
    job = timed(strand(**STIMULI[kind]), end=2)
    assert_traces_agree(run_job(timed(job, tolerance=CONVERGED)), run_job(timed(job, step=1e-4)))


@pytest.mark.parametrize("dimension, method, solver", [
    (2, {"degree": 2}, "two-level"), (2, {"degree": 3}, "two-level"), (2, {"degree": 3}, "direct"),
    (2, {"space": "cg"}, "direct"), (2, {"space": "cg", "degree": 3}, "direct"),
    (2, {"variant": "nonsymmetric"}, "direct"), (2, {"variant": "incomplete"}, "direct"),
    (2, {}, "minres"), pytest.param(2, {}, "amg", marks=needs_multigrid),
    (3, {}, "two-level"), (3, {"degree": 2}, "two-level"), (3, {"space": "cg", "degree": 2}, "direct")], ids=str)
def test_every_method_and_solver_agrees_with_short_fixed_steps(run_job, dimension, method, solver):
    job = timed(strand(dimension, method=method), end=2)
    result = run_job({**job, "solver": {"type": solver}})
    assert result["stats"]["solver"] == solver
    assert_traces_agree(result, run_job(timed(job, step=5e-4)))


@pytest.mark.parametrize("degree", [1, 2])
def test_two_level_follows_a_layer_that_needs_steps_far_shorter_than_its_elements_relax_in(run_job, degree):
    job = strand(3, method={"degree": degree}, time={"end": 0.2}, output={}, stimuli=[], junctions=[passive(1)],
                 mesh={"unit": "um", "sheet": {"cells": [2, 1], "size": [300, 100, 100], "padding": 100,
                                               "spacing": 300}},
                 membranes=[{"model": "hodgkin-huxley"},
                            {"model": "hodgkin-huxley", "cells": [2], "initial": {"v": -35}}],
                 probes=[{"name": "v", "cells": [2]}])
    assert_traces_agree(*(run_job({**job, "solver": {"type": solver}}) for solver in ("two-level", "direct")))


@pytest.mark.parametrize("solver", ["direct", "two-level"])
@pytest.mark.parametrize("with_u", [False, True])
def test_snapshots_and_the_map_fall_between_steps(run_job, tmp_path, solver, with_u):
    times = [0, 0.23, 0.4321, 1.111, 1.5]
    job = strand(solver={"type": solver}, time={"end": 1.5}, output={"snapshots": {"times": times, "u": with_u}})
    run_job(job, "--output", "ours")
    run_job(timed({**job, "solver": {"type": "direct"}}, step=1e-4), "--output", "fixed")
    for quantity in "vu"[:1 + with_u]:
        ours, theirs = (series(tmp_path / folder / f"{quantity}.pvd") for folder in ("ours", "fixed"))
        assert list(ours) == list(theirs) == times[quantity == "u":]
        for time in ours:
            assert by_cell(read(ours[time]))[1] == pytest.approx(by_cell(read(theirs[time]))[1], abs=MILLIVOLTS), time
    ours, theirs = (by_cell(read(tmp_path / folder / "activation.vtu"))[1] for folder in ("ours", "fixed"))
    assert np.isfinite(theirs).any()
    np.testing.assert_allclose(ours, theirs, rtol=SHARE)
