"""A stored layout never changes under its version number, and what a release has stored opens whole.

tests/data/layouts has each format's layout under each of its versions. After raising a version, run this file with
EMI_RECORD_LAYOUTS=1, which adds the new one and never replaces any."""
import hashlib
import json
import os
import re
import shutil
import sqlite3
import struct
from contextlib import closing

import pytest

from conftest import BUILD, ROOT
from ion_jobs import firing
from lab import Daemon
from lab_jobs import assert_same_traces, pair
from study_jobs import search

LAYOUTS, RELEASE = ROOT / "tests" / "data" / "layouts", ROOT / "tests" / "data" / "release-0.2" / "folder"
# Members whose keys are names from the job, or which another format describes.
PASSED_ON = ("columns", "failure", "warnings", "search")
MESSAGES = ["order.json", "status.json", "outcome.json", "checkpoint.json", "checkpoint-files.json", "row.json",
            "manifest.json", "checkpoint-trace.json", "job-record.json"]
TIMES = {"fixed": {"end": 2, "step": 0.01}, "controlled": {"end": 2}}


def recorded(name, content):
    """What is on record under the name, which has the format's version in it."""
    file = LAYOUTS / name
    if os.environ.get("EMI_RECORD_LAYOUTS") and not file.exists():
        file.write_bytes(content)
    assert file.exists(), f"{name} is a new version: record it with EMI_RECORD_LAYOUTS=1"
    return file.read_bytes()


def assert_layout(name, version, lines):
    text = "".join(f"{line}\n" for line in lines)
    assert text == recorded(f"{name}-{version}.txt", text.encode()).decode(), f"raise the version of {name}"


def members(value, opaque=PASSED_ON, path=""):
    """The paths of all the members of a JSON value."""
    if isinstance(value, list):
        return {found for item in value for found in members(item, opaque, path + "[]")}
    found = set()
    for key, inner in value.items() if isinstance(value, dict) else ():
        found |= {f"{path}/{key}"} | (set() if key in opaque else members(inner, opaque, f"{path}/{key}"))
    return found


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    daemon = Daemon(BUILD / "emid", tmp_path_factory.mktemp("formats") / "data").start()
    yield daemon
    daemon.stop()


@pytest.fixture(scope="module")
def folders(lab):
    """The folders of a finished job with a fixed step, and of one under error control."""
    output = {"every": 0.5, "snapshots": {"times": [0.5]}}
    jobs = {kind: lab.submit(pair(time=time, output=output)) for kind, time in TIMES.items()}
    return {kind: lab.result(job) and lab.folder(job) for kind, job in jobs.items()}


@pytest.fixture(scope="module")
def searched(lab, folders):
    """The folder of a search that starts from another job."""
    study = search(pair(end=25), probe="left", range=[0, 1000], tolerance=0.5)
    sweep = lab.submit(study, f"/v1/sweeps?start={folders['fixed'].name}")
    job, = lab.get(f"/v1/sweeps/{sweep}").json["jobs"]
    return lab.result(job) and lab.folder(job)


def test_every_stored_file_is_of_a_format_that_is_checked_here(folders, searched):
    assert {file.name for file in searched.iterdir()} - {file.name for file in folders["fixed"].iterdir()} == {
        "search.json"}
    assert {file.name for file in folders["fixed"].iterdir()} == {
        *MESSAGES, "trace.bin", "frames.bin", "surface.bin", "checkpoint.bin", "summary.json", "measures.csv",
        "state.bin", "job.json", "worker.log", "files", "results"}


def test_the_database(lab):
    with closing(sqlite3.connect(lab.data / "emid.db")) as database:
        rows = database.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%' ORDER BY name")
        assert_layout("database", database.execute("PRAGMA user_version").fetchone()[0],
                      [" ".join(re.sub("--.*", "", sql).split()) for sql, in rows])


@pytest.mark.parametrize("name", [*MESSAGES, "search.json"])
def test_a_message(folders, searched, name):
    message = json.loads(((searched if name in ("order.json", "search.json") else folders["fixed"]) / name).read_text())
    assert_layout(name, message["version"], sorted(members(message, (*PASSED_ON, "stats"))))


def version_in_manifest(folder, name):
    files = json.loads((folder / "manifest.json").read_text())["files"]
    return next(file["version"] for file in files if file["name"] == name)


