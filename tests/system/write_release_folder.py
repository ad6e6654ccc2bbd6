"""Has a release write the data folder that test_formats.py opens: write_release_folder.py EMID FOLDER."""
import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from lab import Daemon, form, wait_for
from lab_jobs import encode, pair

FINISHED = pair(output={"every": 0.1, "snapshots": {"times": [0.5]}})
HALF_RUN = pair(end=400, every=10)
WAITING = {"mesh": {"unit": "um", "file": "two.elem"}, "extracellular": {"conductivity": 20},
           "cells": [{"conductivity": 5}], "membranes": [{"model": "hodgkin-huxley", "capacitance": 1}],
           "boundaries": [{"potential": 0}], "time": {"end": 1, "step": 0.01}, "output": {"every": 0.1}}
MESH = [("two.pts", b"4\n0 0 0\n10 0 0\n0 10 0\n10 10 0\n"), ("two.elem", b"2\nTr 0 1 2 0\nTr 1 2 3 1\n")]


class Release(Daemon):
    """Its answers are not held against today's openapi.json."""

    def submit(self, body, path="/v1/jobs", **options):
        return json.load(self.open("POST", path, body, **options))["id"]

    def result(self, job):
        wait_for(lambda: json.load(self.open("GET", f"/v1/jobs/{job}"))["state"] == "succeeded", f"job {job}")
        return json.load(self.open("GET", f"/v1/jobs/{job}/traces"))


def write(program, target, scratch):
    """The daemon is killed while the half-run job steps. answers.json has what the release gives for each job."""
    daemon = Release(program, scratch / "data", cores=1, checkpoint_every="20ms").start()
    try:
        finished = daemon.submit(FINISHED)
        daemon.result(finished)
        half_run, waiting = daemon.submit(HALF_RUN), daemon.submit(**form(job=encode(WAITING), file=MESH))
        wait_for((daemon.folder(half_run) / "checkpoint.bin").exists, "a checkpoint")
        daemon.kill()
        wait_for(lambda: not daemon.workers(), "the worker to die")
        assert not (daemon.folder(half_run) / "outcome.json").exists(), "the job ended too soon; try again"
        for name in ("jobs", "files"):
            shutil.copytree(daemon.data / name, target / name)
        for name in ("identity", "claimed-by"):
            shutil.copy(daemon.data / name, target)
        with closing(sqlite3.connect(daemon.data / "emid.db")) as database:
            version = database.execute("PRAGMA user_version").fetchone()[0]
            (target / "emid.sql").write_text("\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"]))
        daemon.start()
        jobs = {"finished": finished, "half-run": half_run, "waiting": waiting}
        (target / "answers.json").write_text(json.dumps({kind: daemon.result(job) for kind, job in jobs.items()}))
    finally:
        daemon.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(Path(sys.argv[1]), Path(sys.argv[2]), Path(folder))
