"""The Slurm executor against real Slurm, and the launching of ranks."""
import os
import re
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

from cluster import Cluster
from conftest import BUILD
from lab import form, wait_for
from lab_jobs import assert_same_traces, encode, endless, pair, traces_of_stream
from test_faults import assert_evenly_sampled, signal_workers
from test_uploads import MESH, disc


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:  # a socket's path must be short
        started = Cluster(Path(folder))
        try:
            started.start()
            yield started
        finally:
            started.stop()


@pytest.fixture
def start_on_slurm(cluster, start_daemon, tmp_path):
    """Starts a daemon that finds programs in the test's bin folder first."""
    (tmp_path / "bin").mkdir()
    env = {**cluster.env, "PATH": f"{tmp_path}/bin:{cluster.env['PATH']}"}
    yield lambda variables=(), **settings: start_daemon(env={**env, **dict(variables)}, **{
        "executor": "slurm", "slurm_poll": "200ms", "shared": tmp_path / "shared", **settings})
    cluster.drain()


def script(path, text):
    """Writes a shell script in which $REAL is the installed program of the same name."""
    draft = path.with_suffix(".draft")
    draft.write_text(f"#!/bin/sh\nREAL={shutil.which(path.name)}\n{text}\n")
    draft.chmod(0o755)
    return draft.rename(path)


def states(cluster, daemon, job):
    return [entry["JobState"] for entry in cluster.jobs(daemon.folder(job))]


def resumed(daemon, job, attempt):
    return daemon.until(job, lambda record: record["attempts"] == attempt and record["progress"]["phase"] == "stepping")


def pending(daemon, job, words):
    return daemon.until(job, lambda record: words in (record["pending_reason"] or ""))


def test_a_job_runs_on_slurm_as_it_does_here_and_none_of_its_text_gets_there(cluster, start_on_slurm, tmp_path):
    daemon = start_on_slurm(executor="local", slurm="yes", slurm_partition="main", slurm_account="lab")
    hostile = "$(touch pwned); `id` %j"
    document = {**disc(f"{hostile}.msh"), "name": hostile}
    here, there = (daemon.submit(**form(job=encode({**document, "resources": {"executor": executor, "threads": 2}}),
                                        file=[(f"{hostile}.msh", MESH)])) for executor in ("local", "slurm"))
    assert_same_traces(traces_of_stream(daemon.get(f"/v1/jobs/{there}/stream").records), daemon.result(here))
    record = daemon.record(there)
    assert (record["state"], record["executor"]) == ("succeeded", "slurm")
    assert cluster.jobs(daemon.folder(here)) == []
    asked, = cluster.jobs(daemon.folder(there))
    assert [asked[key] for key in ("CPUs/Task", "Partition", "Account")] == ["2", "main", "lab"]
    assert asked["TimeLimit"] == "00:06:00"
    assert 1 < int(asked["MinMemoryNode"].rstrip("M")) * 2**20 / record["plan"]["memory_bytes"] < 10
    assert "pwned" not in cluster.run("scontrol", "show", "jobs") + (daemon.data / "slurm.sh").read_text()
    assert not list((tmp_path / "shared").glob("*.db"))


def test_a_job_goes_on_through_restarts_of_the_daemon_is_submitted_once_and_can_be_cancelled(cluster, start_on_slurm):
    daemon = start_on_slurm()
    job = daemon.submit(endless())
    samples = daemon.stepping(job)["progress"]["samples"]
    daemon.kill()
    daemon.start().stop()
    assert len(daemon.workers()) == 1
    record = daemon.start().until(job, lambda record: record["progress"]["samples"] > samples)
    assert (record["state"], record["attempts"], states(cluster, daemon, job)) == ("running", 1, ["RUNNING"])
    assert daemon.post(f"/v1/jobs/{job}/cancel").json["state"] == "cancelled"
    wait_for(lambda: not cluster.run("squeue", "-h"), "the Slurm job to end")
    assert daemon.get(f"/v1/jobs/{job}/stream").records[-1]["stats"]["steps"] > 0


