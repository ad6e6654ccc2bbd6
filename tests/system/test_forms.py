"""Multipart forms as different clients write them. curl is the real program; the others are imitated."""
import hashlib
import json
import subprocess

import pytest

from conftest import BUILD
from lab import Daemon
from lab_jobs import encode
from test_uploads import MESH, MESH_ID, disc

JOB = encode(disc())
JOB_HEAD = b'Content-Disposition: form-data; name="job"'
FILE_HEAD = b'Content-Disposition: form-data; name="file"; filename="disc.msh"'


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    started = Daemon(BUILD / "emid", tmp_path_factory.mktemp("forms") / "data").start()
    yield started
    started.stop()


def framed(*parts, boundary=b"B", newline=b"\r\n", padding=b""):
    """A part is its headers and its content."""
    delimiter = b"--" + boundary
    return b"".join(delimiter + padding + newline + head + 2 * newline + content + newline
                    for head, content in parts) + delimiter + b"--"


def send(daemon, path, body, parameters="boundary=B"):
    return daemon.post(path, body, headers={"Content-Type": f"multipart/form-data; {parameters}"})


def both(**options):
    return framed((JOB_HEAD, JOB), (FILE_HEAD, MESH), **options)


FORMS = {
    ".NET": ('boundary="8f-3c"', framed(
        (b"Content-Type: text/plain; charset=utf-8\r\nContent-Disposition: form-data; name=job", JOB),
        (b"Content-Disposition: form-data; name=file; filename=disc.msh; filename*=utf-8''disc.msh", MESH),
        boundary=b"8f-3c")),
    "Apache HttpClient": ("boundary=B; charset=ISO-8859-1", framed(
        (JOB_HEAD + b"\r\nContent-Transfer-Encoding: 8bit", JOB),
        (FILE_HEAD + b"\r\nContent-Transfer-Encoding: binary", MESH))),
    "Spring": ("charset=UTF-8;boundary=B", both()),
    "a browser with an empty file input": ("boundary=B", framed(
        (b'Content-Disposition: form-data; name="file"; filename=""', b""),
        (JOB_HEAD + b'; filename="blob"', JOB), (FILE_HEAD, MESH))),
    "punctuation in the boundary": ('BOUNDARY="=_a b:(c)="\t; charset=utf-8', both(boundary=b"=_a b:(c)=")),
    "preamble and epilogue": ("boundary=B", b"A form -- in --Blocks.\r\n" + both() + b"\r\nThe end\r\n--B\r\n"),
    "padding": ("boundary=B", both(padding=b" \t")),
    "LF": ("boundary=B", both(newline=b"\n")),
    "case, order and folding": ("boundary=B", framed(
        (b'content-disposition:form-data;NAME = job', JOB),
        (b'Content-Disposition: form-data;\r\n\tfilename="x; name=job/disc.msh"; name="file"', MESH))),
    "a part without content": ("boundary=B", b"--B\r\nContent-Disposition: form-data; name=files\r\n\r\n" + both()),
}


@pytest.mark.parametrize("parameters, body", FORMS.values(), ids=FORMS)
def test_a_form_brings_its_job_and_its_file(daemon, parameters, body):
    answer = send(daemon, "/v1/validate", body, parameters)
    assert answer.status == 200, answer.text
    assert [file["id"] for file in answer.json["files"]] == [MESH_ID]


def test_a_comma_may_come_before_the_boundary(daemon):
    headers = {"Content-Type": "multipart/form-data, boundary=B"}
    assert daemon.post("/v1/validate", both(), headers=headers).status == 200


@pytest.mark.parametrize("written, name", [
    (b'filename="a%22b.msh"', 'a"b.msh'), (rb'filename="a\"b.msh"', 'a"b.msh'), (b'filename="a"b.msh"', 'a"b.msh'),
    (rb'filename="a\";b"', 'a";b'), (rb'filename="a\\b"', r"a\b"), (rb'filename="C:\new\a"', r"C:\new\a"),
    (rb'filename="a\"', "a\\"), (rb'filename="a\\"', "a\\"), (b'filename="50%25 a%20b"', "50%25 a%20b"),
    (b"filename*=UTF-8'fr'%C3%A9%22%2522", 'é"%22'), (b"filename*=iso-8859-1''%E9", "é"), (b'filename="\xe9"', "é"),
    (b"filename*=utf-8''%C3%A9; filename=e", "é"), (b"filename=e; filename*=broken", "e"),
    (b'filename="=?utf-8?B?w6kubXNo?="', "é.msh"), (b"filename*=utf-8''a%00%0Ab%2", "a??b%2"),
])
def test_a_file_keeps_its_name_however_that_is_written(daemon, written, name):
    body = framed((b"Content-Disposition: form-data; name=file; " + written, b"x"))
    assert send(daemon, "/v1/files", body).json["name"] == name


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_content_that_resembles_a_delimiter_survives_in_pieces_of_any_size(daemon, size):
    content = b"\r\n--Bx\r\n--B-\r\n--B y\n--B\r\n-\r\n--\r"
    body = b"preamble\r\n" + framed((FILE_HEAD, content), padding=b" ")
    pieces = (body[at:at + size] for at in range(0, len(body), size))
    assert send(daemon, "/v1/files", pieces).json["id"] == hashlib.sha256(content).hexdigest()


def curl(daemon, folder, path, *arguments):
    done = subprocess.run(["curl", "--silent", "--noproxy", "*", *arguments, daemon.url + path], cwd=folder,
                          capture_output=True, timeout=120, check=True)
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", ['5" disc.msh', "5%22 ring.msh", "back\\slash.msh", "é; x.msh"])
def test_curl_sends_a_file_of_any_name_with_its_job_or_before_it(start_daemon, tmp_path, name):
    daemon = start_daemon()
    (tmp_path / name).write_bytes(MESH)
    (tmp_path / "job.json").write_bytes(encode(disc(name)))
    file = 'file=@"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
    assert curl(daemon, tmp_path, "/v1/validate", "-F", "job=@job.json", "-F", file).get("valid")
    assert curl(daemon, tmp_path, "/v1/files", "-F", file)["id"] == MESH_ID
    assert daemon.post("/v1/validate", disc(name)).status == 200


def test_curl_sends_several_files_in_one_part(daemon, tmp_path):
    (tmp_path / "mixed.msh").write_bytes(MESH)
    (tmp_path / "job.json").write_bytes(encode(disc("mixed.msh")))
    assert curl(daemon, tmp_path, "/v1/validate", "-F", "file=@job.json,mixed.msh")["files"][0]["id"] == MESH_ID


BROKEN = {
    "no usable boundary": ("charset=utf-8", both()),
    "never has the boundary": ("boundary=other", both()),
    "part 2 of the form is cut short": ("boundary=B", both()[:-2]),
    "part 1 of the form has no Content-Disposition": ("boundary=B", framed((b"Content-Type: text/plain", JOB))),
    "part 1 of the form has headers that are too long": ("boundary=B", framed((b"X: y\r\n" * 5000 + JOB_HEAD, JOB))),
    "part 2 of the form has a Content-Transfer-Encoding": ("boundary=B", framed(
        (JOB_HEAD, JOB), (FILE_HEAD + b"\r\nContent-Transfer-Encoding: base64", b"eA=="))),
}


@pytest.mark.parametrize("words", BROKEN)
def test_a_broken_form_is_refused_with_the_place_and_the_cause(daemon, words):
    parameters, body = BROKEN[words]
    answer = send(daemon, "/v1/jobs", body, parameters)
    assert answer.problem == (400, "malformed") and words in answer.json["detail"]
