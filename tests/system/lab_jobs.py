"""Small jobs for the tests of the daemon, and ways to compare their results."""
import json

import pytest


def pair(end=1, every=0.1, **changes):
    """Two squid cells in 2D that are made to fire every 20 ms. A step takes microseconds."""
    return {
        "name": "pair",
        "mesh": {"unit": "um", "boxes": {
            "domain": [[0, 0], [60, 30]], "spacing": [10, 10],
            "cells": [{"tag": 1, "box": [[10, 10], [30, 20]]}, {"tag": 2, "box": [[30, 10], [50, 20]]}]}},
        "extracellular": {"conductivity": 20},
        "cells": [{"conductivity": 5}],
        "membranes": [{"model": "hodgkin-huxley", "capacitance": 1}],
        "junctions": [{"model": "passive", "capacitance": 1, "parameters": {"resistance": 0.05, "reversal": 0}}],
        "boundaries": [{"potential": 0}],
        "stimuli": [{"type": "membrane", "cells": [1], "amplitude": 100, "start": 0.1, "duration": 0.5, "period": 20}],
        "time": {"end": end, "step": 0.01},
        "output": {"every": every},
        "probes": [{"name": "left", "quantity": "v", "cells": [1]}, {"name": "right", "quantity": "v", "cells": [2]},
                   {"name": "bath", "quantity": "u", "at": [5, 15]}],
        **changes}


def endless(**changes):
    """A job that runs until it is stopped."""
    return pair(end=5e6, every=5, **changes)


def encode(document):
    return json.dumps(document).encode()


def traces_of_stream(records):
    header, *samples, end = records
    assert (header["type"], end["type"]) == ("header", "end")
    assert [sample["index"] for sample in samples] == list(range(header["since"], end["samples"]))
    return {"time": [sample["time"] for sample in samples],
            "traces": {probe["name"]: [sample["values"][i] for sample in samples]
                       for i, probe in enumerate(header["probes"])}}


def traces_across_a_restart(daemon, job, samples):
    """Stops the daemon under the job, and cancels that once it has gone on for so many samples."""
    daemon.stop()
    record = daemon.start().until(job, lambda record: "resuming from the checkpoint" in record["log"])
    daemon.until(job, lambda later: later["progress"]["samples"] > record["progress"]["samples"] + samples)
    daemon.post(f"/v1/jobs/{job}/cancel")
    daemon.ended(job)
    return daemon.get(f"/v1/jobs/{job}/traces").json


def assert_same_traces(result, expected, tolerance=0.0):
    assert result["time"] == expected["time"]
    assert list(result["traces"]) == list(expected["traces"])
    for name, values in expected["traces"].items():
        got = result["traces"][name]
        assert [value is None for value in got] == [value is None for value in values], name
        assert [value or 0 for value in got] == pytest.approx([value or 0 for value in values], rel=0,
                                                              abs=tolerance), name
