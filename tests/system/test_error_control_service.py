"""Jobs with no step, and warnings that arise during a run, as the daemon and `emi` pass them on."""
import json
import os

import numpy as np
import pytest

from lab import ENDED, wait_for
from lab_frames import read_frames, read_surface
from lab_jobs import assert_same_traces, pair
from test_dashboard_routes import two_cells


def controlled(end=10, **changes):
    return pair(**{"time": {"end": end}, **changes})


def coarse(end=10):
    """Its step is too long for a spike, which only the run can find."""
    return pair(time={"end": end, "step": 0.04}, every=5)


def causes(record):
    return [warning["cause"] for warning in record["warnings"]]


def finished_sweep(daemon, job, vary):
    sweep = daemon.submit({"job": job, "vary": vary}, "/v1/sweeps")
    return wait_for(lambda: (record := daemon.get(f"/v1/sweeps/{sweep}").json)["state"] in ENDED and record)


@pytest.fixture
def remote(emi, daemon):
    def run(*arguments, job=None):
        done = emi(*arguments, input=json.dumps(job), env={**os.environ, "EMI_SERVER": daemon.url})
        assert done.returncode == 0, done.stderr
        return done
    return run


def test_a_job_with_no_step_gives_the_planned_samples_and_the_result_of_a_local_run(daemon, remote, run_job):
    job = controlled(output={"every": 0.3, "snapshots": {"times": [0.77, 2]}})
    result = daemon.result(name := daemon.submit(job))
    assert result["time"] == pytest.approx([0.3 * sample for sample in range(34)] + [10])
    assert_same_traces(result, run_job(job, "--threads", 1))
    record = daemon.record(name)
    assert record["plan"]["samples"] == record["progress"]["samples"] == 35
    assert (record["progress"]["fraction"], record["warnings"]) == (1, [])
    assert daemon.get(f"/v1/jobs/{name}/results/v_000001.vtu").status == 200
    steps, rejected = record["stats"]["steps"], record["stats"]["rejected_steps"]
    assert f"{steps} taken, {rejected} rejected" in remote("status", name).stdout
    assert "warning" not in remote("list").stdout + remote("result", name).stderr


def test_frames_between_steps_agree_with_the_traces(daemon):
    result = daemon.result(job := daemon.submit(two_cells(time={"end": 4})))
    surface = read_surface(daemon.get(f"/v1/jobs/{job}/surface").body)
    times, values = read_frames(daemon, job)
    assert times == pytest.approx(result["time"]) and len(times) > result["stats"]["steps"]
    of_cell = values[:, surface.tags[:surface.membrane_vertices] == 1]
    assert np.abs(of_cell.T - result["traces"]["cell1"]).max() < 0.005


def test_a_continuation_keeps_the_default_sampling_of_its_shorter_parent(daemon, run_job):
    first = daemon.result(parent := daemon.submit(controlled(5, output={})))
    result = daemon.result(child := daemon.submit({"end": 12}, f"/v1/jobs/{parent}/continue"))
    assert "resuming from the checkpoint at t = 5 ms" in daemon.record(child)["log"]
    assert result["time"] == pytest.approx([0.001 * sample for sample in range(12001)])
    assert daemon.record(child)["plan"]["samples"] == 12001
    assert result["traces"]["left"][:5001] == first["traces"]["left"]
    assert_same_traces(result, run_job(controlled(12, every=0.001)), tolerance=0.5)


def test_a_sweep_over_the_tolerance_converges(daemon, run_job):
    sweep = finished_sweep(daemon, controlled(), {"/time/tolerance": [1e-2, 1e-4, 1e-6]})
    assert sweep["jobs_with_warnings"] == []
    results = [daemon.result(job) for job in sweep["jobs"]]
    exact = run_job(controlled(time={"end": 10, "tolerance": 1e-8}))["traces"]["right"]
    loose, middle, tight = (np.abs(np.subtract(result["traces"]["right"], exact)).max() for result in results)
    assert loose > 4 * middle > 16 * tight
    for counts in ([result["stats"]["steps"] for result in results],
                   [daemon.record(job)["plan"]["steps"] for job in sweep["jobs"]]):
        assert counts[0] < counts[1] < counts[2]


def test_a_warning_reaches_the_record_while_the_job_runs_and_outlives_a_restart(start_daemon):
    daemon = start_daemon(checkpoint_every=0.02)
    submitted = daemon.post("/v1/jobs", coarse(5e6)).json
    job = submitted["id"]
    assert submitted["warnings"] == []
    running = daemon.until(job, causes)
    assert (running["state"], causes(running)) == ("running", ["step"])
    assert causes(daemon.get("/v1/jobs?changed_since=" + str(running["revision"])).json["jobs"][0]) == ["step"]
    assert causes(daemon.get(f"/v1/jobs/{job}/traces?to=1").json) == ["step"]
    daemon.stop()
    samples = daemon.start().record(job)["progress"]["samples"]
    daemon.until(job, lambda record: record["progress"]["samples"] > samples)
    daemon.post(f"/v1/jobs/{job}/cancel")
    assert daemon.until(job, lambda record: record["stats"])["warnings"] == running["warnings"]


def test_every_way_to_a_result_gives_its_warning_once(daemon, remote):
    local = remote("run", "-", job=coarse())
    warnings = json.loads(local.stdout)["warnings"]
    assert [(warning["pointer"], warning["cause"]) for warning in warnings] == [("/time/step", "step")]
    watched = remote("submit", "-", "--watch", job=coarse())
    header, *_, end = map(json.loads, watched.stdout.splitlines())
    job = header["id"]
    assert end["warnings"] == daemon.record(job)["warnings"] == daemon.result(job)["warnings"] == warnings
    continued = remote("continue", job, 16, "--watch")
    for done in (local, watched, continued, remote("run", "--csv", "-", job=coarse()), remote("watch", job),
                 remote("result", "--csv", job), remote("result", "--wait", "--measures", job)):
        assert done.stderr.count(f"/time/step: warning: {warnings[0]['message']}") == 1, done.args
    assert warnings[0]["message"] in remote("status", job).stdout
    assert remote("list").stdout.count("pair  [warnings]") == 2


def test_a_sweep_names_the_members_that_have_warnings(daemon, remote):
    sweep = finished_sweep(daemon, coarse(), {"/time/step": [0.002, 0.04]})
    assert (sweep["state"], sweep["jobs_with_warnings"]) == ("succeeded", sweep["jobs"][1:])
    assert "1 with warnings" in remote("status", "--sweep", sweep["id"]).stdout
    assert sweep["jobs"][1] in remote("result", "--sweep", sweep["id"]).stderr
