"""Who runs when, and what stops a job that takes too much."""
import math
import sqlite3
from contextlib import closing

import pytest

from lab import wait_for
from lab_jobs import endless, pair


def occupy(client, **changes):
    job = client.submit(endless(**changes))
    client.stepping(job)
    return job


def in_order_of_start(client, jobs):
    return sorted(jobs, key=lambda job: client.ended(job)["started_at"])


def test_jobs_are_admitted_by_cores(daemon):
    first, second = occupy(daemon), occupy(daemon)
    third = daemon.post("/v1/jobs", pair()).json
    assert (third["state"], third["queue_position"], third["progress"]["phase"]) == ("queued", 1, "waiting")
    assert len(daemon.workers()) == 2
    ended = daemon.post(f"/v1/jobs/{first}/cancel").json["finished_at"]
    assert daemon.ended(third["id"])["started_at"] >= ended
    assert daemon.record(second)["state"] == "running"


def test_two_jobs_that_do_not_fit_in_memory_together_take_turns(daemon):
    first = occupy(daemon)
    reserved = daemon.get("/v1/queue").json["machine"]["memory_used_bytes"]
    assert reserved > daemon.record(first)["plan"]["memory_bytes"]
    daemon.stop()
    daemon.start(memory=int(1.9 * reserved)).stepping(first)
    second = daemon.submit(pair())
    daemon.post("/v1/validate", pair())
    assert daemon.get("/v1/queue").json["machine"]["cores_used"] == 1
    ended = daemon.post(f"/v1/jobs/{first}/cancel").json["finished_at"]
    assert daemon.ended(second)["started_at"] >= ended


def test_a_newcomer_goes_before_a_heavy_user_and_priority_orders_one_s_own_jobs(start_daemon):
    daemon = start_daemon(cores=1)
    heavy, light, admin = daemon.add_user("heavy"), daemon.add_user("light"), daemon.add_user("boss", "--admin")
    blocker = occupy(heavy)
    plain, raised, urgent = heavy.submit(pair()), heavy.submit(pair()), heavy.submit(pair(priority=100))
    newcomer = light.submit(pair(priority=-100))
    assert heavy.call("PATCH", f"/v1/jobs/{raised}", {"priority": 5}).json["queue_position"] == 3
    expected = [newcomer, urgent, raised, plain]
    assert [admin.record(job)["queue_position"] for job in expected] == [1, 2, 3, 4]
    heavy.post(f"/v1/jobs/{blocker}/cancel")
    assert in_order_of_start(admin, [plain, raised, urgent, newcomer]) == expected


def test_an_admin_can_put_a_job_before_everybody_s_and_nothing_passes_it(start_daemon):
    daemon = start_daemon()
    heavy, light, admin = daemon.add_user("heavy"), daemon.add_user("light"), daemon.add_user("boss", "--admin")
    sweep = heavy.post("/v1/sweeps", {"job": endless(), "vary": {"/stimuli/0/amplitude": [80, 90]}}).json
    first, second = sweep["jobs"]
    heavy.stepping(first)
    urgent = heavy.submit(pair(resources={"threads": 2}))
    assert heavy.call("PATCH", f"/v1/jobs/{urgent}", {"priority": 101}).problem == (403, "forbidden")
    assert admin.call("PATCH", f"/v1/jobs/{urgent}", {"priority": 201}).problem == (422, "invalid")
    assert admin.call("PATCH", f"/v1/jobs/{urgent}", {"priority": 101}).json["queue_position"] == 1
    small = light.submit(pair(priority=100))
    assert [admin.record(job)["queue_position"] for job in (urgent, small, second)] == [1, 2, 3]
    wait_for(lambda: not (daemon.folder(second) / "order.json").exists(), "the sweep to yield")
    heavy.post(f"/v1/jobs/{first}/cancel")
    assert admin.ended(urgent)["finished_at"] <= min(admin.ended(small)["started_at"],
                                                     admin.stepping(second)["started_at"])


def test_priority_counts_within_a_sweep_and_against_one_s_own_sweep(start_daemon):
    daemon = start_daemon(cores=1, patience="1ms")
    low, high, next_high = daemon.post("/v1/sweeps", {"job": endless(), "vary": {"/priority": [0, 1, 1]}}).json["jobs"]
    wait_for(lambda: daemon.get("/v1/jobs?state=running").json["jobs"], "a member to start")
    assert [daemon.record(job)["state"] for job in (low, high)] == ["queued", "running"]
    higher = daemon.submit(pair(priority=2))
    wait_for(lambda: not (daemon.folder(next_high) / "order.json").exists(), "the sweep to yield")
    daemon.post(f"/v1/jobs/{high}/cancel")
    assert daemon.ended(higher)["finished_at"] <= daemon.stepping(next_high)["started_at"]


