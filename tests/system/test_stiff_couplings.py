"""Jobs that a fixed, split step once got wrong in silence. With no step they are right; with one, right or warned."""
import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

from stepping_jobs import (CONVERGED, MILLIVOLTS, SHARE, beats, causes, equations, passive, patch, strand, timed, trace,
                           value_at, velocity)

# A fixed step lets a state of a nonlinear chain pass zero by half of SWING in core/membrane/scheme.c.
STRAY = 1e-4


def both(step):
    return pytest.mark.parametrize("time", [{}, {"step": step}], ids=["controlled", "fixed"])


def is_excused(result, time):
    """Whether a fixed step said that it is too long. Steps under error control have nothing to say."""
    assert time or not result["warnings"]
    return "step" in causes(result)


@both(0.01)
@pytest.mark.parametrize("integrator", [{}, {"substeps": 4}, {"integrator": "adaptive"}], ids=str)
def test_a_clamp_holds_with_any_integrator(run_job, time, integrator):
    job = patch({"model": "hodgkin-huxley", **integrator}, 10, stimuli=[{"type": "clamp", "amplitude": 0}],
                probes=[{"name": "i", "quantity": "i_ion"}])
    closed_form_of_the_gates = 1879.6604
    assert value_at(run_job(timed(job, **time)), 10, "i") == pytest.approx(closed_form_of_the_gates, rel=SHARE)


@both(0.1)
@pytest.mark.parametrize("order", [1, -1], ids=["holding-first", "holding-last"])
def test_a_clamp_s_pulse_overrides_the_holding_potential_of_another(run_job, time, order):
    clamps = [{"type": "clamp", "holding": -80, "amplitude": 40, "start": 1, "duration": 1},
              {"type": "clamp", "amplitude": -120, "start": 2, "duration": 1}]
    result = run_job(timed(patch(passive(1), 4, stimuli=clamps[::order]), **time))
    assert [value_at(result, t) for t in (0.5, 1.5, 2.5, 3.5)] == pytest.approx([-80, 40, -120, -80], abs=0.01)


@both(0.02)
def test_calcium_release_keeps_its_probabilities_in_range(run_job, time):
    release = equations("flux = 10000*c^4*shut - 0.5*open", "dopen/dt = flux", "dshut/dt = -flux",
                        "dc/dt = 0.2 + 50*open - 2*c", "i_ion = 0.1*(v+80)",
                        "v(0) = -80", "open(0) = 0.0001", "shut(0) = 0.9999", "c(0) = 0.01")
    probes = [{"name": name, "variable": name} for name in ("open", "shut", "c")]
    result = run_job(timed(patch(release, 5, probes=probes), **time))
    by_radau = 25.098
    assert value_at(result, 5, "c") == pytest.approx(by_radau, rel=SHARE)
    assert trace(result, "open") + trace(result, "shut") == pytest.approx(1, abs=SHARE)
    assert min(trace(result, name).min() for name in ("open", "shut", "c")) >= -STRAY
    assert trace(result, "open").max() <= 1 + STRAY


@both(0.02)
@pytest.mark.parametrize("rate", [30, 3e3, 3e6])
def test_a_markov_chain_under_a_clamp_reaches_its_equilibrium_and_stays_in_range(run_job, time, rate):
    chain = equations(f"up = {rate} * exp(v / 20)", f"down = {rate} * exp(-v / 20)",
                      "da/dt = down*b - up*a", "db/dt = up*a + down*c - (up + down)*b", "dc/dt = up*b - down*c",
                      "i_ion = c * (v + 80)", "v(0) = -80", "a(0) = 1", "b(0) = 0", "c(0) = 0")
    clamp = {"type": "clamp", "holding": -80, "amplitude": 10, "start": 1, "duration": 2}
    probes = [{"name": name, "variable": name} for name in "abc"]
    result = run_job(timed(patch(chain, 4, stimuli=[clamp], probes=probes), **time))
    states = np.array([trace(result, name) for name in "abc"])
    assert states.min() >= 0 and states.max() <= 1 + 1e-6
    assert states.sum(axis=0) == pytest.approx(1, abs=SHARE)
    weights = np.exp([0, 1, 2])
    assert [value_at(result, 2.9, name) for name in "abc"] == pytest.approx(weights / weights.sum(), rel=SHARE)


