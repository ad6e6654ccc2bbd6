"""The tutorial's commands, run as they are printed."""
import csv
import io
import json
import os
import re
import shutil
import subprocess

import pytest

from conftest import BUILD, ROOT
from lab import form

TEXT = (ROOT / "docs" / "tutorial.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT, re.S | re.M)


def measures_in(text):
    rows = csv.reader(io.StringIO(text[text.index("name,activation"):].split("`")[0]))
    return [float(value) for row in list(rows)[1:] for value in row[1:] if value]


def test_the_tutorial_leads_from_a_geometry_and_a_model_to_the_numbers_that_it_shows(tmp_path, daemon):
    shutil.copytree(ROOT / "schema" / "examples" / "tutorial", tmp_path, dirs_exist_ok=True)
    job, second_entry = map(json.loads, blocks("json"))
    assert job == json.loads((tmp_path / "job.json").read_text())
    done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", "".join(blocks("sh"))], cwd=tmp_path, text=True,
                          capture_output=True, timeout=600, env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"})
    assert (done.returncode, done.stderr) == (0, "")
    found, shown = measures_in(done.stdout), measures_in(TEXT)
    assert len(found) == 7 and found == pytest.approx(shown, rel=0.02)
    assert {"v.pvd", "activation.vtu"} < {path.name for path in (tmp_path / "fields").iterdir()}

    job["membranes"].append(second_entry)
    files = [(name, (tmp_path / name).read_bytes()) for name in ("cells.msh", "myocyte.cellml")]
    request = form(job=json.dumps(job).encode(), file=files)
    result = daemon.result(daemon.submit(request["body"], headers=request["headers"]))
    assert result["measures"]["cells"][1]["beats"][0]["apd90"] < 0.9 * found[3]
