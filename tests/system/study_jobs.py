"""Jobs and studies whose answers are known, for the tests with and without a daemon."""
import math

from lab_jobs import pair

AMPLITUDE, DURATION = "/stimuli/0/amplitude", "/stimuli/0/duration"
RESISTANCE, THRESHOLD = 2, 10  # kOhm cm2, and mV from rest. The time constant is 2 ms.
DURATIONS = [0.2, 1, 5]


def passive_cell(**changes):
    """One cell that is charged evenly, so v = I R (1 - exp(-t / RC)) during a pulse."""
    return {
        "mesh": {"unit": "um", "sheet": {"cells": [1, 1], "size": [20, 20], "padding": 10, "spacing": 20}},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 5}],
        "membranes": [{"model": "passive", "parameters": {"resistance": RESISTANCE}}],
        "stimuli": [{"start": 1, "duration": 1}], "time": {"end": 10, "tolerance": 1e-5},
        "output": {"threshold": THRESHOLD}, "probes": [{"name": "v", "cells": [1]}], **changes}


def lapicque(duration, initial=0):
    """The threshold of a pulse that starts at 1 ms, for v = `initial` at t = 0."""
    left = initial * math.exp(-(1 + duration) / RESISTANCE)
    return (THRESHOLD - left) / RESISTANCE / (1 - math.exp(-duration / RESISTANCE))


def search(job=None, **changes):
    return {"job": job or passive_cell(),
            "threshold": {"field": AMPLITUDE, "range": [0, 200], "probe": "v", "tolerance": 1e-3, **changes}}


def strength_duration():
    return {**search(), "vary": {DURATION: DURATIONS}}


def assert_brackets(silent, firing, exact):
    """Within the error of the steps, and as narrow as was asked."""
    assert abs(silent) < abs(exact) * (1 + 1e-4) and abs(exact) * (1 - 1e-4) < abs(firing)
    assert 0 < (firing - silent) / firing <= 1e-3


def squid(*starts, end, **time):
    """Two squid cells with a pulse at each of the times."""
    return pair(time={"end": end, **time}, every=0.5,
                stimuli=[{"cells": [1], "amplitude": 100, "start": start, "duration": 0.5} for start in starts])


def rows_of(table):
    return [dict(zip(table["columns"], row, strict=True)) for row in table["rows"]]
