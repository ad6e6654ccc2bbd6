"""Electrodiffusion in the volume, against closed forms."""
import math

import numpy as np
import pytest

from ion_jobs import (BATH, CARRIED, DIFFUSIVITY, FARADAY, INSIDE, THERMAL, assert_balanced, balance, boxes, cell, last,
                      probe, solution)
from stepping_jobs import causes, equations, trace

NA, K, CL = (DIFFUSIVITY[name] for name in ("Na", "K", "Cl"))
AMBIPOLAR = 2 * NA * CL / (NA + CL)
INERT = equations("i_K = 0", "v(0) = 0")


def potential(at):
    return {"name": "u", "quantity": "u", "at": at}


@pytest.mark.parametrize("dimension, method, tortuosity, solver", [
    (2, {}, 1, "direct"), (2, {"space": "cg"}, 1.6, "direct"), (2, {"degree": 2}, 1.6, "two-level"),
    (3, {}, 1, "two-level"), (3, {"degree": 2, "space": "cg"}, 1, "direct")])
def test_a_salt_diffuses_as_one_and_makes_a_potential(run_job, dimension, method, tortuosity, solver):
    wave, across = "100 + 80*cos(pi*x/10)", [0.1] * (dimension - 1)
    job = solution(boxes([10, 0.25, 0.25][:dimension], 0.25), {"Na": wave, "Cl": wave}, 4, method=method,
                   solver={"type": solver},
                   probes=[probe("Na", at=[2, *across]), potential([2, *across]),
                           {**potential([8, *across]), "name": "far"}])
    job["extracellular"]["tortuosity"] = tortuosity
    result = run_job(job)
    rise = 80 * math.cos(math.pi / 5) * math.exp(-4 * AMBIPOLAR * (math.pi / 10 / tortuosity) ** 2)
    assert last(result, "Na") == pytest.approx(100 + rise, abs=0.1)
    assert last(result, "u") - last(result, "far") == pytest.approx(
        THERMAL * (CL - NA) / (CL + NA) * math.log((100 + rise) / (100 - rise)), rel=0.005)
    assert result["units"]["Na"] == "mM" and not result["warnings"]
    assert_balanced(result)


def planck(left, right):
    """The potential of the right solution against the left, across a steady junction of monovalent ions."""
    def mobility(c, names):
        return sum(DIFFUSIVITY[name] * c[name] for name in names)

    def mismatch(u):
        xi, total = math.exp(u / THERMAL), math.log(right["Cl"] / left["Cl"])
        currents = ((xi * mobility(right, ["Na", "K"]) - mobility(left, ["Na", "K"])) /
                    (mobility(right, ["Cl"]) - xi * mobility(left, ["Cl"])))
        return currents - ((total - math.log(xi)) / (total + math.log(xi)) *
                           (xi * right["Cl"] - left["Cl"]) / (right["Cl"] - xi * left["Cl"]))
    low, high = -30, -1
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if mismatch(middle) * mismatch(low) > 0 else (low, middle)
    return low


@pytest.mark.parametrize("space", ["dg", "cg"])
def test_the_junction_potential_is_planck_s_and_not_henderson_s(run_job, space):
    """The run starts from Henderson's linear mixture, whose potential is half a millivolt away."""
    left, right = {"Na": 150, "K": 1e-3, "Cl": 150.001}, {"Na": 1e-3, "K": 15, "Cl": 15.001}
    mixture = {ion: f"{left[ion]} + ({right[ion] - left[ion]}) * x/10" for ion in left}
    result = run_job(solution(
        boxes([10, 0.25], 0.125), mixture, 1000, method={"space": space}, probes=[potential([10, 0.1])],
        output={"every": 0.05}, boundaries=[{"where": {"side": "xmin"}, "potential": 0, "concentrations": left},
                                            {"where": {"side": "xmax"}, "concentrations": {}}]))
    assert last(result, "u") == pytest.approx(planck(left, right), abs=0.005)
    assert abs(result["traces"]["u"][1] - planck(left, right)) > 0.1
    assert_balanced(result)


