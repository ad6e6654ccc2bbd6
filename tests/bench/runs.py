"""The benchmarks' jobs, and the timing of one process."""
import json
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASES = Path(__file__).resolve().parent / "cases"
EXAMPLES = Path(__file__).resolve().parents[2] / "schema" / "examples"
Job = dict[str, Any]

# In ms, for a job without `time.step` that has to run with a fixed one. Each example has its own.
USUAL_STEP = 0.01
STEPS = json.loads((CASES.parents[1] / "data" / "fixed-steps.json").read_text())


class Failed(Exception):
    """A program ended with an error."""


@dataclass
class Run:
    seconds: float
    gigabytes: list[float]  # the peak of each process
    result: dict[str, Any]
    errors: str

    @property
    def stats(self) -> dict[str, Any]:
        stats: dict[str, Any] = self.result["stats"]
        return stats

    @property
    def phases(self) -> str:
        return ", ".join(f"{phase} {seconds}" for phase, seconds in self.stats["seconds"].items())


def find_mesh(path: Path, build: Path) -> Path:
    """The file itself; or, if only its .geo exists, the mesh that Gmsh makes from that in the build folder."""
    geometry, made = path.with_suffix(".geo"), build / "bench" / path.name
    if path.exists() or not geometry.exists():
        return path
    if not made.exists() or made.stat().st_mtime < geometry.stat().st_mtime:
        made.parent.mkdir(parents=True, exist_ok=True)
        partial = made.with_suffix(".partial.msh")
        subprocess.run(["gmsh", "-3", "-bin", "-format", "msh22", "-v", "2", geometry, "-o", partial], check=True)
        partial.replace(made)
    return made


def load(name: str, build: Path) -> Job:
    """`name` is that of a job in cases/ or of an example, or the path of a job file."""
    folder = CASES if (CASES / f"{name}.json").exists() else EXAMPLES
    path = Path(name) if name.endswith(".json") else folder / f"{name}.json"
    job: Job = json.loads(path.read_text())
    if "file" in job["mesh"]:
        job["mesh"]["file"] = str(find_mesh(path.parent / job["mesh"]["file"], build).resolve())
    return job


def load_with_step(name: str, build: Path) -> Job:
    """A job that has a step keeps its own."""
    job = load(name, build)
    return {**job, "time": {"step": STEPS.get(name, USUAL_STEP), **job["time"]}}


def measure(command: list[str], job: Job, launcher: tuple[str, ...] = ()) -> Run:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(job, file)
        file.flush()
        began = time.perf_counter()
        done = subprocess.run([*launcher, "/usr/bin/time", "-f", "peak %M kB", *command, file.name],
                              capture_output=True, text=True)
        seconds = time.perf_counter() - began
    if done.returncode:
        raise Failed(f"{' '.join(command)} failed:\n{done.stderr}")
    peaks = [1024e-9 * int(kilobytes) for kilobytes in re.findall(r"peak (\d+) kB", done.stderr)]
    return Run(seconds, peaks, json.loads(done.stdout), done.stderr)


def median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[(len(runs) - 1) // 2]
