"""Jobs as people and their scripts write them: odd names, no ground, an entry for each cell, steps in space."""
import csv
import io
import json

import pytest

from cellml_files import annotation, component, model

PASSIVE = {"model": "passive", "parameters": {"resistance": 1, "reversal": 0}}
GROUND = {"boundaries": [{"potential": 0}]}


def row_of_cells(count, **more):
    return {"mesh": {"unit": "um", "sheet": {"cells": [count, 1], "size": [20, 10], "padding": 10, "spacing": 10}},
            "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}], "membranes": [PASSIVE],
            "junctions": [PASSIVE], "time": {"end": 1, "step": 0.05}, **more}


def test_every_probe_has_a_csv_column_of_its_own_that_is_safe_to_open(emi):
    columns = {"time": "time__", "time_": "time_", "a\x1b[2J\n": r"a\x1b[2J\x0a", "a\x9b": r"a\x9b",
               r"a\x9b": r"a\x5cx9b", "a;=1": r"a\x3b=1", "a;b": "a;b", "=a": "'=a", "'=a": "''=a", " @a": "' @a",
               'µ, "m"': 'µ, "m"'}
    job = json.dumps(row_of_cells(2, probes=[{"name": name} for name in columns]))
    assert next(csv.reader(io.StringIO(emi("run", "--csv", "-", input=job).stdout))) == ["time", *columns.values()]
    assert list(json.loads(emi("run", "-", input=job).stdout)["traces"]) == list(columns)


INJECTION = {"type": "injection", "cells": [1], "amplitude": 2, "start": 0.3, "duration": 0.1}
RETURN = {**INJECTION, "cells": [2], "amplitude": -2}


@pytest.mark.parametrize("stimuli, words", [
    ([INJECTION], "t = 0.35 ms a net current of 2 uA/cm (100% of all"),
    ([INJECTION, {**RETURN, "amplitude": -1}], "1 uA/cm (33.3% of all"),
    ([INJECTION, {**RETURN, "duration": 0.05}], "t = 0.4 ms"), ([{**INJECTION, "period": 0.3}, RETURN], "t = 0.65 ms"),
    ([{**INJECTION, "duration": 0.7, "waveform": {"table": [[0.51, 0], [0.52, 1], [0.53, 0]]}}], "t = 0.85 ms"),
    ([INJECTION, RETURN], None), ([{**INJECTION, "start": 1}], None), ([{**INJECTION, "amplitude": 0}], None)],
    ids=range(8))
def test_validation_refuses_a_current_that_has_nowhere_to_go(emi, stimuli, words):
    done = emi("validate", "--local", "-", input=json.dumps(row_of_cells(2, stimuli=stimuli)))
    assert done.returncode == (2 if words else 0), done.stderr
    assert not words or ("/stimuli/0" in done.stderr and words in done.stderr)


def test_the_daemon_refuses_an_injection_without_a_ground(daemon):
    answer = daemon.post("/v1/jobs", row_of_cells(2, stimuli=[INJECTION]))
    assert answer.status == 422 and "fix a potential in `boundaries`" in answer.text


def injections(count, grounded, **more):
    return [{"type": "injection", "cells": [i + 1], "amplitude": (-1) ** i * (1 + i // 2 % 3) / 100,
             "start": 0.05 * ((i if grounded else i // 2) % 5), "duration": 0.4, **more} for i in range(count)]


@pytest.mark.parametrize("grounded", [True, False])
def test_many_injections_give_what_solving_every_step_does(run_job, grounded):
    job = row_of_cells(80, stimuli=injections(80, grounded), **(GROUND if grounded else {}))
    reused, solved = run_job(job)["traces"], run_job({**job, "solver": {"reuse_tolerance": 0}})["traces"]
    assert max(solved["cell1"]) > 0.1
    assert reused == {name: pytest.approx(trace, abs=1e-3) for name, trace in solved.items()}


def test_injections_with_one_waveform_need_no_solve_for_each_cell_or_step(run_job):
    stimuli = injections(200, True, start=0, duration=10, waveform="sin(t)")
    result = run_job(row_of_cells(200, stimuli=stimuli, time={"end": 10, "step": 0.05}, **GROUND))
    assert result["stats"]["solves"] < 100


def test_an_injection_by_shape_finds_the_cells_that_it_touches(run_job):
    def traces(**selector):
        stimulus = {"type": "injection", "amplitude": 0.01, **selector}
        return run_job(row_of_cells(60, stimuli=[stimulus], **GROUND))["traces"]
    assert traces(where={"box": [[220, -5], [900, 15]]}) == traces(cells=list(range(12, 46)))
    assert traces(where={"sphere": {"center": [30, 5], "radius": 9}}) == traces(cells=[2])


def test_entries_that_name_one_cellml_file_share_it_and_keep_their_own_parameters(emi, tmp_path):
    leak = component("cell", "time ms, V mV 0, E mV 0", "diff(V, time) = E - V")
    (tmp_path / "a.cellml").write_text(model(leak, annotation("V", "membrane_voltage")))
    entries = [{"cells": [i], "model": {"cellml": {"file": "a.cellml"}}, "parameters": {"E": i}} for i in (1, 2, 3)]
    done = emi("run", "-", input=json.dumps(row_of_cells(3, membranes=entries)))
    ends = [trace[-1] for trace in json.loads(done.stdout)["traces"].values()]
    assert ends[0] < ends[1] < ends[2]
    assert done.stderr.count("warning") == 1  # of the voltage that starts at 0: the file is read once


@pytest.mark.parametrize("degree, size", [(1, [0.3, 0.1]), (3, [0.3, 0.1, 0.1])])
@pytest.mark.parametrize("step", ["(x >= 0.3)", "(x > 0.3)"])
@pytest.mark.parametrize("model_name, part, name, low", [
    ("passive", "parameters", "reversal", -80), ("passive", "initial", "v", -80),
    ("hodgkin-huxley", "parameters", "g_K", 36), ("hodgkin-huxley", "initial", "v", -65)])
def test_a_step_at_a_cells_edge_equals_an_entry_for_each_cell(run_job, degree, size, step, model_name, part, name, low):
    def entry(value, **selector):
        made = {"model": model_name, "parameters": {"resistance": 1} if model_name == "passive" else {}, **selector}
        return {**made, part: {**made.get(part, {}), name: value}}

    def traces(*membranes):
        mesh = {"unit": "mm", "sheet": {"cells": [2, 1], "size": size, "padding": 0.1, "spacing": 0.3}}
        return run_job(row_of_cells(2, mesh=mesh, membranes=membranes, method={"degree": degree},
                                    time={"end": 0.2, "step": 0.05}, solver={"reuse_tolerance": 0}))["traces"]
    expected = traces(entry(low), entry(low + 30, cells=[2]))
    assert traces(entry(f"{low} + 30 * {step}")) == {key: pytest.approx(row, abs=1e-7) for key, row in expected.items()}
