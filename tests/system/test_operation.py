"""Settings, logs, metrics, versions of what is stored, and backups."""
import json
import os
import re
import shutil
import sqlite3
import struct
import subprocess
from contextlib import closing

import pytest

from conftest import BUILD, ROOT
from lab import Client, form, wait_for
from lab_jobs import assert_same_traces, encode, endless, pair
from test_faults import assert_evenly_sampled
from test_uploads import MESH, MESH_ID, disc

MIGRATIONS = sorted((ROOT / "schema" / "migrations").glob("*.sql"))


def emid(*arguments):
    return subprocess.run([BUILD / "emid", *map(str, arguments)], capture_output=True, text=True, timeout=120)


def test_flags_override_a_config_file_saved_by_any_editor(start_daemon, tmp_path):
    (tmp_path / "emid.conf").write_text('\ufeff# the lab\r\ncores = 7\r\nmemory = "3 GiB"  # of 4\r\n\r\nuser-jobs=9',
                                        encoding="utf-8")
    daemon = start_daemon(cores=3, config=tmp_path / "emid.conf")
    machine = daemon.get("/v1/queue").json["machine"]
    assert (machine["cores"], machine["memory_bytes"], daemon.get("/v1/me").json["jobs_limit"]) == (3, 3 * 2**30, 9)


def test_a_wrong_setting_names_its_place_and_nothing_starts(tmp_path):
    (tmp_path / "emid.conf").write_text("cors = 2\nmemory = lots\ncores = 0\nport\n")
    done = emid("--data", tmp_path / "data", "--config", tmp_path / "emid.conf")
    assert done.returncode == 2 and not (tmp_path / "data").exists()
    for line, words in enumerate(['the nearest is "cores"', "must be a size", "at least 1", "name = value"], 1):
        assert re.search(f"emid.conf:{line}: .*{words}", done.stderr)
    for arguments in ([], ["--data"], ["--data", tmp_path, "--port", "70000"], ["--data", tmp_path, "dance"]):
        assert emid(*arguments).returncode == 2


def test_a_port_that_is_taken_is_named(daemon, tmp_path):
    done = emid("--data", tmp_path / "other", "--port", daemon.port)
    assert done.returncode == 1 and f"port {daemon.port}: Address already in use" in done.stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write in another account's folder")
def test_a_first_user_that_root_adds_leaves_the_folder_to_the_daemon_s_account(tmp_path):
    os.chown(tmp_path, 1234, 4321)
    assert emid("user", "add", "one", "--data", tmp_path).returncode == 0
    assert {(file.stat().st_uid, file.stat().st_gid) for file in tmp_path.iterdir()} == {(1234, 4321)}


def test_the_manual_lists_every_setting():
    flags = set(re.findall(r"^  --([a-z-]+)", emid("--help").stdout, re.MULTILINE))
    manual = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("operations.md", "scaling.md"))
    assert len(flags) > 30 and [flag for flag in flags if f"`{flag.replace('-', '_')}`" not in manual] == []


def test_the_log_and_the_metrics_follow_a_job(daemon):
    job = daemon.submit(pair())
    daemon.result(job)
    daemon.get("/v1/jobs/%0A%22%FF")
    assert [(entry["job"], entry["user"]) for entry in daemon.events("submitted")] == [(job, "local")]
    assert [(entry["job"], entry["state"]) for entry in daemon.events("job-ended")] == [(job, "succeeded")]
    assert [entry["status"] for entry in daemon.events("request")] == [201, 404]
    lines = daemon.get("/metrics").text.splitlines()
    values = {name: float(value) for name, value in (line.split() for line in lines if not line.startswith("#"))}
    assert (values['emid_jobs{state="succeeded"}'], values['emid_requests_total{status="4xx"}']) == (1, 1)
    assert values['emid_request_seconds_bucket{le="+Inf"}'] == values["emid_request_seconds_count"] >= 4
    typed = tuple(line.split()[2] for line in lines if line.startswith("# TYPE"))
    assert all(name.startswith(typed) for name in values)


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS)))
def test_a_database_of_an_earlier_version_is_migrated_with_its_jobs(daemon, start_daemon, tmp_path, version):
    job = daemon.submit(pair())
    before = daemon.result(job)
    daemon.stop()
    shutil.copytree(daemon.data / "jobs", tmp_path / "old" / "jobs")
    with closing(sqlite3.connect(tmp_path / "old" / "emid.db")) as old, old:
        old.executescript("".join(file.read_text() for file in MIGRATIONS[:version]))
        old.execute(f"PRAGMA user_version = {version}")
        old.execute("ATTACH ? AS new", (str(daemon.data / "emid.db"),))
        for table in ("jobs", "documents"):
            columns = ", ".join(row[1] for row in old.execute(f"PRAGMA main.table_info({table})"))
            old.execute(f"INSERT INTO main.{table} SELECT {columns} FROM new.{table}")
    migrated = start_daemon("old")
    assert migrated.result(job) == before
    assert migrated.add_user("one").post("/v1/sweeps", {"job": pair(), "vary": {"/name": ["a"]}}).status == 201


