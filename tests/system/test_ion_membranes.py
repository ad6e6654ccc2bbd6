"""Membranes and junctions that see concentrations and carry ions, and what is refused."""
import json
import math

import numpy as np
import pytest

from conftest import example, long_run
from ion_jobs import (BATH, CARRIED, INSIDE, THERMAL, assert_balanced, balance, boxes, cell, firing, last, probe,
                      solution)
from stepping_jobs import MILLIVOLTS, beats, equations, passive, timed, trace, value_at


def test_a_potassium_channel_follows_the_nernst_potential_of_a_changing_bath(run_job):
    source = {"type": "source", "ions": {"K": 1, "Na": -1}, "amplitude": 3.6, "start": 10, "duration": 10}
    result = run_job(cell(equations("i_K = 5 * (v - E_K)", "v(0) = -80"), 40, stimuli=[source]))
    assert value_at(result, 10) == pytest.approx(THERMAL * math.log(4 / 125), abs=0.02)
    assert last(result, "v") == pytest.approx(THERMAL * math.log(40 / 125), abs=0.02)


@pytest.mark.parametrize("temperature, own", [("26.85 °C", []), (0, [f"V_T = {THERMAL}"])])
def test_constant_field_currents_rest_at_goldman_s_potential(run_job, temperature, own):
    currents = [f"i_{ion} = {permeability} * ({ion}_i * exp(v / V_T) - {ion}_o) / exprel(v / V_T)"
                for ion, permeability in (("K", 0.1), ("Na", 0.005))]
    result = run_job(cell(equations(*currents, *own, "v(0) = 0"), 200, temperature=temperature))
    outside, inside = (last(result, f"K_{side}") + 0.05 * last(result, f"Na_{side}") for side in "oi")
    assert last(result, "v") == pytest.approx(THERMAL * math.log(outside / inside), abs=0.02)


def test_a_pump_moves_three_sodium_for_two_potassium(run_job):
    result = run_job(cell(equations("i_Na = 30", "i_K = -20", "i_Cl = 10 * v", "v(0) = -1"), 100))
    unit = 100 * 4 * CARRIED
    assert [last(result, f"{ion}_i") - INSIDE[ion] for ion in BATH] == pytest.approx(
        [-30 * unit, 20 * unit, -10 * unit], rel=1e-3)
    assert last(result, "K_o") - BATH["K"] == pytest.approx(-20 * unit / 8, rel=1e-3)
    assert_balanced(result)


def test_ions_pass_a_gap_junction_until_the_cells_are_alike(run_job):
    """A trace of sodium leaves by a pore whose conductance the other ions set."""
    first, second = {"Na": 0.2, "K": 99.8, "Cl": 100}, {"Na": 0.1, "K": 99.9, "Cl": 100}
    job = solution(boxes([4, 3], 1, [[1, 1], [2, 2]], [[2, 1], [3, 2]]), BATH, 2000, output={"every": 100},
                   cells=[{"tags": [1], "concentrations": first}, {"tags": [2], "concentrations": second}],
                   membranes=[equations("i_K = 0", "v(0) = 0")], junctions=[passive(0.01)],
                   probes=[probe("Na", "first", cells=[1]), probe("Na", "second", cells=[2])])
    result = run_job(job)
    permeability = 100 * THERMAL * CARRIED * 1.33 / (100 * (1.96 + 2.03))  # um/ms
    assert trace(result, "first") - trace(result, "second") == pytest.approx(
        0.1 * np.exp(-2 * permeability * np.array(result["time"])), abs=3e-4)
    assert trace(result, "first") + trace(result, "second") == pytest.approx(0.3, abs=1e-6)
    assert_balanced(result)


@pytest.mark.parametrize("model", ["neuron-pump-kcc2", "glia-kir"])
def test_cells_brought_to_rest_stay_there_in_few_steps(run_job, model):
    def drift(rest):
        result = run_job(cell({"model": model}, 1000, cells=[{"concentrations": INSIDE, "rest": rest}]))
        return np.ptp(trace(result)), np.ptp(trace(result, "K_i")), result["stats"]["steps"]
    v, potassium, steps = drift(True)
    assert v < 1e-3 and potassium < 1e-4 and steps < 30
    assert drift(False)[1] > 0.1


