"""Sweeps, threshold searches and starts from a final state, with no daemon."""
import csv
import json
import signal
import struct
import subprocess

import pytest

from conftest import BUILD, ROOT
from lab import wait_for
from lab_jobs import pair
from study_jobs import (AMPLITUDE, DURATION, DURATIONS, assert_brackets, lapicque, passive_cell, rows_of, search,
                        squid, strength_duration)


@pytest.fixture
def call(emi):
    """Gives a document to a command, which must end with the status."""
    def run(command, document, *arguments, status=0):
        done = emi(command, "-", *arguments, input=json.dumps(document))
        assert done.returncode == status, done.stderr
        return done
    return run


@pytest.fixture
def found(call):
    """The record of a study's only member."""
    return lambda study, *arguments, status=0: json.loads(
        call("run", study, *arguments, status=status).stdout)["members"][0]


# ---- Sweeps ----

def test_a_sweep_s_rows_are_those_of_runs_of_their_own(call, run_job, tmp_path):
    job = pair(end=5, output={"snapshots": {"times": [1]}})
    text = call("run", job, f"{AMPLITUDE}=1,100", "--csv", "--output", "fields").stdout
    weak, strong = csv.DictReader(text.splitlines())
    alone = run_job(job)
    assert (weak["right.beats"], strong["right.beats"], strong["state"]) == ("0", "1", "succeeded")
    assert float(strong["left.peak"]) == pytest.approx(max(alone["traces"]["left"]), abs=1e-3)
    assert [path.parent.name for path in sorted(tmp_path.glob("fields/*/v.pvd"))] == ["0", "1"]


def test_a_member_that_fails_spares_the_rest(call):
    done = call("run", {"job": pair(), "vary": {"/extracellular/source": [0, "sqrt(0.5 - t)", 0]}}, status=1)
    assert [row["state"] for row in rows_of(json.loads(done.stdout))] == ["succeeded", "failed", "succeeded"]
    assert 'with /extracellular/source="sqrt(0.5 - t)"' in done.stderr


# ---- Thresholds ----

def test_a_passive_membrane_has_lapicque_s_strength_duration_curve(call):
    done = call("run", strength_duration())
    table = json.loads(done.stdout)
    assert done.stderr == ""
    for duration, row, member in zip(DURATIONS, rows_of(table), table["members"], strict=True):
        assert_brackets(row["threshold.silent"], row["threshold"], lapicque(duration))
        assert row[DURATION] == duration and row["v.beats"] == 1
        assert max(trial["value"] for trial in member["threshold"]["trials"]) <= max(12.5, 2 * row["threshold"])


@pytest.mark.parametrize("written, unit, factor", [("1e-1 A/m2", "A/m2", 100), ("5", "", 1)])
def test_a_range_is_in_the_unit_in_which_the_job_writes_its_field(call, written, unit, factor):
    job = passive_cell(stimuli=[{"start": 1, "duration": 1, "amplitude": written}])
    done = call("threshold", job, f"{AMPLITUDE}=0,{200 / factor}", "--probe", "v", "--tolerance", "1e-3", "--json")
    found = json.loads(done.stdout)["members"][0]["threshold"]
    assert found["unit"] == unit
    assert_brackets(factor * found["silent"], factor * found["value"], lapicque(1))


def test_the_command_line_takes_a_search_with_a_unit(call):
    lines = call("threshold", passive_cell(), f"{AMPLITUDE}=0,2", f"{DURATION}=1,5", "--probe", "cell1",
                 "--unit", "A/m2", "--tolerance", "1e-3").stdout.splitlines()
    for duration, line in zip((1, 5), lines, strict=True):
        words = line.split()
        assert words[:3] == [f"{DURATION}={duration}:", "fires", "at"] and words[4] == "A/m2,"
        assert_brackets(100 * float(words[8]), 100 * float(words[3]), lapicque(duration))


@pytest.mark.parametrize("ends", [[0, -200], [-200, 0]])
def test_a_negative_range_gives_the_weakest_value_that_fires(found, ends):
    job = passive_cell(stimuli=[{"start": 1, "duration": 1, "waveform": "-1"}])
    threshold = found(search(job, range=ends))["threshold"]
    assert_brackets(threshold["silent"], threshold["value"], -lapicque(1))


def test_a_field_that_fires_at_low_values_gives_the_greatest_that_does(found):
    job = passive_cell(stimuli=[{"start": 1, "duration": 1, "amplitude": lapicque(1)}])
    threshold = found(search(job, field="/membranes/0/capacitance", range=[0.1, 10]))["threshold"]
    assert threshold["value"] - 1e-4 < 1 < threshold["silent"] + 1e-4 < 1.002