@pytest.mark.parametrize("step, warned", [(0.0005, False), (0.02, True)])
@pytest.mark.parametrize("probe, name", [({"quantity": "i_ion"}, "the ionic current"), ({"variable": "b"}, "b was")])
def test_a_fixed_step_that_blunts_a_chain_s_peak_under_a_clamp_says_so(run_job, step, warned, probe, name):
    """Closed, open and inactivated, with both rates k: the open state is k t exp(-k t)."""
    chain = equations("k = 20", "da/dt = -k*a", "db/dt = k*(a - b)", "i_ion = b * v", "v(0) = 1", "a(0) = 1",
                      "b(0) = 0")
    job = patch(chain, 0.4, stimuli=[{"type": "clamp", "amplitude": 1}], probes=[{"name": "open", **probe}])
    result = run_job(timed(job, step=step))
    scaled = 20 * np.array(result["time"][1:])
    error = np.abs(trace(result, "open")[1:] - scaled * np.exp(-scaled)).max() * math.e
    assert (error > 0.02) == warned
    assert [name in warning["message"] for warning in result["warnings"]] == [True] * warned


@both(0.01)
@pytest.mark.parametrize("tau", [1e-5, 1e-3, 0.02])
def test_a_state_tied_to_v_takes_its_share_of_the_charge(run_job, time, tau):
    compartment = equations(f"tau = {tau}", "dw/dt = (v - w)/tau", "i_ion = (v - w)/tau", "v(0) = 0", "w(0) = 0")
    result = run_job(timed(patch(compartment, 2, stimuli=[{"amplitude": 10, "duration": 1}]), **time))
    assert value_at(result, 2) == pytest.approx(5, rel=SHARE)


@both(0.1)
@pytest.mark.parametrize("integrator", ["rush-larsen", "adaptive"])
@pytest.mark.parametrize("pulse", ["1000*(t>5.031)*(t<5.041)", "if(abs(t - 7.77) < 0.005, 1000, 0)",
                                   "250*(mod(t - 1.234, 2.5) < 0.01)",
                                   "1000*exp(-((t - 5.03)/0.01)^2)/sqrt(pi)",
                                   "1000*(t > 5.03)*exp(-abs(t - 5.03)/0.01)"])
def test_a_pulse_inside_a_model_delivers_its_charge(run_job, time, integrator, pulse):
    result = run_job(timed(patch(equations(f"i_ion = -({pulse})", "v(0) = 0", integrator=integrator), 10), **time))
    assert is_excused(result, time) or value_at(result, 10) == pytest.approx(10, rel=SHARE)


@both(0.01)
@pytest.mark.parametrize("substeps", [1, 50])
def test_a_gated_junction_conducts_like_a_passive_one(run_job, time, substeps):
    junction = equations("g = 666.667 [mS/cm2]", "ds/dt = (1 - s) / 50", "i_ion = g * s * v", "v(0) = 0", "s(0) = 1",
                         capacitance=0.5, substeps=substeps)
    result = run_job({
        "mesh": {"unit": "um", "sheet": {"cells": [30, 1], "size": [100, 20], "padding": [40, 60], "spacing": 20}},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}],
        "membranes": [{"model": "ten-tusscher-2006"}], "junctions": [junction],
        "stimuli": [{"cells": [1, 2, 3], "amplitude": 150, "duration": 1}], "time": {"end": 6, **time},
        "probes": [{"name": "a", "cells": [10]}, {"name": "b", "cells": [20]}],
        "output": {"every": 0.1, "velocities": [{"from": "a", "to": "b"}]}})
    passive_extrapolated_to_no_step = 0.97620627
    assert velocity(result) == pytest.approx(passive_extrapolated_to_no_step, rel=SHARE)
    assert [(w["cause"], w["pointer"]) for w in result["warnings"]] == [("stiff", "/junctions/0")] * len(time)


@both(0.01)
@pytest.mark.parametrize("integrator", [{}, {"substeps": 5}, {"integrator": "adaptive"}], ids=str)
def test_a_weak_gated_junction_is_as_slow_as_a_passive_one_with_any_integrator(run_job, time, integrator):
    def delay(junction, **time):
        return beats(run_job(timed(strand(junctions=[junction]), **time)))[0]["activation"]
    gated = equations("ds/dt = 1 - s", "i_ion = 20 * s * v", "v(0) = 0", "s(0) = 1", **integrator)
    slack = 2 if time else 1  # a fixed step is of first order, and warns from about 1% on
    assert delay(gated, **time) == pytest.approx(delay(passive(1 / 20), tolerance=CONVERGED), rel=slack * SHARE)


