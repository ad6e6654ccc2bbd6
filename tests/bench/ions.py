"""What ions cost on a reconstructed piece of brain. See speed.mk."""
import argparse
import sys
from pathlib import Path

from compare import timed
from runs import Failed, Job, load

IONS = [{"name": "Na", "valence": 1, "diffusivity": 1.33}, {"name": "K", "valence": 1, "diffusivity": 1.96},
        {"name": "Cl", "valence": -1, "diffusivity": 2.03}]
SOURCE = ("examples/emix-simulations/meshes/emix_meshes/volume_ncells_5_size_5000 "
          "in the repository adajel/KNP-EMI-DG on GitHub")


def with_ions(job: Job) -> Job:
    """These concentrations give the squid model nearly its own reversal potentials, so both jobs fire alike."""
    return {**job, "ions": IONS, "extracellular": {"tags": [1], "concentrations": {"Na": 100, "K": 5, "Cl": 105}},
            "cells": [{"concentrations": {"Na": 12.5, "K": 122, "Cl": 11}}]}


def firing_for_a_second(job: Job) -> Job:
    """The cells need a pump for that, or they would run down."""
    return {**job, "temperature": 26.85, "membranes": [{"model": "neuron-pump-kcc2"}],
            "extracellular": {"tags": [1], "concentrations": {"Na": 144.6, "K": 3.1, "Cl": 133.6}},
            "cells": [{"concentrations": {"Na": 14, "K": 124, "Cl": 6}, "rest": True}],
            "stimuli": [{**job["stimuli"][0], "amplitude": 100, "ion": "Na", "period": 100}],
            "time": {"end": 1000}, "output": {"every": 0.1}}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("folder", type=Path, help=f"has mesh.xdmf and mesh.h5 of {SOURCE}")
    options = parser.parse_args()
    mesh = options.folder.resolve() / "mesh.xdmf"
    if not mesh.exists():
        print(f"brain-cells is not run, since there is no {mesh}. Set BRAIN_CELLS to a copy of {SOURCE}.")
        return 0
    job = load("brain-cells", options.build)
    job["mesh"]["file"] = str(mesh)
    print("brain-cells", flush=True)
    try:
        plain, ions = timed("without ions", options.build, job), timed("Na, K and Cl", options.build, with_ions(job))
        print(f"  with ions it takes {ions.seconds / plain.seconds:.2f} times as long, "
              f"in {ions.gigabytes[0] / plain.gigabytes[0]:.2f} times the memory", flush=True)
        second = timed("1 s at 10 Hz", options.build, firing_for_a_second(with_ions(job)))
        print(f"  it fired {len(second.result['measures']['probes'][0]['beats'])} times")
    except Failed as failure:
        print(failure, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
