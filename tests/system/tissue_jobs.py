"""Small tissues, and their geometry as a snapshot shows it."""
import json
from collections import Counter
from math import factorial

import numpy as np

from stepping_jobs import passive
from vtk_files import by_cell, cell_array, read


def tissue(sheet, **changes):
    """A passive sheet that takes one step."""
    job = {"mesh": {"unit": "um", "sheet": sheet}, "extracellular": {"conductivity": 20},
           "cells": [{"conductivity": 4}], "membranes": [passive(1)], "junctions": [passive(0.01)],
           "time": {"end": 0.01, "step": 0.01}, "probes": [], **changes}
    return {key: value for key, value in job.items() if value is not None}


def measures(points):
    """The length, area or volume of each simplex."""
    edges = points[:, 1:] - points[:, :1]
    return np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))) / factorial(edges.shape[1])


def totals(keys, points):
    sums = Counter()
    for key, size in zip(keys, measures(points)):
        sums[key] += size
    return dict(sums)


class Geometry:
    """Runs a job for its mesh: `volumes` by tag, `areas` by the tags at a facet, and `marked` areas by initial v."""

    def __init__(self, run_job, folder, job):
        self.result = run_job({**job, "output": {"snapshots": {"times": [0, 0.01], "u": True}}}, "--output", folder)
        volume, surface = read(folder / "u_000001.vtu"), read(folder / "v_000000.vtu")
        self.elements, (self.facets, self.v) = by_cell(volume)[0], by_cell(surface)
        self.contacts = list(zip(cell_array(surface, "tag").tolist(), cell_array(surface, "neighbour").tolist()))
        self.volumes = totals(cell_array(volume, "tag").tolist(), self.elements)
        self.areas = totals(self.contacts, self.facets)
        self.marked = totals(self.v[:, 0].tolist(), self.facets)
        self.junctions = {pair: area for pair, area in self.areas.items() if pair[1]}

    def lines(self, axis):
        return np.unique(self.elements[..., axis])


def refusal(emi, folder, job):
    """What `emi run` says of a job that it refuses."""
    (folder / "job.json").write_text(json.dumps(job))
    done = emi("run", "job.json")
    assert done.returncode == 2, done.stderr
    return done.stderr