def test_the_early_hours_of_a_long_run_fade_like_any_other_use(daemon):
    occupy(daemon)
    daemon.kill()
    with closing(sqlite3.connect(daemon.data / "emid.db", timeout=60)) as database:
        with database:
            database.execute("UPDATE runs SET created_at = created_at - 7 * 86400")
        daemon.start()
        used, = wait_for(lambda: database.execute("SELECT core_seconds FROM usage").fetchone(), "the charge")
    assert used == pytest.approx(3600 / math.log(2))


def test_small_jobs_pass_a_big_one_only_for_a_while(start_daemon):
    daemon = start_daemon(patience="1ms")
    blocker = occupy(daemon)
    big = daemon.submit(pair(resources={"threads": 2}))
    daemon.result(daemon.submit(pair()))
    late = daemon.submit(pair(priority=100))
    assert [daemon.record(job)["queue_position"] for job in (big, late)] == [1, 2]
    daemon.post(f"/v1/jobs/{blocker}/cancel")
    assert in_order_of_start(daemon, [late, big]) == [big, late]
    assert daemon.record(big)["stats"]["threads"] == 2


def test_a_job_that_is_out_of_time_fails_and_keeps_its_samples(start_daemon):
    daemon = start_daemon(job_time="500ms")
    record = daemon.ended(daemon.submit(endless(resources={"time": "1 h"})))
    assert record["failure"]["cause"] == "time-limit" and "0.5 s" in record["failure"]["message"]
    assert record["progress"]["seconds"] >= 0.5
    assert len(daemon.get(f"/v1/jobs/{record['id']}/traces").json["time"]) == record["progress"]["samples"]
    assert daemon.post(f"/v1/jobs/{record['id']}/continue", {"end": 5e6}).json["continues"] == record["id"]


def test_a_job_that_outgrows_its_estimate_gets_more_memory_up_to_its_limit(start_daemon):
    daemon = start_daemon(cores=1)
    blocker = occupy(daemon)
    grows, capped = daemon.submit(endless()), daemon.submit(endless(priority=1))
    with closing(sqlite3.connect(daemon.data / "emid.db", timeout=60)) as database, database:
        database.execute("UPDATE jobs SET memory = 4e6 WHERE id IN (?, ?)", (grows, capped))
        database.execute("UPDATE jobs SET memory_limit = 8e6 WHERE id = ?", (capped,))
    daemon.post(f"/v1/jobs/{blocker}/cancel")
    assert daemon.ended(capped)["failure"]["cause"] == "memory"
    assert daemon.stepping(grows)["attempts"] > 2


def test_what_the_server_cannot_do_is_refused_with_the_cause(start_daemon, tmp_path):
    daemon = start_daemon(mpi_program=tmp_path / "absent")
    for resources, words in [({"ranks": 2}, "emi-mpi is not installed"), ({"executor": "slurm"}, "not set up")]:
        fault, = daemon.post("/v1/jobs", pair(resources=resources)).json["errors"]
        assert (fault["cause"], fault["pointer"]) == ("unavailable", f"/resources/{next(iter(resources))}")
        assert words in fault["message"]
    assert daemon.post("/v1/validate", pair(resources={"threads": 64})).json["plan"]["threads"] == 2


def test_a_sweep_gives_way_to_another_user_between_members(start_daemon):
    daemon = start_daemon(cores=1, patience="1ms")
    sweeper, other = daemon.add_user("sweeper"), daemon.add_user("other")
    sweep = sweeper.post("/v1/sweeps", {"job": endless(), "vary": {"/stimuli/0/amplitude": [80, 90]}}).json
    first, second = sweep["jobs"]
    sweeper.stepping(first)
    waiting = other.submit(pair())
    assert other.record(waiting)["queue_position"] == 1
    wait_for(lambda: not (daemon.folder(second) / "order.json").exists(), "the sweep to yield")
    assert sweeper.record(first)["state"] == "running"
    sweeper.post(f"/v1/jobs/{first}/cancel")
    assert other.ended(waiting)["finished_at"] <= sweeper.stepping(second)["started_at"]
