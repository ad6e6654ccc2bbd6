"""A real emid to test against, and a client that holds every answer against schema/openapi.json."""
import functools
import http.client
import json
import re
import signal
import subprocess
import threading
import time
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import jsonschema

OPENAPI = json.loads((Path(__file__).resolve().parents[2] / "schema" / "openapi.json").read_text())
ENDED = ("succeeded", "failed", "cancelled")


def wait_for(condition, what="the condition", seconds=120):
    """Gives the first true value of `condition()`."""
    deadline, pause = time.monotonic() + seconds, 0.005
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause := min(1.3 * pause, 0.1))
    return value


@functools.cache
def resolver_of(thread):
    """A new resolver searches the whole document, and one cannot serve two threads."""
    return jsonschema.RefResolver.from_schema(OPENAPI)


def conform(value, schema):
    jsonschema.Draft202012Validator(schema, resolver=resolver_of(threading.get_ident())).validate(value)


def operation_of(method, path):
    for template, operations in OPENAPI["paths"].items():
        if re.fullmatch(re.sub(r"\\{\w+\\}", "[^/]+", re.escape(template)), urlsplit(path).path):
            return operations.get(method.lower())
    return None


def form(**parts):
    """The options of a multipart request. A part is bytes, or a list of (filename, bytes)."""
    boundary, body = uuid.uuid4().hex, b""
    for name, part in parts.items():
        for filename, content in part if isinstance(part, list) else [(None, part)]:
            label = f'name="{name}"' + (f'; filename="{filename}"' if filename else "")
            body += f"--{boundary}\r\nContent-Disposition: form-data; {label}\r\n\r\n".encode() + content + b"\r\n"
    return {"body": body + f"--{boundary}--\r\n".encode(),
            "headers": {"Content-Type": f"multipart/form-data; boundary={boundary}"}}


class Answer:
    def __init__(self, response):
        self.status, self.headers, self.body = response.status, response.headers, response.read()
        self.type = response.headers.get_content_type()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return self.body.decode()

    @property
    def records(self):
        return [json.loads(line) for line in self.body.splitlines()]

    @property
    def problem(self):
        return self.status, self.json["type"].rpartition(":")[2]

    def check(self, method, path):
        if self.status >= 400:
            described = OPENAPI["components"]["responses"]["Problem"]
        else:
            described = operation_of(method, path)["responses"][str(self.status)]
        if "content" not in described:
            assert not self.body
            return
        schema = described["content"][self.type].get("schema")
        if self.type == "application/x-ndjson":
            records = self.records
            for record in records[:3] + records[-2:]:
                conform(record, schema)
        elif self.type.endswith("json") and len(self.body) < 50000:
            conform(self.json, schema)


class Client:
    def __init__(self, daemon, token=None):
        self.daemon, self.token = daemon, token

    def open(self, method, path, body=None, headers=()):
        """Gives the response with its body unread. A dict or a list is sent as JSON."""
        connection = http.client.HTTPConnection("127.0.0.1", self.daemon.port, timeout=120)
        authorization = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, (dict, list)) else body,
                               {"Connection": "close", **authorization, **dict(headers)})
            return connection.getresponse()
        except BaseException:
            connection.close()
            raise

    def call(self, method, path, body=None, headers=()):
        answer = Answer(self.open(method, path, body, headers))
        answer.check(method, path)
        return answer

    def get(self, path, **options):
        return self.call("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options)

    def submit(self, body, path="/v1/jobs", **options):
        answer = self.post(path, body, **options)
        assert answer.status == 201, answer.text
        return answer.json["id"]

    def record(self, job):
        answer = self.get(f"/v1/jobs/{job}")
        assert answer.status == 200, answer.text
        return answer.json

    def until(self, job, condition):
        """The job's record, once it meets the condition."""
        def look():
            record = json.load(self.open("GET", f"/v1/jobs/{job}"))
            met = condition(record)
            assert met or record["state"] not in ENDED, record
            return met and record
        record = wait_for(look, f"job {job}")
        conform(record, {"$ref": "#/components/schemas/Job"})
        return record

    def stepping(self, job):
        return self.until(job, lambda record: record["progress"]["phase"] == "stepping"
                          and record["progress"]["samples"] > 1)

    def ended(self, job):
        return self.until(job, lambda record: record["state"] in ENDED)

    def result(self, job):
        """The result of a job, which must succeed."""
        record = self.ended(job)
        assert record["state"] == "succeeded", record
        return self.get(f"/v1/jobs/{job}/traces").json


class Daemon(Client):
    """Settings are given as keywords. It is a client too, without a token."""

    def __init__(self, program, data, env=None, **settings):
        super().__init__(self)
        self.program, self.data, self.env = program, Path(data), env
        self.settings = {"port": 0, "cores": 2, "job_threads": 1, "request_rate": 0, "disk_reserve": 0, **settings}
        self.log = Path(f"{data}.log")
        self.process = self.url = self.port = None

    def command(self):
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in self.settings.items()]
        return [self.program, "--data", self.data, *flags]

    def start(self, **changes):
        self.settings.update(changes)
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command(), stdout=subprocess.PIPE, stderr=log, text=True, env=self.env)
        with self.process.stdout as output:
            self.url = output.readline().strip()
        assert self.url, self.log.read_text()
        self.port = urlsplit(self.url).port
        return self

    def stop(self):
        """Stops it with SIGTERM, after which it must exit cleanly."""
        if self.process:
            process, self.process = self.process, None
            process.send_signal(signal.SIGTERM)
            try:
                assert process.wait(120) == 0, self.log.read_text()[-5000:]
            finally:
                process.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None

    def admin(self, *arguments):
        return subprocess.run([self.program, *arguments, "--data", self.data], capture_output=True, text=True,
                              timeout=120)

    def add_user(self, name, *flags):
        done = self.admin("user", "add", name, *flags)
        assert done.returncode == 0, done.stderr
        return Client(self, done.stdout.strip())

    def folder(self, job):
        return Path(self.settings.get("shared", self.data)) / "jobs" / job

    def workers(self):
        """The ids of the live processes that work in this daemon's job folders."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            try:
                words = (process / "cmdline").read_bytes().split(b"\0")
            except OSError:
                continue
            if words[1:2] == [b"worker"] and any(word.startswith(bytes(self.folder("")) + b"/") for word in words):
                found.append(int(process.name))
        return found

    def events(self, name):
        entries = [json.loads(line) for line in self.log.read_text().splitlines()]
        return [entry for entry in entries if entry["event"] == name]
