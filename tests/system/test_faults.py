"""Nothing is lost: kills, restarts, and damage. EMI_KILLS and EMI_SEED set the random test."""
import contextlib
import http.client
import json
import os
import random
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from conftest import BUILD
from lab import Daemon, wait_for
from lab_jobs import assert_same_traces, endless, pair, traces_of_stream

KILLS, SEED = int(os.environ.get("EMI_KILLS", 12)), int(os.environ.get("EMI_SEED", 1))


def signal_workers(daemon, number=signal.SIGKILL):
    workers = daemon.workers()
    for worker in workers:
        with contextlib.suppress(ProcessLookupError):
            os.kill(worker, number)
    return workers


def is_stepping(daemon):
    return any(job["progress"]["phase"] == "stepping" for job in json.load(daemon.open("GET", "/v1/queue"))["jobs"])


def count_succeeded(daemon):
    return int(daemon.get("/metrics").text.split('emid_jobs{state="succeeded"}')[1].split()[0])


def despite_restarts(action):
    """Repeats a request until a daemon has answered it whole."""
    def attempt():
        with contextlib.suppress(OSError, http.client.HTTPException):
            return action()
    return wait_for(attempt, "the daemon to answer", seconds=600)


def follow(daemon, job):
    """Reads a job's stream to its end, resuming it whenever it breaks."""
    records = []

    def read():
        for line in daemon.open("GET", f"/v1/jobs/{job}/stream?since={max(len(records) - 1, 0)}"):
            if line.endswith(b"\n") and ((record := json.loads(line))["type"] != "header" or not records):
                records.append(record)
        return records and records[-1]["type"] == "end"
    despite_restarts(read)
    return records


def all_jobs(daemon):
    page = daemon.get("/v1/jobs?limit=1000").json
    records = page["jobs"]
    while page["next"]:
        page = daemon.get(f"/v1/jobs?limit=1000&cursor={page['next']}").json
        records += page["jobs"]
    return records


def test_random_kills_under_load_lose_no_job_and_no_sample(start_daemon, run_job):
    """Two users' jobs choose their steps under error control, and the third's have a fixed step."""
    end = 60 if "address" in os.environ.get("EMI_SANITIZE", "") else 300  # then a fifth of the steps lasts as long
    documents = 2 * [pair(every=0.5, time={"end": end})] + [pair(end=end, every=0.5)]
    daemon = start_daemon(checkpoint_every="20ms", job_attempts=1000)
    undisturbed = [daemon.submit(document) for document in documents[1:]]
    assert_same_traces(daemon.result(undisturbed[0]), run_job(documents[0], "--threads", 1))
    daemon.result(undisturbed[1])
    logs = [(daemon.folder(job) / "trace.bin").read_bytes() for job in undisturbed[:1] + undisturbed]
    chance, calm = random.Random(SEED), threading.Event()

    def submit(path, body, key):
        answer = daemon.post(path, body, headers={"Idempotency-Key": key})
        assert answer.status in (200, 201, 503), answer.text
        return answer.status != 503 and answer.json

    def keep_busy(user):
        streams, path = {}, "/v1/sweeps" if user == 0 else "/v1/jobs"
        body = {"job": documents[0], "vary": {"/name": ["a", "b"]}} if user == 0 else documents[user]
        while not calm.is_set():
            made = despite_restarts(lambda: submit(path, body, f"{user}-{len(streams)}"))
            streams.update({job: follow(daemon, job) for job in made.get("jobs", [made["id"]])})
        return streams

    with ThreadPoolExecutor() as pool:
        users = [pool.submit(keep_busy, user) for user in range(3)]
        try:
            for kill in range(KILLS):
                victim, pause = chance.choice(["daemon", "workers", "both"]), chance.uniform(0, 0.1)
                if kill % 4 == 3:  # so that kills also fall on jobs that are ending, and on new submissions
                    ended = count_succeeded(daemon)
                    wait_for(lambda: count_succeeded(daemon) > ended, "a job to succeed")
                elif kill % 2:  # the others fall on start-up and recovery
                    wait_for(lambda: is_stepping(daemon), "a job to step")
                time.sleep(pause)
                if victim != "daemon":
                    wait_for(lambda: signal_workers(daemon), "a worker to kill")
                if victim != "workers":
                    daemon.kill()
                    wait_for(lambda: not daemon.workers(), "the orphans to die")
                    daemon.start()
        finally:
            calm.set()
        streams = {job: (records, log) for user, log in zip(users, logs) for job, records in user.result().items()}

    stored = all_jobs(daemon)
    assert {record["id"] for record in stored} == {*streams, *undisturbed}
    assert any(record["attempts"] > 1 for record in stored)
    for job, (records, _) in streams.items():
        assert_same_traces(traces_of_stream(records), daemon.result(job))
    changed = [record for record in stored if record["id"] in streams
               and (daemon.folder(record["id"]) / "trace.bin").read_bytes() != streams[record["id"]][1]]
    assert [(record["id"], record["attempts"], record["sweep"]) for record in changed] == []
    wait_for(lambda: not daemon.workers(), "the workers to exit")
    assert daemon.admin("verify").stdout == "every file is whole\n"
    print(f"\n{KILLS} kills, {len(streams)} jobs, {sum(record['attempts'] for record in stored)} attempts;"
          " every sample has the bits of an undisturbed run")


