"""Concentrations in snapshots, measures, checkpoints, sweeps and starts, by the command line and the daemon."""
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

import vtk_files
from ion_jobs import BATH, assert_balanced, boxes, firing, last, probe, solution
from lab import ENDED, wait_for
from lab_jobs import assert_same_traces, traces_across_a_restart
from stepping_jobs import timed, value_at


def test_a_snapshot_of_the_volume_has_every_concentration(run_job, tmp_path):
    wave = "100 + 80*cos(pi*x/10)"
    result = run_job(solution(boxes([10, 1], 0.5), {"Na": wave, "Cl": wave}, 4, probes=[probe("Na", at=[0, 0])],
                              output={"snapshots": {"times": [1.3], "u": True}}), "--output", "out")
    grid = vtk_files.read(vtk_files.series(tmp_path / "out" / "u.pvd")[1.3])
    sodium, chloride = (vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in ("Na", "Cl"))
    assert sodium == pytest.approx(chloride) and sodium.mean() == pytest.approx(100, abs=1e-3)
    assert sodium.max() == pytest.approx(value_at(result, 1.3, "Na"), abs=0.1)


def test_the_daemon_gives_what_the_command_line_does(daemon, run_job):
    job = firing(15, output={"thresholds": {"K": 5}})
    result, expected = daemon.result(daemon.submit(job)), run_job(job)
    assert_same_traces(result, expected)
    assert result["ions"] == expected["ions"] and len(result["ions"]) == 3
    measured = result["measures"]["probes"][1]
    assert measured["unit"] == "mM" and measured["maximum"] >= max(result["traces"]["K"])
    assert value_at(result, round(measured["beats"][0]["activation"], 1), "K") == pytest.approx(5, abs=0.1)


def flooded(end, **changes):
    """Salt is added until the conductivity has been renewed many times."""
    job = firing(end, **changes)
    job["stimuli"].append({"type": "source", "ions": {"Na": 1, "Cl": 1}, "amplitude": 10, "duration": 20})
    return job


@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_an_interrupted_job_has_the_same_bits(daemon, run_job, solver):
    job = flooded(1e6, solver={"type": solver}, boundaries=[{"where": {"side": "xmax"}, "potential": 3}])
    name = daemon.submit(job)
    daemon.until(name, lambda record: record["progress"]["samples"] > 20)
    result = traces_across_a_restart(daemon, name, 40)
    # Near its end a run no longer buys new factors, which changes the last bits, so this one ends well after.
    expected = run_job(timed(job, end=result["time"][-1] + 150))
    for trace, values in result["traces"].items():
        assert values == expected["traces"][trace][:len(values)]


def test_a_continued_job_keeps_its_concentrations_and_its_balance(daemon, run_job):
    parent = daemon.submit(flooded(8))
    daemon.result(parent)
    child = daemon.submit({"end": 25}, f"/v1/jobs/{parent}/continue")
    result, whole = daemon.result(child), run_job(flooded(25))
    assert "resuming from the checkpoint at t = 8 ms" in daemon.record(child)["log"]
    assert result["traces"]["K"] == pytest.approx(whole["traces"]["K"], rel=0.002)
    for ours, theirs in zip(result["ions"], whole["ions"], strict=True):
        assert (ours["initial"], ours["sources"]) == pytest.approx((theirs["initial"], theirs["sources"]), rel=1e-6)
    assert_balanced(result)


def test_a_job_starts_from_the_concentrations_that_another_ended_with(run_job):
    whole = run_job(firing(20))
    first = run_job(firing(10), "--save-state", "first.state")
    second = run_job(firing(10), "--start", "first.state")
    assert last(first, "K") > 1.2 * BATH["K"]
    assert second["traces"]["K"] == pytest.approx(whole["traces"]["K"][20:], rel=0.002)
    assert [ion["initial"] for ion in second["ions"]] == pytest.approx([ion["final"] for ion in first["ions"]],
                                                                       rel=1e-9)


@pytest.mark.parametrize("pointer, values", [("/extracellular/concentrations/Na", [140, 70, 141]),
                                             ("/stimuli/1/amplitude", [10, 0, 1]),
                                             ("/ions/1/diffusivity", [2, 0.2, 1])])
def test_the_members_of_a_sweep_equal_runs_of_their_own(daemon, run_job, pointer, values):
    job = flooded(6)
    name = daemon.submit({"job": job, "vary": {pointer: values}}, "/v1/sweeps")
    sweep = wait_for(lambda: (record := daemon.get(f"/v1/sweeps/{name}").json)["state"] in ENDED and record)
    *path, key = (int(word) if word.isdigit() else word for word in pointer.split("/")[1:])
    for member, value in zip(sweep["jobs"], values, strict=True):
        job[path[0]][path[1]][key] = value
        assert_same_traces(daemon.result(member), run_job(job))
