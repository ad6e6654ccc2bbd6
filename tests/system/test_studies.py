"""Threshold searches and starts from another job, on the daemon."""
import json
import os
import signal

import pytest

from conftest import long_run, needs_mpi
from lab import ENDED, form, wait_for
from lab_jobs import assert_same_traces, encode, endless, pair
from study_jobs import (AMPLITUDE, DURATIONS, assert_brackets, lapicque, passive_cell, rows_of, search, squid,
                        strength_duration)
from test_mpi import MPI_ENV


def members_of(client, study, query=""):
    """The ids of a new sweep and of its members."""
    sweep = client.submit(study, f"/v1/sweeps{query}")
    return sweep, client.get(f"/v1/sweeps/{sweep}").json["jobs"]


def table_at_end(client, sweep):
    wait_for(lambda: client.get(f"/v1/sweeps/{sweep}").json["state"] in ENDED)
    return rows_of(client.get(f"/v1/sweeps/{sweep}/table").json)


def trials_of(record):
    return record["threshold"]["trials"] if record["threshold"] else []


def slow_search(tolerance):
    """Its silent trials take about a tenth of a second."""
    return search(passive_cell(time={"end": 1000, "step": 0.02}, output={"threshold": 10, "every": 100}),
                  tolerance=tolerance)


# ---- Thresholds ----

def test_a_strength_duration_curve_is_that_of_the_closed_form_and_of_emi_run(daemon, run_job):
    sweep, jobs = members_of(daemon, strength_duration())
    rows = table_at_end(daemon, sweep)
    for duration, row, alone in zip(DURATIONS, rows, rows_of(run_job(strength_duration())), strict=True):
        assert_brackets(row["threshold.silent"], row["threshold"], lapicque(duration))
        assert list(row) == ["job", *alone]
        for column, value in alone.items():
            assert row[column] == (pytest.approx(value, abs=1e-4) if isinstance(value, float) else value)
    result = daemon.result(jobs[1])
    assert result["threshold"] == daemon.record(jobs[1])["threshold"]
    assert result["threshold"]["value"] == rows[1]["threshold"]
    assert result["provenance"]["job"]["stimuli"][0]["amplitude"] == rows[1]["threshold"]
    assert result["stats"]["factorizations"] == 0 and result["warnings"] == []
    assert daemon.get(f"/v1/sweeps/{sweep}").json["search"] == strength_duration()["threshold"]
    longer = daemon.result(daemon.submit({"end": 12}, f"/v1/jobs/{jobs[1]}/continue"))
    assert longer["provenance"]["job"]["stimuli"][0]["amplitude"] == rows[1]["threshold"] and "threshold" not in longer
    assert longer["traces"]["v"][:1001] == result["traces"]["v"]


def test_a_member_with_no_threshold_in_the_range_fails_alone(daemon):
    sweep, jobs = members_of(daemon, {**search(range=[0, 20]), "vary": {"/stimuli/0/duration": [0.2, 1]}})
    rows = table_at_end(daemon, sweep)
    assert [(row["state"], row["threshold"] is None) for row in rows] == [("failed", True), ("succeeded", False)]
    result = daemon.get(f"/v1/jobs/{jobs[0]}/traces").json
    assert result["failure"]["pointer"] == "/threshold/range" and len(result["threshold"]["trials"]) == 6
    assert daemon.post(f"/v1/jobs/{jobs[0]}/continue", {"end": 20}).problem == (409, "conflict")


def test_a_wrong_search_is_refused_and_validation_says_the_same(daemon):
    pulsed = passive_cell(stimuli=[{"amplitude": 1}])
    for path in ("/v1/sweeps", "/v1/validate?sweep=true"):
        for study, pointer in ((search(probe="w"), "/threshold/probe"), (search(range=[1]), "/threshold/range"),
                               (search(pulsed, field="/stimuli/0/duration"), "/threshold"),
                               ({**search(), "vary": {AMPLITUDE: [1]}}, "/vary/~1stimuli~10~1amplitude"),
                               ({"job": pair()}, "/vary")):
            assert [fault["pointer"] for fault in daemon.post(path, study).json["errors"]] == [pointer]
    assert daemon.post("/v1/validate?sweep=true", search()).json["valid"]
    assert daemon.get("/v1/jobs").json["jobs"] == []


