"""`emi run` and the command line itself, as a user at a shell meets them."""
import csv
import hashlib
import json
import os
import pty
import re
import shutil
import signal
import subprocess

import pytest

from conftest import BUILD, ROOT

CELL = {
    "mesh": {"unit": "um", "sheet": {"cells": [1, 1], "size": [10, 10], "padding": 5, "spacing": 10}},
    "extracellular": {"conductivity": 20},
    "cells": [{"conductivity": 4}],
    "membranes": [{"model": "passive", "parameters": {"resistance": 1}, "initial": {"v": 10}}],
    "time": {"end": 1, "step": 0.25},
}
ENDLESS = {**CELL, "time": {"end": 1e6, "step": 0.001}, "output": {"every": 100}}
DECAY = [10 / 1.25**n for n in range(5)]  # backward Euler


def test_every_command_has_help_and_is_in_the_manual(emi):
    commands = re.findall(r"^  ([a-z]+) ", emi("--help").stdout, re.M)
    assert {"run", "submit", "status", "watch", "result", "list", "cancel", "delete", "validate"} <= set(commands)
    manual = (ROOT / "docs" / "cli.md").read_text()
    for command in commands:
        done = emi(command, "--help")
        assert (done.returncode, f"emi {command}" in done.stdout) == (0, True)
        assert re.search(rf"`(emi )?{command}\b", manual), command
    assert re.fullmatch(r"emi \d+\.\d+\.\d+\n", emi("--version").stdout)


@pytest.mark.parametrize("arguments, words", [
    ([], "Usage"),
    (["rnu"], 'the nearest is "run"'),
    (["run"], "too few arguments"),
    (["run", "--thread", "2", "job.json"], "the nearest is --threads"),
    (["run", "job.json", "--threads"], "--threads takes N"),
    (["run", "--threads=0", "job.json"], "from 1 to"),
    (["run", "--memory", "lots", "job.json"], "such as 4GB"),
    (["run", "absent.json"], "absent.json: cannot open"),
    (["run", "."], "directory"),
    (["verify", "lshape"], 'the nearest is "l-shape"'),
])
def test_wrong_usage_exits_with_2_and_says_what_to_do(emi, arguments, words):
    done = emi(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_job_on_standard_input_runs_and_keeps_standard_error_silent(emi):
    done = emi("run", "-", "--threads", "1", input=json.dumps(CELL))
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr, result["state"]) == (0, "", "succeeded")
    assert result["time"] == [0, 0.25, 0.5, 0.75, 1]
    assert result["traces"]["cell1"] == pytest.approx(DECAY, abs=1e-4)


def test_faults_come_as_file_pointer_and_cause_with_no_result(emi, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps({**CELL, "ouptut": {}, "cells": [{"conductivity": "4 mV"}]}))
    done = emi("run", "job.json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines() == [
        'job.json: /ouptut: unknown key "ouptut"; did you mean "output"?',
        'job.json: /cells/0/conductivity: "4 mV" has the wrong kind of unit: it does not convert to mS/cm']


def test_a_warning_is_printed_once_and_kept_in_the_result(emi):
    done = emi("run", "-", input=json.dumps({**CELL, "stimuli": [{"amplitude": 1, "start": 5}]}))
    assert done.stderr.count("/stimuli/0/start: warning: ") == 1
    assert [warning["pointer"] for warning in json.loads(done.stdout)["warnings"]] == ["/stimuli/0/start"]


def test_files_are_relative_to_the_job_and_recorded_by_hash(emi, tmp_path):
    (tmp_path / "a folder").mkdir()
    mesh = shutil.copy(ROOT / "schema" / "examples" / "disc.msh", tmp_path / "a folder")
    job = {**CELL, "mesh": {"unit": "um", "file": "disc.msh"}, "extracellular": {"tags": [1], "conductivity": "2 S/m"}}
    (tmp_path / "a folder" / "job.json").write_text(json.dumps(job))
    provenance = json.loads(emi("run", "a folder/job.json").stdout)["provenance"]
    content = (tmp_path / mesh).read_bytes()
    digest = hashlib.sha256(content).hexdigest()
    assert provenance["files"] == [{"name": "disc.msh", "id": digest, "size": len(content)}]
    assert provenance["job"]["extracellular"]["conductivity"] == 20


def test_csv_keeps_names_as_text_and_leaves_undefined_values_empty(emi):
    probes = [{"name": '=1+"a",b'}, {"name": "bath", "quantity": "u", "at": [-2, -2]}]
    done = emi("run", "--csv", "-", input=json.dumps({**CELL, "probes": probes}))
    header, *rows = csv.reader(done.stdout.splitlines())
    assert header == ["time", "'=1+\"a\",b", "bath"]
    assert [float(row[1]) for row in rows] == pytest.approx(DECAY, abs=1e-4)
    assert rows[0][2] == ""


def test_a_run_that_fails_prints_its_samples_so_far_and_the_cause(emi):
    model = {"equations": ["i_ion = sqrt(0.6 - t)", "v(0) = 0"]}
    done = emi("run", "-", input=json.dumps({**CELL, "membranes": [{"model": model}]}))
    result = json.loads(done.stdout)
    assert (done.returncode, result["state"], result["failure"]["cause"]) == (1, "failed", "not-finite")
    assert 2 <= len(result["time"]) == len(result["traces"]["cell1"]) < 5
    assert result["failure"]["message"] in done.stderr


def test_too_little_memory_fails_the_run_before_any_sample(emi):
    done = emi("run", "--memory", "1MB", "-", input=json.dumps(CELL))
    result = json.loads(done.stdout)
    assert (done.returncode, result["failure"]["cause"], result["time"]) == (1, "memory", [])


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        done = subprocess.run([BUILD / "emi", "run", "-"], input=json.dumps(CELL), stdout=full, stderr=subprocess.PIPE,
                              text=True)
    assert (done.returncode, "No space left" in done.stderr) == (1, True)


def test_a_terminal_sees_the_time_left_and_an_interrupt_keeps_the_samples(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(ENDLESS))
    screen, terminal = pty.openpty()
    with subprocess.Popen([BUILD / "emi", "run", tmp_path / "job.json"], stdout=subprocess.PIPE, stderr=terminal,
                          env={**os.environ, "TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"\[[# ]+\] +\d+% .* ms, \d+ [a-z].* left", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, result["state"], result["traces"]["cell1"][0]) == (130, "cancelled", 10)


def test_validate_works_without_a_daemon_when_asked(emi):
    answer = json.loads(emi("validate", "--local", "--json", "-", input=json.dumps(CELL)).stdout)
    assert (answer["valid"], answer["plan"]["dofs"], answer["plan"]["steps"]) == (True, 54, 4)
    done = emi("validate", "--local", "-", input=json.dumps({**CELL, "probes": [{"name": "v", "cells": [7]}]}))
    assert (done.returncode, "/probes/0/cells" in done.stderr) == (2, True)


def test_the_job_in_the_manual_runs(run_job):
    manual = (ROOT / "docs" / "job-format.md").read_text()
    assert max(run_job(json.loads(re.search(r"```json\n(.*?)```", manual, re.S)[1]))["traces"]["last"]) > 20
