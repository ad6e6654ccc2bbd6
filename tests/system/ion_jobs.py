"""Small jobs with ions, and the constants of their closed forms."""
import pytest

FARADAY, THERMAL = 96485.33212, 8314.462618 * 300 / 96485.33212  # C/mol, and mV at 300 K
DIFFUSIVITY = {"Na": 1.33, "K": 1.96, "Cl": 2.03, "Ca": 0.79, "HCO3": 1.18, "Mg": 0.71}
VALENCE = {"Na": 1, "K": 1, "Cl": -1, "Ca": 2, "HCO3": -1, "Mg": 2}
BATH, INSIDE = {"Na": 140, "K": 4, "Cl": 144}, {"Na": 12, "K": 125, "Cl": 10}
# What 1 uA/cm2 carries through 1 um2 in 1 ms, in mM um3, which is 1e-3 fmol.
CARRIED = 10 / FARADAY


def boxes(size, spacing, *cells):
    tagged = [{"tag": tag, "box": box} for tag, box in enumerate(cells, 1)]
    return {"unit": "um", "boxes": {"domain": [[0] * len(size), size], "spacing": spacing,
                                    **({"cells": tagged} if cells else {})}}


def solution(mesh, bath, end, **changes):
    return {"mesh": mesh, "temperature": 26.85, "extracellular": {"concentrations": bath}, "time": {"end": end},
            "ions": [{"name": name, "valence": VALENCE[name], "diffusivity": DIFFUSIVITY[name]} for name in bath],
            **changes}


def probe(ion, name=None, **place):
    return {"name": name or ion, "ion": ion, **place}


def cell(membrane, end, dimension=2, **changes):
    """A square or a cube of side 1 um, in a bath of side 3. Each is soon well mixed."""
    probes = [{"name": "v"}, *(probe(ion, f"{ion}_i", cells=[1]) for ion in BATH),
              *(probe(ion, f"{ion}_o") for ion in BATH)]
    mesh = boxes([3] * dimension, 1, [[1] * dimension, [2] * dimension])
    return solution(mesh, dict(BATH), end, **{"cells": [{"concentrations": dict(INSIDE)}], "membranes": [membrane],
                                              "probes": probes, **changes})


def firing(end, **changes):
    """Two joined cells that fire every 10 ms, until the potassium in their thin bath has doubled."""
    return solution(
        boxes([22, 1.2], [2, 0.5], [[1, 0.1], [11, 1.1]], [[11, 0.1], [21, 1.1]]), dict(BATH), end,
        **{"cells": [{"concentrations": dict(INSIDE), "rest": True}], "membranes": [{"model": "neuron-pump-kcc2"}],
           "junctions": [{"model": "passive", "parameters": {"resistance": 0.01, "reversal": 0}}],
           "stimuli": [{"cells": [1], "ion": "Na", "amplitude": 200, "start": 1, "duration": 0.5, "period": 10}],
           "output": {"every": 0.5}, "probes": [{"name": "v", "cells": [2]}, probe("K", at=[15, 0.05])], **changes})


def last(result, name):
    return result["traces"][name][-1]


def balance(result, name):
    return next(ion for ion in result["ions"] if ion["name"] == name)


def assert_balanced(result):
    for ion in result["ions"]:
        gained = ion["sources"] + ion["boundary"] + ion["capacitive"]
        assert ion["final"] == pytest.approx(ion["initial"] + gained, rel=1e-8), ion["name"]
        assert abs(ion["imbalance"]) < 1e-8
