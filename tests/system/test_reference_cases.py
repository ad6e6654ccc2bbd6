"""The example jobs against closed forms, NEURON and FEniCS. Each entry of reference_cases.json names its source."""
import json
import math
import os
from pathlib import Path

import pytest

from conftest import ROOT, example, example_with_step

CASES = json.loads(Path(__file__).with_name("reference_cases.json").read_text())


def observe(result, check):
    samples = list(zip(result["time"], result["traces"][check["probe"]]))
    if "at" in check:
        return next(value for time, value in samples if math.isclose(time, check["at"]))
    if "peak" in check:
        return max(value for _, value in samples)
    level = check["rises_through"]
    after = next(i for i, (_, value) in enumerate(samples) if value >= level)
    (t0, v0), (t1, v1) = samples[after - 1], samples[after]
    return t1 - (t1 - t0) * (v1 - level) / (v1 - v0)


@pytest.mark.parametrize("load", [example, example_with_step], ids=["error-control", "fixed-step"])
@pytest.mark.parametrize("name", CASES)
def test_an_example_matches_its_reference(run_job, name, load):
    if name == "sheet-medium" and os.environ.get("EMI_SANITIZE"):
        pytest.skip("sheet-small takes the same code")
    job = load(name)
    if "file" in job["mesh"]:
        job["mesh"]["file"] = str(ROOT / "schema" / "examples" / job["mesh"]["file"])
    result = run_job(job)
    assert result["warnings"] == []
    if "step" in job["time"]:
        assert result["stats"]["factorizations"] == 1
    for check in CASES[name]["checks"]:
        assert observe(result, check) == pytest.approx(check["is"], abs=check["within"]), check
