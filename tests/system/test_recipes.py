"""The recipes for restitution and strength-duration curves show what they claim, and the manual has them all."""
import re

from pytest import approx

from conftest import ROOT, example, long_run
from study_jobs import DURATION, rows_of

INTERVAL = "/stimuli/0/s2/interval"


def test_every_recipe_is_short_and_in_the_manual_with_its_figure():
    manual = (ROOT / "docs" / "recipes.md").read_text()
    recipes = list((ROOT / "schema" / "examples" / "recipes").glob("*.json"))
    assert {f"recipe-{recipe.stem}.svg" for recipe in recipes} == set(re.findall(r"\((recipe-.*\.svg)\)", manual))
    for recipe in recipes:
        assert len(recipe.read_text().splitlines()) <= 40 and f"recipes/{recipe.name}" in manual
        assert (ROOT / "docs" / f"recipe-{recipe.stem}.svg").exists()


@long_run
def test_a_premature_beat_is_shorter_and_slower_and_one_on_time_repeats_the_last(run_job):
    """The strand was paced at 600 ms, so an S2 at that interval is only one more beat."""
    table = run_job({**example("recipes/restitution"), "vary": {INTERVAL: [330, 400, 600, 1000]}}, "--threads", 1)
    rows = rows_of(table)
    durations = [row["far.last.apd90"] for row in rows]
    delays = [row["far.last.activation"] - row[INTERVAL] for row in rows]
    assert [row["far.beats"] for row in rows] == [2] * 4 and not any(member["warnings"] for member in table["members"])
    assert durations == sorted(durations) and durations[0] < 0.7 * durations[-1] and delays[0] > 1.5 * delays[-1]
    assert (durations[2], delays[2]) == approx((rows[2]["far.first.apd90"], rows[2]["far.first.activation"]), rel=0.005)


def test_a_field_s_threshold_falls_to_a_rheobase_and_the_cell_answers_all_or_none(run_job):
    study = example("recipes/strength-duration")
    table = run_job({**study, "vary": {DURATION: [0.2, 1, 10, 20]}}, "--threads", 1)
    rows = rows_of(table)
    short, middle, long, longest = (row["threshold"] for row in rows)
    assert short > 2 * middle > 3 * long and long == approx(longest, rel=0.05) and long > longest
    assert all(row["cell.peak"] > 15 for row in rows) and not any(member["warnings"] for member in table["members"])
    study["job"]["stimuli"][0].update(duration=1, amplitude=f"{0.99 * middle} V/cm")
    assert max(run_job(study["job"])["traces"]["cell"]) < -50
