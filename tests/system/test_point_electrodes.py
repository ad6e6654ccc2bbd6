"""Point electrodes against the method of images: the bath is y > 0, over an insulating wall or membrane."""
import numpy as np
import pytest
from pytest import approx

from stepping_jobs import causes, passive, trace
from tissue_jobs import refusal

CONDUCTIVITY = np.array([6, 3, 2])  # mS/cm
CM = 1e-4  # per um


def potential(x, at):
    """Of a unit current at `at` and its image, in mV. With symbols for x it gives an expression."""
    k, terms = CONDUCTIVITY[:len(at)], []
    for side in (1, -1):
        square = " + ".join(f"({x[i]} - ({at[i] * (side if i == 1 else 1)})) ** 2 / {k[i]}" for i in range(len(at)))
        terms.append(f"({square}) ** -0.5 / {4 * np.pi * CM}" if len(at) == 3 else f"-log({square}) / {4 * np.pi}")
    text = f"({' + '.join(terms)}) / {np.sqrt(k.prod())}"
    return text.replace("**", "^") if isinstance(x, str) else eval(text, {"log": np.log})


def half_space(at, points, spacing=50, membrane=True, **changes):
    """Below y = 0 is a cell that passes no current, or nothing. The far sides hold the exact potential."""
    d = len(at)
    low, high = [-200, -50, -200][:d], [200, 200, 200][:d]
    below = [low, [200, 0, 200][:d]]
    boxes = {"domain": [low, high], "spacing": spacing,
             **({"cells": [{"tag": 1, "box": below}]} if membrane else {"cells": [], "holes": [below]})}
    sides = ["xmin", "xmax", "ymax", "zmin", "zmax"][:2 * d - 1]
    cell = {"cells": [{"conductivity": 5}], "membranes": [passive(1e5, capacitance=0)]} if membrane else {}
    return {"mesh": {"unit": "um", "boxes": boxes}, "extracellular": {"conductivity": CONDUCTIVITY[:d].tolist()},
            **cell, "boundaries": [{"where": {"side": side}, "potential": potential("xyz", at)} for side in sides],
            "stimuli": [{"type": "electrode", "at": at, "amplitude": 1}], "time": {"end": 0.01, "step": 0.01},
            "probes": [{"name": str(i), "quantity": "u", "at": point} for i, point in enumerate(points)], **changes}


def errors(result, at, points):
    return np.array([trace(result, str(i))[-1] - potential(point, at) for i, point in enumerate(points)])


@pytest.mark.parametrize("method", [{}, {"space": "cg"}, {"variant": "nonsymmetric"}])
@pytest.mark.parametrize("at", [[0, 100, 0], [13, 71, -22]], ids=["on a node", "in an element"])
def test_the_potential_is_right_within_the_element_of_the_source(run_job, method, at):
    points = [[at[0] + 1, at[1], at[2]], [at[0] + 10, at[1] - 15, at[2] + 5], [0, 0, 0], [100, 50, 50]]
    result = run_job(half_space(at, points, method=method))
    shares = np.abs(errors(result, at, points)) / [potential(x, at) for x in points]
    assert (shares < [0.001, 0.01, 0.05, 0.03]).all(), shares  # the third is on the membrane, under two elements away
    assert causes(result) == []


@pytest.mark.parametrize("degree", [1, 2])
def test_the_potential_on_a_membrane_converges_at_the_full_rate(run_job, degree):
    at, points = [13, 71], [[x, 0] for x in range(-95, 100, 7)]
    results = [run_job(half_space(at, points, spacing, method={"degree": degree})) for spacing in (25, 12.5)]
    coarse, fine = (np.abs(errors(result, at, points)).max() for result in results)
    assert np.log2(coarse / fine) > degree + 0.7


def test_a_source_on_a_wall_sends_all_of_its_current_into_the_bath(run_job):
    at, points = [13, 0, -22], [[15, 0, -22], [50, 30, 0]]
    result = run_job(half_space(at, points, membrane=False))
    assert [trace(result, name)[-1] for name in "01"] == approx([potential(x, at) for x in points], rel=0.005)
    assert causes(result) == []


@pytest.mark.parametrize("time", [{}, {"step": 0.1}])
def test_a_pair_needs_no_ground_and_follows_its_waveform(run_job, time):
    """Near one of the two, u falls as -ln r."""
    job = half_space([50, 100], [[51, 100], [52, 100]], boundaries=[], time={"end": 1, **time}, output={"every": 0.1},
                     stimuli=[{"type": "electrode", "at": [x, 100], "amplitude": x / 50, "start": 0.2, "duration": 0.5,
                               "waveform": "1 + t"} for x in (50, -50)])
    result = run_job(job)
    level = np.array([0, 0, 1.1, 1.2, 1.3, 1.4, 1.5, 0, 0, 0])
    level -= time.get("step", 0) / 2 * (level > 0)  # a fixed step takes the mean
    fall = (np.log(2) + np.log(101 / 102)) / (2 * np.pi * np.sqrt(18))
    assert (trace(result, "0")[1:] - trace(result, "1")[1:]) == approx(fall * level, rel=0.01, abs=1e-9)


def test_a_source_too_near_a_membrane_for_its_mesh_is_warned_of(run_job):
    assert causes(run_job(half_space([0, 10], []))) == ["electrode"]


@pytest.mark.parametrize("stimulus, changes, words", [
    ({"at": [0, -20]}, {}, "/stimuli/0/at: the point (0, -20) um is in cell 1"),
    ({"at": [0, 300]}, {}, "is outside the mesh"), ({"at": [0, 200]}, {}, "on a boundary with a fixed potential"),
    ({"at": [0, 50, 0]}, {}, "/stimuli/0/at"), ({"at": [5, 5]}, {}, "/probes/0: u is infinite"),
    ({"cells": [1]}, {}, 'placed by "at" alone'), ({"type": "injection"}, {}, "can be a point"),
    ({}, {"boundaries": []}, "has nowhere to go")])
def test_a_misplaced_electrode_is_refused(emi, tmp_path, stimulus, changes, words):
    job = half_space([0, 100], [[5, 5]], **changes)
    job["stimuli"][0].update(stimulus)
    assert words in refusal(emi, tmp_path, job)
