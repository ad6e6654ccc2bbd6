"""Times whole runs, and prints ratios between runs made one after the other. See speed.mk."""
import argparse
import re
import sys
from pathlib import Path

from runs import Failed, Job, Run, load_with_step, measure, median

PEER_MODELS = ("passive", "aliev-panfilov", "hodgkin-huxley")


def ours(options: argparse.Namespace, job: Job, repeats: int = 3) -> Run:
    """The run that takes the median time."""
    return median([measure([str(options.build / "emi"), "run"], job) for _ in range(repeats)])


def few_steps(job: Job, steps: int, solver: str) -> Job:
    """The job cut short, solving at every step, with its stimuli on from the start."""
    step = job["time"]["step"]
    return {**job, "time": {"end": steps * step, "step": step}, "output": {},
            "solver": {"type": solver, "reuse_tolerance": 0},
            "stimuli": [{**stimulus, "start": 0} for stimulus in job["stimuli"]]}


def peer(options: argparse.Namespace, job: Job, *arguments: str) -> tuple[float, float, float]:
    """Its set-up, its step and its memory. A first small job lets FEniCS compile its forms."""
    command = [sys.executable, str(options.peer), *arguments]
    flat = len(job["mesh"].get("sheet", {}).get("size", "xyz")) == 2
    measure([*command, "--steps", "1"], load_with_step("strand" if flat else "sheet-small", options.build))
    run = measure(command, job)
    return run.stats["setup_seconds"], run.stats["seconds_per_step"], run.gigabytes[0]


def without_reuse(options: argparse.Namespace, job: Job) -> tuple[float, float, float]:
    run = ours(options, few_steps(job, 20, "direct"), repeats=1)
    stepping = run.stats["seconds"]["solves"] + run.stats["seconds"]["membranes"]
    return run.seconds - stepping, stepping / 20, run.gigabytes[0]


def compare(name: str, run: Run, rival: str, setup: float, step: float, gigabytes: float) -> None:
    stats = run.stats
    total = setup + stats["steps"] * step
    print(f"{name}: {total / run.seconds:.1f} times as fast as {rival}\n"
          f"  {rival}: {setup:.1f} s + {stats['steps']} steps of {step:.4g} s = {total:.1f} s, {gigabytes:.2f} GB\n"
          f"  emi: {run.seconds:.2f} s, {run.gigabytes[0]:.2f} GB; {stats['dofs']} unknowns, {stats['solver']}, "
          f"{stats['solves']} solves, {stats['iterations']} iterations, {stats['threads']} threads\n"
          f"  seconds: {run.phases}", flush=True)


def baseline(options: argparse.Namespace) -> None:
    for name in options.cases:
        job = load_with_step(name, options.build)
        if options.peer and any(entry["model"] not in PEER_MODELS for entry in job["membranes"]):
            print(f"{name}: not set against FEniCS, which lacks its membrane model")
            continue
        run = ours(options, job)
        if options.peer:
            steps = "20" if run.stats["dofs"] > 200000 else "200"
            compare(name, run, "FEniCS with CHOLMOD", *peer(options, job, "--solver", "cholmod", "--steps", steps))
        else:
            compare(name, run, "direct with no reuse", *without_reuse(options, job))


def paper(options: argparse.Namespace) -> None:
    if not options.peer:
        sys.exit("this benchmark needs PEER, the FEniCS program")
    for name in options.cases:
        job = load_with_step(name, options.build)
        figures = peer(options, job, "--solver", "amg", "--start", "5", "--steps", "5")
        compare(name, ours(options, job), "FEniCS with CG and BoomerAMG", *figures)


def duration(options: argparse.Namespace) -> None:
    job = load_with_step("sheet-paper", options.build)
    short, long = (ours(options, {**job, "time": {**job["time"], "end": end}}, repeats=1) for end in (25, 500))
    print(f"sheet-paper to 500 ms: {long.seconds / short.seconds:.2f} times the run to 25 ms "
          f"({long.seconds:.1f} s and {short.seconds:.1f} s; "
          f"{long.stats['solves']} and {short.stats['solves']} solves)")


def growth(options: argparse.Namespace) -> None:
    figures = []
    for cells in ([5, 3], [15, 10]):
        job = load_with_step("sheet-medium", options.build)
        job["mesh"]["sheet"]["cells"] = cells
        whole = ours(options, {**job, "time": {**job["time"], "end": 5.2}}, repeats=1)  # past the stimulus's onset
        solving = ours(options, few_steps(job, 8, "two-level"))
        unknowns, solve = whole.stats["dofs"], solving.stats["seconds"]["solves"] / 8
        figures.append((solve / unknowns, whole.gigabytes[0] / unknowns))
        print(f"  {cells[0]} x {cells[1]} cells: {unknowns} unknowns; a solve to full accuracy takes {solve:.3f} s and "
              f"{solving.stats['iterations'] / 8:.0f} iterations; a run to 5.2 ms {whole.seconds:.1f} s and "
              f"{whole.gigabytes[0]:.2f} GB")
    print(f"ten times the cells: for each unknown, a solve takes {figures[1][0] / figures[0][0]:.2f} times as long "
          f"and the run {figures[1][1] / figures[0][1]:.2f} times the memory")


def ranks(options: argparse.Namespace) -> None:
    for name in options.cases:
        runs = []
        for count in (1, 2):
            launcher = ("mpirun", "--allow-run-as-root", "-n", str(count), "--mca", "pml_monitoring_enable", "1",
                        "--mca", "pml_monitoring_enable_output", "2")
            run = measure([str(options.build / "emi-mpi"), "run"], load_with_step(name, options.build), launcher)
            sent = sum(map(int, re.findall(r"^E\t\d+\t\d+\t(\d+) bytes", run.errors, re.MULTILINE)))
            stats = run.stats
            print(f"{name} on {count}: {run.seconds:.1f} s; a rank takes {max(run.gigabytes):.2f} GB and sends "
                  f"{sent / count / 1e6:.0f} MB; {stats['solver']}, {stats['solves']} solves, "
                  f"{stats['iterations']} iterations; {stats['seconds']}", flush=True)
            runs.append(run)
        print(f"two ranks are {runs[0].seconds / runs[1].seconds:.2f} times as fast as one, each in "
              f"{max(runs[1].gigabytes) / runs[0].gigabytes[0]:.0%} of its memory")


def main() -> None:
    benchmarks = {function.__name__: function for function in (baseline, paper, duration, growth, ranks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--peer", type=Path)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("cases", nargs="*")
    options = parser.parse_args()
    try:
        benchmarks[options.benchmark](options)
    except Failed as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