def test_a_daemon_killed_before_it_hears_from_sbatch_does_not_submit_again(cluster, start_on_slurm, tmp_path):
    script(tmp_path / "bin" / "sbatch", f'$REAL "$@" && touch {tmp_path}/submitted && exec sleep 600')
    daemon = start_on_slurm()
    job = daemon.submit(pair())
    wait_for((tmp_path / "submitted").exists, "sbatch")
    daemon.kill()
    (tmp_path / "bin" / "sbatch").unlink()
    daemon.start().result(job)
    wait_for(lambda: daemon.events("run-ended"), "the run to be closed")
    assert states(cluster, daemon, job) == ["COMPLETED"]


def test_all_jobs_are_polled_in_one_call_and_pending_ones_are_taken_back(cluster, start_on_slurm, tmp_path):
    script(tmp_path / "bin" / "squeue", f'echo "$*" >>{tmp_path}/calls; exec $REAL "$@"')
    cluster.run("scontrol", "update", "PartitionName=main", "State=DOWN")
    try:
        daemon = start_on_slurm(slurm_jobs=2)
        jobs = [daemon.submit(pair()) for _ in range(3)]
        wait_for(lambda: len(daemon.events("slurm-submitted")) == 2, "two submissions")
        assert [daemon.record(job)["state"] for job in jobs] == ["queued"] * 3
        assert states(cluster, daemon, jobs[2]) == []
        daemon.post(f"/v1/jobs/{jobs[0]}/cancel")
        wait_for(lambda: states(cluster, daemon, jobs[2]) == ["PENDING"], "the third to take the first's place")
        assert states(cluster, daemon, jobs[0]) == ["CANCELLED"]
    finally:
        cluster.run("scontrol", "update", "PartitionName=main", "State=UP")
    for job in jobs[1:]:
        daemon.result(job)
    assert len(set((tmp_path / "calls").read_text().splitlines())) == 1


def test_a_job_resumes_after_preemption_and_node_failure_and_ends_when_an_operator_cancels_it(cluster, start_on_slurm):
    daemon = start_on_slurm()
    job = daemon.submit(endless())
    daemon.stepping(job)
    cluster.run("sbatch", "--partition=urgent", "--ntasks=4", "--mem=10M", "--output=/dev/null", "--wrap=true")
    assert "resuming from the checkpoint" in resumed(daemon, job, 2)["log"]
    cluster.run("scontrol", "update", "NodeName=node", "State=DOWN", "Reason=test")
    wait_for(lambda: len(daemon.events("run-ended")) == 2, "the failure to be noticed")
    cluster.run("scontrol", "update", "NodeName=node", "State=RESUME", check=False)  # it may be back already
    resumed(daemon, job, 3)
    assert states(cluster, daemon, job) == ["PREEMPTED", "NODE_FAIL", "RUNNING"]
    cluster.run("scancel", "--me")
    assert daemon.ended(job)["state"] == "cancelled"
    assert_evenly_sampled(daemon, job, 5)


@pytest.mark.skipif(bool(os.environ.get("EMI_SANITIZE")), reason="Slurm takes up to 30 s to notice, so this runs once")
def test_a_job_that_outlasts_its_allocation_resumes_in_a_longer_one(cluster, start_on_slurm):
    daemon = start_on_slurm(slurm_time="365d")
    job = daemon.submit(endless())
    daemon.stepping(job)
    signal_workers(daemon, signal.SIGSTOP)
    first, = cluster.jobs(daemon.folder(job))
    cluster.run("scontrol", "update", f"JobId={first['JobId']}", "EndTime=now+1")
    assert "resuming from the checkpoint" in resumed(daemon, job, 2)["log"]
    old, new = cluster.jobs(daemon.folder(job))
    assert old["JobState"] == "TIMEOUT" and new["TimeLimit"] > first["TimeLimit"]


