"""No route or command passes off a damaged or cut-off file as whole, and an unfinished job computes it again."""
import http.client
import json
import os
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest

from conftest import BUILD
from lab import Daemon, form, wait_for
from lab_jobs import assert_same_traces, encode, endless, pair
from test_faults import signal_workers
from test_uploads import MESH, MESH_ID, disc

SNAPSHOTS = {"every": 0.1, "snapshots": {"times": [0.2, 0.5]}}
ROUTES = {
    "trace.bin": ["traces", "traces?format=csv", "stream", "envelope"],
    "summary.json": ["traces", "measures"],
    "measures.csv": ["measures?format=csv"],
    "row.json": ["table", "table?format=csv"],
    "surface.bin": ["surface"],
    "frames.bin": ["frames"],
    "results/v_000020.vtu": ["results/v_000020.vtu"],
    "results/v.pvd": ["results/v.pvd"],
    "results/activation.vtu": ["results/activation.vtu"],
    "manifest.json": ["traces", "measures", "results", "frames"],
    "checkpoint.bin": [],
    "job.json": []}


def halve(file):
    os.truncate(file, file.stat().st_size // 2)


def empty(file):
    os.truncate(file, 0)


def remove(file):
    file.unlink()


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@contextmanager
def damaged(file, damage):
    whole = file.read_bytes()
    damage(file)
    try:
        yield
    finally:
        file.write_bytes(whole)


class Finished:
    """A job that has succeeded, as the one member of a sweep."""

    def __init__(self, daemon):
        self.daemon = daemon
        sweep = daemon.post("/v1/sweeps", {"job": pair(output=SNAPSHOTS), "vary": {"/name": ["a"]}}).json
        self.sweep, self.job = sweep["id"], sweep["jobs"][0]
        daemon.result(self.job)
        self.folder = daemon.folder(self.job)

    def get(self, route):
        owner = f"sweeps/{self.sweep}" if route.startswith("table") else f"jobs/{self.job}"
        return self.daemon.get(f"/v1/{owner}/{route}")

    def assert_reported(self, name, damage, routes):
        with damaged(self.folder / name, damage):
            for route in routes:
                answer = self.get(route)
                assert answer.status == 500, (damage.__name__, route)
                assert answer.problem == (500, "damaged") and name in answer.json["detail"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """One job with a manifest, and one without, as release 0.2.0 left them."""
    daemon = Daemon(BUILD / "emid", tmp_path_factory.mktemp("damage") / "data").start()
    try:
        sealed, unsealed = Finished(daemon), Finished(daemon)
        (unsealed.folder / "manifest.json").unlink()
        with closing(sqlite3.connect(daemon.data / "emid.db")) as database, database:
            database.execute("UPDATE jobs SET sealed = 0 WHERE id = ?", (unsealed.job,))
        yield sealed, unsealed
    finally:
        daemon.stop()


@pytest.mark.parametrize("name", ROUTES)
def test_damage_to_any_file_of_a_finished_job_is_reported(finished, name):
    job = finished[0]
    for damage in (halve, empty, remove) + ((flip,) if name != "manifest.json" else ()):
        listing = ["results"] if name.startswith("results/") and damage is not flip else []
        job.assert_reported(name, damage, ROUTES[name] + listing)
    with damaged(job.folder / name, halve):
        done = job.daemon.admin("verify")
        assert done.returncode == 1 and f"job {job.job}: {name}" in done.stdout
    assert all(job.get(route).status == 200 for route in ROUTES[name])


@pytest.mark.parametrize("name", [name for name in ROUTES if ROUTES[name] and name != "manifest.json"])
def test_a_job_without_a_manifest_is_checked_by_its_contents(finished, name):
    job = finished[1]
    in_results = name.startswith("results/")
    for damage in (halve, empty):
        job.assert_reported(name, damage, ROUTES[name] + (["results"] if in_results else []))
    job.assert_reported(name, remove, ["results"] if in_results else ROUTES[name])
    assert all(job.get(route).status == 200 for route in ROUTES[name])


def test_a_table_that_is_cut_between_two_rows_is_reported_without_a_manifest(finished):
    def drop_last_row(file):
        file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    finished[1].assert_reported("measures.csv", drop_last_row, ["measures?format=csv"])


@pytest.mark.parametrize("name", ["checkpoint.bin", "job.json"])
def test_verify_says_what_it_can_and_cannot_check_without_a_manifest(finished, name):
    job = finished[1]
    done = job.daemon.admin("verify")
    assert done.returncode == 0 and "1 job has no manifest" in done.stdout and "is whole" not in done.stdout
    for damage in (empty, remove):
        with damaged(job.folder / name, damage):
            done = job.daemon.admin("verify")
            assert done.returncode == 1 and f"job {job.job}: {name}" in done.stdout


def test_the_file_of_another_job_is_not_taken_for_this_one_s(daemon):
    jobs = daemon.post("/v1/sweeps", {"job": pair(), "vary": {"/stimuli/0/amplitude": [100, 0]}}).json["jobs"]
    own, other = [daemon.result(job) and daemon.folder(job) for job in jobs]
    for name in ("trace.bin", "frames.bin"):
        with damaged(own / name, lambda file: file.write_bytes((other / file.name).read_bytes())):
            for route in ROUTES[name]:
                assert daemon.get(f"/v1/jobs/{jobs[0]}/{route}").problem == (500, "damaged")
            assert daemon.admin("verify").stdout == f"job {jobs[0]}: {name} has changed since it was written\n"


def test_the_whole_folder_of_another_job_is_not_taken_for_this_one_s(daemon):
    job, other = [daemon.submit(pair(output=SNAPSHOTS, stimuli=stimuli)) for stimuli in (pair()["stimuli"], [])]
    daemon.result(job), daemon.result(other)
    shutil.copytree(daemon.folder(other), daemon.folder(job), dirs_exist_ok=True)
    for route in {route for routes in ROUTES.values() for route in routes if not route.startswith("table")}:
        assert daemon.get(f"/v1/jobs/{job}/{route}").problem == (500, "damaged"), route
    assert f"job {job}: manifest.json is that of another job" in daemon.admin("verify").stdout


def test_the_commands_fail_on_damage_and_name_the_file(finished, emi, tmp_path):
    job = finished[0]
    assert job.daemon.admin("verify").returncode == 0
    with damaged(job.folder / "trace.bin", halve):
        for command in (["result"], ["result", "--csv"], ["watch", "--csv"], ["download"]):
            done = emi(*command, job.job, "--server", job.daemon.url)
            assert (done.returncode, done.stdout) == (1, "") and "trace.bin has 5 of its 11 samples" in done.stderr
        done = job.daemon.admin("backup", tmp_path / "copy")
        assert done.returncode == 1 and "trace.bin" in done.stderr and (tmp_path / "copy" / "emid.db").exists()


def test_a_damaged_upload_is_neither_served_nor_run_and_sending_it_again_mends_it(daemon):
    daemon.post("/v1/files?name=disc.msh", MESH)
    stored = daemon.data / "files" / MESH_ID
    halve(stored)
    assert daemon.get(f"/v1/files/{MESH_ID}/content").problem == (500, "damaged")
    assert daemon.get(f"/v1/files/{MESH_ID}").status == 404
    assert daemon.post("/v1/jobs", disc()).problem == (500, "damaged")
    stored.write_bytes(MESH + b"\n")
    failure = daemon.ended(daemon.submit(disc()))["failure"]
    assert failure["cause"] == "damaged" and "disc.msh has changed" in failure["message"]
    daemon.result(daemon.submit(**form(job=encode(disc()), file=[("disc.msh", MESH)])))
    assert daemon.get(f"/v1/files/{MESH_ID}/content").body == MESH


def test_a_finished_job_that_is_deleted_under_a_slow_reader_ends_as_cut_off(daemon):
    probes = [{"name": f"p{i}", "quantity": "v", "at": [10, 10]} for i in range(60)]
    job = daemon.submit(pair(end=200, every=0.01, probes=probes))
    daemon.ended(job)
    stream = daemon.open("GET", f"/v1/jobs/{job}/stream")
    with subprocess.Popen([BUILD / "emi", "watch", "--csv", "--server", daemon.url, job], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as watcher:
        watcher.stdout.readline()
        daemon.call("DELETE", f"/v1/jobs/{job}")
        rows = len(watcher.stdout.readlines())
        assert rows < 20001 and f"cut off after {rows} samples" in watcher.stderr.read()
    assert watcher.returncode == 1
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        stream.read()


def cut_to_ten_bytes(file):
    os.truncate(file, 10)


@pytest.mark.parametrize("name, damage", [
    ("trace.bin", cut_to_ten_bytes), ("trace.bin", flip), ("frames.bin", halve), ("job.json", halve),
    ("results/v_000020.vtu", flip), ("results/v_000020.vtu", remove)])
def test_an_unfinished_job_computes_again_what_was_damaged(daemon, name, damage):
    job = daemon.submit(pair(end=1e5, output={**SNAPSHOTS, "every": 0.5}))
    folder = daemon.folder(job)
    wait_for((folder / "results/v_000050.vtu").exists, "the snapshots")
    before = daemon.get(f"/v1/jobs/{job}/traces?format=csv").text
    daemon.stop()
    snapshot, samples = (folder / "results/v_000020.vtu").read_bytes(), (folder / "trace.bin").stat().st_size // 40
    damage(folder / name)
    daemon.start().until(job, lambda record: record["attempts"] == 2 and record["progress"]["samples"] > samples)
    daemon.post(f"/v1/jobs/{job}/cancel")
    wait_for(lambda: len(daemon.events("run-ended")) == 2, "the worker to end")
    assert daemon.get(f"/v1/jobs/{job}/traces?format=csv").text.startswith(before)
    assert daemon.get(f"/v1/jobs/{job}/results/v_000020.vtu").body == snapshot
    assert ("starting again from t = 0: " + name in daemon.get(f"/v1/jobs/{job}/log").text) == (name != "job.json")
    assert daemon.admin("verify").returncode == 0


@pytest.mark.parametrize("name, damage", [
    ("surface.bin", halve), ("surface.bin", flip), ("surface.bin", remove), ("frames.bin", halve),
    ("frames.bin", remove), ("results/v_000020.vtu", halve), ("results/v_000020.vtu", remove),
    ("results/v.pvd", halve), ("results/v.pvd", remove), ("job.json", halve)])
def test_a_job_that_is_damaged_while_it_runs_is_computed_again(daemon, name, damage):
    job = daemon.submit(pair(end=300, output={**SNAPSHOTS, "every": 0.5}))
    folder = daemon.folder(job)
    wait_for(lambda: (folder / "results/v.pvd").exists() and "v_000050" in (folder / "results/v.pvd").read_text(),
             "the snapshots")
    before = (folder / name).read_bytes()
    damage(folder / name)
    daemon.result(job)
    assert "starting again from t = 0: " + name in daemon.get(f"/v1/jobs/{job}/log").text
    assert (folder / name).read_bytes().startswith(before)
    assert daemon.admin("verify").stdout == "every file is whole\n"


def overwrite(file, content):
    file.write_bytes(content)


def replace(file, content):
    """As mv, rsync and most editors do."""
    new = file.with_name(".new")
    new.write_bytes(content)
    new.replace(file)


@contextmanager
def paused_worker(daemon):
    signal_workers(daemon, signal.SIGSTOP)
    try:
        yield
    finally:
        signal_workers(daemon, signal.SIGCONT)


@pytest.mark.parametrize("put, name, old, new", [
    (overwrite, "results/v.pvd", b'timestep="0.5"', b'timestep="0.7"'),
    (replace, "results/v_000020.vtu", b'Name="v"', b'Name="u"')])
def test_a_recorded_result_that_changes_by_one_character_is_computed_again(start_daemon, put, name, old, new):
    daemon = start_daemon(checkpoint_every=0.01)
    job = daemon.submit(pair(end=600, output={**SNAPSHOTS, "every": 0.5}))
    file, record = daemon.folder(job) / name, daemon.folder(job) / "checkpoint-files.json"
    wait_for(lambda: record.exists() and "v_000050" in record.read_text(), "the snapshots' record")
    whole = file.read_bytes()
    assert old in whole
    put(file, whole.replace(old, new))
    daemon.result(job)
    assert daemon.get(f"/v1/jobs/{job}/{name}").body == whole


def test_a_kill_among_the_snapshots_is_not_taken_for_damage(start_daemon):
    daemon = start_daemon(checkpoint_every="1h")
    job = daemon.submit(pair(end=600, output={"every": 0.5, "snapshots": {"every": 10}}))
    results = daemon.folder(job) / "results"
    wait_for((results / "v_001000.vtu").exists, "a snapshot")
    daemon.stop()
    count = len(list(results.glob("v_*")))
    daemon.start()
    wait_for(lambda: len(list(results.glob("v_*"))) > count + 1, "snapshots after the checkpoint")
    signal_workers(daemon)
    daemon.result(job)
    log = daemon.get(f"/v1/jobs/{job}/log").text
    assert log.count("resuming from the checkpoint") == 2 and "starting again" not in log
    assert daemon.admin("verify").stdout == "every file is whole\n"


@pytest.fixture(scope="module")
def twins(finished):
    """A job, its result, and the trace of a job that is the same until the second stimulus fails to come."""
    daemon = finished[0].daemon
    job = pair(end=600, every=0.5)
    own, other = daemon.submit(job), daemon.submit({**job, "stimuli": [{**job["stimuli"][0], "period": 1000}]})
    daemon.result(other)
    return job, daemon.result(own), (daemon.folder(other) / "trace.bin").read_bytes()


def submit_and_pass_the_second_stimulus(daemon, job):
    job = daemon.submit(job)
    trace = daemon.folder(job) / "trace.bin"
    wait_for(lambda: trace.exists() and trace.stat().st_size > 60 * 40, "60 samples")
    return job, trace


@pytest.mark.parametrize("put, interruption", [
    (overwrite, None), (replace, None), (replace, Daemon.stop), (overwrite, Daemon.kill)])
def test_another_job_s_trace_in_an_unfinished_job_is_computed_again(daemon, twins, put, interruption):
    document, expected, foreign = twins
    job, trace = submit_and_pass_the_second_stimulus(daemon, document)
    if interruption:
        interruption(daemon)
        wait_for(lambda: not daemon.workers(), "the worker to end")
    put(trace, foreign)
    if interruption:
        daemon.start()
    assert_same_traces(daemon.result(job), expected)
    assert "trace.bin does not fit this job" in daemon.get(f"/v1/jobs/{job}/log").text
    assert daemon.admin("verify").stdout == "every file is whole\n"


def test_another_job_s_trace_cuts_off_an_open_stream_and_is_reported_after_a_cancel(daemon, twins):
    document, _, foreign = twins
    job, trace = submit_and_pass_the_second_stimulus(daemon, {**document, "time": {"end": 1e5, "step": 0.01}})
    with paused_worker(daemon):
        stream = daemon.open("GET", f"/v1/jobs/{job}/stream")
        assert [json.loads(stream.readline()) for _ in range(51)][-1]["index"] == 49
        overwrite(trace, foreign)
        daemon.post(f"/v1/jobs/{job}/cancel")
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        stream.read()
    wait_for(lambda: daemon.events("run-ended"), "the worker to end")
    assert daemon.get(f"/v1/jobs/{job}/traces?format=csv").problem == (500, "damaged")


def change_the_stimulus(file):
    file.write_text(file.read_text().replace("100", "101"))


@pytest.mark.parametrize("damage", [halve, change_the_stimulus])
def test_a_job_whose_document_is_damaged_while_it_waits_for_its_worker_runs_as_submitted(start_daemon, damage):
    daemon = start_daemon(cores=1)
    sweep = {"job": endless(), "vary": {"/time/end": [5e6, 10]}}
    first, second = daemon.post("/v1/sweeps", sweep).json["jobs"]
    daemon.stepping(first)
    damage(daemon.folder(second) / "job.json")
    daemon.post(f"/v1/jobs/{first}/cancel")
    assert_same_traces(daemon.result(second), daemon.result(daemon.submit(pair(end=10, every=5))), tolerance=1e-3)
    assert "job.json has changed" in daemon.events("setback")[0]["message"]


def test_a_job_that_is_damaged_and_then_cancelled_reports_it(daemon):
    job = daemon.submit(pair(end=1e5, output={**SNAPSHOTS, "every": 0.5}))
    wait_for((daemon.folder(job) / "results/v_000050.vtu").exists, "the snapshots")
    halve(daemon.folder(job) / "surface.bin")
    daemon.post(f"/v1/jobs/{job}/cancel")
    wait_for(lambda: daemon.events("run-ended"), "the worker to end")
    assert daemon.get(f"/v1/jobs/{job}/surface").problem == (500, "damaged")


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_a_user_whose_token_cannot_be_written_is_not_added(daemon, redirection):
    done = subprocess.run(["sh", "-c", f'"$0" user add one --data "$1" {redirection}', BUILD / "emid", daemon.data],
                          capture_output=True, text=True)
    assert done.returncode == 1 and "nobody was added" in done.stderr
    assert daemon.admin("user", "list").stdout == ""
