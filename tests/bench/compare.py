"""Sets emi against a release, its solvers against each other, and chosen steps against fixed ones. See speed.mk."""
import argparse
import sys
from pathlib import Path

from runs import STEPS, Failed, Job, Run, load, load_with_step, measure, median

THREADS = 2
# A shorter run is timed three times, because noise is a larger part of it.
REPEAT_UNDER_SECONDS = 15
# The release's `auto` takes the slower solver for these.
RELEASE_SOLVERS = {"clefts": "direct"}
# The release would take hours for these, so each is set against our own run of a smaller case.
SMALLER_CASES = {"tissue-2000": "tissue-200"}


def on_threads(job: Job) -> Job:
    return {**job, "resources": {**job.get("resources", {}), "threads": THREADS}}


def with_solver(job: Job, solver: str) -> Job:
    return {**job, "solver": {**job.get("solver", {}), "type": solver}}


def timed(label: str, build: Path, job: Job) -> Run:
    """Runs the job and prints its figures."""
    command = [str(build / "emi"), "run"]
    run = measure(command, on_threads(job))
    if run.seconds < REPEAT_UNDER_SECONDS:
        run = median([run, *(measure(command, on_threads(job)) for _ in range(2))])
    stats = run.stats
    print(f"  {label}: {run.seconds:.2f} s, {run.gigabytes[0]:.2f} GB; {stats['solver']}, {stats['steps']} steps, "
          f"{stats['solves']} solves, {stats['iterations']} iterations, {stats['threads']} threads\n"
          f"    seconds: {run.phases}", flush=True)
    return run


def largest_difference(first: Run, second: Run) -> str:
    ours, theirs = first.result["traces"], second.result["traces"]
    if first.result["time"] != second.result["time"] or ours.keys() != theirs.keys():
        raise Failed("the two runs differ in their probes or their sample times")
    differences = [(abs(a - b), name) for name in ours for a, b in zip(ours[name], theirs[name])]
    difference, name = max(differences, default=(0, ""))
    return f"{difference:.3g} {first.result['units'][name]} in {name}" if difference else "0"


def release(options: argparse.Namespace, name: str) -> None:
    """An example runs with the same fixed step in both programs; any other job as it is written in ours."""
    fixed = load_with_step(name, options.build)
    job = fixed if name in STEPS else load(name, options.build)
    if smaller := SMALLER_CASES.get(name):
        small = timed(f"emi on {smaller}", options.build, load(smaller, options.build))
        print(f"  {timed('emi', options.build, job).seconds / small.seconds:.2f} times as long as {smaller}")
        return
    ours = timed("emi", options.build, job)
    old_job = with_solver(fixed, RELEASE_SOLVERS[name]) if name in RELEASE_SOLVERS else fixed
    theirs = timed("release", options.release, old_job)
    print(f"  {theirs.seconds / ours.seconds:.2f} times as fast as the release")
    if "step" in job["time"]:
        print(f"  largest difference between the traces: {largest_difference(ours, theirs)}")


def timed_against_plan(solver: str, build: Path, job: Job) -> float:
    plan = measure([str(build / "emi"), "validate", "--local", "--json"], on_threads(job)).result["plan"]
    seconds = timed(solver, build, job).seconds
    print(f"    expected {plan['seconds']:.3g} s, which is {plan['seconds'] / seconds:.2f} times the measured")
    return seconds


def auto(options: argparse.Namespace, name: str) -> None:
    job = load(name, options.build)
    chosen = timed_against_plan("auto", options.build, with_solver(job, "auto"))
    forced = {}
    for solver in ("direct", "two-level"):
        try:
            forced[solver] = timed_against_plan(solver, options.build, with_solver(job, solver))
        except Failed as failure:  # as when the factor does not fit in memory
            print(f"  {solver}: {failure}")
    if forced:
        best = min(forced, key=lambda solver: forced[solver])
        print(f"  auto takes {chosen / forced[best]:.2f} times as long as {best}")


def steps(options: argparse.Namespace, name: str) -> None:
    job = load_with_step(name, options.build)
    fixed = timed(f"a step of {job['time']['step']} ms", options.build, job)
    free = timed("no step", options.build, {**job, "time": {k: v for k, v in job["time"].items() if k != "step"}})
    print(f"  with no step it takes {free.seconds / fixed.seconds:.2f} times as long")


def main() -> int:
    benchmarks = {function.__name__: function for function in (release, auto, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--release", type=Path, help="the release's build folder")
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("cases", nargs="+")
    options = parser.parse_args()
    if options.benchmark == "release" and not options.release:
        parser.error("this benchmark needs --release")
    status = 0
    for name in options.cases:
        print(name, flush=True)
        try:
            benchmarks[options.benchmark](options, name)
        except Failed as failure:
            print(failure, file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
