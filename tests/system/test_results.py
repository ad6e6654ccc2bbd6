"""Measures, snapshots and the activation map of real runs. The files are read back with VTK's own reader."""
import csv
import io
import json
import math

import numpy as np
import pytest

from conftest import example
from vtk_files import by_cell, cell_array, read, series

PASSIVE = {"model": "passive", "capacitance": 1, "parameters": {"resistance": 2, "reversal": -80}}


def boxes(dimension, *cells):
    def box(low, high, margin):
        return [[low] + [-margin] * (dimension - 1), [high] + [10 + margin] * (dimension - 1)]
    return {"unit": "um", "boxes": {"domain": box(-10, 30, 10), "spacing": [10] * dimension,
                                    "cells": [{"tag": tag, "box": box(x, x + 10, 0)} for tag, x in cells]}}


def passive_job(dimension=2, cells=((3, 0),), **changes):
    return {"mesh": boxes(dimension, *cells), "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 10}],
            "membranes": [PASSIVE], "time": {"end": 1, "step": 0.25}, **changes}


def paced_job(**output):
    """A passive cell with a time constant of 2 ms, driven twice for 4 ms towards 20 mV."""
    pulses = {"type": "membrane", "amplitude": 50, "start": 1, "duration": 4, "period": 40}
    return passive_job(stimuli=[pulses], time={"end": 60, "step": 0.002}, output={"every": 20, **output})


def axon_job(**output):
    """A Hodgkin-Huxley fibre in 2D, 2 mm long, stimulated twice at one end."""
    job = example("axon")
    job["mesh"]["boxes"] = {"domain": [[-20, -4], [2020, 5]], "spacing": [20, 4],
                            "cells": [{"tag": 1, "box": [[0, 0], [2000, 1]]}]}
    job["stimuli"][0].update(where={"box": [[0, 0], [100, 1]]}, period=20, count=2)
    job["probes"] = [{"name": "near", "at": [800, 0]}, {"name": "far", "at": [1400, 0]}]
    return {**job, "time": {"end": 28, "step": 0.02}, "output": output}


def test_beats_that_no_sample_shows_match_the_closed_form(run_job):
    result = run_job(paced_job())
    assert max(result["traces"]["cell3"]) < -79
    (cell,) = result["measures"]["cells"]
    rise = -2 * math.log(0.4)
    assert (cell["name"], cell["tag"]) == ("cell3", 3)
    assert cell["beats"] == [pytest.approx(
        {"beat": i + 1, "activation": 1 + 40 * i + rise, "rest": -80, "peak": 20 - 100 * math.exp(-2), "upstroke": 50,
         "apd50": 4 - rise + 2 * math.log(2), "apd90": 4 - rise + 2 * math.log(10)}, rel=2e-3, abs=0.02)
        for i in range(2)]


def test_each_trace_can_have_its_own_threshold(run_job):
    job = paced_job(threshold="-0.05 V", thresholds={"leak": 25})
    job["probes"] = [{"name": "leak", "quantity": "i_ion"}, {"name": "bath", "quantity": "u", "at": [25, 5]}]
    measures = run_job(job)["measures"]
    (cell,), (leak, bath) = measures["cells"], measures["probes"]
    assert cell["beats"][0]["activation"] == pytest.approx(1 - 2 * math.log(0.7), abs=0.003)
    assert leak["beats"][0]["activation"] == pytest.approx(1 + 2 * math.log(2), abs=0.003)
    assert (leak["unit"], leak["maximum"]) == ("uA/cm2", pytest.approx(50 - 50 * math.exp(-2), rel=1e-3))
    assert (bath["threshold"], bath["beats"]) == (None, [])


def test_every_cell_is_measured_beyond_those_that_are_traced(run_job):
    job = passive_job(stimuli=[{"type": "membrane", "cells": [70], "amplitude": 500, "start": 0, "duration": 1}])
    job["mesh"] = {"unit": "um", "boxes": {"domain": [[0, 0], [141, 3]], "spacing": [3, 3], "cells": [
        {"tag": i, "box": [[2 * i - 1, 1], [2 * i, 2]]} for i in range(1, 71)]}}
    result = run_job(job)
    assert len(result["traces"]) == 64
    assert [len(cell["beats"]) for cell in result["measures"]["cells"]] == [0] * 69 + [1]


