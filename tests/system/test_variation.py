"""Values by cell or by pair from tables and distributions, and fibrosis."""
import csv

import numpy as np
import pytest
from pytest import approx

from stepping_jobs import causes, equations, passive, trace
from tissue_jobs import Geometry, refusal, tissue

ROW = {"cells": [3, 1], "size": [20, 10], "padding": 10, "spacing": 10}
APART = {**ROW, "cleft": 10, "plaque": 0}
LAYER = {"cells": [6, 5], "size": [40, 10, 10], "padding": 10, "spacing": 40}
NORMAL = {"distribution": "normal", "mean": 2, "sd": 0.2}
CELLS = [{"name": str(tag), "cells": [tag]} for tag in (1, 2, 3)]


def decaying(tau, sheet=APART, **changes):
    """Cells on their own, in which v = exp(-t / tau)."""
    entry = equations("tau = 2 [ms]", "i_ion = v / tau", "v(0) = 1", parameters={"tau": tau})
    return tissue(sheet, **{"membranes": [entry], "junctions": None, "probes": CELLS, **changes})


def coupled(**changes):
    """Cells in a row, the first of which is charged."""
    return tissue(ROW, **{"probes": CELLS, "time": {"end": 0.1, "step": 0.01},
                          "stimuli": [{"cells": [1], "amplitude": 100}], **changes})


def finals(result):
    return np.array([trace(result, name)[-1] for name in "123"])


@pytest.mark.parametrize("time", [{"tolerance": 1e-6}, {"step": 0.001}])
@pytest.mark.parametrize("tau, factor", [({"file": "t.csv"}, 1), ({"scale": {"file": "t.csv"}}, 2),
                                         ({"file": "t.csv", "column": "slow", "unit": "us"}, 3)])
def test_each_cell_takes_its_parameter_from_the_table(run_job, tmp_path, time, tau, factor):
    (tmp_path / "t.csv").write_text("cell,slow,tau\n3,12000,4\n1,3000,1\n2,7500,2.5\n")
    result = run_job(decaying(tau, time={"end": 1, **time}))
    assert finals(result) == approx(np.exp(-1 / (factor * np.array([1, 2.5, 4]))), rel=1e-3)
    assert result["provenance"]["files"][0]["name"] == "t.csv" and "draws" not in result


@pytest.mark.parametrize("time", [{"tolerance": 1e-6}, {"step": 0.001}])
def test_each_cell_takes_its_initial_values_from_the_table(run_job, tmp_path, time):
    """n follows the initial v unless it is given, and cell 3 is passive."""
    (tmp_path / "t.csv").write_text("cell,v,m\n1,0.01,1\n2,-0.02,3\n3,30,\n")
    table = {"file": "t.csv"}
    entry = equations("i_ion = v - m - n", "dm/dt = 0", "dn/dt = 0", "v(0) = 0", "m(0) = 0", "n(0) = 2 * v",
                      cells=[1, 2], initial={"v": {**table, "unit": "V"}, "m": table})
    result = run_job(decaying(1, membranes=[passive(1, initial={"v": table}), entry], time={"end": 1, **time}))
    start, goal = np.array([10, -20, 30]), np.array([21, -37, 0])
    assert finals(result) == approx(goal + (start - goal) / np.e, rel=1e-3)


@pytest.mark.parametrize("content", [
    b"\xef\xbb\xbfcell;tau\r\n1;1\r\n2;2,5\r\n3;1,250\r\n", "Tag\tTau\n1\t1\n2\t2.5\n3\t1.250".encode("utf-16"),
    b'Time constants, by cell,,\r,,\r"note","cell","tau"\r"a, ""b""\rc",1,"1,0"\r\xe9,2.0,"2,5"\r,3,"1,25"\r,,\r',
    b"sep=;\ncell ; tau;\n# none\n1 ; 1E0;\n\n2;+2,5\n3;1,25\xc2\xa0", b"# cell  tau\n 1e0  1\n 2  2.5\n 3  1.25\n",
    b"cell;tau\n1;100%\n2;250,0\xc2\xa0%\n3;125 %"])