def test_the_summary_and_the_table_of_measures(lab, folders):
    drawn = {"distribution": "uniform", "min": 1, "max": 2, "unit": "kOhm cm2"}
    varied = lab.submit(pair(**{key: [{"model": "passive", "parameters": {"resistance": drawn}}]
                                for key in ("membranes", "junctions")}))
    with_ions = lab.submit(firing(2))
    lab.result(varied)
    lab.result(with_ions)
    summaries = [json.loads((folder / "summary.json").read_text())
                 for folder in (*folders.values(), lab.folder(varied), lab.folder(with_ions))]
    folder = folders["fixed"]
    assert_layout("summary.json", version_in_manifest(folder, "summary.json"), sorted(members(summaries)))
    assert_layout("measures.csv", version_in_manifest(folder, "measures.csv"),
                  (folder / "measures.csv").read_text().splitlines()[:1])


@pytest.mark.parametrize("name, exact_bytes", [("trace.bin", 16 + 24), ("frames.bin", 24 + 16), ("surface.bin", None),
                                               ("state.bin", 16 + 16 + 8)])
def test_a_binary_file(folders, name, exact_bytes):
    """Its size, and the bytes at its start that follow from the job alone."""
    content = (folders["fixed"] / name).read_bytes()
    assert_layout(name, struct.unpack_from("<I", content, 8)[0],
                  [len(content), hashlib.sha256(content[:exact_bytes]).hexdigest()])


@pytest.mark.parametrize("name", ["identity", "claimed-by"])
def test_a_mark(lab, name):
    text = (lab.data / name).read_text()
    assert_layout("mark", text.split()[-1], re.sub("^[0-9a-f]{16}", "ID", text).splitlines())


def test_a_newer_mark_is_refused_untouched(daemon):
    daemon.stop()
    newer = (daemon.data / "claimed-by").read_text().replace("version 2", "version 999")
    (daemon.data / "claimed-by").write_text(newer)
    assert "newer release" in daemon.admin("--port", "0").stderr
    assert (daemon.data / "claimed-by").read_text() == newer


@pytest.mark.parametrize("kind", TIMES)
def test_a_job_goes_on_from_the_recorded_checkpoint_of_every_version(lab, folders, kind):
    """A checkpoint's layout depends on the job, so what is on record is a checkpoint itself."""
    file, parent = folders[kind] / "checkpoint.bin", folders[kind].name

    def continued():
        child = lab.submit({"end": 4}, f"/v1/jobs/{parent}/continue")
        result = lab.result(child)
        assert "resuming from the checkpoint at t = 2" in lab.record(child)["log"], "raise the checkpoint's version"
        return result
    own, expected = file.read_bytes(), continued()
    recorded(f"checkpoint-{kind}-{struct.unpack_from('<Q', own, 8)[0]}.bin", own)
    for stored in LAYOUTS.glob(f"checkpoint-{kind}-*.bin"):
        shutil.copy(stored, file)
        assert_same_traces(continued(), expected, tolerance=1e-3 if kind == "fixed" else 0.05)


def test_a_folder_of_release_0_2_opens_whole_with_finished_half_run_and_waiting_jobs(start_daemon, tmp_path):
    shutil.copytree(RELEASE, tmp_path / "data")
    with closing(sqlite3.connect(tmp_path / "data" / "emid.db")) as database:
        database.executescript((RELEASE / "emid.sql").read_text())
    answers = json.loads((RELEASE / "answers.json").read_text())
    finished, half_run = answers["finished"]["id"], answers["half-run"]["id"]
    daemon = start_daemon()
    assert daemon.result(finished) == answers["finished"]
    files = {"surface": "surface.bin", "frames": "frames.bin", "measures?format=csv": "measures.csv"}
    listed = daemon.get(f"/v1/jobs/{finished}/results").json["files"]
    assert len(listed) == 3
    for route, name in {**files, **{f"results/{file['name']}": f"results/{file['name']}" for file in listed}}.items():
        assert daemon.get(f"/v1/jobs/{finished}/{route}").body == (RELEASE / "jobs" / finished / name).read_bytes()
    for kind in ("half-run", "waiting"):
        assert_same_traces(daemon.result(answers[kind]["id"]), answers[kind], tolerance=1e-3)
    assert "resuming from the checkpoint" in daemon.record(half_run)["log"]
    written = (RELEASE / "jobs" / half_run / "trace.bin").read_bytes()
    assert (daemon.folder(half_run) / "trace.bin").read_bytes().startswith(written)
    assert daemon.admin("verify").stdout.startswith("no damage was found\nnot checked in full: 1 job has no manifest")
