"""Trouble with the server's own storage holds the queue, shows, and fails no job."""
import contextlib
import os
import subprocess
from pathlib import Path

import pytest

from conftest import BUILD
from lab import Daemon, wait_for
from lab_jobs import endless, pair
from test_faults import assert_evenly_sampled, signal_workers

ROOTLESS = [] if os.geteuid() == 0 else ["--map-root-user"]


class DaemonOnSmallDisk(Daemon):
    """The folder `disk` is a file system of 12 MB that only it can see."""

    def __init__(self, disk, data, **settings):
        super().__init__(BUILD / "emid", data, **settings)
        self.disk = disk

    def command(self):
        return ["unshare", "--mount", *ROOTLESS, "sh", "-c", 'mount -t tmpfs -o size=12m none "$0" && exec "$@"',
                self.disk, *super().command()]

    def in_its_mounts(self, script):
        """Runs a shell script that has the disk as $0."""
        subprocess.run(["nsenter", "--target", str(self.process.pid), "--mount",
                        *(["--user", "--preserve-credentials"] if ROOTLESS else []),
                        "sh", "-c", script, self.disk], check=True)

    def fill(self):
        """Takes all the free space, as another program would, and gives the file that has it."""
        filler = Path(f"/proc/{self.process.pid}/root{self.disk}/filler")
        with filler.open("ab", buffering=0) as file, contextlib.suppress(OSError):
            while file.write(bytes(1 << 20)):
                continue
        return filler

    def held(self):
        """The cause, once the queue is held."""
        cause = wait_for(lambda: self.get("/v1/health").json.get("held"), "the queue to be held")
        assert self.get("/v1/health").json["status"] == "held" and self.get("/v1/queue").json["held"]
        assert "\nemid_queue_held 1\n" in self.get("/metrics").text
        return cause


@pytest.fixture
def on_small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["unshare", "--mount", *ROOTLESS, "mount", "-t", "tmpfs", "none", disk]).returncode != 0:
        pytest.skip("this account cannot mount a small file system")
    with contextlib.ExitStack() as stack:
        def start(shared_only=False, **settings):
            if shared_only:
                settings["shared"] = disk
            daemon = DaemonOnSmallDisk(disk, tmp_path / "data" if shared_only else disk, **settings)
            stack.callback(daemon.stop)
            return daemon.start()
        yield start


@pytest.mark.parametrize("reserve", [0, "2MB"])
def test_a_job_that_fills_the_disk_holds_the_queue_and_harms_nothing_stored(on_small_disk, reserve):
    daemon = on_small_disk(disk_reserve=reserve, cores=1)
    kept = daemon.submit(pair())
    before = daemon.result(kept)
    probes = [{"name": f"p{i}", "quantity": "v", "at": [10, 10]} for i in range(40)]
    greedy = daemon.submit(pair(end=1e5, every=0.01, probes=probes))
    assert "full" in daemon.held()
    assert daemon.until(greedy, lambda record: record["state"] == "queued")["progress"]["samples"] > 1000
    assert daemon.post("/v1/files", bytes(6_000_000)).problem == (507, "disk-full")
    assert daemon.result(kept) == before
    assert daemon.call("DELETE", f"/v1/jobs/{greedy}").status == 204
    daemon.result(daemon.submit(pair()))
    assert daemon.get("/v1/health").json["status"] == "ok"


def test_a_job_goes_on_without_a_gap_when_there_is_room_again(on_small_disk):
    daemon = on_small_disk(shared_only=True, job_attempts=1)
    job = daemon.submit(endless())
    daemon.stepping(job)
    filler = daemon.fill()
    daemon.held()
    samples = daemon.until(job, lambda record: record["state"] == "queued")["progress"]["samples"]
    filler.unlink()
    daemon.until(job, lambda record: record["progress"]["samples"] > samples)
    assert daemon.post(f"/v1/jobs/{job}/cancel").status == 200
    assert_evenly_sampled(daemon, job, 5)


def test_a_full_data_disk_holds_the_queue_when_shared_is_on_another(on_small_disk, tmp_path):
    daemon = on_small_disk(shared=tmp_path / "shared")
    filler = daemon.fill()
    assert "data folder is full" in daemon.held()
    filler.unlink()
    wait_for(lambda: daemon.get("/v1/health").json["status"] == "ok", "the queue to be released")
    daemon.result(daemon.submit(pair()))


def test_a_read_only_folder_holds_the_waiting_jobs_until_it_can_be_written(on_small_disk):
    daemon = on_small_disk(shared_only=True, job_attempts=1, cores=1)
    first, waiting = daemon.submit(endless()), daemon.submit(pair())
    daemon.stepping(first)
    daemon.in_its_mounts('mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"')
    assert "Read-only file system" in daemon.held()
    signal_workers(daemon)
    daemon.until(first, lambda record: record["state"] == "queued")
    assert daemon.record(waiting)["state"] == "queued"
    daemon.post(f"/v1/jobs/{first}/cancel")
    daemon.in_its_mounts('umount "$0"')
    daemon.result(waiting)
    assert daemon.events("queue-released") and not daemon.events("setback")


def test_deleting_goes_on_while_another_program_takes_all_the_room_that_it_makes(on_small_disk):
    daemon = on_small_disk()
    names = [str(number) for number in range(20)]
    jobs = daemon.post("/v1/sweeps", {"job": pair(end=0.1), "vary": {"/name": names}}).json["jobs"]
    upload = daemon.post("/v1/files", b"note").json["id"]
    daemon.ended(jobs[-1])
    for path in [f"/v1/jobs/{job}" for job in jobs] + [f"/v1/files/{upload}"]:
        daemon.fill()
        assert daemon.call("DELETE", path).status == 204
    assert daemon.get("/v1/jobs").json["jobs"] == []


def test_trouble_in_one_job_s_own_folder_does_not_hold_the_others_for_ever(start_daemon):
    daemon = start_daemon(job_attempts=2, cores=1)
    job, behind = daemon.submit(endless()), daemon.submit(pair())
    daemon.stepping(job)
    daemon.stop()
    (daemon.folder(job) / "trace.bin").unlink()
    (daemon.folder(job) / "trace.bin").mkdir()
    failure = daemon.start().ended(job)["failure"]
    assert failure["cause"] == "io" and "the trace log" in failure["message"]
    daemon.result(behind)
