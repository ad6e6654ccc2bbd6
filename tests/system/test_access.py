"""Accounts, what each may see and do, and their limits."""
import http.client
import socket
import ssl
import subprocess
import time
import urllib.request

import pytest

from lab import Client, form, wait_for
from lab_jobs import encode, endless, pair
from test_uploads import MESH, MESH_ID, disc


def test_without_users_only_local_programs_are_served(daemon):
    here = f"localhost:{daemon.port}"
    for headers in [{"Host": here}, {"Host": here, "Origin": f"http://{here}"}, {"Host": "[::1]:80"}]:
        assert daemon.get("/v1/jobs", headers=headers).status == 200
    for headers in [{"Host": "lab.example"}, {"Host": "127.0.0.1.example"}, {"Origin": "http://lab.example"},
                    {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}, {"X-Forwarded-For": "192.0.2.1"}]:
        assert daemon.post("/v1/jobs", pair(), headers=headers).problem == (403, "forbidden")
    assert daemon.get("/v1/jobs").json["jobs"] == []
    daemon.stop()
    refused = daemon.admin("--bind", "0.0.0.0", "--port", "0")
    assert refused.returncode == 1 and "loopback only" in refused.stderr


def test_tokens_count_at_once_are_stored_hashed_and_can_be_revoked(daemon):
    user = daemon.add_user("one")
    assert user.get("/v1/me", headers={"Host": "lab.example"}).json["name"] == "one"
    assert daemon.get("/v1/health").json["accounts"] is True
    for client in (daemon, Client(daemon, user.token + "0")):
        for path in ("/v1/jobs", "/metrics"):
            answer = client.get(path)
            assert answer.problem == (401, "unauthorized") and answer.headers["WWW-Authenticate"] == "Bearer"
    files = [daemon.log, *daemon.data.glob("emid.db*")]
    assert not any(user.token[4:].encode() in file.read_bytes() for file in files)
    assert daemon.admin("user", "add", "one").returncode == 1
    assert daemon.admin("user", "add", "local").returncode == daemon.admin("user", "add", "a b").returncode == 2
    assert daemon.admin("user", "revoke", "one").returncode == 0
    assert daemon.admin("user", "list").stdout.split()[:3] == ["one", "user", "revoked"]
    assert user.get("/v1/jobs").status == daemon.get("/v1/jobs").status == 401
    assert daemon.add_user("one").get("/v1/jobs").status == 200
    assert user.get("/v1/jobs").status == 401


def test_a_job_is_its_owner_s_until_it_is_shared_and_an_admin_sees_all(daemon):
    owner, other, admin = daemon.add_user("owner"), daemon.add_user("other"), daemon.add_user("boss", "--admin")
    owner.post("/v1/files?name=disc.msh", MESH)
    job = owner.submit(disc())
    owner.ended(job)
    path = f"/v1/jobs/{job}"
    reads = [path + tail for tail in ("", "/traces", "/envelope", "/stream", "/measures", "/document", "/log",
                                      "/results")] + [f"/v1/files/{MESH_ID}/content"]
    changes = [("POST", f"{path}/cancel", None), ("PATCH", path, {"shared": False}), ("DELETE", path, None)]
    borrowed = form(job=encode(disc()), files=encode({"disc.msh": MESH_ID}))
    assert {other.get(read).status for read in reads} == {other.call(*change).status for change in changes} == {404}
    assert other.post(f"{path}/continue", {"end": 1}).status == 404
    assert other.get("/v1/jobs").json["jobs"] == other.get("/v1/files").json["files"] == []
    assert other.post("/v1/validate", disc(MESH_ID)).status == other.post("/v1/validate", **borrowed).status == 422
    assert other.call("DELETE", f"/v1/files/{MESH_ID}").status == 404
    assert {admin.get(read).status for read in reads} == {200}
    assert [file["owner"] for file in admin.get("/v1/files?owner=owner&q=DISC").json["files"]] == ["owner"]
    assert admin.get("/v1/files?owner=me").json["files"] == admin.get("/v1/files?q=cube").json["files"] == []

    assert owner.call("PATCH", path, {"shared": True}).json["shared"] is True
    assert {other.get(read).status for read in reads} == {200}
    assert {other.call(*change).status for change in changes} == {403}
    assert other.post("/v1/validate", **borrowed).status == 200
    revision = other.get("/v1/jobs").json["revision"]
    owner.call("PATCH", path, {"shared": False})
    assert other.get(f"/v1/jobs?changed_since={revision}").json["removed"] == [job]
    assert owner.get(f"/v1/jobs?changed_since={revision}").json["removed"] == []
    assert owner.call("PATCH", path, {"shard": True}).json["errors"][0]["pointer"] == "/shard"
    assert admin.call("DELETE", path).status == 204