def test_velocity_and_the_activation_map_agree_with_the_traces(run_job, tmp_path):
    result = run_job(axon_job(activation_map={"start": 15}, velocities=[
        {"from": "near", "to": "far"}, {"name": "back", "from": "far", "to": "near", "distance": "1.2 mm"}]),
        "--output", "out")
    time = np.array(result["time"])
    crossings = {}
    for name, v in result["traces"].items():
        before = np.flatnonzero(np.diff((np.array(v) >= -20).astype(int)) == 1)
        crossings[name] = np.array([np.interp(-20, v[i:i + 2], time[i:i + 2]) for i in before])
    velocities = 0.6 / (crossings["far"] - crossings["near"])
    forth, back = result["measures"]["velocities"]
    assert (forth["name"], forth["distance"], len(velocities)) == ("near-far", 600, 2)
    assert [beat["velocity"] for beat in forth["beats"]] == pytest.approx(velocities, rel=1e-6)
    assert [beat["velocity"] for beat in back["beats"]] == pytest.approx(-2 * velocities, rel=1e-6)
    assert velocities[0] == pytest.approx(0.476, rel=0.04), "that of NEURON's cable of the same area for its volume"
    points, activation = by_cell(read(tmp_path / "out" / "activation.vtu"))
    assert activation[points[..., 0] == 800] == pytest.approx([crossings["near"][1]] * 4, abs=0.005)


def test_the_csv_has_a_row_for_each_beat_and_keeps_names_as_text(emi, run_job):
    job = paced_job(velocities=[{"name": "cv", "from": "cell3", "to": '=a,"b"'}])
    job["probes"] = [{"name": '=a,"b"', "at": [0, 0]}, {"name": "bath", "quantity": "u", "at": [25, 5]}]
    measures = run_job(job)["measures"]
    assert json.loads(emi("run", "--measures", "job.json").stdout) == {"measures": measures}
    rows = list(csv.DictReader(io.StringIO(emi("run", "--measures", "--csv", "job.json").stdout)))
    assert [(row["kind"], row["name"], row["beat"]) for row in rows] == [
        ("cell", "cell3", "1"), ("cell", "cell3", "2"), ("probe", "'=a,\"b\"", "1"), ("probe", "'=a,\"b\"", "2"),
        ("probe", "bath", ""), ("velocity", "cv", "1"), ("velocity", "cv", "2")]
    beat = measures["cells"][0]["beats"][1]
    assert {key: float(rows[1][key]) for key in beat} == beat


@pytest.mark.parametrize("output, pointer, words", [
    ({"velocities": [{"from": "cell3", "to": "bth"}]}, "velocities/0/to", 'the nearest is "bath"'),
    ({"velocities": [{"from": "bath", "to": "cell3"}]}, "velocities/0/from", "output.thresholds"),
    ({"velocities": [{"from": "cell3", "to": "cell3"}]}, "velocities/0/to", "same place"),
    ({"thresholds": {"cell4": 0}}, "thresholds/cell4", "no probe or cell"),
    ({"snapshots": {"times": [0.3]}}, "snapshots/times/0", "whole multiple"),
    ({"snapshots": {"u": True}}, "snapshots", '"times"'),
    ({"snapshots": {"every": 0.25}}, "snapshots/every", "the limit is 4096"),
    ({"activation_map": "yes"}, "activation_map", "true, false")])