@both(0.025)
def test_a_myelinated_axon_fires_once(run_job, time):
    nodes = range(250, 7500, 500)
    dense = {name: {"scale": 10} for name in ("g_Na", "g_K", "g_L")}
    result = run_job({
        "mesh": {"unit": "um", "boxes": {
            "domain": [[-50, -50, -50], [7550, 50, 50]], "spacing": [100, 50, 50],
            "cells": [{"tag": 1, "box": [[low, -2, -2], [high, 2, 2]]}
                      for low, high in [(0, 7500), *((x - 1, x + 1) for x in nodes)]]}},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 10}],
        "membranes": [passive(1000, -65, capacitance=0.005),
                      *({"where": {"box": [[x - 1, -9, -9], [x + 1, 9, 9]]}, "model": "hodgkin-huxley",
                         "parameters": dense} for x in nodes)],
        "boundaries": [{"potential": 0}],
        "stimuli": [{"type": "injection", "where": {"box": [[0, -2, -2], [500, 2, 2]]}, "amplitude": "2 nA",
                     "duration": 0.1}],
        "time": {"end": 3, **time}, "probes": [{"name": "a", "at": [2250, 2, 0]}, {"name": "b", "at": [5250, 2, 0]}],
        "output": {"velocities": [{"from": "a", "to": "b"}], "every": 0.025}})
    (beat,) = beats(result, 1)
    extrapolated_to_no_step = (pytest.approx(42.446659, abs=MILLIVOLTS), pytest.approx(7.9730639, rel=SHARE))
    assert is_excused(result, time) or (beat["peak"], velocity(result)) == extrapolated_to_no_step


@pytest.mark.skipif("EMI_CELLML" not in os.environ, reason="EMI_CELLML names no copy of github.com/Chaste/cellml")
@pytest.mark.parametrize("fixed", [False, True], ids=["controlled", "fixed"])
@pytest.mark.parametrize("name, step, peak, apd90", [("jafri_rice_winslow_model_1998", 0.005, 51.963546, 208.42554),
                                                     ("pasek_simurda_christe_2006", 0.01, 23.346533, 37.330389)])
def test_published_models_with_stiff_states_agree_with_cvodes(run_job, fixed, name, step, peak, apd90):
    model = {"model": {"cellml": {"file": str(Path(os.environ["EMI_CELLML"]) / f"{name}.cellml")}}}
    job = patch(model, 600, stimuli=[{"amplitude": 40, "start": 10, "duration": 1.5}], output={"every": 1})
    (beat,) = beats(run_job(timed(job, step=step) if fixed else job))
    slack = 2 if fixed else 1  # a fixed step is of first order, and warns from about 1% on
    assert beat["peak"] == pytest.approx(peak, abs=slack * MILLIVOLTS)
    assert beat["apd90"] == pytest.approx(apd90, rel=slack * SHARE)


def outcome(emi, job):
    return json.loads(emi("run", "-", input=json.dumps(job)).stdout)


@both(0.01)
@pytest.mark.parametrize("rate, cause", [("sqrt(0.26 - t)", "not-finite"), ("(1 + c)^2", None)])
def test_a_failure_names_the_entry_at_fault(emi, time, rate, cause):
    job = patch(passive(1), 2, junctions=[passive(1e6)], mesh={"unit": "um", "sheet": {
        "cells": [3, 1], "size": [10, 10], "padding": 10, "spacing": 10}})
    job["membranes"] += [{"cells": [1], "model": "hodgkin-huxley"},
                         equations("i_ion = v - c", f"dc/dt = {rate}", "v(0) = 0", "c(0) = 0", cells=[2]),
                         {"cells": [3], "model": "hodgkin-huxley"}]
    result = outcome(emi, timed(job, **time))
    assert (result["state"], result["failure"]["pointer"]) == ("failed", "/membranes/2"), result.get("failure")
    assert cause in (None, result["failure"]["cause"])
    assert result["time"][-1] == pytest.approx(0.26 if cause else 1, abs=0.1)


