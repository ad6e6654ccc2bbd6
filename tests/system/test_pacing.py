"""Pre-pacing, the booking of a stimulus's charge, and the gated junction."""
import json

import numpy as np
import pytest
from pytest import approx

from stepping_jobs import causes, equations, passive, patch, trace

STEPS = [pytest.param({}, id="controlled"), pytest.param({"step": 0.01}, id="fixed")]
# n counts the charge that the stimulus has brought, in units of the model's own.
COUNTER = ["i_stim = 0", "dv/dt = -(v + 80) / 5 - 2 * i_stim", "dn/dt = -i_stim", "v(0) = -80", "n(0) = 0"]
TWO_CELLS = {"unit": "um", "boxes": {"domain": [[0, 0], [50, 30]], "spacing": 10, "cells": [
    {"tag": 1, "box": [[10, 10], [20, 20]]}, {"tag": 2, "box": [[30, 10], [40, 20]]}]}}


def by_cell(*variables):
    return [{"name": f"{name}{tag}", "cells": [tag], **({} if name == "v" else {"variable": name})}
            for name in variables for tag in (1, 2)]


@pytest.mark.parametrize("time", [*STEPS, pytest.param({"step": 0.5}, id="adaptive")])
@pytest.mark.parametrize("stimulus", [{"amplitude": 6}, {"type": "injection", "amplitude": 6 * 40e-4}])
def test_a_stimulus_is_booked_where_the_model_books_its_own(run_job, time, stimulus):
    entry = equations(*COUNTER, capacitance=1.5, integrator="adaptive" if time.get("step") == 0.5 else "rush-larsen")
    result = run_job(patch(entry, 4, mesh=TWO_CELLS, time={"end": 4, **time}, probes=by_cell("n"),
                           boundaries=[{"potential": 0}],
                           stimuli=[{"cells": [1], "start": 1, "duration": 2, **stimulus}]))
    assert [trace(result, name)[-1] for name in ("n1", "n2")] == approx([6 * 2 / 1.5 / 2, 0], rel=1e-4)


@pytest.mark.parametrize("time", STEPS)
def test_ten_tusscher_keeps_its_charge_through_a_stimulus(run_job, time):
    """What charges the membrane is the change in the cell's ions, free and buffered."""
    ions = ["K_i", "Na_i", "Ca_i", "Ca_sr", "Ca_ss"]
    result = run_job(patch({"model": "ten-tusscher-2006"}, 1, time={"end": 1, **time},
                           stimuli=[{"amplitude": 10, "duration": 1}],
                           probes=[{"name": "v"}, *({"name": ion, "variable": ion} for ion in ions)]))
    charge = 16404 * (trace(result, "K_i") + trace(result, "Na_i"))
    for name, volume, buffer, half in zip(ions[2:], (16404, 1094, 54.68), (0.2, 10, 0.4), (1e-3, 0.3, 2.5e-4)):
        charge += 2 * volume * trace(result, name) * (1 + buffer / (trace(result, name) + half))
    assert (charge[-1] - charge[0]) * 96.4853415 / 185 == approx(trace(result)[-1] - trace(result)[0], rel=0.01)


@pytest.mark.parametrize("time", STEPS)
def test_each_distinct_patch_is_paced_to_its_closed_form(run_job, time):
    lines = ["tau = 1", "i_ion = v / tau", "dn/dt = v", "v(0) = 0", "n(0) = 0"]
    entry = equations(*lines, parameters={"tau": "5 + 5 * (x > 25)"},
                      prepace={"period": 4, "beats": 3, "amplitude": 10, "duration": 1})
    result = run_job(patch(entry, 1, mesh=TWO_CELLS, time={"end": 1, **time}, probes=by_cell("v", "n")))
    for tag, tau in ((1, 5), (2, 10)):
        v = sum(10 * tau * (1 - np.exp(-1 / tau)) * np.exp(-since / tau) for since in (3, 7, 11))
        assert [trace(result, f"{name}{tag}")[0] for name in "vn"] == approx([v, tau * (30 - v)], rel=2e-3)
        assert trace(result, f"v{tag}")[-1] == approx(v * np.exp(-1 / tau), rel=5e-3)
    assert causes(result) == ["prepace"]


