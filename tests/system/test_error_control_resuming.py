"""Steps under error control where the daemon starts from another run: continuing, resuming and sweeps."""
import numpy as np
import pytest

from lab import ENDED, wait_for
from lab_jobs import assert_same_traces, endless, pair, traces_across_a_restart
from stepping_jobs import MILLIVOLTS, beats, causes, equations, patch, timed


@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_a_finished_job_is_continued(daemon, run_job, solver):
    job = timed(pair(end=20.3, solver={"type": solver}))
    parent = daemon.submit(job)
    before = daemon.result(parent)
    child = daemon.submit({"end": 50}, f"/v1/jobs/{parent}/continue")
    result = daemon.result(child)
    assert "resuming from the checkpoint at t = 20.3 ms" in daemon.record(child)["log"]
    assert result["traces"]["left"][:len(before["time"])] == before["traces"]["left"]
    assert_same_traces(result, run_job(timed(job, end=50)), tolerance=MILLIVOLTS)
    assert len(beats(result)) == 3


def test_a_continued_job_keeps_its_hand_over_and_says_so_once(daemon):
    stiffening = equations("ds/dt = 20 * ((t > 0.6) - s)", "i_ion = (1 + 500*s) * (v + 20)", "v(0) = -65", "s(0) = 0")
    parent = daemon.submit(timed(patch(stiffening, 1), step=0.02))
    before = daemon.result(parent)
    result = daemon.result(daemon.submit({"end": 2}, f"/v1/jobs/{parent}/continue"))
    assert "stiff" in causes(before) and sorted(causes(result)) == sorted(causes(before))
    assert result["time"] == pytest.approx(np.linspace(0, 2, 101))
    assert result["traces"]["v"][-1] == pytest.approx(-20, abs=0.01)


def test_a_continued_job_remembers_the_error_in_its_states(daemon):
    chain = equations("da/dt = -20*a", "db/dt = 20*(a - b)", "i_ion = 0", "v(0) = 0", "a(0) = 1", "b(0) = 0")
    parent = daemon.submit(timed(patch(chain, 1, probes=[{"name": "b", "variable": "b"}]), step=0.02))
    before = daemon.result(parent)
    result = daemon.result(daemon.submit({"end": 2}, f"/v1/jobs/{parent}/continue"))
    assert causes(before) == ["step"] and result["warnings"] == before["warnings"]


def test_a_job_that_the_daemon_s_end_interrupts_has_the_same_bits(daemon, run_job):
    job = timed(endless())
    name = daemon.submit(job)
    daemon.stepping(name)
    result = traces_across_a_restart(daemon, name, 20)
    # A run lands on its end, so only the samples well before that are those of a longer one.
    expected = run_job(timed(job, end=result["time"][-1] + 40))
    for probe, values in result["traces"].items():
        assert values == expected["traces"][probe][:len(values)]


@pytest.mark.parametrize("solver", ["direct", "two-level"])
def test_the_members_of_a_sweep_share_factors_and_equal_runs_of_their_own(daemon, run_job, solver):
    job, amplitudes = timed(pair(end=10, solver={"type": solver})), [100, 1, 60]
    name = daemon.submit({"job": job, "vary": {"/stimuli/0/amplitude": amplitudes}}, "/v1/sweeps")
    sweep = wait_for(lambda: (record := daemon.get(f"/v1/sweeps/{name}").json)["state"] in ENDED and record)
    for member, amplitude in zip(sweep["jobs"], amplitudes, strict=True):
        job["stimuli"][0]["amplitude"] = amplitude
        result, alone = daemon.result(member), run_job(job)
        assert_same_traces(result, alone)
    assert result["stats"]["factorizations"] < alone["stats"]["factorizations"]