def test_a_wrong_request_names_its_field(emi, tmp_path, output, pointer, words):
    job = passive_job(output=output, probes=[{"name": "bath", "quantity": "u", "at": [25, 5]}],
                      time={"end": 2000, "step": 0.25})
    (tmp_path / "job.json").write_text(json.dumps(job))
    done = emi("run", "job.json")
    assert done.returncode == 2 and f"/output/{pointer}: " in done.stderr and words in done.stderr, done.stderr


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dimension", [2, 3])
def test_snapshots_keep_jumps_and_put_each_node_where_vtk_expects_it(run_job, tmp_path, dimension, degree):
    job = passive_job(dimension, [(3, 0), (8, 10)], method={"degree": degree},
                      junctions=[{**PASSIVE, "parameters": {"resistance": 1e6, "reversal": 0}, "capacitance": 1e-6}],
                      membranes=[{**PASSIVE, "initial": {"v": f"-60 + (y/10)^{degree}"}},
                                 {**PASSIVE, "cells": [8], "parameters": {"resistance": 2, "reversal": -10}}],
                      boundaries=[{"potential": "5 + 1e-3*x"}], output={"snapshots": {"times": [0, 0.5], "u": True}},
                      probes=[{"name": "u", "quantity": "u", "at": [-10, 5, 5][:dimension]},
                              {"name": "v", "cells": [3]}])
    traces = run_job(job, "--output", "out")["traces"]
    v_files, u_files = series(tmp_path / "out" / "v.pvd"), series(tmp_path / "out" / "u.pvd")
    assert (list(v_files), list(u_files)) == ([0, 0.5], [0.5])
    surface, volume = read(v_files[0]), read(u_files[0.5])
    for grid in (surface, volume):
        points, first = by_cell(grid)[0], grid.GetCell(0)
        rank = first.GetCellDimension()
        local = np.reshape(first.GetParametricCoords(), (-1, 3))[:, :rank]
        edges = points[:, 1:rank + 1] - points[:, :1]
        assert np.allclose(points, points[:, :1] + local @ edges)
    assert np.linalg.det(edges[..., :dimension]).min() > 0

    points, v = by_cell(surface)
    tag, junction = cell_array(surface, "tag"), cell_array(surface, "junction") == 1
    assert set(zip(tag, cell_array(surface, "neighbour"), junction)) == {(3, 0, False), (8, 0, False), (3, 8, True)}
    first = (tag == 3) & ~junction
    assert np.allclose(v[first], -60 + (points[first, :, 1] / 10) ** degree, atol=1e-4) and np.all(v[tag == 8] == -10)
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0] if dimension == 3 else [0, 0, 1])
    assert np.all(np.sum(normals * (points[:, 0] - 5), axis=1)[tag == 3] > 0)

    points, u = by_cell(volume)
    tag = cell_array(volume, "tag")
    assert u[points[..., 0] == -10] == pytest.approx(traces["u"][2], abs=1e-3)
    for region, jump in [(0, 0), (3, traces["v"][2]), (8, -10)]:
        assert np.allclose(u[tag == region], 5 + jump, atol=0.1)
    assert np.isnan(by_cell(read(tmp_path / "out" / "activation.vtu"))[1]).all()


def test_membrane_snapshots_cost_no_solve_and_no_snapshot_changes_the_traces(run_job, tmp_path):
    plain = run_job(axon_job())
    filmed = run_job(axon_job(snapshots={"every": 7, "times": [3, 14]}), "--output", "film")
    assert (filmed["stats"]["solves"], filmed["traces"]) == (plain["stats"]["solves"], plain["traces"])
    files = series(tmp_path / "film" / "v.pvd")
    assert list(files) == [0, 3, 7, 14, 21, 28]
    assert {path.name for path in {*(tmp_path / "film").iterdir()} ^ {*files.values()}} == {"v.pvd", "activation.vtu"}
    points, v = by_cell(read(files[3]))
    assert v[(points[..., 0] == 800) & (points[..., 1] == 0)].mean() == pytest.approx(plain["traces"]["near"][150])
    with_u = run_job(axon_job(snapshots={"times": [2, 3], "u": True}), "--output", "u")
    assert with_u["traces"]["far"] == pytest.approx(plain["traces"]["far"], abs=1e-3)


def test_snapshots_that_cannot_be_written_are_not_lost_in_silence(emi, run_job, tmp_path):
    assert "no folder" in json.dumps(run_job(passive_job(output={"snapshots": {"every": 0.5}}))["warnings"])
    (tmp_path / "out" / "v_000002.vtu").mkdir(parents=True)
    done = emi("run", "--output", "out", "job.json")
    assert done.returncode == 1 and "cannot write v_000002.vtu" in done.stderr
    assert list(series(tmp_path / "out" / "v.pvd")) == [0] and not (tmp_path / "out" / ".partial").exists()


def test_the_daemon_gives_the_same_measures_and_puts_them_in_a_sweeps_table(daemon, emi, run_job):
    job = paced_job(velocities=[{"name": "cv", "from": "cell3", "to": "cell3", "distance": 1}])
    measures = run_job(job)["measures"]
    sweep = daemon.submit({"job": job, "vary": {"/stimuli/0/amplitude": [50, 10]}}, "/v1/sweeps")
    members = daemon.get(f"/v1/sweeps/{sweep}").json["jobs"]
    for member in members:
        daemon.result(member)
    assert daemon.get(f"/v1/jobs/{members[0]}/measures").json == {"measures": measures}
    table = daemon.get(f"/v1/jobs/{members[0]}/measures?format=csv").text
    assert table == emi("run", "--measures", "--csv", "job.json").stdout
    strong, weak = csv.DictReader(io.StringIO(daemon.get(f"/v1/sweeps/{sweep}/table?format=csv").text))
    assert (strong["cell3.beats"], float(strong["cv.last.delay"])) == ("2", 0)
    assert (weak["cell3.beats"], weak["cell3.first.apd90"]) == ("0", "")
    for column, beat in zip(("first", "last"), measures["cells"][0]["beats"]):
        assert float(strong[f"cell3.{column}.activation"]) == pytest.approx(beat["activation"])
