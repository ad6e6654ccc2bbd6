"""deploy/nginx.conf under real nginx, with only its addresses and its certificate changed."""
import json
import os
import socket
import subprocess

import pytest

from conftest import ROOT
from lab import wait_for
from lab_jobs import assert_same_traces, endless, pair, traces_of_stream

SURROUNDINGS = """daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off; client_body_temp_path temp; proxy_temp_path temp;
    fastcgi_temp_path temp; scgi_temp_path temp; uwsgi_temp_path temp;
    include emid.conf;
}
"""
PROTOCOLS = pytest.mark.parametrize("protocol", ["--http1.1", "--http2"])


class Proxy:
    def __init__(self, folder, daemon):
        self.folder, self.certificate, self.token = folder, folder / "fullchain.pem", ""
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                        "-subj", "/CN=emid", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", folder / "key.pem",
                        "-out", self.certificate], check=True, capture_output=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"https://127.0.0.1:{self.port}"
        text = (ROOT / "deploy/nginx.conf").read_text()
        for old, new in {"listen 443 ": f"listen 127.0.0.1:{self.port} ", "/etc/emid/": f"{folder}/",
                         "http://127.0.0.1:8080": daemon.url}.items():
            assert old in text
            text = text.replace(old, new)
        (folder / "emid.conf").write_text(text)
        (folder / "nginx.conf").write_text("error_log stderr; " + SURROUNDINGS)

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def curl(self, path, *options):
        return ["curl", "--silent", "--show-error", "--noproxy", "*", "--max-time", "120", "--cacert", self.certificate,
                "--header", f"Authorization: Bearer {self.token}", *options, self.url + path]

    def call(self, path, *options, body=None):
        """The status with the version of HTTP, and the JSON of the answer."""
        output = subprocess.check_output(self.curl(path, "--write-out", "\n%{http_code} %{http_version}", *options),
                                         input=body, text=True)
        answer, _, status = output.rpartition("\n")
        return status, json.loads(answer)


@pytest.fixture
def proxy(daemon, tmp_path):
    made = Proxy(tmp_path, daemon)
    with subprocess.Popen(["nginx", "-p", f"{tmp_path}/", "-c", "nginx.conf"],
                          env={"PATH": os.environ["PATH"] + ":/usr/sbin"}) as nginx:
        try:
            wait_for(lambda: nginx.poll() is not None or made.listens(), "nginx")
            assert nginx.poll() is None
            yield made
        finally:
            nginx.terminate()


@pytest.fixture
def ann(daemon, proxy):
    user = daemon.add_user("ann")
    proxy.token = user.token
    return user


def test_a_daemon_without_users_refuses_the_proxy(proxy):
    status, problem = proxy.call("/v1/jobs")
    assert status == "403 2" and "through a proxy" in problem["detail"]


@PROTOCOLS
def test_a_stream_arrives_while_its_job_runs_and_ends_whole(proxy, ann, protocol):
    """The second sample is minutes away, so a proxy that waits to fill a buffer never passes the first on."""
    job = ann.submit({**endless(), "time": {"end": 5e6, "step": 0.01}, "output": {"every": 2.5e6}})
    with subprocess.Popen(proxy.curl(f"/v1/jobs/{job}/stream", "--no-buffer", protocol),
                          stdout=subprocess.PIPE) as stream:
        records = (json.loads(line) for line in stream.stdout if line.strip())
        assert next(records)["type"] == "header" and next(records)["index"] == 0
        assert ann.record(job)["state"] == "running"
        assert proxy.call(f"/v1/jobs/{job}/cancel", "--request", "POST", protocol)[0] == f"200 {protocol[6:]}"
        assert list(records)[-1]["state"] == "cancelled"
    assert stream.returncode == 0


@PROTOCOLS
def test_a_body_over_nginx_default_limit_passes(proxy, ann, protocol):
    status, record = proxy.call("/v1/files?name=large.msh", "--data-binary", "@-", protocol, body="x" * 3000000)
    assert (status, record["size"]) == (f"201 {protocol[6:]}", 3000000)


def test_emi_submits_and_watches_through_the_proxy(emi, proxy, ann):
    def remote(*arguments, **options):
        done = emi(*arguments, "--server", proxy.url, "--cacert", proxy.certificate, "--token", ann.token, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout
    job = remote("submit", "-", input=json.dumps(pair(end=50, every=0.01))).strip()
    records = [json.loads(line) for line in remote("watch", job).splitlines()]
    assert_same_traces(traces_of_stream(records), ann.result(job))
