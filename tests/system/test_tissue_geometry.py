"""Generated tissue and its selectors, against volumes and areas worked out by hand."""
import numpy as np
import pytest
from pytest import approx

from stepping_jobs import passive
from tissue_jobs import Geometry, refusal, tissue

BLOCK = {"cells": [2, 2, 2], "size": [100, 20, 16], "padding": 10, "spacing": 100}
WALL = {"cells": [2, 2], "size": [100, 20], "stagger": 0.5, "padding": 10, "spacing": 100}
CLEFTS = {**BLOCK, "cleft": [0.02, 1, 0.5], "plaque": [2, 3, 4]}


@pytest.fixture
def geometry(run_job, tmp_path):
    return lambda sheet, **changes: Geometry(run_job, tmp_path, tissue(sheet, **changes))


def marked(**selector):
    """Entries under which v starts at 1 on the selected facets, and at 0 on the others."""
    return [passive(1), passive(1, initial={"v": 1}, **selector)]


def test_layers_count_along_x_then_y_then_z(geometry):
    g = geometry(BLOCK)
    assert g.volumes == approx({0: 220 * 60 * 52 - 8 * 32000, **dict.fromkeys(range(1, 9), 32000)})
    assert {pair: area for pair, area in g.areas.items() if pair[0] == 1} == approx(
        {(1, 2): 20 * 16, (1, 3): 100 * 16, (1, 5): 100 * 20, (1, 0): 20 * 16 + 100 * 16 + 100 * 20})
    assert len(g.junctions) == 12


def test_a_staggered_cell_touches_two_in_the_next_row(geometry):
    g = geometry({**WALL, "stagger": 0.3})
    assert g.volumes == approx({0: 250 * 60 - 4 * 2000, 1: 2000, 2: 2000, 3: 2000, 4: 2000})
    assert g.junctions == approx({(1, 2): 20, (3, 4): 20, (1, 3): 70, (2, 3): 30, (2, 4): 70})


def test_staggered_layers_alternate_too(geometry):
    g = geometry({**BLOCK, "cells": [2, 1, 2], "stagger": 0.5})
    assert g.junctions == approx({(1, 2): 320, (3, 4): 320, (1, 3): 1000, (2, 3): 1000, (2, 4): 1000})


def test_a_plaque_crosses_each_cleft_and_belongs_to_the_lower_tag(geometry):
    g = geometry(CLEFTS)
    plaques = 0.02 * 2 ** 2 + 1 * 3 ** 2 + 0.5 * 4 ** 2
    assert [g.volumes[tag] for tag in (0, 1, 8)] == approx(
        [220.02 * 61 * 52.5 - 8 * 32000 - 4 * plaques, 32000 + plaques, 32000], rel=1e-9)
    assert sorted(g.junctions.values()) == approx([4] * 4 + [9] * 4 + [16] * 4)
    box, walls = 2 * (320 + 1600 + 2000), 4 * (2 * 0.02 + 3 * 1 + 4 * 0.5)
    assert [g.areas[1, 0], g.areas[8, 0]] == approx([box - 29 + walls, box - 29], rel=1e-9)


def test_a_brick_wall_has_a_plaque_for_each_neighbour_unless_its_size_is_zero(geometry):
    wall = {**WALL, "notch": 2, "cleft": [0.02, 1]}
    assert geometry({**wall, "plaque": [2, 5]}).junctions == approx(
        {(1, 2): 2, (3, 4): 2, (1, 3): 5, (2, 3): 5, (2, 4): 5})
    assert geometry({**wall, "plaque": [2, 0]}).junctions == approx({(1, 2): 2, (3, 4): 2})


def test_graded_spacing_fits_a_cleft_of_20_nm_and_a_bath_of_1_mm_in_few_elements(geometry):
    g = geometry({"cells": [2, 1], "size": [100, 20], "cleft": 0.02, "plaque": 2, "padding": 1000,
                  "spacing": {"finest": [0.02, 1], "coarsest": 200, "growth": 2}})
    assert g.volumes == approx({0: 2200.02 * 2020 - 4000.04, 1: 2000.04, 2: 2000}, rel=1e-9)
    x = g.lines(0)
    widths = np.diff(x)
    for face in (0, 100, 100.02, 200.02):
        (at,) = np.flatnonzero(np.isclose(x, face, atol=1e-9, rtol=0))
        assert 0.01 < widths[at - 1] <= 0.02 + 1e-9 and 0.01 < widths[at] <= 0.02 + 1e-9
    assert 150 < widths.max() <= 200
    assert np.abs(np.log2(widths[1:] / widths[:-1])).max() <= 1 + 1e-9
    assert len(g.elements) < 6000