def test_firing_is_accurate_at_the_default_tolerance_and_keeps_its_factors(run_job):
    result, exact = run_job(firing(40)), run_job(timed(firing(40), tolerance=1e-6))
    assert len(beats(result)) == 4 and last(result, "K") > 2 * BATH["K"]
    for ours, theirs in zip(beats(result), beats(exact), strict=True):
        assert ours["peak"] == pytest.approx(theirs["peak"], abs=MILLIVOLTS)
        assert ours["apd90"] == pytest.approx(theirs["apd90"], rel=0.005)
    assert trace(result, "K") == pytest.approx(trace(exact, "K"), rel=0.005)
    assert result["stats"]["factorizations"] < result["stats"]["steps"] / 10
    assert_balanced(result)


@pytest.mark.parametrize("potassium", [5.4, 10.8])
def test_ten_tusscher_rests_where_its_bath_puts_it(run_job, potassium):
    job = cell({"model": "ten-tusscher-2006"}, 100, temperature=36.85,
               cells=[{"concentrations": {"Na": 8.604, "K": 136.89, "Cl": 20}}])
    job["extracellular"]["concentrations"] = {"Na": 140, "K": potassium, "Cl": 145}
    job["membranes"][0]["ions"] = {"i_Cl": "rest"}
    result = run_job(job)
    assert 0 < last(result, "v") - THERMAL * 310 / 300 * math.log(last(result, "K_o") / 136.89) < 1.5
    assert_balanced(result)


def test_a_model_with_its_own_calcium_needs_the_total_in_its_cell(emi, run_job):
    def job(calcium):
        return solution(boxes([3, 3], 1, [[1, 1], [2, 2]]), {**BATH, "Ca": 2}, 20,
                        membranes=[{"model": "ten-tusscher-2006"}],
                        cells=[{"concentrations": {**INSIDE, "Ca": calcium}}])
    done = emi("run", "-", input=json.dumps(job(1e-5)))
    assert done.returncode == 1 and "Ca falls to zero" in done.stderr and "give the total" in done.stderr, done.stderr
    assert not run_job(job(0.5))["warnings"]


CELLML = """<model xmlns="http://www.cellml.org/cellml/1.1#" xmlns:c="http://www.cellml.org/cellml/1.1#" name="leak">
<units name="mV"><unit units="volt" prefix="milli"/></units>
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="uM"><unit units="mole" prefix="micro"/><unit units="litre" exponent="-1"/></units>
<units name="A_per_F"><unit units="ampere"/><unit units="farad" exponent="-1"/></units>
<component name="membrane"><variable name="time" units="ms"/><variable name="V" units="mV" initial_value="-80"/>
<variable name="Ko" units="uM" initial_value="1000"/><variable name="Ki" units="uM" initial_value="1000"/>
<variable name="leak" units="A_per_F"/><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><eq/><ci>leak</ci><apply><minus/><ci>V</ci><apply><times/><cn c:units="mV">25</cn>
<apply><ln/><apply><divide/><ci>Ko</ci><cn c:units="uM">100000</cn></apply></apply></apply></apply></apply>
<apply><eq/><apply><diff/><bvar><ci>time</ci></bvar><ci>V</ci></apply><apply><minus/><ci>leak</ci></apply></apply>
</math></component></model>"""


def test_a_cellml_model_is_bound_in_its_own_units(run_job, tmp_path):
    (tmp_path / "leak.cellml").write_text(CELLML)
    bound = {"model": {"cellml": {"file": "leak.cellml", "voltage": "membrane.V"}}, "capacitance": 2,
             "ions": {"K_o": "membrane.Ko", "i_K": "membrane.leak"}}
    written = equations("i_K = 2 * (v - 25 * log(K_o / 100))", "v(0) = -80", capacitance=2)
    result, expected = (run_job(cell(membrane, 20, stimuli=[{"ion": "Na", "amplitude": 30}]))
                        for membrane in (bound, written))
    for name in ("v", "K_i", "Na_i"):
        assert trace(result, name) == pytest.approx(trace(expected, name), abs=1e-3)
    assert last(result, "v") == pytest.approx(25 * math.log(last(result, "K_o") / 100) + 15, abs=0.05)


def test_a_cellml_model_that_does_not_feel_its_bath_is_warned_of(run_job, tmp_path):
    (tmp_path / "leak.cellml").write_text(CELLML)
    model = {"cellml": {"file": "leak.cellml", "voltage": "membrane.V"}}
    [warning] = run_job(cell({"model": model, "ions": {"i_K": "leak"}}, 1))["warnings"]
    assert warning["cause"] == "model" and '{"K_o": "membrane.Ko"}' in warning["message"]
    assert not run_job(cell({"model": model, "ions": {"i_K": "leak", "K_o": "membrane.Ko"}}, 1))["warnings"]


