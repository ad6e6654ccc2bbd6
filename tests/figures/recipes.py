"""Runs the recipes of schema/examples/recipes, and draws a figure of each for the manual."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Callable

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

RECIPES = Path(__file__).resolve().parents[2] / "schema" / "examples" / "recipes"
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"  # Okabe and Ito's, as in the dashboard
STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False,
         "figure.constrained_layout.use": True, "svg.hashsalt": "emid", "savefig.dpi": 200}
ONE_PLOT, TWO_PLOTS = (4.2, 2.8), (6.8, 2.8)  # inches
SNAPSHOT_TIMES = [70, 110, 130, 150, 170, 190]  # ms: just after the premature beat, and one turn of the re-entry

Run = Callable[..., Any]  # gives what `emi run` prints for a document and further arguments


def columns_of(table: dict[str, Any]) -> dict[str, Any]:
    """A study's table by column. A quantity such as "5 nm" loses its unit."""
    def number(value: Any) -> float:
        return float(value.split()[0] if isinstance(value, str) else "nan" if value is None else value)
    return {name: np.array([number(value) for value in values])
            for name, values in zip(table["columns"], zip(*table["rows"])) if name != "state"}


def use_log_x(axes: Axes, ticks: list[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()


def velocity_resistance(study: dict[str, Any], run: Run) -> Figure:
    table = columns_of(run(study))
    resistance, velocity = table["/junctions/0/parameters/resistance"], table["cv.first.velocity"]
    cytoplasm = 2.5  # Ohm cm2: 100 um at 0.4 S/m
    fine = np.geomspace(resistance[0], resistance[-1])
    figure, axes = plt.subplots(figsize=ONE_PLOT)
    axes.plot(fine, velocity[0] * np.sqrt((resistance[0] + cytoplasm) / (fine + cytoplasm)), "--", color="grey",
              label="a continuous cable")
    axes.plot(resistance, velocity, "o-", color=BLUE, label="cell by cell")
    axes.set(xlabel="Junction resistance (Ω·cm²)", ylabel="Velocity (m/s)", yscale="log")
    axes.set_yticks([0.02, 0.05, 0.1, 0.2, 0.5], ["0.02", "0.05", "0.1", "0.2", "0.5"])
    use_log_x(axes, list(resistance))
    axes.legend()
    return figure


def ephaptic_cleft(study: dict[str, Any], run: Run) -> Figure:
    table = columns_of(run(study))
    widths = table["/mesh/sheet/cleft"]
    figure, (left, right) = plt.subplots(1, 2, figsize=TWO_PLOTS)
    left.plot(widths, table["cv.first.velocity"], "o-", color=BLUE)
    left.set(xlabel="Width of the clefts (nm)", ylabel="Velocity (m/s)", ylim=(0, None))
    use_log_x(left, [5, 10, 20, 50, 100])
    for width, style in (("10 nm", {"color": BLUE}), ("100 nm", {"color": ORANGE, "linestyle": "--"})):
        study["job"]["mesh"]["sheet"]["cleft"] = width
        result = run(study["job"])
        right.plot(result["time"], np.array(result["traces"]["cleft"], dtype=float), label=width, **style)
    right.set(xlabel="Time (ms)", ylabel="Potential in the first cleft (mV)", xlim=(0, 3))
    right.legend()
    return figure


def draw_wall(axes: Axes, snapshot: Path) -> Any:
    """v on the top of the cells."""
    mesh = meshio.read(snapshot)
    triangles = mesh.cells_dict["triangle"]
    x, y, z = mesh.points.T
    axes.set(xticks=[], yticks=[], aspect=5, frame_on=False)
    return axes.tripcolor(x, y, triangles[(z[triangles] == z.max()).all(axis=1)], mesh.point_data["v"],
                          vmin=-80, vmax=20, rasterized=True)


def fibrotic_reentry(study: dict[str, Any], run: Run) -> Figure:
    job = study["job"]
    job["output"]["snapshots"] = {"times": SNAPSHOT_TIMES}
    figure = plt.figure(figsize=(6.8, 3.9))
    above, below = figure.subfigures(2, 1, height_ratios=[1.4, 1])
    walls, trace = above.subplots(2, len(SNAPSHOT_TIMES)), below.subplots()
    cases = (("Intact", {"color": ORANGE, "linestyle": "--"}), ("Fibrotic", {"color": BLUE}))
    for row, share, (name, style) in zip(walls, study["vary"]["/fibrosis/0/share"], cases):
        job["fibrosis"][0]["share"] = share
        with tempfile.TemporaryDirectory() as folder:
            result = run(job, "--output", folder)
            for axes, snapshot in zip(row, sorted(Path(folder).glob("v_*.vtu"))):
                colours = draw_wall(axes, snapshot)
        row[0].set_ylabel(name)
        trace.plot(result["time"], result["traces"]["corner"], label=name, **style)
    for axes, time in zip(walls[0], SNAPSHOT_TIMES):
        axes.set_title(f"{time} ms", fontsize=9)
    above.colorbar(colours, ax=walls, label="v (mV)", shrink=0.8, pad=0.01)
    trace.set(xlabel="Time (ms)", ylabel="v of cell 1 (mV)", xlim=(0, job["time"]["end"]))
    trace.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def restitution(study: dict[str, Any], run: Run) -> Figure:
    table = columns_of(run(study))
    diastolic = table["far.last.activation"] - table["far.first.activation"] - table["far.first.apd90"]
    figure, (left, right) = plt.subplots(1, 2, figsize=TWO_PLOTS)
    for interval, colour in ((330, ORANGE), (500, GREEN), (850, BLUE)):
        study["job"]["stimuli"][0]["s2"]["interval"] = interval
        result = run(study["job"])
        time, v = np.array(result["time"]), np.array(result["traces"]["far"])
        left.plot(time[time >= interval], v[time >= interval], color=colour, linewidth=1.2)
        left.text(interval + 10, v[time >= interval].max() + 4, str(interval), color=colour)
    left.plot(time[time <= interval], v[time <= interval], color="black", linewidth=1.2)
    left.text(20, v[time <= interval].max() + 4, "S1")
    left.set(xlabel="Time (ms)", ylabel="v (mV)", ylim=(-90, 40))
    right.plot(diastolic, table["far.last.apd90"], "o-", color=BLUE)
    right.set(xlabel="Diastolic interval (ms)", ylabel="APD90 of S2 (ms)", xlim=(0, None))
    return figure


def strength_duration(study: dict[str, Any], run: Run) -> Figure:
    table = columns_of(run(study))
    figure, axes = plt.subplots(figsize=ONE_PLOT)
    axes.plot(table["/stimuli/0/duration"], table["threshold"], "o-", color=BLUE)
    axes.set(xlabel="Duration of the pulse (ms)", ylabel="Threshold (V/cm)", ylim=(0, None))
    use_log_x(axes, list(table["/stimuli/0/duration"]))
    return figure


FIGURES = {draw.__name__.replace("_", "-"): draw
           for draw in (velocity_resistance, ephaptic_cleft, fibrotic_reentry, restitution, strength_duration)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("emi", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(FIGURES), help="of recipes; by default all")
    arguments = parser.parse_args()

    def run(document: dict[str, Any], *options: str) -> Any:
        return json.loads(subprocess.run([arguments.emi, "run", "--threads", "1", *options, "-"], check=True, text=True,
                                         input=json.dumps(document), stdout=subprocess.PIPE).stdout)
    plt.switch_backend("agg")
    plt.rcParams.update(STYLE)
    for name in arguments.names:
        figure = FIGURES[name](json.loads((RECIPES / f"{name}.json").read_text()), run)
        figure.savefig(arguments.folder / f"recipe-{name}.svg", metadata={"Date": None})
        print(arguments.folder / f"recipe-{name}.svg")


if __name__ == "__main__":
    main()