def test_a_folder_that_the_first_release_wrote_opens_whole_and_its_job_continues(start_daemon, run_job, tmp_path):
    kept = ROOT / "tests" / "data" / "release-0.1"
    shutil.copytree(kept / "jobs", tmp_path / "data" / "jobs")
    with closing(sqlite3.connect(tmp_path / "data" / "emid.db")) as database:
        database.executescript((kept / "emid.sql").read_text())
    expected = json.loads((kept / "result.json").read_text())
    daemon = start_daemon()
    result = daemon.result(expected["id"])
    assert {key: result[key] for key in expected} == expected
    child = daemon.submit({"end": 4}, f"/v1/jobs/{expected['id']}/continue")
    assert_same_traces(daemon.result(child), run_job(pair(end=4, every=0.5)), tolerance=1e-3)
    assert "resuming from the checkpoint at t = 2 ms" in daemon.get(f"/v1/jobs/{child}/log").text


def test_a_newer_database_is_refused_untouched(daemon, tmp_path):
    daemon.ended(daemon.submit(pair()))
    daemon.stop()
    with closing(sqlite3.connect(daemon.data / "emid.db")) as database:
        database.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")

    def contents():
        return {file: file.read_bytes() for file in daemon.data.rglob("*") if file.is_file()}
    before = contents()
    for arguments in (["--port", "0"], ["user", "add", "one"], ["backup", tmp_path / "copy"]):
        done = daemon.admin(*arguments)
        assert done.returncode == 1 and "newer release" in done.stderr
    assert contents() == before


@pytest.mark.parametrize("name", ["trace.bin", "checkpoint.bin", "checkpoint.json"])
def test_a_newer_trace_log_or_checkpoint_is_refused_untouched(daemon, name):
    job = daemon.submit(endless())
    daemon.stepping(job)
    daemon.stop()
    file = daemon.folder(job) / name
    newer = file.read_bytes()[:8] + struct.pack("<I", 999) + file.read_bytes()[12:]
    if name.endswith(".json"):
        newer = encode({**json.loads(file.read_text()), "version": 999})
    file.write_bytes(newer)
    assert daemon.start().ended(job)["failure"]["cause"] == "unavailable"
    assert daemon.get(f"/v1/jobs/{job}/traces").status == (500 if name == "trace.bin" else 200)
    assert file.read_bytes() == newer


def test_a_backup_of_a_live_server_is_a_data_folder_in_which_every_job_finishes(start_daemon, tmp_path):
    daemon = start_daemon(cores=1, checkpoint_every=0, shared=tmp_path / "shared")
    user = daemon.add_user("one")
    user.post("/v1/files?name=note", b"kept")
    done = user.submit(**form(job=encode(disc()), file=[("disc.msh", MESH)]))
    before = user.result(done)
    running = user.submit(endless())
    wait_for((daemon.folder(running) / "checkpoint.bin").exists, "a checkpoint")
    queued = user.submit(pair())
    arguments = ["backup", tmp_path / "copy", "--shared", tmp_path / "shared"]
    assert daemon.admin(*arguments).returncode == 0
    assert daemon.admin(*arguments).returncode == 1
    assert user.record(running)["state"] == "running"
    daemon.stop()
    shutil.rmtree(tmp_path / "shared")

    restored = Client(start_daemon("copy"), user.token)
    assert restored.result(done) == before
    assert restored.get(f"/v1/files/{MESH_ID}/content").body == MESH
    assert [file["name"] for file in restored.get("/v1/files").json["files"]] == ["note"]
    restored.result(queued)
    restored.until(running, lambda record: "resuming from the checkpoint" in record["log"])
    restored.post(f"/v1/jobs/{running}/cancel")
    assert_evenly_sampled(restored, running, 5)


def test_a_backup_that_cannot_find_the_jobs_fails(start_daemon, tmp_path):
    daemon = start_daemon(shared=tmp_path / "shared")
    daemon.result(daemon.submit(pair()))
    done = daemon.admin("backup", tmp_path / "copy")
    assert done.returncode == 1 and "shared" in done.stderr
    assert not list(tmp_path.glob("copy*"))