@both(0.01)
def test_the_pole_of_aliev_panfilov_is_named(emi, time):
    job = patch({"model": "aliev-panfilov"}, 20, stimuli=[{"amplitude": -100, "start": 1, "duration": 5}])
    result = outcome(emi, timed(job, **time))
    said = [*result["warnings"], *([result["failure"]] if result["state"] == "failed" else [])]
    assert any(f["pointer"] == "/membranes/0" and "pole" in f["message"] and "-115 mV" in f["message"] for f in said)


@pytest.mark.parametrize("model, end, step", [("hodgkin-huxley", 15, 0.005), ("aliev-panfilov", 400, 0.02),
                                              ("mitchell-schaeffer", 400, 0.02), ("ten-tusscher-2006", 400, 0.002)])
def test_a_sound_job_gets_no_warning_and_both_kinds_of_steps_agree(run_job, model, end, step):
    job = patch({"model": model}, end, stimuli=[{"amplitude": 40, "start": 1, "duration": 1}], output={"every": 1})
    controlled, fixed = run_job(job), run_job(timed(job, step=step))
    assert controlled["warnings"] == fixed["warnings"] == []
    ((ours,), (theirs,)) = beats(controlled), beats(fixed)
    assert ours["peak"] == pytest.approx(theirs["peak"], abs=MILLIVOLTS)
    assert ours["apd90"] == pytest.approx(theirs["apd90"], rel=SHARE)


def test_a_step_that_is_too_long_says_so(run_job):
    job = patch(passive(1), 4, stimuli=[{"amplitude": 50, "waveform": "sin(3*t)"}])
    result = run_job(timed(job, step=0.1))
    exact = 5 * (math.sin(12) - 3 * math.cos(12) + 3 * math.exp(-4))
    assert abs(value_at(result, 4) - exact) > MILLIVOLTS
    assert [(w["cause"], w["pointer"]) for w in result["warnings"]] == [("step", "/time/step")]
    assert run_job(timed(job, step=0.005))["warnings"] == []


def test_an_edge_that_moves_asks_for_a_longest_step(run_job):
    sweeping = equations("at = 5", "i_ion = -100 * (abs(t - at) < 0.05)", "v(0) = 0", parameters={"at": "5 + x/10"})
    job = patch(sweeping, 10)
    assert [(w["cause"], w["pointer"]) for w in run_job(job)["warnings"]] == [("moving-edge", "/membranes/0")]
    limited = run_job(timed(job, max_step=0.05))
    assert limited["warnings"] == [] and value_at(limited, 10) == pytest.approx(10, rel=SHARE)


@both(0.01)
@pytest.mark.parametrize("integrator", [{"substeps": 4}, {"integrator": "adaptive"}], ids=str)
def test_a_clamp_through_a_resistance_gives_one_current_with_any_integrator(run_job, time, integrator):
    def current(options, **timing):
        job = patch({"model": "hodgkin-huxley", **options}, 20, probes=[{"name": "i", "quantity": "i_ion"}],
                    stimuli=[{"type": "clamp", "amplitude": 0, "resistance": 0.01}])
        return value_at(run_job(timed(job, **timing)), 20, "i")
    assert current(integrator, **time) == pytest.approx(current({}, step=0.001), rel=SHARE)


@both(0.01)
def test_a_state_that_becomes_tied_to_v_shares_its_charge(run_job, time):
    """Once s is 1, w is a second capacitor like the membrane's, so 10 nC/cm2 give 5 mV."""
    lines = ["ds/dt = (1 - s)/0.2", "dw/dt = s*(v - w)/0.01", "i_ion = s*(v - w)/0.01",
             "s(0) = 0", "v(0) = 0", "w(0) = 0"]
    job = patch({"model": {"equations": lines}}, 4, stimuli=[{"amplitude": 10, "start": 2, "duration": 1}],
                probes=[{"name": "v"}])
    assert value_at(run_job(timed(job, **time)), 4, "v") == pytest.approx(5, rel=SHARE)


def test_a_clamp_s_pulse_that_a_fixed_step_rounds_away_is_warned_of(run_job):
    def warnings(duration):
        clamp = {"type": "clamp", "amplitude": 0, "start": 1, "duration": duration}
        return causes(run_job(timed(patch(passive(10, -80), 2, stimuli=[clamp]), step=0.01)))
    assert list(warnings(0.004)) == ["step"]
    assert not warnings(0.02)
