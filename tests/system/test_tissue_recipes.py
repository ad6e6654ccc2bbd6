"""The recipes for tissue show what they claim. Each test runs some of a study's members."""
import numpy as np
from pytest import approx

from conftest import example, long_run
from stepping_jobs import beats, velocity


def member(name, value, **changes):
    """The study's job with its varied field at one of its values."""
    study = example(f"recipes/{name}")
    ((pointer, values),) = study["vary"].items()
    assert value in values
    *parents, key = [int(part) if part.isdigit() else part for part in pointer.split("/")[1:]]
    job = place = {**study["job"], **changes}
    for part in parents:
        place = place[part]
    place[key] = value
    return job


@long_run
def test_velocity_follows_cable_theory_until_conduction_turns_discontinuous(run_job):
    """In a cable v goes as one over the root of the resistance of a junction and a cell, 100 um / (0.4 S/m)."""
    resistances = np.array([1.5, 5, 500])
    results = [run_job(member("velocity-resistance", f"{resistance:g} Ohm cm2")) for resistance in resistances]
    products = np.array([velocity(result) for result in results]) * np.sqrt(resistances + 2.5)
    assert products[1] == approx(products[0], rel=0.03) and 0 < products[2] < products[0] / 2
    assert not any(result["warnings"] for result in results)


def test_a_narrow_cleft_doubles_the_velocity_by_its_own_potential(run_job):
    narrow, wide = (run_job(member("ephaptic-cleft", width)) for width in ("10 nm", "100 nm"))
    assert velocity(narrow) > 2 * velocity(wide) > 0
    assert narrow["measures"]["probes"][0]["minimum"] < -50 < -15 < wide["measures"]["probes"][0]["minimum"]
    assert not narrow["warnings"] + wide["warnings"]


@long_run
def test_a_premature_beat_goes_on_circling_only_in_the_fibrotic_wall(run_job):
    intact, fibrotic = (run_job(member("fibrotic-reentry", share, time={"end": 200})) for share in (0, 0.4))
    assert max(len(cell["beats"]) for cell in intact["measures"]["cells"]) == 2
    times = np.sort([beat["activation"] for cell in fibrotic["measures"]["cells"] for beat in cell["beats"]])
    assert len(beats(fibrotic)) == 3 and times[-1] > 190
    assert np.diff(times[times > 62]).max() < 15, "some cell is always being excited by its neighbour"
    assert not intact["warnings"] + fibrotic["warnings"]