def test_a_search_outlives_its_daemon_and_more_lost_workers_than_a_job_is_allowed(start_daemon):
    daemon = start_daemon(job_attempts=2)
    _, (job,) = members_of(daemon, slow_search(1e-8))
    attempts = 0
    for stop in ("kill", "stop", "worker", "worker"):
        begun = trials_of(daemon.until(job, lambda record: record["attempts"] > attempts))
        latest = daemon.until(job, lambda record: len(trials_of(record)) > len(begun))
        seen, attempts = trials_of(latest), latest["attempts"]
        if stop == "worker":
            status = daemon.folder(job) / "status.json"  # by which the daemon learns of the trial
            wait_for(lambda: json.loads(status.read_text())["checkpoint_time"] > (len(begun) + 0.5) * 1e-12)
            os.kill(daemon.workers()[0], signal.SIGKILL)
        else:
            getattr(daemon, stop)()
            daemon.start()
    threshold = daemon.result(job)["threshold"]
    assert threshold["trials"][:len(seen)] == seen and threshold["value"] == pytest.approx(lapicque(1), rel=0.01)
    log = daemon.get(f"/v1/jobs/{job}/log").text
    assert f"trial with {AMPLITUDE} = 0\n" not in log[log.index("resuming the search after"):]


def test_trials_that_were_damaged_are_made_again(daemon):
    _, (job,) = members_of(daemon, slow_search(0.02))
    daemon.until(job, lambda record: len(trials_of(record)) >= 2)
    daemon.stop()
    note = daemon.folder(job) / "search.json"
    assert '"value":12.5' in note.read_text()
    note.write_text(note.read_text().replace('"value":12.5', '"value":13.5'))
    assert daemon.start().result(job)["threshold"]["value"] == pytest.approx(lapicque(1), rel=0.03)
    assert [trial["value"] for trial in trials_of(daemon.record(job))[:3]] == [0, 12.5, 25]
    note.unlink()
    assert daemon.get(f"/v1/jobs/{job}/traces").problem == (500, "damaged")


def test_a_search_that_is_cancelled_has_no_threshold_and_spares_the_next(daemon):
    study = {**search(passive_cell(output={"threshold": 10, "every": 5}, time={"step": 0.01})),
             "vary": {"/time/end": [5e6, 5]}}
    sweep, (first, _) = members_of(daemon, study)
    daemon.until(first, lambda record: "trial with" in record["log"])
    assert daemon.post(f"/v1/jobs/{first}/cancel").json["state"] == "cancelled"
    assert [(row["state"], row["threshold"] is None) for row in table_at_end(daemon, sweep)] == [
        ("cancelled", True), ("succeeded", False)]


# ---- Starts ----

def test_a_job_starts_from_another_and_keeps_that_state_when_the_other_is_deleted(daemon, run_job, tmp_path):
    paced = daemon.submit(squid(0, end=2, step=0.01))
    daemon.result(paced)
    (tmp_path / "paced.state").write_bytes(daemon.get(f"/v1/jobs/{paced}/state").body)
    job = daemon.submit(squid(12, end=16, step=0.01), f"/v1/jobs?start={paced}")
    daemon.call("DELETE", f"/v1/jobs/{paced}")
    result = daemon.result(job)
    assert_same_traces(result, run_job(squid(12, end=16, step=0.01), "--start", "paced.state", "--threads", 1))
    assert result["traces"]["left"][0] > -20 and daemon.record(job)["start"] == paced
    assert [file["name"] for file in result["provenance"]["files"]] == [paced]

    daemon.post("/v1/jobs", endless(resources={"threads": 2}))
    longer = daemon.submit({"end": 18}, f"/v1/jobs/{job}/continue")
    daemon.call("DELETE", f"/v1/jobs/{job}")
    daemon.post(f"/v1/jobs/{daemon.get('/v1/jobs?limit=2').json['jobs'][1]['id']}/cancel")
    assert daemon.result(longer)["traces"]["left"][:33] == pytest.approx(result["traces"]["left"], abs=1e-3)