def test_graded_elements_are_a_geometric_series_where_that_fits(geometry):
    g = geometry({"cells": [1, 1], "size": [14, 1], "padding": [15, 1], "spacing": {"finest": 1, "growth": 2}},
                 junctions=None)
    assert g.lines(0) == approx([-15, -7, -3, -1, 0, 1, 3, 7, 11, 13, 14, 15, 17, 21, 29])


def test_a_fibre_angle_turns_the_sheet_with_its_sides_and_its_selectors(geometry):
    changes = {"junctions": marked(facing="x"), "boundaries": [{"where": {"side": "xmin"}, "potential": 0}]}
    straight, turned = geometry(WALL, **changes), geometry({**WALL, "fibre_angle": 60}, **changes)
    as_complex = np.array([1, 1j, 0])
    assert turned.elements @ as_complex == approx(straight.elements @ as_complex * np.exp(1j * np.pi / 3))
    assert turned.marked[1] == approx(40)


@pytest.mark.parametrize("facing, area", [("ends", 100), ("sides", 1200), ("x", 400), ("y", 100), ("z", 800)])
def test_facing_selects_membranes_by_their_normal(geometry, facing, area):
    sheet = {"cells": [1, 1], "size": [10, 40, 5], "padding": 5, "spacing": 50}
    assert geometry(sheet, junctions=None, membranes=marked(facing=facing)).marked[1] == approx(area)


def test_the_ends_of_a_cell_in_any_mesh_follow_its_long_axis(geometry):
    cells = [{"tag": 1, "box": [[1, 1], [31, 5]]}, {"tag": 2, "box": [[40, 1], [47, 39]]}]
    mesh = {"unit": "um", "boxes": {"domain": [[0, 0], [50, 40]], "spacing": 20, "cells": cells}}
    assert geometry(None, mesh=mesh, junctions=None, membranes=marked(facing="ends")).marked[1] == approx(2 * 4 + 2 * 7)


@pytest.mark.parametrize("selector, area", [
    ({"facing": "ends"}, 4 * 320), ({"facing": "sides"}, 4 * 3600), ({"facing": "z"}, 4 * 2000),
    ({"pairs": [[2, 1], [3, 7]]}, 320 + 2000), ({"cells": [1], "facing": "y"}, 1600)])
def test_junctions_are_selected_by_direction_or_by_pairs(geometry, selector, area):
    assert geometry(BLOCK, junctions=marked(**selector)).marked[1] == approx(area)


def test_a_probe_with_pairs_reads_that_junction(run_job):
    result = run_job(tissue(WALL, junctions=marked(pairs=[[3, 2]]), probes=[{"name": "a", "pairs": [[2, 3]]},
                                                                            {"name": "b", "pairs": [[2, 4]]}]))
    assert [result["traces"][name][0] for name in "ab"] == [1, 0]


@pytest.mark.parametrize("job, words", [
    (tissue(WALL, junctions=marked(pairs=[[1, 2], [1, 4]])), "/junctions/1/pairs: cells 1 and 4 have no junction"),
    (tissue(WALL, junctions=marked(pairs=[[1, 9]])), "/junctions/1/pairs/0: no cell has tag 9"),
    (tissue(WALL, junctions=marked(pairs=[1, 2])), "/junctions/1/pairs/0: expected a list of 2 tags"),
    (tissue(WALL, membranes=marked(pairs=[[1, 2]])), '/membranes/1/pairs: "pairs" selects junctions'),
    (tissue(WALL, membranes=marked(facing="z")), "/membranes/1/facing: this is given for 3 dimensions"),
    (tissue({**WALL, "cells": [2, 2, 2]}), "/mesh/sheet/cells: there are layers"),
    (tissue({**WALL, "stagger": 50}), "/mesh/sheet/stagger: this is a share"),
    (tissue({**WALL, "cleft": 1}), '/mesh/sheet/plaque: "plaque" is missing'),
    (tissue({**WALL, "stagger": 0.1, "cleft": [0, 1], "plaque": 12}), "along y face each other over only 10"),
    (tissue({**WALL, "spacing": {"finest": 1, "growth": 1}}), "/mesh/sheet/spacing/growth"),
    (tissue({**WALL, "spacing": {"finest": 1e-6, "growth": 1.0001}}), "the limit is 50000000")])
def test_a_fault_names_its_field(emi, tmp_path, job, words):
    assert words in refusal(emi, tmp_path, job)