def assert_evenly_sampled(daemon, job, every):
    times = daemon.get(f"/v1/jobs/{job}/traces").json["time"]
    assert times == pytest.approx([every * i for i in range(len(times))])


def test_a_stream_that_is_cut_off_is_an_error_under_http_1_0_too(daemon):
    """That is what nginx speaks by default, and there a body ends with its connection."""
    job = daemon.submit(endless())
    with socket.create_connection(("127.0.0.1", daemon.port)) as connection:
        connection.sendall(f"GET /v1/jobs/{job}/stream?since={2**40} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        assert b" 200 " in connection.recv(100)
        daemon.stop()
        with pytest.raises(ConnectionResetError):
            while connection.recv(1 << 16):
                pass


def test_sigterm_checkpoints_and_the_next_daemon_carries_on(daemon):
    job = daemon.submit(endless())
    daemon.stepping(job)
    stream = daemon.open("GET", f"/v1/jobs/{job}/stream")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(stream.read)
        daemon.stop()
        assert isinstance(reading.exception(), (http.client.IncompleteRead, ConnectionError))
    assert not daemon.workers()
    record = daemon.start().until(job, lambda record: "resuming from the checkpoint" in record["log"])
    daemon.until(job, lambda later: later["progress"]["samples"] > record["progress"]["samples"])
    assert daemon.post(f"/v1/jobs/{job}/cancel").json["attempts"] == 2
    assert_evenly_sampled(daemon, job, 5)


def test_a_worker_that_is_frozen_still_dies_with_the_daemon(daemon):
    daemon.stepping(daemon.submit(endless()))
    assert signal_workers(daemon, signal.SIGSTOP)
    daemon.kill()
    wait_for(lambda: not daemon.workers(), "the orphan to die")


def test_a_job_that_always_crashes_stops_being_retried(start_daemon):
    daemon = start_daemon(job_attempts=3, checkpoint_every="1h")
    job = daemon.submit(endless())
    for attempt in (1, 2, 3):
        daemon.until(job, lambda record: record["attempts"] == attempt)
        signal_workers(daemon)
    record = daemon.ended(job)
    assert (record["failure"]["cause"], record["attempts"]) == ("crashed", 3)
    assert "signal 9" in record["failure"]["message"]


def test_crashes_are_forgiven_while_the_job_gets_further(start_daemon):
    daemon = start_daemon(job_attempts=2, checkpoint_every=0)
    job = daemon.submit(endless())

    def checkpoint_time():
        return json.loads((daemon.folder(job) / "status.json").read_text())["checkpoint_time"]
    for attempt in (1, 2, 3):
        daemon.until(job, lambda record: record["attempts"] == attempt and record["progress"]["phase"] == "stepping")
        resumed_from = checkpoint_time()
        wait_for(lambda: checkpoint_time() > resumed_from, "a checkpoint")
        signal_workers(daemon)
    daemon.until(job, lambda record: record["attempts"] == 4)


def tear_the_trace(folder):
    with (folder / "trace.bin").open("ab") as log:
        log.write(bytes(4096 + 13))


def shorten_the_trace(folder):
    os.truncate(folder / "trace.bin", 16 + 45)


def spoil_the_checkpoint(folder):
    os.truncate(folder / "checkpoint.bin", 200)


@pytest.mark.parametrize("damage", [None, tear_the_trace, shorten_the_trace, spoil_the_checkpoint])
def test_a_finished_job_is_continued_even_from_damaged_files(daemon, run_job, damage):
    parent = daemon.submit(pair(end=21))
    before = daemon.result(parent)
    if damage:
        damage(daemon.folder(parent))
    if damage is tear_the_trace:
        assert_same_traces(daemon.result(parent), before)
    child = daemon.submit({"end": "0.05 s", "name": "longer"}, f"/v1/jobs/{parent}/continue")
    result, record = daemon.result(child), daemon.record(child)
    assert_same_traces(result, run_job(pair(end=50)), tolerance=1e-3)
    assert len(result["measures"]["probes"][0]["beats"]) == 3
    assert (record["continues"], record["name"]) == (parent, "longer")
    assert ("resuming from the checkpoint at t = 21 ms" in record["log"]) == (damage in (None, tear_the_trace))


def test_a_damaged_sample_is_served_in_no_format(daemon):
    job = daemon.submit(pair())
    daemon.ended(job)
    with (daemon.folder(job) / "trace.bin").open("r+b") as log:
        log.seek(16 + 3 * 40)
        log.write(bytes(40))
    for route in ("traces", "traces?format=csv", "stream"):
        answer = daemon.get(f"/v1/jobs/{job}/{route}")
        assert answer.problem == (500, "damaged") and "at sample 3" in answer.json["detail"]


def test_only_a_later_end_of_a_job_that_has_ended_is_continued(daemon):
    running, done = daemon.submit(endless()), daemon.submit(pair())
    daemon.ended(done)
    assert daemon.post(f"/v1/jobs/{running}/continue", {"end": 6e6}).problem == (409, "conflict")
    for body in ({}, {"end": 1}, {"end": 0.5}):
        assert daemon.post(f"/v1/jobs/{done}/continue", body).json["errors"][0]["pointer"] == "/end"
    daemon.stepping(running)
    reached = daemon.post(f"/v1/jobs/{running}/cancel").json["progress"]["time"]
    resumed = daemon.stepping(daemon.submit({"end": 5e6}, f"/v1/jobs/{running}/continue"))
    assert f"resuming from the checkpoint at t = {reached:g} ms" in resumed["log"]


def test_a_cancel_that_races_with_the_finish_has_one_winner(daemon):
    chance = random.Random(SEED)
    began = time.monotonic()
    daemon.ended(daemon.submit(pair()))
    duration, outcomes = time.monotonic() - began, {}
    for _ in range(KILLS):
        job = daemon.submit(pair())
        time.sleep(chance.uniform(0, duration))
        outcomes[job] = {200: "cancelled", 409: "succeeded"}[daemon.post(f"/v1/jobs/{job}/cancel").status]
    wait_for(lambda: daemon.get("/v1/queue").json["machine"]["cores_used"] == 0, "the workers to exit")
    for job, outcome in outcomes.items():
        result = daemon.get(f"/v1/jobs/{job}/traces").json
        assert result["state"] == outcome
        assert len(result["time"]) == 11 or outcome == "cancelled"
        assert len(result["time"]) == daemon.record(job)["progress"]["samples"]


def test_a_second_daemon_on_the_folder_is_refused(daemon):
    job = daemon.submit(endless())
    daemon.stepping(job)
    second = daemon.admin("--port", "0")
    assert second.returncode == 1 and "another emid" in second.stderr
    assert (daemon.record(job)["state"], daemon.record(job)["attempts"]) == ("running", 1)


def test_a_shared_folder_is_refused_to_another_database_which_would_empty_it(start_daemon, tmp_path):
    daemon = start_daemon(shared=tmp_path / "shared")
    upload = daemon.post("/v1/files", b"kept").json["id"]
    daemon.stop()
    for data, shared in [("typo", "shared"), ("shared", "shared")]:
        other = Daemon(BUILD / "emid", tmp_path / data, shared=tmp_path / shared)
        try:
            with pytest.raises(AssertionError, match="belongs to another data folder"):
                other.start()
        finally:
            other.kill()
    assert daemon.start().get(f"/v1/files/{upload}/content").body == b"kept"