def test_a_trial_stops_when_it_fires(found):
    """The source becomes NaN after 5 ms, which only a silent trial reaches."""
    job = passive_cell(boundaries=[{"potential": 0}], extracellular={"conductivity": 20, "source": "sqrt(5 - t)"})
    member = found(search(job, range=[100, 200]), status=1)
    assert [trial["value"] for trial in member["threshold"]["trials"]] == [100, 200]
    assert "at both ends" in member["failure"]["message"]
    failure = found(search(job), status=1)["failure"]
    assert failure["message"].startswith(f"in the trial with {AMPLITUDE} = 0: ")


def test_a_range_without_a_threshold_gives_none(found):
    member = found(search(range=[0, 10]), status=1)
    assert member["threshold"]["value"] is None and member["failure"]["pointer"] == "/threshold/range"
    assert "has no beat 1 in any of 6 trials from 0 to 10" in member["failure"]["message"]


def test_an_end_that_cuts_the_latency_short_is_warned_of(found):
    member = found(search(passive_cell(time={"end": 1.5})))
    assert [(warning["cause"], warning["pointer"]) for warning in member["warnings"]] == [("threshold", "/time/end")]


def test_the_warnings_of_the_silent_trial_are_passed_on(found):
    job = passive_cell(stimuli=[{"duration": 1, "amplitude": 1e6}])
    member = found(search(job, field="/stimuli/0/start", range=[1, 30], tolerance=0.05))
    passed_on = [warning["message"] for warning in member["warnings"] if warning["pointer"] == "/stimuli/0/start"]
    silent = member["threshold"]["silent"]
    assert passed_on == [f"in the trial with /stimuli/0/start = {silent:g}: the stimulus starts at {silent:g} ms, "
                         "but the run ends at 10 ms"]


def test_a_refractory_period_is_the_same_after_s1_and_from_its_final_state(call, found):
    after_s1 = search(squid(0, 0, end=30), field="/stimuli/1/start", range=[4, 20], probe="right")
    assert "a later one with \"beat\"" in found(after_s1, status=1)["failure"]["message"]
    after_s1["threshold"]["beat"] = 2
    period = found(after_s1)["threshold"]
    call("run", squid(0, end=4), "--save-state", "s1.state")
    from_state = search(squid(0, end=26), field="/stimuli/0/start", range=[0, 16], probe="right")
    assert 4 + found({**from_state, "start": "s1.state"})["threshold"]["value"] == pytest.approx(period["value"], 3e-3)
    for start, beats in ((0.99 * period["value"], 1), (1.01 * period["value"], 2)):
        result = json.loads(call("run", squid(0, start, end=30, tolerance=1e-5)).stdout)
        assert len(result["measures"]["probes"][1]["beats"]) == beats


@pytest.mark.parametrize("change, fault", [
    ({"range": [1, 1]}, "/threshold/range: must be two different numbers"),
    ({"range": ["0 nA", "1 nA"]}, 'a unit goes in "unit"'),
    ({"field": "/stimuli/3/amplitude"}, "/threshold/field: is not a JSON pointer to a place"),
    ({"field": "/stimuli/0/amplitud"}, 'did you mean "amplitude"'),
    ({"field": DURATION}, f"/threshold: with {DURATION} = 0: "),
    ({"field": "/time/end"}, "vary the fields of time instead"),
    ({"unit": "mV"}, "wrong kind of unit"),
    ({"probe": "w"}, '/threshold/probe: no probe or cell is named "w"'),
    ({"beat": 1.5}, "/threshold/beat: must be a whole number"),
    ({"tolerance": 0}, "/threshold/tolerance: must be"),
    ({"prob": "v"}, '/threshold/prob: unknown key; the nearest is "probe"')])
def test_a_wrong_search_is_refused_before_any_trial(call, change, fault):
    done = call("run", search(passive_cell(stimuli=[{"amplitude": 1}]), **change), status=2)
    assert fault in done.stderr and done.stdout == ""


