"""Meshes and models on their way to the daemon, and off its disk again."""
import hashlib
import os

from conftest import ROOT, example
from lab import form, wait_for
from lab_jobs import assert_same_traces, encode

MESH = (ROOT / "schema" / "examples" / "disc.msh").read_bytes()
MESH_ID = hashlib.sha256(MESH).hexdigest()


def disc(file="disc.msh"):
    return {**example("disc-in-field"), "mesh": {"unit": "um", "file": file}, "method": {"space": "cg"},
            "time": {"end": 1e-4, "step": 1e-5}}


def stored(daemon):
    return [file.name for file in (daemon.data / "files").iterdir()]


def test_a_job_names_an_upload_by_its_name_or_its_id(daemon, run_job, tmp_path):
    first = daemon.post("/v1/files?name=disc.msh", MESH)
    assert (first.status, first.json["id"], first.headers["Location"]) == (201, MESH_ID, f"/v1/files/{MESH_ID}")
    assert daemon.post("/v1/files", **form(file=[("disc.msh", MESH)])).status == 200
    assert daemon.get(f"/v1/files/{MESH_ID}").json["size"] == len(MESH)
    assert daemon.get(f"/v1/files/{MESH_ID}/content").body == MESH
    assert len(daemon.get("/v1/files").json["files"]) == 1
    result = daemon.result(daemon.submit(disc("../meshes/disc.msh")))
    (tmp_path / "disc.msh").write_bytes(MESH)
    assert_same_traces(result, run_job(disc(), "--threads", 1))
    assert result["provenance"]["files"] == [{"name": "../meshes/disc.msh", "id": MESH_ID, "size": len(MESH)}]
    assert daemon.post("/v1/validate", disc(MESH_ID)).status == 200


def test_the_daemon_never_opens_a_path_that_a_job_names(daemon):
    answer = daemon.post("/v1/jobs", disc(str(ROOT / "schema" / "examples" / "disc.msh")))
    assert answer.json["errors"][0]["pointer"] == "/mesh/file" and "uploaded" in answer.json["detail"]


def test_the_request_s_own_files_come_first_and_then_the_newest_upload(daemon):
    daemon.post("/v1/files?name=a/disc.msh", MESH)
    daemon.post("/v1/files?name=a/disc.msh", b"not a mesh")
    job = encode(disc("a/disc.msh"))
    assert daemon.post("/v1/validate", job).status == 422
    assert daemon.post("/v1/validate", **form(job=job, file=[("disc.msh", MESH)])).status == 200
    assert daemon.post("/v1/validate", **form(job=job, files=encode({"a/disc.msh": MESH_ID}))).status == 200
    assert daemon.post("/v1/validate", **form(job=job, files=encode({"a/disc.msh": "0" * 64}))).status == 422


def test_a_form_brings_a_mesh_of_two_files_and_deleting_the_job_frees_both(daemon):
    points = [(x, y, z) for z in (0, 10) for y in (0, 10) for x in (0, 10)]
    pts = "8\n" + "".join(f"{x} {y} {z}\n" for x, y, z in points)
    elem = "2\nTt 0 1 2 4 1\nTt 1 2 4 7 2\n"
    job = {**disc("two.elem"), "probes": [{"name": "v", "quantity": "v"}]}
    files = [("job.json", encode(job)), ("two.pts", pts.encode()), ("two.elem", elem.encode()), ("unused", b"x")]
    assert daemon.post("/v1/jobs", **form(file=files[:1] + files[2:])).status == 422
    first = daemon.submit(**form(file=files))
    assert {file["name"] for file in daemon.ended(first)["files"]} == {"two.pts", "two.elem"}
    again = daemon.get(f"/v1/jobs/{first}/document").json
    second = daemon.submit(**form(job=encode(again["job"]), files=encode(again["files"])))
    assert_same_traces(daemon.result(second), daemon.result(first))
    daemon.call("DELETE", f"/v1/jobs/{first}")
    assert len(stored(daemon)) == 2
    daemon.call("DELETE", f"/v1/jobs/{second}")
    assert stored(daemon) == []


def test_any_bytes_survive_a_form(daemon):
    content = b"\r\n--" + os.urandom(300_000) + b"\r\n--\r\n\r"
    answer = daemon.post("/v1/files", **form(file=[("../../évil.bin", content)])).json
    assert (answer["id"], answer["name"]) == (hashlib.sha256(content).hexdigest(), "../../évil.bin")
    assert stored(daemon) == [answer["id"]]


def test_a_bad_upload_says_why_and_leaves_nothing(start_daemon):
    daemon = start_daemon(upload_size="1kB")
    cut = form(file=[("a.msh", b"x" * 500)])
    for options, expected in [({"body": b"x" * 1001}, 413), ({"body": iter([b"x" * 600] * 2)}, 413),
                              (form(file=[("a.msh", b"x" * 1001)]), 413), ({"body": b""}, 400),
                              ({**cut, "body": cut["body"][:-100]}, 400), (form(file=b"a.msh"), 400),
                              (form(file=[("a", b"1"), ("b", b"2")]), 400)]:
        assert daemon.post("/v1/files", **options).status == expected
    assert "-F job=@job.json" in daemon.post("/v1/jobs", **form(file=[("a.msh", b"x")])).json["detail"]
    assert stored(daemon) == list((daemon.data / "tmp").iterdir()) == []


def test_a_job_keeps_its_file_when_the_upload_is_deleted(daemon):
    daemon.post("/v1/files?name=disc.msh", MESH)
    job = daemon.submit(disc())
    assert daemon.call("DELETE", f"/v1/files/{MESH_ID}").status == 204
    assert daemon.get(f"/v1/files/{MESH_ID}").status == 404
    daemon.result(job)
    daemon.result(daemon.submit({"end": 2e-4}, f"/v1/jobs/{job}/continue"))


def test_retention_removes_old_jobs_and_the_uploads_that_none_uses(daemon):
    daemon.post("/v1/files?name=disc.msh", MESH)
    daemon.post("/v1/files?name=unused", b"unused")
    job = daemon.submit(disc())
    daemon.result(job)
    daemon.stop()
    daemon.start(keep_uploads="10ms")
    wait_for(lambda: stored(daemon) == [MESH_ID], "the unused upload to go")
    daemon.stop()
    daemon.start(keep_jobs="10ms")
    wait_for(lambda: stored(daemon) == [] and not daemon.folder(job).exists(), "the job to go")
    assert daemon.get(f"/v1/jobs/{job}").status == 404
