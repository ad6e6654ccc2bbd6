"""The life of a job over HTTP. The client holds every answer against openapi.json."""
import csv
import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pytest

from conftest import BUILD, ROOT, example
from lab import OPENAPI, wait_for
from lab_jobs import assert_same_traces, encode, endless, pair, traces_of_stream


def curl(*arguments):
    return subprocess.run(["curl", "--silent", "--noproxy", "*", *map(str, arguments)], capture_output=True, text=True,
                          check=True, timeout=120).stdout


def test_curl_submits_a_file_with_no_header_and_gets_the_digits_of_emi_run(daemon, emi, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(pair(end=5), indent=2))
    head, _, body = curl("-i", "-d", f"@{tmp_path}/job.json", f"{daemon.url}/v1/jobs").partition("\n\n")
    job = json.loads(body)["id"]
    assert "201 Created" in head and f"Location: /v1/jobs/{job}" in head
    streamed = traces_of_stream(daemon.get(f"/v1/jobs/{job}/stream").records)
    alone = json.loads(emi("run", "--threads", 1, "job.json").stdout)
    assert max(alone["traces"]["right"]) > 0 and alone["traces"]["bath"][0] is None
    assert_same_traces(streamed, alone)
    result = daemon.result(job)
    assert_same_traces(result, alone)
    assert set(alone) <= set(result)
    assert all(result[key] == alone[key] for key in ("state", "units", "measures", "provenance"))
    table = daemon.get(f"/v1/jobs/{job}/traces?format=csv").text
    assert table == emi("run", "--threads", 1, "--csv", "job.json").stdout


def test_every_route_is_described_and_every_described_route_exists():
    table = (ROOT / "server" / "routes" / "routes.c").read_text()
    routes = set(re.findall(r'\{"([A-Z]+)", "(/v1[^"]*|/metrics)"', table))
    described = {(method.upper(), re.sub(r"\{\w+\}", "*", path))
                 for path, operations in OPENAPI["paths"].items() for method in operations
                 if path.startswith(("/v1", "/m"))}
    assert routes == described
    for schema in OPENAPI["components"]["schemas"].values():
        jsonschema.Draft202012Validator.check_schema(schema)


def test_the_daemon_describes_itself(daemon):
    assert daemon.get("/v1/health").json["accounts"] is False
    assert daemon.get("/v1/openapi.json").json == OPENAPI
    assert "hodgkin-huxley" in [model["name"] for model in daemon.get("/v1/models").json["models"]]
    examples = {entry["id"]: entry for entry in daemon.get("/v1/examples").json["examples"]}
    assert examples["sheet-small"]["job"] == example("sheet-small")
    assert examples["disc-in-field"]["files"] == ["disc.msh"]
    assert daemon.get("/v1/examples/disc.msh").body == (ROOT / "schema/examples/disc.msh").read_bytes()
    assert daemon.get("/v1/me").json["name"] == "local"
    assert daemon.get("/v1/nothing").problem == (404, "not-found")
    wrong = daemon.call("PUT", "/v1/jobs", b"{}")
    assert wrong.problem == (405, "method") and wrong.headers["Allow"] == "GET, POST"


def test_the_served_schema_and_the_daemon_agree_on_jobs(daemon):
    validator = jsonschema.Draft202012Validator(daemon.get("/v1/schema").json)
    for job, valid in [(pair(), True), (pair(priority=3, resources={"threads": 1}), True), (pair(colour=1), False),
                       (pair(cells=[{"conductivity": True}]), False), (pair(time={"end": 1}), True),
                       (pair(time={"step": 1}), False)]:
        assert validator.is_valid(job) == valid
        assert daemon.post("/v1/validate", job).status == (200 if valid else 422)
    document = daemon.get(f"/v1/jobs/{daemon.submit(pair())}/document").json
    assert document["job"] == pair()
    validator.validate(document["resolved"])


def test_validate_gives_the_size_and_queues_nothing(daemon):
    answer = daemon.post("/v1/validate", pair()).json
    assert (answer["plan"]["dofs"], answer["plan"]["steps"], answer["plan"]["samples"]) == (108, 100, 11)
    assert answer["plan"]["memory_bytes"] > 0
    assert answer["probes"][0] == {"name": "left", "unit": "mV"}
    assert daemon.get("/v1/jobs").json["jobs"] == []
    assert list((daemon.data / "tmp").iterdir()) == []