def test_a_search_starts_from_a_job_or_from_a_file_in_its_form(daemon):
    held = daemon.submit(passive_cell(stimuli=[{"amplitude": 4}], time={"end": 50}))
    initial = daemon.result(held)["traces"]["v"][-1]
    attached = form(sweep=encode({**search(), "start": "held.state"}),
                    file=[("held.state", daemon.get(f"/v1/jobs/{held}/state").body)])
    for sweep in (daemon.submit(search(), f"/v1/sweeps?start={held}"), daemon.submit(path="/v1/sweeps", **attached)):
        row, = table_at_end(daemon, sweep)
        assert_brackets(row["threshold.silent"], row["threshold"], lapicque(1, initial))


@needs_mpi
@long_run
def test_ranks_save_a_state_and_search_from_one_as_a_single_process_does(start_daemon):
    daemon = start_daemon(env=MPI_ENV)
    found = []
    for ranks in ((1, 2), (2, 1)):
        first, second = ({"resources": {"ranks": count}} for count in ranks)
        paced = daemon.submit({**squid(0, end=2), **first})
        daemon.result(paced)
        study = search({**squid(0, end=22), **second}, field="/stimuli/0/start", range=[3, 16], probe="right",
                       tolerance=0.02)
        found.append(daemon.result(members_of(daemon, study, f"?start={paced}")[1][0]))
    assert found[0]["threshold"]["value"] == found[1]["threshold"]["value"]
    assert_same_traces(found[0], found[1], tolerance=0.5)


def test_a_start_that_cannot_be_had_is_refused(daemon):
    owner, other = daemon.add_user("owner"), daemon.add_user("other")
    done, running = owner.submit(pair()), owner.submit(endless())
    owner.result(done)

    def refusal(start, job=pair(), client=owner):
        answer = client.post(f"/v1/jobs?start={start}", job)
        return answer.status, answer.json["detail"]
    assert refusal(done, client=other) == (422, f'there is no job or file "{done}" to start from')
    assert other.get(f"/v1/jobs/{done}/state").status == 404
    assert refusal(running)[0] == owner.get(f"/v1/jobs/{running}/state").status == 409
    assert refusal(done, pair(method={"degree": 2}))[1].startswith("/mesh: the state to start from has 22 nodes")
    key = {"headers": {"Idempotency-Key": "one"}}
    owner.submit(pair(), **key)
    assert owner.post(f"/v1/jobs?start={done}", pair(), **key).problem == (422, "key-reused")
    state = daemon.folder(done) / "state.bin"
    state.write_bytes(state.read_bytes()[:-8])
    assert refusal(done)[0] == 500


def test_the_command_line_sends_a_study_with_its_start(daemon, emi, tmp_path):
    def remote(*arguments):
        done = emi(*arguments, "--server", daemon.url)
        assert done.returncode == 0, done.stderr
        return done.stdout
    (tmp_path / "hold.json").write_text(json.dumps(passive_cell(stimuli=[{"amplitude": 4}], time={"end": 50})))
    (tmp_path / "job.json").write_text(json.dumps(passive_cell()))
    (tmp_path / "study.json").write_text(json.dumps({**search(), "start": "held/final.state"}))
    held = remote("submit", "hold.json").strip()
    initial = daemon.result(held)["traces"]["v"][-1]
    remote("download", held, "--output", "held", "--state")
    assert remote("validate", "study.json").startswith("valid")
    for command in (("submit", "study.json"), ("sweep", "job.json", "--threshold", f"{AMPLITUDE}=0,200", "--probe", "v",
                                               "--tolerance", 1e-3, "--start", held)):
        row, = rows_of(json.loads(remote(*command, "--watch")))
        assert_brackets(row["threshold.silent"], row["threshold"], lapicque(1, initial))
    assert f"fires at {row['threshold']}, and not at" in remote("status", row["job"])