def test_the_queue_shows_others_jobs_without_their_names(start_daemon):
    daemon = start_daemon(cores=1, user_jobs=2)
    one, two = daemon.add_user("one"), daemon.add_user("two")
    running = one.submit(endless())
    one.stepping(running)
    waiting = one.submit(pair(name="open"), "/v1/jobs?shared=true")
    queue = two.get("/v1/queue").json
    assert [(job["id"], job["name"], job["owner"], job["queue_position"]) for job in queue["jobs"]] == [
        (None, None, "one", None), (waiting, "open", "one", 1)]
    assert (queue["machine"]["cores"], queue["machine"]["cores_used"]) == (1, 1)
    full = one.post("/v1/jobs", pair())
    assert full.problem == (429, "queue-full") and full.headers["Retry-After"]
    two.submit(pair())


def test_a_stream_is_cut_when_its_reader_may_no_longer_read_the_job(daemon):
    owner, other = daemon.add_user("owner"), daemon.add_user("other")
    job = owner.submit(endless(), "/v1/jobs?shared=true")
    own, borrowed = (client.open("GET", f"/v1/jobs/{job}/stream?since={2**40}") for client in (owner, other))
    owner.call("PATCH", f"/v1/jobs/{job}", {"shared": False})
    daemon.admin("user", "revoke", "owner")
    daemon.add_user("owner").post(f"/v1/jobs/{job}/cancel")
    for stream in (own, borrowed):
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            stream.read()


def test_streams_cannot_take_all_the_connections(start_daemon):
    daemon = start_daemon(connections=40)
    path = f"/v1/jobs/{daemon.submit(endless())}/stream?since={2**40}"
    streams = [daemon.open("GET", path) for _ in range(30)]
    assert {stream.status for stream in streams} == {200}
    assert daemon.open("GET", path).status == 503
    assert daemon.get("/v1/jobs").status == 200


def write_snapshot(daemon, job, size):
    """Gives a running job a large output that takes no time to write."""
    with (daemon.folder(job) / "results" / "large.vtu").open("wb") as file:
        file.truncate(size)


def test_a_user_s_disk_is_limited_and_deleting_frees_it(start_daemon):
    daemon = start_daemon(user_disk="100kB")
    one, two = daemon.add_user("one"), daemon.add_user("two")
    upload = one.post("/v1/files", b"1" * 60_000).json
    assert one.post("/v1/files", b"2" * 60_000).problem == (413, "disk-quota")
    assert two.post("/v1/files", b"2" * 60_000).status == 201
    job = one.submit(pair(end=1e5, every=0.01))
    assert one.ended(job)["failure"]["cause"] == "output-limit"
    assert one.post("/v1/jobs", pair()).problem == (413, "disk-quota")
    one.call("DELETE", f"/v1/jobs/{job}")
    one.call("DELETE", f"/v1/files/{upload['id']}")
    assert one.get("/v1/me").json["disk_bytes"] == 0
    one.result(one.submit(pair()))


def test_a_job_that_ends_at_once_is_still_held_to_its_output_limit(start_daemon):
    daemon = start_daemon(job_output="10kB")
    job = {**pair(end=0.1), "output": {"snapshots": {"every": 0.01}}}
    assert daemon.ended(daemon.submit(job))["failure"]["cause"] == "output-limit"


