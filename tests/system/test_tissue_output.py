"""Warnings of misleading geometry, and snapshots of the models' variables."""
import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy

from conftest import ROOT
from stepping_jobs import equations, passive
from tissue_jobs import refusal, tissue
from vtk_files import by_cell, cell_array, read, series

FLAT = {"cells": [3, 3], "size": [40, 10], "padding": 10, "spacing": 40}
SOLID = {**FLAT, "size": [40, 10, 10]}
SQUID = [{"model": "hodgkin-huxley"}]


@pytest.mark.parametrize("sheet, words", [
    (FLAT, "1 of 9 cells, the first cell 5, touch no bath"), ({**FLAT, "notch": 2}, "seal off 4 pockets of bath"),
    ({**FLAT, "cleft": 1, "plaque": 2}, "seal off 4 pockets"), ({**FLAT, "cells": [3, 2]}, "several times as fast"),
    ({**SOLID, "cells": [3, 3, 3]}, "1 of 27 cells, the first cell 14"),
    ({**FLAT, "cells": [3, 1], "padding": [0, 10]}, None), ({**FLAT, "cleft": 1, "plaque": [2, 0]}, None),
    (SOLID, None), ({**SOLID, "notch": 2}, None), ({**SOLID, "cells": [3, 3, 3], "cleft": 1, "plaque": 2}, None)])
def test_geometry_that_misleads_is_warned_of_and_no_other(run_job, sheet, words):
    warnings = run_job(tissue(sheet, membranes=SQUID, method={"space": "cg"}))["warnings"]
    assert [warning["cause"] for warning in warnings] == (["geometry"] if words else [])
    assert not words or words in warnings[0]["message"]


def test_an_organelle_with_an_active_membrane_is_sound(run_job):
    cells = [{"tag": 1, "box": [[10, 10], [40, 40]]}, {"tag": 2, "box": [[20, 20], [30, 30]]}]
    mesh = {"unit": "um", "boxes": {"domain": [[0, 0], [50, 50]], "spacing": 10, "cells": cells}}
    assert not run_job(tissue(None, mesh=mesh, junctions=SQUID))["warnings"]


def test_no_example_has_misleading_geometry(emi):
    jobs = [path for path in (ROOT / "schema" / "examples").glob("*.json") if "paper" not in path.name]
    for path in jobs:
        done = emi("validate", "--local", path)
        assert done.returncode == 0 and "/mesh" not in done.stderr, path.name
    assert len(jobs) > 5


@pytest.mark.parametrize("time", [{"tolerance": 1e-5}, {"step": 0.001}])
def test_snapshots_hold_states_computed_values_and_parameters(run_job, tmp_path, time):
    lines = ["k = 1", "dc/dt = -k * c", "twice = 2 * c", "i_ion = v", "v(0) = 0", "c(0) = 1"]
    membranes = [passive(1), equations(*lines, cells=[1, 2], parameters={"k": "1 + x / 40"})]
    run_job(tissue({**FLAT, "cells": [3, 1]}, membranes=membranes, time={"end": 1, **time},
                   output={"snapshots": {"times": [0, 0.37, 1], "variables": ["c", "v", "twice", "k"]}}),
            "--output", "out")
    files = series(tmp_path / "out" / "v.pvd")
    assert list(files) == [0, 0.37, 1]
    for t, file in files.items():
        grid = read(file)
        k = 1 + by_cell(grid)[0][..., 0] / 40
        k[(cell_array(grid, "tag") == 3) | (cell_array(grid, "junction") == 1)] = np.nan
        for name, expected in (("k", k), ("c", np.exp(-k * t)), ("twice", 2 * np.exp(-k * t))):
            assert vtk_to_numpy(grid.GetPointData().GetArray(name)) == approx(expected.ravel(), rel=2e-3, nan_ok=True)


def test_an_unknown_variable_is_refused_with_the_nearest(emi, tmp_path):
    job = tissue(SOLID, membranes=SQUID, output={"snapshots": {"every": 0.01, "variables": ["m", "i_Naa"]}})
    assert '/output/snapshots/variables/1: the model has no variable "i_Naa"; the nearest is "i_Na"' in refusal(
        emi, tmp_path, job)