@pytest.mark.parametrize("beats", [5, 6])
def test_pacing_warns_of_two_to_one_block_whichever_beat_is_last(run_job, beats):
    """The membrane is shunted in every other period."""
    entry = equations("i_ion = (v + 80) * (1 + 20 * (mod(t, 20) > 9.5) * (mod(t, 20) < 19))", "v(0) = -80",
                      prepace={"period": 10, "beats": beats, "amplitude": 200, "duration": 1})
    assert causes(run_job(patch(entry, 1, time={"end": 1}))) == ["prepace"]


def test_pacing_lands_on_a_short_pulse_in_the_model_itself(run_job):
    entry = equations("dv/dt = 100 * (abs(mod(t, 500) - 300) < 0.005)", "v(0) = 0",
                      prepace={"period": 1000, "beats": 3, "amplitude": 0, "duration": 1})
    assert trace(run_job(patch(entry, 1)))[0] == approx(6, rel=1e-4)


def test_pre_pacing_gives_the_state_that_the_same_beats_leave(run_job):
    pulses = {"period": 400, "amplitude": 52, "duration": 1}
    probes = [{"name": "v"}, *({"name": name, "variable": name} for name in ("K_i", "Na_i", "Ca_sr", "x_s"))]
    run = run_job(patch({"model": "ten-tusscher-2006"}, 1200, time={"end": 1200, "tolerance": 1e-5}, stimuli=[pulses],
                        probes=probes, output={"every": 1200}))
    paced = run_job(patch({"model": "ten-tusscher-2006", "prepace": {**pulses, "beats": 3}}, 1, probes=probes))
    for name, values in run["traces"].items():
        assert trace(paced, name)[0] - values[0] == approx(values[-1] - values[0], rel=0.01), name
    assert not paced["warnings"]


def test_a_paced_job_is_continued_from_its_own_end(daemon):
    entry = {"model": "mitchell-schaeffer", "prepace": {"period": 350, "beats": 2, "amplitude": 30, "duration": 1}}
    job = patch(entry, 2, probes=[{"name": "h", "variable": "h"}], output={"every": 1})
    first = daemon.submit(job)
    start = trace(daemon.result(first), "h")[0]
    continued = daemon.result(daemon.submit({"end": 20}, f"/v1/jobs/{first}/continue"))
    assert start < 0.9 and trace(continued, "h")[-1] == approx(1 - (1 - start) * np.exp(-20 / 120), rel=2e-3)


@pytest.mark.parametrize("entry, status, words", [
    (equations("dv/dt = v^2", "v(0) = 1"), 1, "/membranes/0/prepace: pre-pacing failed in beat 1"),
    (equations("dv/dt = -5", "dn/dt = 1e-30 / (v + 20.3)", "v(0) = 0", "n(0) = 1"), 1, "passes a pole"),
    (passive(1), 2, "/membranes/0/prepace: only a membrane with an active model")])
def test_pacing_that_cannot_be_done_says_why(emi, tmp_path, entry, status, words):
    pulses = {"period": 10, "beats": 2, "amplitude": 1, "duration": 1}
    (tmp_path / "job.json").write_text(json.dumps(patch({**entry, "prepace": pulses}, 1)))
    done = emi("run", "job.json")
    assert done.returncode == status and words in done.stderr


@pytest.mark.parametrize("time", STEPS)
@pytest.mark.parametrize("voltage", [-80, 60])
def test_a_gated_junction_relaxes_to_its_boltzmann_conductance(run_job, time, voltage):
    sheet = {"cells": [2, 1], "size": [10, 10], "padding": 10, "spacing": 10}
    junction = {"model": "gated-junction", "parameters": {"resistance": 1, "tau_half": 5}}
    result = run_job(patch(passive(10), 5, mesh={"unit": "um", "sheet": sheet}, junctions=[junction],
                           time={"end": 5, **time}, probes=[{"name": "i", "quantity": "i_ion", "pairs": [[1, 2]]}],
                           stimuli=[{"type": "clamp", "cells": [tag], "amplitude": v}
                                    for tag, v in ((1, voltage), (2, 0))]))
    start, end = (1 / (1 + np.exp((v - 60) / 10)) for v in (0, abs(voltage)))
    opened = end + (start - end) * np.exp(-np.cosh((abs(voltage) - 60) / 20))
    assert trace(result, "i")[-1] == approx(voltage * (0.25 + 0.75 * opened), rel=5e-3)