def test_a_job_that_slurm_says_ran_out_of_memory_gets_more_up_to_its_limit(cluster, start_on_slurm, tmp_path):
    """Slurm reports this only through control groups, so a killed job is reported in its place."""
    script(tmp_path / "bin" / "squeue", '$REAL "$@" | sed s/FAILED/OUT_OF_MEMORY/')
    daemon = start_on_slurm(slurm_memory="300MiB")
    job = daemon.submit(endless())
    for attempt in (1, 2):
        resumed(daemon, job, attempt)
        signal_workers(daemon)
    assert daemon.ended(job)["failure"]["cause"] == "memory"
    first, second = (entry["MinMemoryNode"] for entry in cluster.jobs(daemon.folder(job)))
    assert first < second == "300M"


@pytest.mark.parametrize("settings, cause, words", [
    ({"slurm_partition": "nowhere"}, "refused", "partition"),
    ({"slurm_partition": "brief"}, "refused", "never start the job: Partition"),
    ({"slurm_partition": "small"}, "refused", "never start the job"),  # PartitionConfig, then MaxMemPerLimit
    ({"slurm_partition": "closed"}, "refused", "never start the job: Job's account"),
    ({"slurm_program": "/absent", "job_attempts": 2}, "crashed", "FAILED"),
])
def test_a_job_that_slurm_will_not_or_cannot_run_fails_with_the_cause(cluster, start_on_slurm, settings, cause, words):
    daemon = start_on_slurm(**settings)
    failure = daemon.ended(daemon.submit(pair()))["failure"]
    assert failure["cause"] == cause and words in failure["message"]
    assert not cluster.run("squeue", "-h", "--states=PENDING")


def test_jobs_wait_through_maintenance_and_say_why(cluster, start_on_slurm, emi):
    daemon = start_on_slurm(job_attempts=2)
    try:
        cluster.run("scontrol", "update", "PartitionName=main", "State=DRAIN")
        jobs = [daemon.submit(pair()) for _ in range(2)]
        wait_for(lambda: len(daemon.events("slurm-deferred")) > 2, "more refusals than a job has attempts")
        for job in jobs:
            pending(daemon, job, "Required partition not available")
        cluster.run("scontrol", "update", "PartitionName=main", "State=DOWN")
        reasons = [pending(daemon, job, "is pending: PartitionDown")["pending_reason"] for job in jobs]
        assert [job["pending_reason"] for job in daemon.get("/v1/queue").json["jobs"]] == reasons
        assert reasons[0] in emi("status", "--server", daemon.url, jobs[0]).stdout
        daemon.stop()
        pending(daemon.start(), jobs[0], reasons[0])
    finally:
        cluster.run("scontrol", "update", "PartitionName=main", "State=UP")
    for job in jobs:
        record = daemon.ended(job)
        assert (record["state"], record["attempts"], record["pending_reason"]) == ("succeeded", 1, None)


def test_slurm_s_commands_take_no_options_from_the_daemon_s_environment(cluster, start_on_slurm, tmp_path):
    variables = {"SQUEUE_PARTITION": "brief", "SCANCEL_PARTITION": "brief", "SBATCH_PARTITION": "nowhere",
                 "SBATCH_WAIT": "1", "SLURM_CLUSTERS": "elsewhere", "SLURM_MEM_PER_NODE": "99999",
                 "SRUN_EXPORT_ENV": "NONE"}
    program = script(tmp_path / "bin" / "ranks", f'[ "$SLURM_PROCID$SITE" != 0kept ] || exec {BUILD}/emid "$@"')
    daemon = start_on_slurm({**variables, "SITE": "kept"}, mpi_program=program,
                            slurm_options="--comment=lab  --job-name=overruled")
    try:
        cluster.run("scontrol", "update", "PartitionName=main", "State=DOWN")
        job, unwanted = (daemon.submit(pair(resources={"ranks": 2})) for _ in range(2))
        pending(daemon, unwanted, "PartitionDown")
        daemon.post(f"/v1/jobs/{unwanted}/cancel")
        wait_for(lambda: states(cluster, daemon, unwanted) == ["CANCELLED"], "scancel")
    finally:
        cluster.run("scontrol", "update", "PartitionName=main", "State=UP")
    daemon.result(job)
    assert [entry["Comment"] for entry in cluster.jobs(daemon.folder(job))] == ["lab"]
    assert set(daemon.events("slurm-variables-ignored")[0]["names"].split()) >= set(variables)


