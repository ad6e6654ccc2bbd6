"""The commands of `emi` that talk to a daemon, against the real one."""
import csv
import io
import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from conftest import BUILD
from lab import wait_for
from test_cli import CELL, ENDLESS

FAILING = {**CELL, "membranes": [{"model": {"equations": ["i_ion = sqrt(0.6 - t)", "v(0) = 0"]}}]}


@pytest.fixture
def remote(emi, daemon):
    """Runs `emi` against the daemon, expects an exit status, and gives what it printed."""
    def run(*arguments, job=None, status=0, **environment):
        done = emi(*arguments, input=json.dumps(job), env={**os.environ, "EMI_SERVER": daemon.url, **environment})
        assert done.returncode == status, done.stderr
        return done
    return run


def submit(remote, job, *arguments, **options):
    return remote("submit", "-", *arguments, job=job, **options).stdout.strip()


def test_a_missing_daemon_gets_one_line_of_what_to_do(emi):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        for command in (["list"], ["watch", "a"], ["cancel", "a", "b"], ["submit", "-"], ["result", "--wait", "a"]):
            done = emi(*command, "--server", address, input=json.dumps(CELL))
            assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
            assert address in done.stderr and "emid --data" in done.stderr


def test_a_submitted_job_gives_the_same_result_stream_and_csv_as_a_local_run(remote):
    job = {**CELL, "probes": [{"name": "=v"}, {"name": "u", "quantity": "u", "at": [-2, -2]}]}
    local = json.loads(remote("run", "-", job=job).stdout)
    name = submit(remote, job)
    header, *samples, end = map(json.loads, remote("watch", name).stdout.splitlines())
    assert (header["type"], end["state"]) == ("header", "succeeded")
    assert [sample["values"][0] for sample in samples] == local["traces"]["=v"]
    result = json.loads(remote("result", name).stdout)
    for member in ("state", "time", "traces", "units", "failure", "provenance"):
        assert result[member] == local[member]
    table = remote("run", "--csv", "-", job=job).stdout
    assert remote("result", "--csv", name).stdout == remote("watch", "--csv", name).stdout == table
    assert remote("watch", "--csv", "--since", 4, name).stdout.splitlines()[1:] == table.splitlines()[-1:]
    measures = remote("run", "--measures", "--csv", "-", job=job).stdout
    assert remote("result", "--measures", "--csv", name).stdout == measures


def test_a_mesh_goes_up_with_its_companion_and_only_once(remote, daemon, tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "jobs").mkdir()
    (tmp_path / "meshes" / "två 1.pts").write_text("4\n0 0 0\n10 0 0\n0 10 0\n10 10 0\n")
    (tmp_path / "meshes" / "två 1.elem").write_text("2\nTr 0 1 2 0\nTr 1 2 3 1\n")
    job = {**CELL, "mesh": {"unit": "um", "file": "../meshes/två 1.elem"}}
    (tmp_path / "jobs" / "job.json").write_text("// as Windows saves it\r\n" + json.dumps(job), encoding="utf-16")
    assert "6 unknowns" in remote("validate", "jobs/job.json").stdout
    uploads = daemon.get("/v1/files").json["files"]
    assert sorted(upload["name"] for upload in uploads) == ["två 1.elem", "två 1.pts"]
    assert daemon.get("/v1/jobs").json["jobs"] == []
    local = remote("run", "--csv", "jobs/job.json").stdout
    assert remote("submit", "--watch", "--csv", "jobs/job.json").stdout == local
    assert daemon.get("/v1/files").json["files"] == uploads
    shutil.rmtree(tmp_path / "meshes")
    assert "jobs/job.json: /mesh/file: cannot open" in remote("submit", "jobs/job.json", status=2).stderr


def test_faults_that_only_the_daemon_finds_read_like_local_ones(remote):
    job = {**CELL, "probes": [{"name": "a", "cells": [7]}, {"name": "b", "cells": [8]}]}
    local = remote("run", "-", job=job, status=2).stderr
    assert len(local.splitlines()) == 2
    assert remote("submit", "-", job=job, status=2).stderr == remote("validate", "-", job=job, status=2).stderr == local


def test_a_failed_job_exits_with_1_and_names_the_cause(remote):
    name = submit(remote, FAILING)
    done = remote("result", "--wait", name, status=1)
    assert json.loads(done.stdout)["traces"]["cell1"][0] == 0 and "not-finite" in done.stderr
    assert "not-finite" in remote("watch", name, status=1).stderr
    assert "not-finite" in remote("status", name).stdout
    assert remote("log", name).stdout.strip()


def test_cancel_keeps_the_result_and_delete_removes_it(remote, daemon):
    name = submit(remote, {**ENDLESS, "output": {"every": 1}, "name": "two\nlines \x1b[31m"})
    daemon.stepping(name)
    assert "still running" in remote("result", name).stderr
    remote("cancel", "no-such-job", name, status=2)
    assert json.loads(remote("result", "--wait", name, status=1).stdout)["traces"]["cell1"][0] == 10
    heading, row = remote("list").stdout.splitlines()
    assert row.split()[:2] == [name, "cancelled"] and row.endswith("two?lines ?[31m")
    assert heading.index("STATE") == row.index("cancelled")
    remote("delete", name)
    remote("status", name, status=2)


def test_list_filters_and_a_key_makes_a_repeat_harmless(remote):
    first = submit(remote, {**CELL, "name": "a & b"}, "--key", "once")
    assert submit(remote, {**CELL, "name": "a & b"}, "--key", "once") == first
    second = submit(remote, CELL)

    def listed(*arguments):
        return [job["id"] for job in json.loads(remote("list", "--json", *arguments).stdout)["jobs"]]
    assert (listed(), listed("--limit", 1), listed("--search", "a & b")) == ([second, first], [second], [first])
    assert listed("--state", "failed") == []