def test_a_stream_is_live_resumable_and_not_held_up_by_a_reader_that_never_reads(daemon):
    job = daemon.submit(pair(end=5e5, every=0.05))
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", daemon.port))
        stalled.sendall(f"GET /v1/jobs/{job}/stream HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        stream = daemon.open("GET", f"/v1/jobs/{job}/stream")
        records = [json.loads(stream.readline()) for _ in range(2000)]
        running = daemon.until(job, lambda record: record["state"] == "running" and record["progress"]["time"] > 0)
        assert running["progress"]["seconds_left"] > 0 and "108 unknowns" in running["log"]
        cancelled = daemon.post(f"/v1/jobs/{job}/cancel").json
        records += [json.loads(line) for line in stream]
    assert records[-1]["state"] == cancelled["state"] == "cancelled"
    assert records[-1]["samples"] == cancelled["progress"]["samples"]
    kept = daemon.get(f"/v1/jobs/{job}/traces").json
    assert_same_traces(traces_of_stream(records), kept)
    assert kept["measures"]["probes"][0]["beats"]
    assert daemon.get(f"/v1/jobs/{job}/stream?since=1500").records[1:] == records[1501:]
    assert daemon.post(f"/v1/jobs/{job}/cancel").status == 200
    wait_for(lambda: not daemon.workers(), "the worker to exit")


def test_traces_can_be_polled_cut_and_thinned(daemon):
    job = daemon.submit(pair(end=10))
    whole = daemon.result(job)

    def part(query):
        return daemon.get(f"/v1/jobs/{job}/{query}").json
    assert (whole["since"], whole["next"]) == (0, 101)
    assert part("traces?since=99")["traces"]["left"] == whole["traces"]["left"][99:]
    assert (part("traces?since=101")["time"], part("traces?since=500")["next"]) == ([], 500)
    assert part("traces?from=0.3&to=0.7")["time"] == [0.3, 0.4, 0.5, 0.6, 0.7]
    assert part("traces?to=0")["time"] == [0]
    thin = part("envelope?buckets=10&from=0.1")
    left = whole["traces"]["left"][1:]
    assert thin["time"] == whole["time"][1::10]
    assert thin["max"]["left"] == [max(left[i:i + 10]) for i in range(0, 100, 10)]
    assert thin["min"]["left"] == [min(left[i:i + 10]) for i in range(0, 100, 10)]
    assert part("envelope")["min"] == whole["traces"]
    for query in ("since=-1", "since=1.5", "format=xml", "from=soon"):
        assert daemon.get(f"/v1/jobs/{job}/traces?{query}").problem == (400, "malformed")
    assert daemon.post(f"/v1/jobs/{job}/cancel").problem == (409, "conflict")


def test_a_job_with_very_many_probes_or_none_has_its_traces(daemon, run_job):
    many = pair(probes=[{"name": f"p{i}", "quantity": "v", "at": [10 + i / 20, 10]} for i in range(600)])
    assert_same_traces(daemon.result(daemon.submit(many)), run_job(many, "--threads", 1))
    assert_same_traces(daemon.result(daemon.submit(pair(probes=[]))), run_job(pair(probes=[])))


def test_snapshots_and_measures_can_be_downloaded(daemon):
    job = daemon.submit(pair(end=10, output={"every": 1, "snapshots": {"times": [1, 2]}}))
    result = daemon.result(job)
    files = {file["name"]: file["size"] for file in daemon.get(f"/v1/jobs/{job}/results").json["files"]}
    series = next(name for name in files if name.endswith(".pvd"))
    named = re.findall(r'file="([^"]+)"', daemon.get(f"/v1/jobs/{job}/results/{series}").text)
    assert len(named) == 2
    assert len(daemon.get(f"/v1/jobs/{job}/results/{named[0]}").body) == files[named[0]]
    for name in ("..", "..%2Fjob.json", "missing.vtu"):
        assert daemon.get(f"/v1/jobs/{job}/results/{name}").status == 404
    assert daemon.get(f"/v1/jobs/{job}/measures").json["measures"] == result["measures"]
    rows = list(csv.DictReader(daemon.get(f"/v1/jobs/{job}/measures?format=csv").text.splitlines()))
    left = next(row for row in rows if row["name"] == "left")
    assert float(left["apd50"]) == result["measures"]["probes"][0]["beats"][0]["apd50"]
    assert "succeeded at t = 10 ms" in daemon.get(f"/v1/jobs/{job}/log").text


def test_lists_filter_page_and_tell_what_has_changed(daemon):
    names = ["first", "Second'; DROP TABLE jobs; --", "third 100%"]
    jobs = [daemon.submit(pair(name=name)) for name in names]
    for job in jobs:
        daemon.ended(job)

    def listed(query):
        return [job["name"] for job in daemon.get(f"/v1/jobs?{query}").json["jobs"]]
    page = daemon.get("/v1/jobs?limit=2").json
    rest = daemon.get(f"/v1/jobs?limit=2&cursor={page['next']}").json
    assert [job["name"] for job in page["jobs"] + rest["jobs"]] == names[::-1] and rest["next"] is None
    assert (listed("q=second%27"), listed("q=%25"), listed(f"q={jobs[0][:9]}")) == ([names[1]], [names[2]], [names[0]])
    assert (listed("state=queued,running"), len(listed("state=succeeded&owner=me"))) == ([], 3)
    assert daemon.get("/v1/jobs?state=done").status == 400
    assert listed(f"changed_since={page['revision']}") == []
    daemon.call("PATCH", f"/v1/jobs/{jobs[0]}", {"shared": True})
    daemon.call("DELETE", f"/v1/jobs/{jobs[1]}")
    news = daemon.get(f"/v1/jobs?changed_since={page['revision']}").json
    assert ([job["id"] for job in news["jobs"]], news["removed"]) == ([jobs[0]], [jobs[1]])


def test_deleting_a_running_job_ends_its_worker_its_stream_and_its_folder(daemon):
    job = daemon.submit(endless())
    daemon.stepping(job)
    stream = daemon.open("GET", f"/v1/jobs/{job}/stream")
    assert daemon.get(f"/v1/jobs/{job}/measures").status == 409
    assert daemon.call("DELETE", f"/v1/jobs/{job}").status == 204
    assert json.loads(stream.read().splitlines()[-1])["state"] == "cancelled"
    assert daemon.get(f"/v1/jobs/{job}").status == 404
    wait_for(lambda: not daemon.workers(), "the worker to exit")
    assert not daemon.folder(job).exists()


def test_an_idempotency_key_makes_one_job_even_across_a_restart(daemon):
    key = {"Idempotency-Key": "run 7"}
    job = daemon.submit(pair(), headers=key)
    daemon.kill()
    again = daemon.start().post("/v1/jobs", pair(), headers=key)
    assert (again.status, again.json["id"]) == (200, job)
    assert daemon.post("/v1/jobs", pair(end=2), headers=key).problem == (422, "key-reused")
    assert len(daemon.get("/v1/jobs").json["jobs"]) == 1


def test_a_name_that_looks_like_a_formula_stays_text_in_csv(daemon):
    job = daemon.submit(pair(probes=[{"name": '=A1,"x"', "quantity": "v"}]))
    assert list(daemon.result(job)["traces"]) == ['=A1,"x"']
    assert next(csv.reader(daemon.get(f"/v1/jobs/{job}/traces?format=csv").text.splitlines())) == ["time", '\'=A1,"x"']


def test_malformed_json_gets_its_line_and_column(daemon):
    answer = daemon.post("/v1/jobs", b'{\n  "name": "a"\n  "mesh": {}\n}')
    assert answer.problem == (400, "malformed")
    assert answer.json["errors"][0]["line"] == 3 and answer.json["detail"].count("line 3, column ") == 1
    assert daemon.post("/v1/jobs", b"").status == daemon.post("/v1/jobs", b"\xff\x00\xfe").status == 400


def test_a_comment_that_curl_has_joined_to_the_next_line_gets_the_cure(daemon, tmp_path):
    (tmp_path / "job.json").write_text("// my job\n" + json.dumps(pair()))
    assert "--data-binary" in json.loads(curl("-d", f"@{tmp_path}/job.json", f"{daemon.url}/v1/jobs"))["detail"]
    assert json.loads(curl("--data-binary", f"@{tmp_path}/job.json", f"{daemon.url}/v1/validate"))["valid"]
    assert daemon.post("/v1/validate", json.dumps(pair()).encode("utf-16")).status == 200


def test_all_faults_come_at_once_with_their_pointers(daemon):
    answer = daemon.post("/v1/jobs", pair(probs=[], cells=[{"conductivity": -1}]))
    faults = {fault["pointer"]: fault["message"] for fault in answer.json["errors"]}
    assert answer.problem == (422, "invalid") and set(faults) == {"/probs", "/cells/0/conductivity"}
    assert '"probes"' in faults["/probs"]
    needs_mesh = daemon.post("/v1/jobs", pair(probes=[{"name": "p", "quantity": "v", "cells": [9]}]))
    assert needs_mesh.json["errors"][0]["pointer"].startswith("/probes/0")
    assert daemon.get("/v1/jobs").json["jobs"] == []


def test_what_is_past_a_limit_is_refused_before_the_work(start_daemon):
    daemon = start_daemon(body_size="10kB", job_output="1MB", job_memory="100MB")
    assert daemon.post("/v1/jobs", b" " * 3_000_000).problem == (413, "too-large")
    assert daemon.post("/v1/jobs", iter([b" " * 6000] * 2)).problem == (413, "too-large")
    assert daemon.post("/v1/jobs", headers={"Content-Length": str(10**12)}).problem == (413, "too-large")

    def cause(job):
        return daemon.post("/v1/jobs", job).json["errors"][0]["cause"]
    huge = pair()
    huge["mesh"]["boxes"]["spacing"] = [1e-4, 1e-4]
    assert cause(b"[" * 5000) == cause(huge) == cause(pair(end=1e4)) == "limit"
    assert cause(pair(resources={"memory": "1 MB"})) == "memory"


@pytest.mark.parametrize("setting, cause", [({"check_time": "1ms"}, "time-limit"), ({"check_memory": "1MB"}, "memory")])
def test_a_check_is_bounded_in_time_and_memory(start_daemon, setting, cause):
    daemon = start_daemon(**setting)
    assert daemon.post("/v1/jobs", encode(example("sheet-medium"))).json["errors"][0]["cause"] == cause


@pytest.mark.parametrize("cause, least_samples, changes", [
    ("not-finite", 5, {"extracellular": {"conductivity": 20, "source": "sqrt(0.45 - t)"}}),
    ("incompatible-sources", 1, {"boundaries": [], "extracellular": {"conductivity": 20, "source": "1e6*abs(x + t)"}}),
    ("indefinite", 0, {"method": {"penalty": 0.01}, "solver": {"type": "direct"}}),
])
def test_a_run_that_fails_keeps_its_traces_and_leaves_the_daemon_serving(daemon, cause, least_samples, changes):
    job = daemon.submit(pair(**changes))
    end = daemon.get(f"/v1/jobs/{job}/stream").records[-1]
    assert (end["state"], end["failure"]["cause"]) == ("failed", cause)
    assert end["failure"] == daemon.record(job)["failure"]
    assert len(daemon.get(f"/v1/jobs/{job}/traces").json["time"]) >= least_samples
    daemon.result(daemon.submit(pair()))


def test_the_demo_shows_traces_and_ends_without_a_terminal(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(pair(end=3, probes=pair()["probes"][:2])))
    done = subprocess.run([ROOT / "deploy" / "demo", BUILD / "emid", "job.json"], cwd=tmp_path, capture_output=True,
                          text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert re.search(r"^ +0\.0 +-65\.0 #", done.stdout, re.MULTILINE) and "succeeded" in done.stdout


def test_many_clients_at_once_each_get_their_own_job_and_one_key_makes_one(daemon):
    def use(index):
        daemon.post("/v1/files?name=shared", b"the same bytes")
        keyed = daemon.post("/v1/jobs", pair(), headers={"Idempotency-Key": "once"}).json["id"]
        job = daemon.submit(pair(end=index + 1))
        for path in ("/v1/queue", "/v1/jobs", "/metrics"):
            daemon.get(path)
        assert daemon.get(f"/v1/jobs/{job}/stream").records[-1]["samples"] == 10 * index + 11
        assert daemon.call("DELETE", f"/v1/jobs/{job}").status == 204
        return keyed
    with ThreadPoolExecutor(6) as pool:
        keyed = set(pool.map(use, range(6)))
    assert [job["id"] for job in daemon.get("/v1/jobs").json["jobs"]] == list(keyed)
