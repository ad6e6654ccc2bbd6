"""Benchmarks of the daemon, on loopback. Each starts its own daemon, and fails if it misses its target."""
import argparse
import http.client
import json
import os
import selectors
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from multiprocessing import Process
from pathlib import Path
from typing import Any

from runs import load_with_step

CORES = len(os.sched_getaffinity(0))
STORED_JOBS, STREAMS, POLLS, POLLS_PER_SECOND = 10_000, 200, 3000, 200


class Daemon:
    def __init__(self, process: "subprocess.Popen[str]", data: Path):
        assert process.stdout
        self.process, self.data = process, data
        self.port = int(process.stdout.readline().rpartition(":")[2])

    def open(self, path: str, body: Any = None) -> http.client.HTTPResponse:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=3600)
        connection.request("POST" if body else "GET", path, json.dumps(body) if body else None, {"Connection": "close"})
        response = connection.getresponse()
        assert response.status < 300, response.read()
        return response

    def call(self, path: str, body: Any = None) -> Any:
        return json.load(self.open(path, body))

    def finish(self, job: str) -> Any:
        """Gives the job's stats once it has succeeded."""
        end = json.loads(self.open(f"/v1/jobs/{job}/stream?since={2**40}").read().splitlines()[-1])
        assert end["state"] == "succeeded", end
        return end["stats"]

    def peak_megabytes(self) -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


@contextmanager
def serving(program: str) -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as data:
        command = [program, "--data", data, "--port=0", "--request-rate=0", "--user-disk=0", "--log-level=warning"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield Daemon(process, Path(data))
            finally:
                process.terminate()


def one_cell(end: float, every: float) -> Any:
    return {"mesh": {"unit": "um", "boxes": {"domain": [[0, 0], [30, 30]], "spacing": [10, 10],
                                             "cells": [{"tag": 1, "box": [[10, 10], [20, 20]]}]}},
            "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 5}],
            "membranes": [{"model": "hodgkin-huxley", "capacitance": 1}], "boundaries": [{"potential": 0}],
            "stimuli": [{"type": "membrane", "amplitude": 50, "start": 1, "duration": 0.5, "period": 20}],
            "time": {"end": end, "step": 0.01}, "output": {"every": every}, "resources": {"threads": 1}}


def sweep(daemon: Daemon, case: str) -> bool:
    """Both are timed from the request to the end of the last job."""
    job = load_with_step(case, Path())
    began = time.monotonic()
    alone = daemon.finish(daemon.call("/v1/jobs", job)["id"])
    one = time.monotonic() - began
    amplitudes = [job["stimuli"][0]["amplitude"] * (i + 1) / 10 for i in range(20)]
    began = time.monotonic()
    members = daemon.call("/v1/sweeps", {"job": job, "vary": {"/stimuli/0/amplitude": amplitudes}})["jobs"]
    stats = [daemon.finish(member) for member in members]
    twenty = time.monotonic() - began
    print(f"{case}, one run: {one:.2f} s, {alone['solves']} solves")
    print(f"20 amplitudes: {twenty:.2f} s, {sum(entry['solves'] for entry in stats)} solves,"
          f" {sum(entry['factorizations'] for entry in stats)} factorisations")
    phases = {phase: round(sum(entry["seconds"][phase] for entry in stats), 2) for phase in alone["seconds"]}
    print(f"seconds by phase: {phases}; {sum(entry['projections'] for entry in stats)} projections")
    print(f"ratio: {twenty / one:.2f} (target: at most 5)")
    return twenty <= 5 * one


def store_copies(daemon: Daemon, job: str) -> list[str]:
    """Copies a finished job's row, which is far quicker than running it as many times."""
    ids = [os.urandom(8).hex() for _ in range(STORED_JOBS)]
    with closing(sqlite3.connect(daemon.data / "emid.db", timeout=60)) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(jobs)")]
        columns = ", ".join(name for name in names if name not in ("seq", "id"))
        database.executemany(f"INSERT INTO jobs (id, {columns}) SELECT ?, {columns} FROM jobs WHERE id = ?",
                             [(copy, job) for copy in ids])
    return ids


def read_streams(port: int, jobs: list[str]) -> None:
    selector = selectors.DefaultSelector()
    for i in range(STREAMS):
        stream = socket.create_connection(("127.0.0.1", port))
        stream.sendall(f"GET /v1/jobs/{jobs[i % len(jobs)]}/stream HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        selector.register(stream, selectors.EVENT_READ, stream)
    while all(key.data.recv(1 << 16) for key, _ in selector.select()):
        continue


def open_streams(daemon: Daemon) -> int:
    return int(daemon.open("/metrics").read().split(b"\nemid_streams ")[1].split()[0])


def time_polls(daemon: Daemon, running: list[str], stored: list[str]) -> list[float]:
    """Each is timed from when it was due, on a new connection, so that a stall counts for every poll it delays."""
    began, seconds = time.monotonic(), []
    for i in range(POLLS):
        due = began + i / POLLS_PER_SECOND
        time.sleep(max(0, due - time.monotonic()))
        daemon.open(f"/v1/jobs/{stored[i] if i % 2 else running[i // 2 % len(running)]}").read()
        seconds.append(time.monotonic() - due)
    return sorted(seconds)


def long_trace(daemon: Daemon) -> bool:
    job = daemon.call("/v1/jobs", one_cell(end=1e4, every=0.01))["id"]
    daemon.finish(job)
    before = daemon.peak_megabytes()
    for route in ("traces", "traces?format=csv", "stream", "envelope"):
        began, size, response = time.monotonic(), 0, daemon.open(f"/v1/jobs/{job}/{route}")
        while block := response.read(1 << 20):
            size += len(block)
        print(f"a million samples, {route}: {size / 1e6:.1f} MB in {time.monotonic() - began:.2f} s")
    growth = daemon.peak_megabytes() - before
    print(f"the daemon's peak memory grew by {growth:.1f} MB (target: under 4, a sixth of the trace log)")
    return growth < 4


def load(daemon: Daemon) -> bool:
    constant = long_trace(daemon)
    stored = store_copies(daemon, daemon.call("/v1/jobs")["jobs"][0]["id"])
    running = [daemon.call("/v1/jobs", one_cell(end=9e6, every=20))["id"] for _ in range(CORES)]
    reader = Process(target=read_streams, args=(daemon.port, running))
    with ExitStack() as stack:
        reader.start()
        stack.callback(reader.terminate)
        while reader.is_alive() and open_streams(daemon) < STREAMS:
            time.sleep(0.1)
        seconds = time_polls(daemon, running, stored)
        assert open_streams(daemon) == STREAMS
        assert all(daemon.call(f"/v1/jobs/{job}")["progress"]["phase"] == "stepping" for job in running)
    median, p99, worst = (1e3 * seconds[round(share * (POLLS - 1))] for share in (0.5, 0.99, 1))
    print(f"{POLLS} polls with {CORES} cores solving, {STORED_JOBS} stored jobs and {STREAMS} streams:"
          f" median {median:.1f} ms, p99 {p99:.1f} ms (target: under 50), worst {worst:.1f} ms")
    return constant and p99 < 50


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=["sweep", "load"])
    parser.add_argument("emid")
    parser.add_argument("--case", default="sheet-medium", help="the example to sweep")
    options = parser.parse_args()
    with serving(options.emid) as daemon:
        return 0 if (sweep(daemon, options.case) if options.benchmark == "sweep" else load(daemon)) else 1


if __name__ == "__main__":
    sys.exit(main())
