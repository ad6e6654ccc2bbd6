"""The daemon's side of the dashboard: its files, the preview, and the frames of the membranes."""
import base64
import re
import struct

import numpy as np
import pytest

from conftest import example
from lab import wait_for
from lab_frames import read_frames, read_surface

MEMBRANE, STIMULATED, JUNCTION = range(3)


def two_cells(size=(20, 10), **changes):
    """Apart from the stimulus, they rest at -80 and at 20 mV."""
    def passive(reversal):
        return {"model": "passive", "parameters": {"resistance": 1, "reversal": reversal}}
    return {
        "mesh": {"unit": "um", "sheet": {"cells": [2, 1], "size": size, "padding": 10, "spacing": 10}},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 5}],
        "membranes": [passive(-80), {"cells": [2], **passive(20)}],
        "junctions": [{"model": "passive", "capacitance": 0, "parameters": {"resistance": 1e9}}],
        "stimuli": [{"cells": [1], "amplitude": 30, "waveform": "sin(t)"}],
        "time": {"end": 4, "step": 0.01}, "output": {"every": 0.1}, **changes}


def measure(surface, kind):
    """The length or the area of the facets of a kind."""
    a, *others = surface.points[surface.corners[surface.kinds == kind]].transpose(1, 0, 2)
    spans = others[0] - a if len(others) == 1 else np.cross(others[0] - a, others[1] - a) / 2
    return np.linalg.norm(spans, axis=1).sum()


def preview(client, job):
    answer = client.post("/v1/preview", job)
    assert answer.status == 200, answer.text
    return read_surface(base64.b64decode(answer.json["surface"]))


def test_the_page_and_all_that_it_names_come_from_the_daemon_under_a_strict_policy(daemon):
    daemon.add_user("someone")
    page = daemon.get("/")
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and not re.search(r"unsafe|\*|:", policy)
    names = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert [daemon.get(f"/{name}").type for name in names] == ["image/svg+xml", "text/css", "text/javascript"]
    assert daemon.get("/assets/inter.woff2").body.startswith(b"wOF2")
    unchanged = daemon.get("/", headers={"If-None-Match": page.headers["ETag"]})
    assert (unchanged.status, unchanged.body) == (304, b"")
    assert daemon.get("/assets/app.js", headers={"If-None-Match": page.headers["ETag"]}).status == 200
    assert daemon.get("/assets/missing.js").status == 404


@pytest.mark.parametrize("size, membrane, junction", [((20, 10), 50, 10), ((20, 10, 30), 50 * 30 + 2 * 200, 300)])
def test_a_preview_has_the_cells_their_junction_and_the_stimulated_area(daemon, size, membrane, junction):
    surface = preview(daemon, two_cells(size))
    assert [measure(surface, kind) for kind in (MEMBRANE, STIMULATED, JUNCTION)] == pytest.approx(
        [membrane, membrane, junction])
    assert set(surface.tags[surface.corners[surface.kinds == STIMULATED]].flat) == {1}
    assert surface.points.min(axis=0) == pytest.approx(0) and surface.points.max(axis=0)[0] == pytest.approx(40)
    assert not surface.simplified and daemon.get("/v1/jobs").json["jobs"] == []


def test_a_preview_of_a_faulty_job_lists_the_faults(daemon):
    answer = daemon.post("/v1/preview", two_cells(stimuli=[{"cells": [9], "amplitude": 1}]))
    assert answer.status == 422 and answer.json["errors"][0]["pointer"].startswith("/stimuli/0")


def test_a_job_without_membranes_has_an_empty_picture(daemon):
    job = {"mesh": {"unit": "um", "boxes": {"domain": [[0, 0], [10, 10]], "spacing": 5}},
           "extracellular": {"conductivity": 20}, "boundaries": [{"potential": "x"}], "time": {"end": 1, "step": 1},
           "probes": [{"name": "bath", "quantity": "u", "at": [5, 5]}]}
    assert len(preview(daemon, job).kinds) == 0
    daemon.result(submitted := daemon.submit(job))
    assert read_frames(daemon, submitted)[1].shape == (2, 0)


def test_a_surface_of_too_many_facets_is_simplified_and_keeps_its_shape(daemon):
    cells = [{"tag": 1, "box": [[0, 2 * row + 1], [13000, 2 * row + 2]]} for row in range(10)]
    mesh = {"unit": "um", "boxes": {"domain": [[0, 0], [13000, 21]], "spacing": 1, "cells": cells}}
    job = two_cells(mesh=mesh, membranes=[{"model": "hodgkin-huxley"}], junctions=[], method={"space": "cg"})
    surface = preview(daemon, job)
    assert surface.simplified and 150_000 < len(surface.kinds) <= 250_000
    assert measure(surface, STIMULATED) == pytest.approx(20 * 13000, rel=0.01)