def test_ranks_get_all_their_memory_where_a_cpu_may_have_only_so_much(cluster, start_on_slurm, tmp_path):
    program = script(tmp_path / "bin" / "ranks", '[ $SLURM_PROCID = 0 ] || exit 0\n'
                                                 f'scontrol show step $SLURM_JOB_ID.0 >{tmp_path}/step\n'
                                                 f'exec {BUILD}/emid "$@"')
    daemon = start_on_slurm(slurm_partition="lean", mpi_program=program)
    job = daemon.submit(pair(resources={"ranks": 2}))
    daemon.result(job)
    granted, = cluster.jobs(daemon.folder(job))
    memory, = re.findall(r"mem=\w+,", granted["TRES"])
    assert granted["CPUs/Task"] == "2" and memory in (tmp_path / "step").read_text()


def test_jobs_wait_for_a_controller_that_is_down_and_local_ones_do_not(cluster, start_on_slurm, tmp_path):
    daemon = start_on_slurm()
    daemon.result(daemon.submit(pair()))
    wait_for(lambda: daemon.events("run-ended"), "the first run to be closed")
    impatient = tmp_path / "slurm.conf"
    impatient.write_text((cluster.folder / "slurm.conf").read_text().replace("MessageTimeout=5", "MessageTimeout=1"))
    wrappers = [script(tmp_path / "bin" / name, f'SLURM_CONF={impatient} exec $REAL "$@"')
                for name in ("sbatch", "squeue")]
    cluster.end("slurmctld")
    try:
        job = daemon.submit(pair())
        daemon.result(daemon.submit(pair(resources={"executor": "local"})))
        wait_for(lambda: daemon.events("slurm-unreachable"), "sbatch to give up")
        assert pending(daemon, job, "Unable to contact")["state"] == "queued"
    finally:
        for wrapper in wrappers:
            wrapper.unlink()
        cluster.launch("slurmctld", "-D")
    daemon.result(job)
    assert len(states(cluster, daemon, job)) == 1


@pytest.mark.parametrize("executor, rank", [("local", "OMPI_COMM_WORLD_RANK"), ("slurm", "SLURM_PROCID")])
def test_ranks_are_launched_with_the_worker_s_arguments(start_on_slurm, tmp_path, executor, rank):
    """The program here notes each rank, and has the first do the work."""
    program = script(tmp_path / "bin" / "ranks", f'touch {tmp_path}/rank-${rank}\n'
                                                 f'[ ${rank} != 0 ] || exec {BUILD}/emid "$@"')
    daemon = start_on_slurm(executor=executor, mpi_program=program)
    daemon.result(daemon.submit(pair(resources={"ranks": 2})))
    wait_for(lambda: sorted(file.name for file in tmp_path.glob("rank-*")) == ["rank-0", "rank-1"], "both ranks")
    if executor == "local":
        assert daemon.post("/v1/jobs", pair(resources={"ranks": 3})).json["errors"][0]["cause"] == "limit"
        daemon.stepping(daemon.submit(endless(resources={"ranks": 2})))
        daemon.kill()
        wait_for(lambda: not daemon.workers(), "the orphans to die")


def test_srun_spreads_a_simulation_over_ranks(start_on_slurm, run_job):
    daemon = start_on_slurm()
    result = daemon.result(daemon.submit(pair(resources={"ranks": 2})))
    assert "across ranks" in result["stats"]["solver_reason"]
    assert_same_traces(result, run_job(pair()), tolerance=1e-3)
