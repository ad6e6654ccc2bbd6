"""A real Slurm cluster of one node, with its own key, ports and folder."""
import getpass
import os
import socket
import subprocess
from contextlib import ExitStack

from lab import wait_for

SETTINGS = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MessageTimeout=5
ReturnToService=2
MailProg=/bin/true
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=node Default=YES PriorityTier=1
PartitionName=brief Nodes=node MaxTime=1 PriorityTier=1
PartitionName=lean Nodes=node MaxMemPerCPU=100 PriorityTier=1
PartitionName=small Nodes=node MaxMemPerNode=1 PriorityTier=1
PartitionName=closed Nodes=node AllowAccounts=others PriorityTier=1
PartitionName=urgent Nodes=node PriorityTier=2
"""


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}
        self.env = {**os.environ, "SLURM_CONF": str(folder / "slurm.conf"), "PATH": os.environ["PATH"] + ":/usr/sbin"}
        (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder, ports=free_ports(2), user=getpass.getuser()))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        for name in ("state", "spool"):
            (folder / name).mkdir()

    def launch(self, program, *arguments):
        with (self.folder / f"{program}.log").open("a") as log:
            self.processes[program] = subprocess.Popen([program, *arguments], env=self.env, stdout=log, stderr=log,
                                                       cwd=self.folder)

    def end(self, program):
        process = self.processes.pop(program)
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()

    def start(self):
        self.launch("munged", "-F", "-f", *(f"--{option}={self.folder}/munge.{suffix}" for option, suffix in [
            ("key-file", "key"), ("socket", "socket"), ("pid-file", "pid"), ("seed-file", "seed")]))
        wait_for((self.folder / "munge.socket").exists, "munged")
        self.launch("slurmctld", "-D")
        self.launch("slurmd", "-D", "-N", "node")
        wait_for(lambda: self.run("sinfo", "-h", "-p", "main", "-o", "%T", check=False) == "idle", "the node")

    def stop(self):
        for program in reversed(list(self.processes)):
            self.end(program)

    def run(self, *command, check=True):
        done = subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout.strip()

    def jobs(self, folder):
        """What Slurm says of the jobs that worked in a folder, oldest first."""
        lines = self.run("scontrol", "--oneliner", "show", "jobs").splitlines()
        jobs = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
        return sorted((job for job in jobs if job.get("WorkDir") == str(folder)), key=lambda job: int(job["JobId"]))

    def drain(self):
        self.run("scancel", "--me")
        wait_for(lambda: not self.run("squeue", "-h"), "the cluster to be empty")