def test_an_interrupt_keeps_the_members_so_far(tmp_path):
    study = {**search(pair(every=5), probe="left", range=[0, 1e3]), "vary": {"/time/end": [5, 5e6, 5]}}
    (tmp_path / "study.json").write_text(json.dumps(study))
    with subprocess.Popen([BUILD / "emi", "run", "study.json", "--output", "out"], cwd=tmp_path, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        wait_for((tmp_path / "out" / "0").exists)
        process.send_signal(signal.SIGINT)
        members = json.load(process.stdout)["members"]
    assert process.returncode == 130 and members[-1]["state"] == "cancelled" and len(members) < 3
    assert members[0]["threshold"]["value"] > 0


# ---- Starts ----

FIXED, CONTROLLED = {"step": 0.002}, {"tolerance": 1e-6}


@pytest.mark.parametrize("first, second, error", [(FIXED, FIXED, 2e-3), (CONTROLLED, CONTROLLED, 0.02),
                                                  (FIXED, CONTROLLED, 0.5), (CONTROLLED, FIXED, 1.5)])
def test_a_start_in_the_middle_of_a_beat_goes_on_as_the_whole_run_does(run_job, first, second, error):
    """Where the steppers differ, the error is that of the fixed step."""
    def run(job, *arguments):
        job["probes"] += [{"name": "gate", "variable": "h", "cells": [2]}, {"name": "gap", "on": "junctions"}]
        return run_job(job, *arguments)["traces"]
    whole = run(squid(0, 14, end=20, **first))
    run(squid(0, end=2, **first), "--save-state", "s1.state")
    rest = run(squid(12, end=18, **second), "--start", "s1.state")
    for name, scale in (("left", 1), ("right", 1), ("gap", 1), ("gate", 0.01)):
        assert rest[name][0] == pytest.approx(whole[name][4], abs=1e-3 * scale)
        assert rest[name] == pytest.approx(whole[name][4:], abs=error * scale)
    assert max(rest["right"][24:]) > 0


def test_a_study_names_its_start_beside_its_file_and_the_result_records_it(emi, call, tmp_path):
    (tmp_path / "lab").mkdir()
    call("run", passive_cell(stimuli=[{"amplitude": 4}], time={"end": 50}), "--save-state", "lab/held.state")
    (tmp_path / "lab" / "decay.json").write_text(json.dumps({"job": passive_cell(stimuli=[]), "start": "held.state"}))
    result = json.loads(emi("run", "lab/decay.json").stdout)
    assert result["traces"]["v"][0] == pytest.approx(8, abs=0.01)
    assert [file["name"] for file in result["provenance"]["files"]] == ["held.state"]
    (tmp_path / "lab" / "search.json").write_text(json.dumps({**search(), "start": "held.state"}))
    row, = rows_of(json.loads(emi("run", "lab/search.json").stdout))
    assert_brackets(row["threshold.silent"], row["threshold"], lapicque(1, initial=result["traces"]["v"][0]))


def test_a_state_that_does_not_fit_is_refused_with_the_reason(call, tmp_path):
    def refusal(state="pair.state", **changes):
        return call("run", pair(**changes), "--start", state, status=2).stderr
    call("run", pair(), "--save-state", "pair.state")
    assert "/mesh: the state to start from has 22 nodes" in refusal(method={"degree": 2})
    assert "/mesh: this job's node at" in refusal(mesh={**pair()["mesh"], "unit": "mm"})
    assert '/membranes/0: the state to start from has no "beta"' in refusal(membranes=[{"model": "aliev-panfilov"}])
    assert "has /membranes/0/m, which this job does not" in refusal(membranes=[{"model": "mitchell-schaeffer"}])
    assert 'cannot open "none.state"' in refusal("none.state")
    whole = (tmp_path / "pair.state").read_bytes()
    for content, cause in ((whole[:-32], "damaged or cut short"), (whole[:99] + b"?" + whole[100:], "damaged"),
                           (whole[:8] + struct.pack("<Q", 2) + whole[16:], "has version 2"),
                           (whole[:24] + b"\xff" * 8 + whole[32:], "damaged"), (b"{}", "is not the final state")):
        (tmp_path / "other.state").write_bytes(content)
        assert cause in refusal("other.state")
    assert "cannot write the final state" in call("run", pair(), "--save-state", "no/such", status=2).stderr


def test_the_recorded_state_of_every_version_still_starts_a_job(run_job):
    """Each is of squid(0, end=2, step=0.01)."""
    whole = run_job(squid(0, end=6, step=0.01))["traces"]["right"]
    stored = list((ROOT / "tests" / "data" / "layouts").glob("state.bin-*.bin"))
    assert stored
    for state in stored:
        rest = run_job(squid(end=4, step=0.01), "--start", state)["traces"]["right"]
        assert rest == pytest.approx(whole[4:], abs=1e-3)
