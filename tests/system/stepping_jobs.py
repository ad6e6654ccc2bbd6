"""Small jobs for the tests of time steps, and the accuracy that steps under error control promise."""
import numpy as np

# At the default tolerance: peaks within this many mV, and times and velocities within this share.
MILLIVOLTS, SHARE = 0.5, 0.005
# A run at this tolerance is a thousand times nearer to the converged result than the default promises.
CONVERGED = 1e-6


def timed(job, end=None, **time):
    """The job with these members of `time`, and no others but its end."""
    return {**job, "time": {"end": end or job["time"]["end"], **time}}


def equations(*lines, **entry):
    return {"model": {"equations": list(lines)}, **entry}


def passive(resistance, reversal=0, **entry):
    return {"model": "passive", "parameters": {"resistance": resistance, "reversal": reversal}, **entry}


def patch(membrane, end, **changes):
    """One cell, so small that it is a patch of membrane: C v' = stimulus - i_ion."""
    return {"mesh": {"unit": "um", "boxes": {"domain": [[0, 0], [20, 10]], "spacing": 10,
                                             "cells": [{"tag": 1, "box": [[0, 0], [10, 10]]}]}},
            "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}], "membranes": [membrane],
            "time": {"end": end}, "probes": [{"name": "v"}], **changes}


def strand(dimension=2, **changes):
    """Three squid cells, the first of which is made to fire, with a probe of every quantity."""
    return {"mesh": {"unit": "um", "sheet": {"cells": [3, 1], "size": [40, 10, 10][:dimension], "padding": 10,
                                             "spacing": [20, 10, 10][:dimension]}},
            "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}],
            "membranes": [{"model": "hodgkin-huxley"}], "junctions": [passive(0.05)],
            "stimuli": [{"cells": [1], "amplitude": 200, "start": 0.23, "duration": 0.5}],
            "time": {"end": 4}, "output": {"every": 0.05},
            "probes": [{"name": "v", "cells": [3]}, {"name": "point", "at": [10, 0, 0][:dimension]},
                       {"name": "bath", "quantity": "u", "at": [2, -3, 4][:dimension]},
                       {"name": "inside", "quantity": "u", "at": [95, 3, 4][:dimension]},
                       {"name": "all", "quantity": "i_membrane", "cells": [3]},
                       {"name": "ionic", "quantity": "i_ion", "cells": [3]},
                       {"name": "gate", "variable": "m"}], **changes}


def causes(result):
    return [warning["cause"] for warning in result["warnings"]]


def trace(result, name="v"):
    return np.array(result["traces"][name], dtype=float)


def value_at(result, time, name="v"):
    (index,) = np.flatnonzero(np.isclose(result["time"], time))
    return result["traces"][name][index]


def beats(result, probe=0):
    return result["measures"]["probes"][probe]["beats"]


def velocity(result):
    return result["measures"]["velocities"][0]["beats"][0]["velocity"]


def assert_traces_agree(result, expected, share=SHARE):
    """Each trace is within the share of its own range, once a shift by that share of the time is allowed for."""
    assert result["time"] == expected["time"]
    time = np.array(expected["time"][1:])
    for name in expected["traces"]:
        ours, theirs = trace(result, name)[1:], trace(expected, name)[1:]
        allowed = share * (np.ptp(theirs) + time * np.abs(np.gradient(theirs, time)))
        excess = np.abs(ours - theirs) / allowed
        assert excess.max() <= 1, f"{name} has {excess.max():.3g} times its allowance at {time[excess.argmax()]:g} ms"
