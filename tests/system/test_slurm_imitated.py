"""What the tests' own cluster cannot show: accounting, rare errors, and other versions. Scripts stand in for
Slurm's commands, and answer in the words of its sources."""
import os

import pytest

from conftest import BUILD
from lab import Daemon, wait_for
from lab_jobs import pair
from test_slurm import pending, script

FAILED = "sbatch: error: Batch job submission failed: "
POLICY = FAILED + "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"

COMMANDS = {
    "sbatch": """if [ -s refusal ]; then cat refusal >&2; exit 1; fi
                 for word; do case $word in --job-name=*) echo "${word#*=}" >name;; esac; done
                 printf '12 hours are left\\n7;cluster\\n3 nodes are down\\n'""",
    "squeue": 'name=$(cat name 2>/dev/null) && echo "$name|7|$(cat row)"; exit 0',
    # As in 21.08, which does not know --me.
    "scancel": 'case "$*" in *--me*) exit 1;; esac; [ ! -e stuck ] && rm name',
}


class Imitation:
    def __init__(self, folder):
        self.folder = folder
        for name, text in COMMANDS.items():
            script(folder / name, f"cd {folder}\n{text}")
        self.daemon = Daemon(BUILD / "emid", folder / "data", executor="slurm", slurm_poll="50ms", job_attempts=1,
                             env={**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"})

    def say(self, **answers):
        for name, text in answers.items():
            (self.folder / "next").write_text(text)
            (self.folder / "next").rename(self.folder / name)

    def holds_a_job(self):
        return (self.folder / "name").exists()


@pytest.fixture
def slurm(tmp_path):
    imitation = Imitation(tmp_path)
    imitation.say(row="PENDING|0|Priority")
    imitation.daemon.start()
    yield imitation
    imitation.daemon.stop()


def test_a_job_outlasts_passing_refusals_and_shows_each(slurm):
    slurm.say(refusal=FAILED + "System submissions disabled")
    job = slurm.daemon.submit(pair())
    pending(slurm.daemon, job, "submissions disabled")
    limits = ["QOSMaxSubmitJobPerUserLimit", "AssocGrpSubmitJobsLimit", "MaxSubmitJobsPerAccount"]
    errors = ["Rate limit exceeded, please retry later", "MaxJobCount limit reached", "Message receive failure",
              "Controller is in standby mode, try a different controller", "I/O error writing script/environment"]
    for words, refusal in [*((limit, f"sbatch: error: {limit}\n{POLICY}") for limit in limits),
                           *((error, FAILED + error) for error in errors)]:
        slurm.say(refusal=refusal)
        pending(slurm.daemon, job, words)
    slurm.say(refusal="")
    pending(slurm.daemon, job, "Slurm job 7 is pending: Priority")
    assert [event["slurm_job"] for event in slurm.daemon.events("slurm-submitted")] == [7]


def test_a_lasting_refusal_fails_the_job_with_slurm_s_words(slurm):
    for first, last in [("QOSMaxWallDurationPerJobLimit", POLICY), ("QOSMaxCpuPerUserLimit", POLICY), ("", POLICY),
                        ("Name a QOS and try again", FAILED + "Invalid qos specification")]:
        slurm.say(refusal=f"{'A long notice. ' * 100}\nsbatch: error: {first}\n{last}\n")
        failure = slurm.daemon.ended(slurm.daemon.submit(pair()))["failure"]
        assert failure["cause"] == "refused" and failure["message"].endswith(f"{first} {last}")


def test_a_job_stays_pending_for_a_reason_that_passes_and_can_be_cancelled(slurm):
    job = slurm.daemon.submit(pair())
    for reason in ["QOSMaxJobsPerUserLimit", "QOSMaxNodePerUserLimit", "AssocGrpCPUMinutesLimit", "JobHeldAdmin",
                   "MaxNodePerAccount", "ReqNodeNotAvail, UnavailableNodes:MaxPerNode[" + "1," * 900 + "]"]:
        slurm.say(row=f"PENDING|0:0|{reason}")
        pending(slurm.daemon, job, reason[:100])
    slurm.say(row="CONFIGURING|0:0|None")
    pending(slurm.daemon, job, "is CONFIGURING")
    slurm.daemon.post(f"/v1/jobs/{job}/cancel")
    wait_for(lambda: not slurm.holds_a_job(), "scancel")


def test_a_job_that_would_be_pending_for_ever_fails_and_is_taken_back(slurm):
    for reason in ["QOSNotAllowed", "AccountNotAllowed", "QOSMinCpuNotSatisfied", "AssocMaxMemPerNode",
                   "MaxMemPerLimit", "QOSMaxWallDurationPerJobLimit",
                   "Job's QOS not permitted to use this partition (a allows b not c)"]:
        slurm.say(row=f"PENDING|0|{reason}")
        failure = slurm.daemon.ended(slurm.daemon.submit(pair()))["failure"]
        assert failure["cause"] == "refused" and reason in failure["message"] and not slurm.holds_a_job()


def test_a_job_is_not_given_up_while_slurm_keeps_it(slurm):
    slurm.say(row="PENDING|0|QOSMinMemory", stuck="")
    job = slurm.daemon.submit(pair())
    pending(slurm.daemon, job, "QOSMinMemory")
    (slurm.folder / "stuck").unlink()
    assert slurm.daemon.ended(job)["failure"]["cause"] == "refused" and not slurm.holds_a_job()


@pytest.mark.parametrize("exit_code", ["18944", "74:0"])
def test_the_exit_code_of_a_full_disk_holds_the_queue_in_the_old_and_the_new_form(slurm, exit_code):
    slurm.say(row=f"FAILED|{exit_code}|NonZeroExitCode")
    job = slurm.daemon.submit(pair())
    assert "full" in wait_for(lambda: slurm.daemon.get("/v1/health").json.get("held"), "the queue to be held")
    assert slurm.daemon.record(job)["state"] == "queued"


def test_another_exit_code_is_a_crash(slurm):
    slurm.say(row="FAILED|1:0|NonZeroExitCode")
    assert slurm.daemon.ended(slurm.daemon.submit(pair()))["failure"]["cause"] == "crashed"