@pytest.mark.parametrize("size, degree", [((20, 10), 1), ((20, 10, 10), 2)])
def test_frames_agree_with_the_traces_and_keep_the_jump_between_cells(daemon, size, degree):
    job = daemon.submit(two_cells(size, method={"degree": degree}))
    result = daemon.result(job)
    surface = read_surface(daemon.get(f"/v1/jobs/{job}/surface").body)
    times, values = read_frames(daemon, job)
    assert times == pytest.approx(result["time"]) and np.ptp(result["traces"]["cell1"]) > 20
    for tag in (1, 2):
        of_cell = values[:, surface.tags[:surface.membrane_vertices] == tag]
        assert np.abs(of_cell.T - result["traces"][f"cell{tag}"]).max() < 0.005
    assert read_frames(daemon, job, since=39)[0] == pytest.approx([3.9, 4])
    assert daemon.get(f"/v1/jobs/{job}/frames?since=-1").status == 400


def test_a_frame_has_each_value_at_its_place(daemon):
    membranes = [{"model": "passive", "parameters": {"resistance": 1}, "initial": {"v": "x + 2*y - 3*z"}}]
    daemon.result(job := daemon.submit(two_cells((20, 10, 10), membranes=membranes, method={"degree": 2},
                                                 time={"end": 0.1, "step": 0.1})))
    surface = read_surface(daemon.get(f"/v1/jobs/{job}/surface").body)
    expected = surface.points[:surface.membrane_vertices] @ [1, 2, -3]
    assert read_frames(daemon, job)[1][0] == pytest.approx(expected, abs=0.002)


def test_the_frames_survive_a_kill_and_a_torn_frame(start_daemon):
    daemon = start_daemon(checkpoint_every=0.02)
    job = daemon.submit(two_cells(time={"end": 36000, "step": 0.01}, output={"every": 10}))
    wait_for(lambda: (daemon.folder(job) / "checkpoint.bin").exists() and len(read_frames(daemon, job)[0]) > 2)
    daemon.kill()
    wait_for(lambda: not daemon.workers())
    with (daemon.folder(job) / "frames.bin").open("ab") as log:
        log.write(b"\xff" * 101)
    samples = daemon.start().record(job)["progress"]["samples"]
    daemon.until(job, lambda record: record["progress"]["samples"] > samples + 8)
    daemon.post(f"/v1/jobs/{job}/cancel")
    wait_for(lambda: not daemon.workers())
    assert "resuming" in daemon.get(f"/v1/jobs/{job}/log").text
    result, (times, values) = daemon.get(f"/v1/jobs/{job}/traces").json, read_frames(daemon, job)
    assert times == pytest.approx(result["time"][::2])
    assert values.min(axis=1) == pytest.approx(result["traces"]["cell1"][::2], abs=0.005)


def test_a_continued_job_has_evenly_spaced_frames_from_the_start(daemon):
    daemon.result(first := daemon.submit(two_cells()))
    daemon.result(second := daemon.submit({"end": 24}, f"/v1/jobs/{first}/continue"))
    daemon.result(third := daemon.submit({"end": 400}, f"/v1/jobs/{second}/continue"))
    assert read_frames(daemon, second)[0] == pytest.approx(np.arange(241) * 0.1)
    assert read_frames(daemon, third)[0] == pytest.approx([*np.arange(1334) * 0.3, 400])


def test_the_frames_give_way_to_the_limit_on_output(start_daemon):
    daemon = start_daemon(job_output=200_000)
    daemon.result(job := daemon.submit({**example("sheet-small"), "time": {"end": 1, "step": 0.01}}))
    assert daemon.get(f"/v1/jobs/{job}/frames").problem == (409, "conflict")
    assert "not recorded" in daemon.get(f"/v1/jobs/{job}/log").text
    daemon.result(job := daemon.submit(two_cells(time={"end": 200, "step": 0.01})))
    assert sum((daemon.folder(job) / name).stat().st_size for name in ("surface.bin", "frames.bin")) < 50_000
    assert read_frames(daemon, job)[0][[0, -1]] == pytest.approx([0, 200])


def test_frames_of_a_newer_release_are_refused_and_left_alone(daemon):
    daemon.result(first := daemon.submit(two_cells()))
    log = daemon.folder(first) / "frames.bin"
    log.write_bytes(newer := b"EMIFRAME" + struct.pack("<I", 2) + log.read_bytes()[12:])
    assert daemon.get(f"/v1/jobs/{first}/frames").status == 500
    daemon.result(second := daemon.submit({"end": 5}, f"/v1/jobs/{first}/continue"))
    assert (daemon.folder(second) / "frames.bin").read_bytes() == newer


def test_the_picture_is_for_those_who_may_read_the_traces(daemon):
    owner, other = daemon.add_user("owner"), daemon.add_user("other")
    owner.result(job := owner.submit(two_cells()))

    def statuses(client):
        return {client.get(f"/v1/jobs/{job}/{part}").status for part in ("traces", "surface", "frames")}
    assert [statuses(client) for client in (owner, other, daemon)] == [{200}, {404}, {401}]
    owner.call("PATCH", f"/v1/jobs/{job}", {"shared": True})
    assert statuses(other) == {200}
    assert daemon.post("/v1/preview", two_cells()).status == 401


def test_an_envelope_can_start_after_the_samples_that_a_client_has(daemon):
    trace = daemon.result(job := daemon.submit(two_cells()))["traces"]["cell1"]
    envelope = daemon.get(f"/v1/jobs/{job}/envelope?since=21&buckets=2").json
    assert envelope["max"]["cell1"] == [max(trace[21:31]), max(trace[31:])] and envelope["next"] == 41
