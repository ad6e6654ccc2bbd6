"""One request, many jobs, one table."""
import csv

from lab import ENDED, wait_for
from lab_jobs import assert_same_traces, endless, pair

AMPLITUDE, CONDUCTIVITY = "/stimuli/0/amplitude", "/cells/0/conductivity"


def finished(client, request):
    sweep = client.submit(request, "/v1/sweeps")
    return wait_for(lambda: (record := client.get(f"/v1/sweeps/{sweep}").json)["state"] in ENDED and record)


def test_members_with_one_matrix_share_its_factorisation_and_agree_with_runs_of_their_own(daemon, run_job):
    sweep = finished(daemon, {"job": pair(end=10), "vary": {CONDUCTIVITY: [5, "0.1 S/m"], AMPLITUDE: [1, 60, 100]}})
    assert sweep["state"] == "succeeded" and sweep["counts"]["succeeded"] == 6
    results = [daemon.result(job) for job in sweep["jobs"]]
    assert [result["stats"]["factorizations"] for result in results] == [1, 0, 0, 1, 0, 0]
    assert results[2]["stats"]["solves"] < results[0]["stats"]["solves"]
    fifth = pair(end=10, cells=[{"conductivity": 1}])
    fifth["stimuli"][0]["amplitude"] = 60
    assert_same_traces(results[4], run_job(fifth), tolerance=1e-3)
    assert daemon.record(sweep["jobs"][4])["sweep"] == {
        "id": sweep["id"], "index": 4, "values": {CONDUCTIVITY: "0.1 S/m", AMPLITUDE: 60}}

    table = daemon.get(f"/v1/sweeps/{sweep['id']}/table").json
    assert table["columns"][:6] == ["job", "state", CONDUCTIVITY, AMPLITUDE, "left.peak", "left.final"]
    rows = [dict(zip(table["columns"], row, strict=True)) for row in table["rows"]]
    assert [row["left.peak"] for row in rows] == [max(result["traces"]["left"]) for result in results]
    assert [row["bath.final"] for row in rows] == [result["traces"]["bath"][-1] for result in results]
    assert [row["right.beats"] for row in rows] == [0, 1, 1, 0, 1, 1]
    assert rows[0]["left.first.apd50"] is None
    assert rows[1]["left.first.apd50"] == results[1]["measures"]["probes"][0]["beats"][0]["apd50"]
    assert rows[1]["cell2.last.activation"] == results[1]["measures"]["cells"][1]["beats"][0]["activation"]
    lines = list(csv.DictReader(daemon.get(f"/v1/sweeps/{sweep['id']}/table?format=csv").text.splitlines()))
    assert [float(line["left.peak"]) for line in lines] == [row["left.peak"] for row in rows]
    assert (lines[0]["left.first.apd50"], lines[3][CONDUCTIVITY]) == ("", "0.1 S/m")


def test_lists_go_together_and_a_member_that_fails_spares_the_rest(daemon):
    sweep = finished(daemon, {"job": pair(), "mode": "list", "name": "three", "vary": {
        "/extracellular/source": [0, "sqrt(0.5 - t)", 0], "/time/end": [1, 2, 3]}})
    records = [daemon.record(job) for job in sweep["jobs"]]
    assert [record["state"] for record in records] == ["succeeded", "failed", "succeeded"]
    assert [record["plan"]["steps"] for record in records] == [100, 200, 300]
    assert (sweep["state"], sweep["name"]) == ("failed", "three")
    assert len(daemon.get(f"/v1/jobs?sweep={sweep['id']}").json["jobs"]) == 3
    assert [len(daemon.get(f"/v1/sweeps?{query}").json["sweeps"])
            for query in ("q=THR&owner=me", "q=four", "owner=other")] == [1, 0, 0]


def test_a_sweep_s_faults_point_into_the_request(start_daemon):
    daemon = start_daemon(sweep_size=10, user_jobs=5)

    def pointers(vary, job=pair(), **rest):
        answer = daemon.post("/v1/sweeps", {"job": job, "vary": vary, **rest})
        return [fault["pointer"] for fault in answer.json["errors"]]
    assert pointers({CONDUCTIVITY: [1, -1, 2, "x"]}) == [f"/vary/~1cells~10~1conductivity/{i}" for i in (1, 3)]
    assert pointers({AMPLITUDE: [1, 2]}, pair(colour=1)) == ["/job/colour"]
    assert pointers({"/stimuli/7/amplitude": [1], "name": [1], "/time/end": []}, mdoe="list") == [
        "/mdoe", "/vary/~1stimuli~17~1amplitude", "/vary/name", "/vary/~1time~1end"]
    assert pointers({"/stimuli/0/amplitud": [1]}) == ["/vary/~1stimuli~10~1amplitud/0"]
    assert pointers({AMPLITUDE: [1, 2], CONDUCTIVITY: [1]}, mode="list") == ["/vary/~1cells~10~1conductivity"]
    assert pointers({AMPLITUDE: [1] * 4, CONDUCTIVITY: [1] * 3}) == pointers({}) == ["/vary"]
    assert daemon.post("/v1/sweeps", {"job": pair(), "vary": {AMPLITUDE: [1] * 6}}).problem == (429, "queue-full")
    assert daemon.get("/v1/sweeps").json["sweeps"] == daemon.get("/v1/jobs").json["jobs"] == []


def test_a_sweep_is_shared_cancelled_and_deleted_as_a_whole(daemon):
    owner, other = daemon.add_user("owner"), daemon.add_user("other")
    sweep = owner.post("/v1/sweeps", {"job": endless(), "vary": {AMPLITUDE: [70, 80, 90, 100]}}).json
    path, (first, second, third, _) = f"/v1/sweeps/{sweep['id']}", sweep["jobs"]
    owner.stepping(first)
    worker = daemon.workers()
    owner.post(f"/v1/jobs/{second}/cancel")
    owner.post(f"/v1/jobs/{first}/cancel")
    assert "sharing the factorisation" in owner.stepping(third)["log"] and daemon.workers() == worker
    assert other.get(f"{path}/table").status == 404 and other.get("/v1/sweeps").json["sweeps"] == []
    owner.call("PATCH", path, {"shared": True})
    assert other.get(f"{path}/table").status == 200 and other.post(f"{path}/cancel").status == 403
    assert owner.post(f"{path}/cancel").json["counts"]["cancelled"] == 4
    assert owner.call("DELETE", path).status == 204
    assert owner.get(path).status == 404 and owner.get("/v1/jobs").json["jobs"] == []
    wait_for(lambda: not daemon.workers(), "the worker to exit")
    wait_for(lambda: not list(daemon.folder("").iterdir()), "the folders to go")


def test_retention_keeps_a_sweep_whole_until_its_last_member_is_old(start_daemon):
    daemon = start_daemon(keep_jobs="10ms")
    sweep = daemon.post("/v1/sweeps", {"job": endless(), "vary": {"/time/end": [5, 5e6]}}).json
    first, second = sweep["jobs"]
    daemon.stepping(second)
    later = daemon.post("/v1/jobs", pair()).headers["Location"]
    wait_for(lambda: daemon.get(later).status == 404, "a later job to expire")
    assert daemon.record(first)["state"] == "succeeded"
    daemon.post(f"/v1/jobs/{second}/cancel")
    wait_for(lambda: daemon.get(f"/v1/sweeps/{sweep['id']}").status == 404, "the sweep to expire")