@long_run
def test_the_example_s_axon_raises_the_potassium_around_it(run_job):
    job = example("axon-potassium")
    result = run_job({**timed(job, end=30), "output": {}})
    assert len(beats(result)) == 2 and 5 < last(result, "K outside") < 8 and not result["warnings"]
    assert_balanced(result)


def test_the_example_s_glia_take_potassium_up_and_release_it_far_away(run_job):
    job = {**example("glial-uptake"), "output": {"every": 10}}
    result = run_job(job)
    without = run_job({**job, "membranes": [equations("i_K = 0", "v(0) = 0")],
                       "cells": [{**job["cells"][0], "rest": False}], "probes": job["probes"][:1]})
    assert max(result["traces"]["K at the puff"]) < 0.8 * max(without["traces"]["K at the puff"])
    assert value_at(result, 1100, "Kir at the puff") < 0 < value_at(result, 0, "Kir far away") < value_at(
        result, 1100, "Kir far away")
    assert balance(result, "K")["sources"] == pytest.approx(30 * 30e-3) and not result["warnings"]
    assert_balanced(result)


LEAK = equations("i_K = v - E_K", "v(0) = -80")


@pytest.mark.parametrize("changes, pointer, cause", [
    ({"probes": [probe("Ka")]}, "/probes/0/ion", 'unknown ion "Ka"; the job\'s `ions` are Na, K, Cl'),
    ({"stimuli": [{"ion": "Ca", "amplitude": 1}]}, "/stimuli/0/ion", "unknown ion"),
    ({"cells": [{"concentrations": {**INSIDE, "Ca": 1}}]}, "/cells/0/concentrations/Ca", "unknown ion"),
    ({"cells": [{"concentrations": {"K": 1, "Cl": 1}}]}, "/cells/0/concentrations/Na", "missing"),
    ({"cells": [{"concentrations": {**INSIDE, "K": 0}}]}, "/cells/0/concentrations/K", "must be positive"),
    ({"cells": [{"concentrations": {**INSIDE, "K": "x - 1.5"}}]}, "/cells/0/concentrations/K", "positive"),
    ({"cells": [{"concentrations": INSIDE, "conductivity": 4}]}, "/cells/0/conductivity", "tortuosity"),
    ({"membranes": [equations("i_ion = v + 80", "v(0) = -80")]}, "/membranes/0", "no ion carries"),
    ({"membranes": [equations("i_K = v", "i_ion = i_K + 0.01 * (v + 80)", "v(0) = -80")]}, "/membranes/0",
     "no ion carries"),
    ({"membranes": [{"model": "hodgkin-huxley", "ions": {"i_K": "i_Kr"}}]}, "/membranes/0/ions/i_K", "i_Kr"),
    ({"stimuli": [{"type": "source", "ions": {"K": 1}, "amplitude": 1}]}, "/stimuli/0/ions", "neutral"),
    ({"boundaries": [{"concentrations": {"K": 40}}]}, "/boundaries/0", "charge"),
    ({"membranes": [{"model": "glia-kir", "parameters": {"K_o": 8}}]}, "/membranes/0/parameters/K_o", "to an ion"),
    ({"membranes": [{**LEAK, "prepace": {"period": 10, "beats": 1, "amplitude": 0, "duration": 1}}],
      "cells": [{"concentrations": INSIDE, "rest": True}]}, "/membranes/0/prepace", "undo the pacing"),
    ({"temperature": 310}, "/temperature", "Celsius"),
])
def test_bad_input_gets_its_pointer_and_cause(emi, changes, pointer, cause):
    done = emi("run", "-", input=json.dumps(cell(LEAK, 1, **changes)))
    assert done.returncode == 2 and f": {pointer}" in done.stderr and cause in done.stderr, done.stderr


def test_a_cell_that_is_drained_fails_the_job_and_is_named(emi):
    done = emi("run", "-", input=json.dumps(cell(equations("i_Na = 1000", "i_K = -1000", "v(0) = 0"), 100)))
    failure = json.loads(done.stdout)["failure"]
    assert done.returncode == 1 and "/ions/0: the concentration of Na falls to zero" in done.stderr
    time = float(failure["message"].split("t = ")[1].split()[0])
    assert "in cell 1 at" in failure["message"] and time == pytest.approx(12 / (1000 * 4 * CARRIED), rel=0.01)