def test_a_current_meets_the_conductivity_of_the_moment(run_job):
    """The salt rises tenfold, evenly, under a steady current between two reservoirs that rise with it."""
    held = {"K": "10 + 9*t", "Cl": "10 + 9*t"}
    result = run_job(solution(
        boxes([4, 1], 1), {"K": 10, "Cl": 10}, 10, output={"every": 1}, probes=[potential([4, 0.5]), probe("K")],
        stimuli=[{"type": "source", "ions": {"K": 1, "Cl": 1}, "amplitude": 9}],
        boundaries=[{"where": {"side": "xmin"}, "potential": 0, "concentrations": held},
                    {"where": {"side": "xmax"}, "current": 1000, "concentrations": held}]))
    salt = 10 + 9 * np.arange(1, 11)
    conductivity = FARADAY / THERMAL * (K + CL) * salt * 1e-5  # mS/cm
    assert trace(result, "K")[1:] == pytest.approx(salt, rel=1e-4)
    assert trace(result, "u")[1:] == pytest.approx(1000 * 4e-4 / conductivity, rel=0.005)
    assert_balanced(result)


def test_six_ions_of_mixed_valence_reach_a_common_mixture(run_job):
    bath = {"Na": "100 + 20*x", "K": "50 - 10*x", "Cl": 132, "Ca": "10 - 2*x", "HCO3": "40 + 8*x", "Mg": "1 + x"}
    result = run_job(solution(boxes([4, 1], 0.5), bath, 100, probes=[probe(ion, at=[0, 0]) for ion in bath]))
    assert [last(result, ion) for ion in bath] == pytest.approx([140, 30, 132, 6, 56, 3], rel=1e-4)
    assert np.ptp(trace(result, "Cl")) > 0.1  # it starts level, and only the field moves it
    assert_balanced(result)


def test_fixed_charge_holds_a_donnan_potential(run_job):
    """Where there is more Na than Cl at the start, the rest is fixed charge. At equilibrium their product is level."""
    places = {"near": [0, 0.5], "far": [4, 0.5]}
    result = run_job(solution(
        boxes([4, 0.5], 0.125), {"Na": "50 + 20*x", "Cl": 50}, 100,
        probes=[{**each, "name": f"{each['name']} {name}"} for name, at in places.items()
                for each in (probe("Na", at=at), probe("Cl", at=at), potential(at))]))
    na, cl, u = ([last(result, f"{name} {place}") for place in places] for name in ("Na", "Cl", "u"))
    assert na[1] - cl[1] == pytest.approx(80, abs=1e-6)
    assert na[0] * cl[0] == pytest.approx(na[1] * cl[1], rel=0.002)
    assert u[1] - u[0] == pytest.approx(THERMAL * math.log(na[0] / na[1]), rel=0.005)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_source_brings_its_amount_in_its_shape(run_job, dimension):
    stimulus = {"type": "source", "ions": {"K": 2, "Cl": 2}, "where": {"box": [[0] * dimension, [1] * dimension]},
                "amplitude": "500 mM/s", "start": 1, "duration": 2, "period": 5, "count": 3}
    result = run_job(cell(INERT, 50, dimension, stimuli=[stimulus]))
    assert last(result, "K_o") == pytest.approx(4 + 6 / (3 ** dimension - 1), rel=1e-5)
    assert balance(result, "K")["sources"] == pytest.approx(6e-3, rel=1e-6) and balance(result, "Na")["sources"] == 0
    assert balance(result, "K")["unit"] == ("fmol" if dimension == 3 else "fmol/um")
    assert_balanced(result)