def test_jobs_that_run_at_once_share_one_quota_and_those_behind_them_do_not_start(start_daemon):
    daemon = start_daemon(user_disk="100MB")
    running, behind = [daemon.submit(endless()) for _ in range(2)], daemon.submit(pair())
    for job in running:
        daemon.stepping(job)
        write_snapshot(daemon, job, 60_000_000)
    assert daemon.ended(behind)["failure"]["cause"] == "output-limit"
    assert daemon.record(behind)["attempts"] == 0
    for job in running:
        write_snapshot(daemon, job, 70_000_000)
        assert "disk quota" in daemon.ended(job)["failure"]["message"]
    assert daemon.get("/v1/me").json["disk_bytes"] > 120e6


def test_a_job_that_resumes_is_not_charged_twice_and_can_use_room_that_is_made_while_it_runs(start_daemon):
    daemon = start_daemon(user_disk="100MB")
    upload = daemon.post("/v1/files", bytes(2_000_000)).json["id"]
    job = daemon.submit(endless())
    daemon.stepping(job)
    write_snapshot(daemon, job, 60_000_000)
    daemon.stop()
    daemon.start().until(job, lambda record: record["attempts"] == 2)
    daemon.call("DELETE", f"/v1/files/{upload}")
    write_snapshot(daemon, job, 98_000_000)
    wait_for(lambda: daemon.get("/v1/me").json["disk_bytes"] > 98e6, "the running job to be counted")
    seconds = daemon.record(job)["progress"]["seconds"]
    daemon.until(job, lambda record: record["state"] == "running" and record["progress"]["seconds"] > seconds + 0.3)


def test_each_user_has_a_request_rate_of_their_own(start_daemon):
    daemon = start_daemon(request_rate=1)
    one, two = daemon.add_user("one"), daemon.add_user("two")
    refusal = wait_for(lambda: (answer := one.get("/v1/me")).status != 200 and answer, "a refusal")
    assert refusal.problem == (429, "rate") and refusal.headers["Retry-After"] == "1"
    assert two.get("/v1/me").status == 200
    wait_for(lambda: one.get("/v1/me").status == 200, "the allowance to return")


def test_tls_is_served_directly(start_daemon, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                    "-subj", "/CN=emid", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate],
                   check=True, capture_output=True)
    daemon = start_daemon(tls_certificate=certificate, tls_key=key)
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}),
        urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate)))
    assert daemon.url.startswith("https://") and opener.open(f"{daemon.url}/v1/jobs", encode(pair())).status == 201
    daemon.stop()
    wrong = daemon.admin("--port", "0", "--tls-certificate", key, "--tls-key", key)
    assert wrong.returncode == 1 and "TLS" in wrong.stderr


def is_closed(connection, trickle):
    try:
        connection.send(trickle)
        return connection.recv(1, socket.MSG_DONTWAIT) == b""
    except BlockingIOError:
        return False
    except ConnectionError:
        return True


def test_idle_and_slow_connections_are_cut_but_a_quiet_stream_is_not(start_daemon):
    daemon = start_daemon(cores=1, timeout="2s")
    running = daemon.submit(endless())
    daemon.stepping(running)
    waiting = daemon.submit(pair())
    stream = daemon.open("GET", f"/v1/jobs/{waiting}/stream")
    starts = {b"": b"", b"GET /v1/health HTTP/1.1\r\nX-Slow: ": b"x",
              b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999\r\n\r\n": b" "}
    connections, began = [], time.monotonic()
    for start, trickle in starts.items():
        connections.append((socket.create_connection(("127.0.0.1", daemon.port)), trickle))
        connections[-1][0].sendall(start)
    wait_for(lambda: all([is_closed(*connection) for connection in connections]), "the connections to be cut")
    assert time.monotonic() - began > 1
    daemon.post(f"/v1/jobs/{running}/cancel")
    assert b'"state":"succeeded"' in stream.read().splitlines()[-1]


def test_the_documents_of_a_sweep_count_against_the_quota(start_daemon):
    daemon = start_daemon(user_disk="150kB")
    wordy = pair(probes=[{"name": f"{i}" + 50 * "p", "quantity": "v", "cells": [1]} for i in range(40)])
    refused = daemon.post("/v1/sweeps", {"job": wordy, "vary": {"/stimuli/0/amplitude": list(range(20))}})
    assert refused.problem == (413, "disk-quota")
    assert daemon.get("/v1/me").json["disk_bytes"] == 0