def test_a_token_is_asked_for_and_sharing_opens_a_job_to_others(remote, daemon):
    owner, other = (daemon.add_user(name).token for name in ("owner", "other"))
    assert "EMI_TOKEN" in remote("list", status=2).stderr
    name = submit(remote, CELL, EMI_TOKEN=owner)
    remote("status", name, EMI_TOKEN=other, status=2)
    remote("share", name, "--token", owner, EMI_TOKEN=other)
    assert json.loads(remote("status", "--json", name, EMI_TOKEN=other).stdout)["shared"]
    remote("unshare", name, EMI_TOKEN=owner)
    remote("status", name, EMI_TOKEN=other, status=2)


def test_watch_goes_on_without_gap_or_repeat_after_the_daemon_is_killed(remote, daemon):
    name = submit(remote, {**ENDLESS, "output": {"every": 1}})
    with subprocess.Popen([BUILD / "emi", "watch", "--server", daemon.url, name], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as watcher:
        lines = [watcher.stdout.readline() for _ in range(5)]
        daemon.kill()
        daemon.start(port=daemon.port)
        seen = daemon.record(name)["progress"]["samples"]
        daemon.until(name, lambda record: record["progress"]["samples"] > seen + 3)
        remote("cancel", name)
        lines += watcher.stdout.readlines()
        assert "lost the daemon" in watcher.stderr.read()
    header, *samples, end = map(json.loads, lines)
    assert (watcher.returncode, header["type"], end["state"]) == (1, "header", "cancelled")
    assert [sample["index"] for sample in samples] == list(range(end["samples"]))


def test_continue_runs_on_and_download_saves_the_snapshots(remote, tmp_path):
    name = submit(remote, {**CELL, "output": {"snapshots": {"times": [0.5]}}})
    remote("result", "--wait", name)
    saved = remote("download", name, "--output", "saved").stdout.split()
    assert sorted(saved) == sorted(f"saved/{path.name}" for path in (tmp_path / "saved").iterdir())
    assert {".json", ".vtu", ".pvd"} == {os.path.splitext(path)[1] for path in saved}
    assert json.loads((tmp_path / "saved" / "result.json").read_text())["state"] == "succeeded"
    last = remote("continue", name, "0.002 s", "--watch", "--csv").stdout.splitlines()[-1]
    assert list(map(float, last.split(","))) == pytest.approx([2, 10 / 1.25**8], abs=1e-3)


def test_a_sweep_prints_a_row_for_each_combination(remote):
    fields = ["/membranes/0/initial/v=10,20", "/membranes/0/parameters/resistance=1,250 Ohm cm2"]
    table = remote("sweep", "-", *fields, "--watch", "--csv", job=CELL).stdout
    finals = [float(row["cell1.final"]) for row in csv.DictReader(io.StringIO(table))]
    assert finals == pytest.approx([v / decay**4 for v in (10, 20) for decay in (1.25, 2)], abs=1e-3)
    name = remote("sweep", "-", *fields, "--paired", "--name", "pairs", job=CELL).stdout.strip()
    assert len(json.loads(remote("result", "--sweep", "--wait", name).stdout)["rows"]) == 2
    assert "2 succeeded" in remote("status", "--sweep", name).stdout
    assert len(remote("list", "--in-sweep", name).stdout.splitlines()) == 3
    remote("delete", "--sweep", name)
    assert "pairs" not in remote("list", "--sweeps").stdout
    assert "give each field once" in remote("sweep", "-", "amplitude", job=CELL, status=2).stderr


def test_download_waits_out_the_rate_limit_and_fetches_again_only_what_differs(emi, start_daemon, tmp_path):
    daemon = start_daemon(log_level="debug")
    name = daemon.submit({**CELL, "time": {"end": 1, "step": 0.04}, "output": {"snapshots": {"every": 0.04}}})
    daemon.result(name)
    daemon.stop()
    daemon.start(request_rate=4)
    first = emi("download", name, "--server", daemon.url)
    stored = {file.name: file.read_bytes() for file in (daemon.folder(name) / "results").iterdir()}
    assert first.returncode == 0 and len(first.stdout.split()) == len(stored) + 1, first.stderr
    assert 429 in [entry["status"] for entry in daemon.events("request")]
    daemon.stop()
    daemon.start(request_rate=0)
    (tmp_path / name / "v.pvd").unlink()
    (tmp_path / name / "v_000001.vtu").write_bytes(stored["v_000002.vtu"])
    before = len(daemon.events("request"))
    assert emi("download", name, "--server", daemon.url).stdout == first.stdout
    fetched = [entry["path"].rpartition("/")[2] for entry in daemon.events("request")[before:]]
    assert fetched == ["results", "traces", "v.pvd", "v_000001.vtu"]
    assert {file: (tmp_path / name / file).read_bytes() for file in stored} == stored


def test_a_frozen_daemon_is_given_up_on(remote, daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert "timed out" in remote("list", "--timeout", 1, status=1).stderr
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def test_a_daemon_that_is_slow_to_answer_but_alive_is_waited_for(remote, daemon):
    daemon.stop()
    daemon.start(log_level="debug")
    with closing(sqlite3.connect(daemon.data / "emid.db")) as database, ThreadPoolExecutor() as pool:
        database.execute("BEGIN IMMEDIATE")
        submission = pool.submit(submit, remote, CELL, "--timeout", 2)
        wait_for(lambda: submission.done() or daemon.log.read_text().count("/v1/health") > 1)
        database.rollback()
        daemon.result(submission.result())