@pytest.mark.parametrize("dimension, where, volume", [
    (2, {"sphere": {"center": [0.5, 0.5], "radius": 0.3}}, math.pi * 0.3 ** 2),
    (2, {"box": [[0, 0], [3, 0.1]]}, 0.3),
    (2, {"sphere": {"center": [1, 1], "radius": 0.8}}, 0.75 * math.pi * 0.8 ** 2),
    (3, {"sphere": {"center": [1, 1, 1], "radius": 0.8}}, 7 / 6 * math.pi * 0.8 ** 3)])
def test_a_source_that_cuts_elements_brings_what_its_volume_in_the_bath_holds(run_job, dimension, where, volume):
    stimulus = {"type": "source", "ions": {"K": 1, "Cl": 1}, "where": where, "amplitude": 1}
    result = run_job(cell(INERT, 1, dimension, stimuli=[stimulus]))
    assert balance(result, "K")["sources"] == pytest.approx(volume * 1e-3, rel=0.02)


def test_an_injection_is_carried_by_its_ion(run_job):
    """Potassium comes in by the pipette, and sodium leaves by the only channel."""
    stimulus = {"type": "injection", "cells": [1], "ion": "K", "amplitude": "0.6 pA", "duration": 100}
    result = run_job(cell(equations("i_Na = v", "v(0) = 0"), 150, 3, stimuli=[stimulus], boundaries=[{"potential": 0}]))
    moved = 0.6e-12 * 0.1 / FARADAY * 1e18
    assert last(result, "K_i") - INSIDE["K"] == pytest.approx(moved, rel=1e-3)
    assert last(result, "Na_i") - INSIDE["Na"] == pytest.approx(-moved, rel=1e-3)
    assert_balanced(result)


def test_the_ions_share_the_capacitive_current(run_job):
    result = run_job(cell(equations("i_K = 10", "v(0) = 0"), 5))
    shares = {ion: DIFFUSIVITY[ion] * INSIDE[ion] / sum(DIFFUSIVITY[k] * INSIDE[k] for k in INSIDE) for ion in INSIDE}
    moved = 10 * 5 * 4 * CARRIED
    assert last(result, "v") == pytest.approx(-50, abs=0.01)
    assert [last(result, f"{ion}_i") - INSIDE[ion] for ion in BATH] == pytest.approx(
        [moved * shares["Na"], moved * (shares["K"] - 1), -moved * shares["Cl"]], rel=0.005)
    assert_balanced(result)


@pytest.mark.parametrize("dimension, degree", [(2, 1), (2, 2), (3, 1)])
def test_concentrations_stay_positive_through_a_tenfold_jump(run_job, dimension, degree):
    line = [probe("K", f"K{i}", at=[i / 2, *[1] * (dimension - 1)]) for i in range(9)]
    result = run_job(solution(
        boxes([4, 1, 1][:dimension], 1), {"Na": 15, "K": 3, "Cl": 18}, 100, method={"degree": degree}, probes=line,
        boundaries=[{"where": {"side": "xmin"}, "potential": 0,
                     "concentrations": {"K": "if(t > 1, 30, 3)", "Cl": "if(t > 1, 45, 18)"}}]))
    assert min(min(values) for values in result["traces"].values()) > 0
    assert last(result, "K8") == pytest.approx(30, rel=1e-4)
    assert_balanced(result)


def test_a_gradient_that_the_mesh_cannot_hold_is_warned_of(run_job):
    job = solution(boxes([12, 12], 2, [[2, 2], [10, 10]]), {"K": 5, "Ca": 2, "Cl": 9}, 5,
                   probes=[probe("Ca", cells=[1])],
                   cells=[{"concentrations": {"K": 140, "Ca": 1e-4, "Cl": 10}}],
                   membranes=[equations("i_Ca = -20 * (t > 1) * (t < 3)", "i_K = v", "v(0) = 0")])
    result = run_job(job)
    assert causes(result) == ["limited"] and result["warnings"][0]["pointer"] == "/ions/1"
    assert last(result, "Ca") == pytest.approx(1e-4 + 20 * 2 * 32 * CARRIED / 2 / 64, rel=1e-3)
    assert_balanced(result)