def test_a_table_is_read_as_spreadsheets_save_it(run_job, tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert finals(run_job(decaying({"file": "t.csv"}))) == approx(1 - 0.01 / np.array([1, 2.5, 1.25]), rel=1e-9)


@pytest.mark.parametrize("content, words", [
    (b"1,1\n2,2\n3,3", 'has no header row with the columns "cell" and "tau"'),
    (b"Cell ID,tau\n1,1", 'has no header row with the columns "cell" and "tau"'),
    (b"cell,tau (s)\n1,1", 'line 1: no column is named "tau"; set "column" to one of "cell", "tau (s)"'),
    (b"cell,tau\n1,1\n3,3", 'has no "tau" for cell 2'), (b"cell,tau\n1,1\n2,\n3,3", 'has no "tau" for cell 2'),
    (b"cell,tau\n0,1\n1,1\n2,1", "line 2: no cell has tag 0"), (b"cell,tau\n1,1\n1,2", "cell 1 has another value"),
    (b"cell,tau\n1,1,5", "line 2: there are 3 fields"), (b"cell,tau\n\n1,#N/A", 'line 3: expected a plain number'),
    (b'cell,tau\n1,"1,250"', "may have a decimal mark or one for thousands"), (b"PK\3\4\0\0", "is not text")])
def test_a_bad_table_is_refused_with_its_line(emi, tmp_path, content, words):
    (tmp_path / "t.csv").write_bytes(content)
    said = refusal(emi, tmp_path, decaying({"file": "t.csv"}))
    assert '/membranes/0/parameters/tau: "t.csv"' in said and words in said


@pytest.mark.parametrize("numbers", [("1,000.5", "1,250,000", "-2'500.25"), ("1.000,5", "1.250.000", "\u22122 500,25")])
def test_marks_for_thousands_are_read_where_they_leave_no_doubt(run_job, tmp_path, numbers):
    (tmp_path / "t.csv").write_text('cell,reversal\n1,"{}"\n2,"{}"\n3,"{}"'.format(*numbers), encoding="utf-8")
    result = run_job(decaying(1, membranes=[passive(1, {"file": "t.csv"})]))
    assert [trace(result, name)[0] for name in "123"] == approx([1000.5, 1250000, -2500.25])


def test_a_gated_junction_refuses_a_resistance_that_is_not_positive(emi, tmp_path):
    (tmp_path / "pairs.csv").write_text("cell1,cell2,resistance\n1,2,0.01\n2,3,-5\n")
    job = coupled(junctions=[{"model": "gated-junction", "parameters": {"resistance": {"file": "pairs.csv"}}}])
    assert "resistance: this is -5 for the pair 2, 3; it must be positive" in refusal(emi, tmp_path, job)


def test_tables_by_pair_and_of_conductivities_equal_entries_for_each(run_job, tmp_path):
    (tmp_path / "pairs.csv").write_text("cell1,cell2,resistance\n2,1,0.01\n2,3,0.05\n")
    (tmp_path / "cells.csv").write_text("cell,along,fibre\n1,0.04,0\n2,0.03,90\n3,0.05,45\n")
    tabled = run_job(coupled(junctions=[passive({"file": "pairs.csv"})], cells=[
        {"conductivity": [{"file": "cells.csv", "column": "along"}, 0.01], "fibre": {"file": "cells.csv"}}]))
    tensors = [[0.04, 0.01], [0.01, 0.03], [[0.03, 0.02], [0.02, 0.03]]]
    listed = run_job(coupled(junctions=[passive(0.01), passive(0.05, pairs=[[2, 3]])],
                             cells=[{"tags": [i + 1], "conductivity": k} for i, k in enumerate(tensors)]))
    assert finals(tabled) == approx(finals(listed), rel=1e-6)


def test_a_fibre_s_direction_turns_the_conductivity_in_3d(run_job):
    along = np.array([2, 3, 6]) / 7
    results = [run_job({**coupled(cells=[cells]), "mesh": {"unit": "um", "sheet": {**ROW, "size": [20, 10, 10]}}})
               for cells in ({"conductivity": [0.05, 0.01, 0.01], "fibre": [2, 3, 6]},
                             {"conductivity": (0.01 * np.eye(3) + 0.04 * np.outer(along, along)).tolist()})]
    assert finals(results[0]) == approx(finals(results[1]), rel=1e-6)


def test_a_turned_sheet_conducts_as_the_straight_one(run_job):
    straight = coupled(cells=[{"conductivity": [0.05, 0.01]}], extracellular={"conductivity": [0.1, 0.02]},
                       solver={"reuse_tolerance": 0})
    turned = {**straight, "mesh": {"unit": "um", "sheet": {**ROW, "fibre_angle": 50}}}
    assert finals(run_job(turned)) == approx(finals(run_job(straight)), rel=1e-6)


@pytest.mark.parametrize("tau, mean, sd, median", [
    (NORMAL, 2, 0.2, 2), ({"distribution": "uniform", "min": 1, "max": 4}, 2.5, 3 / 12 ** 0.5, 2.5),
    ({"distribution": "lognormal", "mean": 2, "sd": 1}, 2, 1, 2 / 1.25 ** 0.5),
    ({**NORMAL, "min": 2}, 2 + 0.2 * (2 / np.pi) ** 0.5, 0.2 * (1 - 2 / np.pi) ** 0.5, 2 + 0.2 * 0.6745)])
def test_draws_have_their_distribution_and_are_what_the_cells_get(run_job, tau, mean, sd, median):
    result = run_job(decaying(tau, {**APART, "cells": [40, 50], "spacing": 20}, method={"space": "cg"}))
    (draw,) = result["draws"]
    values, error = np.array(draw["values"]), sd / 2000 ** 0.5
    assert draw["pointer"] == "/membranes/0/parameters/tau" and draw["cells"] == list(range(1, 2001))
    assert [values.mean(), values.std(), np.median(values)] == approx([mean, sd, median], abs=4 * error)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / 2000 ** 0.5
    assert finals(result) == approx(1 - 0.01 / values[:3], rel=1e-6)


def test_a_draw_depends_on_the_seed_the_name_and_the_tag_alone(run_job):
    def draws(**changes):
        result = run_job({**coupled(membranes=[passive(NORMAL, NORMAL)]), **changes})
        return [draw["values"] for draw in result["draws"]]
    resistances, reversals = draws()
    assert resistances[::2] == approx([1.94690613134, 2.26454254885]), "a seed is the same tissue in every release"
    assert not set(resistances) & set(reversals + draws(seed=1)[0])
    longer = draws(mesh={"unit": "um", "sheet": {**ROW, "cells": [5, 1]}, "refine": 1},
                   cells=[{"conductivity": NORMAL}])
    assert longer[1][:3] == resistances


def test_a_negative_draw_is_refused_or_warned_of(run_job, emi, tmp_path):
    wide = {**NORMAL, "sd": 100}
    assert "conductivity is not positive" in refusal(emi, tmp_path, tissue(LAYER, cells=[{"conductivity": wide}]))
    assert "must be positive" in refusal(emi, tmp_path, tissue(LAYER, junctions=[passive(wide)]))
    assert "draw" in causes(run_job(decaying(wide, {**APART, "cells": [20, 1]})))


def test_each_cell_is_paced_with_its_own_parameters(run_job):
    job = decaying(NORMAL, {**APART, "cells": [150, 1]}, probes=None)
    job["membranes"][0]["prepace"] = {"period": 1, "beats": 2, "amplitude": 0, "duration": 1}
    job["time"]["tolerance"] = job["time"].pop("step") * 1e-3
    result = run_job(job)
    starts = [cell["maximum"] for cell in result["measures"]["cells"]]
    assert starts == approx(np.exp(-2 / np.array(result["draws"][0]["values"])), rel=5e-3)


def test_fibrosis_removes_the_drawn_share_and_more_of_it_keeps_those(run_job, tmp_path):
    def fibrotic(cells, junctions):
        return Geometry(run_job, tmp_path, tissue(LAYER, fibrosis=[
            {"remove": "cells", "share": cells, "where": {"box": [[40, 0, 0], [240, 50, 10]]}},
            {"remove": "junctions", "share": junctions, "facing": "sides"}]))
    whole, some, more = fibrotic(0, 0), fibrotic(0.2, 0.5), fibrotic(0.4, 0)
    cells, pairs = some.result["draws"][0]["cells"], {tuple(pair) for pair in some.result["draws"][1]["pairs"]}
    assert len(cells) == 5 and all(tag % 6 != 1 for tag in cells) and set(cells) < set(more.result["draws"][0]["cells"])
    assert set(some.volumes) == set(whole.volumes) - set(cells) and some.volumes[0] == approx(whole.volumes[0] + 20000)
    left = {pair for pair in whole.junctions if not set(pair) & set(cells)}
    lateral = {(a, b) for a, b in left if b == a + 6}
    assert set(some.junctions) == left - pairs and pairs < lateral and len(pairs) == int(len(lateral) / 2 + 0.5)


@pytest.mark.parametrize("time", [{"step": 0.01}, {}])
@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_a_removed_junction_passes_nothing(run_job, time, solver):
    job = coupled(time={"end": 0.1, **time}, solver={"type": solver})
    cut = run_job({**job, "fibrosis": [{"remove": "junctions", "pairs": [[3, 2]]}]})
    insulated = run_job({**job, "junctions": [passive(0.01), passive(1e9, pairs=[[2, 3]], capacitance=0)]})
    assert finals(cut) == approx(finals(insulated), abs=1e-3) and abs(finals(cut)[2]) < 1e-3 < 1 < finals(cut)[1]


def test_a_cell_that_fibrosis_leaves_with_no_facets_does_no_harm(run_job):
    job = tissue({**ROW, "cells": [3, 3]}, probes=CELLS, stimuli=[{"amplitude": 100}], time={"end": 0.1, "step": 0.01},
                 fibrosis=[{"remove": "junctions", "cells": [5]}])
    assert finals(run_job(job)) == approx([100 * (1 - 1.01 ** -10)] * 3, rel=1e-4)


def test_a_sweep_of_the_share_may_end_with_no_junction_left(run_job):
    result = run_job(coupled(fibrosis=[{"remove": "junctions", "share": 1}]))
    assert finals(result)[1:] == approx([0, 0], abs=1e-3) and causes(result) == ["input"]


def test_a_list_may_name_removed_cells_but_not_only_those(run_job, emi, tmp_path):
    job = tissue(LAYER, fibrosis=[{"remove": "cells", "cells": [1]}])
    assert trace(run_job({**job, "probes": [{"name": "v", "cells": [1, 2]}]}))[0] == 0
    assert "/probes/0: fibrosis has removed" in refusal(emi, tmp_path, {**job, "probes": [{"name": "v", "cells": [1]}]})


def test_a_table_is_uploaded_with_its_job_and_the_daemon_reads_no_other(daemon, emi, run_job, tmp_path):
    (tmp_path / "t.csv").write_text("cell,resistance\n1,1\n2,2\n3,3\n")
    job = coupled(membranes=[passive({"file": "t.csv"})], junctions=[passive(NORMAL)])
    local = run_job(job)
    done = emi("submit", "--server", daemon.url, "job.json")
    remote = daemon.result(done.stdout.split()[0])
    assert (remote["traces"], remote["draws"]) == (local["traces"], local["draws"])
    job["membranes"] = [passive({"file": str((tmp_path / "t.csv").rename(tmp_path / "private.csv"))})]
    refused = daemon.post("/v1/jobs", job)
    assert refused.status == 422 and refused.json["errors"][0]["pointer"] == "/membranes/0/parameters/resistance/file"


@pytest.mark.parametrize("time", [{"step": 0.01}, {}])
def test_members_of_a_sweep_that_draw_other_values_have_their_own_matrix(daemon, run_job, time):
    job = coupled(junctions=[passive({**NORMAL, "unit": "Ohm cm2"})], seed=0, time={"end": 0.1, **time},
                  cells=[{"conductivity": {**NORMAL, "unit": "mS/m"}}])
    vary = {"/seed": [1, 2], "/junctions/0/parameters/resistance/sd": [0.2, 0.5]}
    sweep = daemon.post("/v1/sweeps", {"job": job, "vary": vary}).json
    results = [daemon.result(member) for member in sweep["jobs"]]
    for result in results:
        assert finals(result) == approx(finals(run_job(result["provenance"]["job"])), rel=1e-5)
    assert len({round(finals(result)[2], 4) for result in results}) == 4


def test_a_sweep_over_tables_uploads_each_and_gives_each_its_own_matrix(daemon, emi, run_job, tmp_path):
    for name, resistance in (("a.csv", 0.01), ("b.csv", 0.1)):
        (tmp_path / name).write_text(f"cell1,cell2,resistance\n1,2,0.01\n2,3,{resistance}\n")
    jobs = [coupled(junctions=[passive({"file": name})]) for name in ("a.csv", "b.csv")]
    expected = [finals(run_job(job))[2] for job in jobs]
    done = emi("sweep", "--server", daemon.url, "--watch", "--csv", "job.json",
               '/junctions/0/parameters/resistance/file="a.csv","b.csv"')
    assert done.returncode == 0, done.stderr
    assert [float(row["3.final"]) for row in csv.DictReader(done.stdout.splitlines())] == approx(expected, rel=1e-5)
