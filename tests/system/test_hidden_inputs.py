"""What error control alone would miss from rest: smooth pulses, inputs that do not move v, and slow onsets."""
import math

import pytest

from conftest import example

LEAK = "0.1*(v + 80)"  # a time constant of 10 ms


def cell(**more):
    boxes = {"domain": [[0, 0], [40, 30]], "spacing": 10, "cells": [{"tag": 1, "box": [[10, 10], [30, 20]]}]}
    return {"mesh": {"unit": "um", "boxes": boxes}, "extracellular": {"conductivity": 20},
            "cells": [{"conductivity": 4}], "time": {"end": 100}, "output": {"every": 0.1}, "probes": [{"name": "p"}],
            "membranes": [{"model": "passive", "parameters": {"resistance": 10, "reversal": -80}}], **more}


def equations(*lines, **more):
    return [{"model": {"equations": [*lines, "v(0) = -80"]}, **more}]


def causes(result):
    return [warning["cause"] for warning in result["warnings"]]


def peak_of_leaky_cell(current):
    """The convolution of the current with the membrane's exponential, by the midpoint rule, at each sample."""
    v, peak, dt = 0, 0, 0.002
    for step in range(50000):
        v = v * math.exp(-dt / 10) + current((step + 0.5) * dt) * dt * math.exp(-dt / 20)
        peak = max(peak, v) if step % 50 == 49 else peak
    return peak - 80


PULSES = {
    "sin(pi*t/100)^2000": lambda t: math.sin(math.pi * t / 100) ** 2000,
    "exp(500*(cos(2*pi*(t - 60)/100) - 1))": lambda t: math.exp(500 * (math.cos(2 * math.pi * (t - 60) / 100) - 1)),
    "exp(-max(0, t - 50)) - exp(-max(0, t - 50)/0.2)": lambda t: math.exp(-max(0, t - 50)) - math.exp(
        -max(0, t - 50) / 0.2),
    "5*max(0, t - 60)*exp(1 - 5*max(0, t - 60))": lambda t: 5 * max(0, t - 60) * math.exp(1 - 5 * max(0, t - 60)),
}


@pytest.mark.parametrize("where", ["waveform", "model"])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_smooth_pulse_is_not_passed_over(run_job, pulse, where):
    result = run_job(cell(stimuli=[{"amplitude": 50, "waveform": pulse}]) if where == "waveform" else
                     cell(membranes=equations(f"i_ion = {LEAK} - 50*({pulse})")))
    assert max(result["traces"]["p"]) == pytest.approx(peak_of_leaky_cell(lambda t: 50 * PULSES[pulse](t)), abs=0.5)
    assert causes(result) == []


def test_a_pulse_timed_by_a_clock_state_is_not_passed_over(run_job):
    result = run_job(cell(membranes=equations("dc/dt = 2", "c(0) = 10", f"i_ion = {LEAK} - 50*(130 < c < 132)")))
    assert max(result["traces"]["p"]) == pytest.approx(-80 + 500 * (1 - math.exp(-0.1)), abs=0.5)


def test_a_smooth_pulse_that_moves_is_warned_of_until_the_step_is_limited(run_job):
    membranes = equations("t0 = 60", f"i_ion = {LEAK} - 50*exp(-((t - t0)/0.5)^2)", parameters={"t0": "60 + x/1000"})
    assert causes(run_job(cell(membranes=membranes))) == ["moving-edge"]
    result = run_job(cell(membranes=membranes, time={"end": 100, "max_step": 0.5}))
    assert causes(result) == []
    peak = peak_of_leaky_cell(lambda t: 50 * math.exp(-((t - 60.02) / 0.5) ** 2))
    assert max(result["traces"]["p"]) == pytest.approx(peak, abs=0.5)


@pytest.mark.parametrize("job", [
    cell(boundaries=[{"potential": "sin(t)"}], probes=[{"name": "p", "quantity": "u", "at": [2, 15]}]),
    cell(membranes=equations("q = sin(t)", f"i_ion = {LEAK}"), probes=[{"name": "p", "variable": "q"}])],
    ids=["u", "q"])
def test_a_probe_follows_an_input_that_leaves_v_at_rest(run_job, job):
    trace = run_job(job)["traces"]["p"]
    assert trace[1:] == pytest.approx([math.sin(i / 10) for i in range(1, 1001)], abs=0.01)


@pytest.mark.parametrize("size", [1, 1e-10])
def test_a_state_is_controlled_whatever_its_unit(run_job, size):
    membranes = equations("dc/dt = w", "dw/dt = -c", f"c(0) = {size}", "w(0) = 0", f"i_ion = {LEAK}")
    trace = run_job(cell(membranes=membranes, probes=[{"name": "p", "variable": "c"}], time={"end": 10}))["traces"]["p"]
    assert [value / size for value in trace] == pytest.approx([math.cos(i / 10) for i in range(101)], abs=0.02)


def test_a_state_may_pass_zero_by_little(run_job):
    job = cell(membranes=equations("dc/dt = -(c + 2)/5", "c(0) = 1000", f"i_ion = {LEAK}"),
               probes=[{"name": "p", "variable": "c"}], time={"end": 100, "tolerance": 1e-5})
    assert run_job(job)["traces"]["p"][-1] == pytest.approx(-2, abs=0.01)


def test_a_slow_ramp_through_a_hopf_bifurcation_fires_or_warns(run_job):
    """A fixed step of 0.002 ms gives the first spike at 180 ms."""
    job = cell(membranes=[{"model": "hodgkin-huxley"}], stimuli=[{"amplitude": 1, "waveform": "t/10"}])
    assert causes(run_job({**job, "time": {"end": 300}})) == ["unstable"]
    assert causes(run_job({**job, "time": {"end": 90}})) == []
    tight = run_job({**job, "time": {"end": 200, "tolerance": 1e-7}})
    assert causes(tight) == []
    assert tight["measures"]["probes"][0]["beats"][0]["activation"] == pytest.approx(180, abs=2)


def test_a_state_that_rests_at_zero_does_not_follow_the_solver_s_noise(run_job):
    job = {**example("sheet-small"), "solver": {"type": "two-level"}, "time": {"end": 4}}
    assert run_job(job)["stats"]["steps"] < 30


@pytest.mark.parametrize("rest", [10, 5000])
def test_a_triangular_pulse_brings_its_charge_after_any_rest(run_job, rest):
    table = [[0, 0], [rest, 0], [rest + 1, 1], [rest + 2, 0], [rest + 5, 0]]
    result = run_job(cell(stimuli=[{"amplitude": 50, "waveform": {"table": table}}], time={"end": rest + 5}))
    peak = peak_of_leaky_cell(lambda t: 50 * max(0, 1 - abs(t - 1)))
    assert max(result["traces"]["p"]) == pytest.approx(peak, abs=0.2)
