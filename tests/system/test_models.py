"""Membrane models as a user brings them: by name, as equations, and as CellML."""
import gzip
import json
import math

import pytest

from cellml_files import METADATA, annotation, component, connection, model

VOLTAGE = annotation("V", "membrane_voltage")
LEAK = component("cell", "time ms, V mV -20, g per_ms 0.5, never_used", "diff(V, time) = -g * (V + 80)")


def one_cell(membrane, *variables, end=2, step=0.01, **more):
    return {
        "mesh": {"unit": "um", "boxes": {"domain": [[-5, -5], [15, 15]], "spacing": [10, 10],
                                         "cells": [{"tag": 1, "box": [[0, 0], [10, 10]]}]}},
        "extracellular": {"conductivity": 20}, "cells": [{"conductivity": 4}],
        "membranes": [{"capacitance": 2, "integrator": "adaptive", "tolerance": 1e-9, **membrane}],
        "solver": {"reuse_tolerance": 0}, "time": {"end": end, "step": step}, "output": {"every": end},
        "probes": [{"name": "v", "quantity": "v"}, *({"name": name, "variable": name} for name in variables)], **more}


@pytest.fixture
def cellml(tmp_path):
    """Saves a model, and gives a job that runs it for 2 ms."""
    def job(text, *variables, names=None, **membrane):
        (tmp_path / "cell.cellml").write_text(text)
        return one_cell({"model": {"cellml": {"file": "cell.cellml", **(names or {})}}, **membrane}, *variables, step=1)
    return job


@pytest.fixture
def attempt(emi, tmp_path):
    def run(job):
        (tmp_path / "job.json").write_text(json.dumps(job))
        return emi("run", "job.json")
    return run


def assert_relaxes(result, rate=0.5):
    assert result["traces"]["v"] == pytest.approx([-20, -80 + 60 * math.exp(-2 * rate)], abs=1e-4)


def test_emi_models_lists_parameters_states_and_units(emi):
    models = {entry["name"]: entry for entry in json.loads(emi("models", "--json").stdout)["models"]}
    assert {"passive", "aliev-panfilov", "mitchell-schaeffer", "ten-tusscher-2006-endo"} < set(models)
    assert {"name": "g_Na", "unit": "mS/cm2", "default": 120} in models["hodgkin-huxley"]["parameters"]
    assert [state["name"] for state in models["hodgkin-huxley"]["states"]] == ["v", "m", "h", "n"]
    assert len(models["ten-tusscher-2006"]["states"]) == 19
    assert all(name in emi("models").stdout for name in models)
    assert "i_CaL            pA/pF" in emi("models", "ten-tusscher-2006-m").stdout
    refused = emi("models", "pasive")
    assert refused.returncode == 2 and 'nearest is "passive"' in refused.stderr


def test_equations_in_the_job_run_and_their_variables_can_be_probed(run_job):
    lines = ["g = 0.25 [mS/cm2]", "i_ion = g * (v + 80)", "dq/dt = i_ion", "q(0) = 0", "v(0) = -20"]
    result = run_job(one_cell({"model": {"equations": lines}, "parameters": {"g": {"scale": 4}}}, "q", "i_ion"))
    assert_relaxes(result)
    assert result["traces"]["q"][1] == pytest.approx(120 * (1 - math.exp(-1)), rel=1e-5)
    assert result["traces"]["i_ion"] == pytest.approx([60, 60 * math.exp(-1)], rel=1e-5)


def test_a_sodium_block_stops_the_spike(run_job):
    def peak(scale):
        membrane = {"model": "hodgkin-huxley", "capacitance": 1, "parameters": {"g_Na": {"scale": scale}}}
        job = one_cell(membrane, end=4, step=0.05, stimuli=[{"type": "membrane", "amplitude": 40, "duration": 0.5}])
        return max(run_job({**job, "output": {"every": 0.05}})["traces"]["v"])
    assert peak(1) > 35 and peak(0.05) < -40


@pytest.mark.parametrize("version", ["1.0", "1.1", "2.0"])
def test_units_are_converted_across_connections_and_at_the_membrane(run_job, cellml, version):
    text = model(
        '<units name="per_minute"><unit units="second" exponent="-1" multiplier="0.016666666666666666"/></units>',
        component("cell", "time second, V volt -0.02, k hertz, E volt", "diff(V, time) = -k * (V - E)"),
        component("gate", "time ms, V mV, k per_minute 30000, E mV -80, area, T celsius, copy",
                  "diff(area, time) = V - E", "copy = T + area - area * 1.0001"),
        component("start", "area dimensionless 0, T kelvin 310.15"),
        connection("cell", "gate", "time V k E", version), connection("gate", "start", "area T", version),
        version=version)
    result = run_job(cellml(text, "gate.area", "copy", "cell.V", names={"voltage": "gate.V"}))
    assert_relaxes(result)
    assert result["traces"]["gate.area"][1] == pytest.approx(120 * (1 - math.exp(-1)), rel=1e-5)
    assert result["traces"]["copy"][0] == pytest.approx(37)
    assert result["traces"]["cell.V"][0] == pytest.approx(-0.02)


def paced(stimulus="i_app"):
    return component("cell", f"time ms, V mV -20, {stimulus}", "diff(V, time) = -0.5 * (V + 80) - i_app",
                     "i_app = piecewise(piece(-100, geq(time, 1)), otherwise(0))")


@pytest.mark.parametrize("text, names", [
    (model(paced(), VOLTAGE, annotation("i_app", "membrane_stimulus_current")), {}),
    (model(paced(), VOLTAGE, annotation("i_app", "T").replace(
        f' rdf:resource="{METADATA}T"/>',
        f'><rdf:Bag><rdf:li rdf:resource="{METADATA}membrane_stimulus_current"/></rdf:Bag></bqbiol:is>')), {}),
    (model(paced('<variable name="i_app" cmeta:id="membrane_stimulus_current"/>'), VOLTAGE), {}),
    (model(paced(f'<variable xmlns:o="{METADATA}" o:name="membrane_stimulus_current" name="i_app"/>'), VOLTAGE), {}),
    (model(paced(), VOLTAGE, version="2.0").replace("cmeta:id", "id"), {"stimulus": "cell.i_app"}),
    (model(paced()), {"voltage": "V", "stimulus": "i_app"}),
], ids=["description", "bag", "id", "attribute", "named", "without-components"])
def test_the_models_own_stimulus_is_found_and_switched_off(attempt, cellml, text, names):
    done = attempt(cellml(text, names=names))
    assert done.returncode == 0 and "stimulus" not in done.stderr, done.stderr
    assert_relaxes(json.loads(done.stdout))


@pytest.mark.parametrize("names", [{}, {"stimulus": "other"}])
def test_a_stimulus_that_is_left_acting_gets_a_warning_that_names_it(attempt, cellml, names):
    done = attempt(cellml(model(paced("i_app, other"), VOLTAGE), names=names))
    assert '"stimulus": "cell.i_app"' in done.stderr
    assert json.loads(done.stdout)["traces"]["v"][1] > 0


def test_a_voltage_that_counts_from_rest_gets_a_warning(attempt, cellml):
    assert "cell.V starts at 0" in attempt(cellml(model(LEAK.replace('"-20"', '"0"'), VOLTAGE))).stderr


def test_the_files_own_name_for_the_voltage_is_answered_with_the_jobs(attempt, cellml):
    assert '"initial": {"v"' in attempt(cellml(model(LEAK, VOLTAGE), initial={"cell.V": -70})).stderr


@pytest.mark.parametrize("name", ["cell.g", "g", "membrane_leakage_current_conductance"])
def test_a_parameter_is_known_by_its_full_name_its_own_and_its_annotation(run_job, cellml, name):
    text = model(LEAK, VOLTAGE, annotation("g", "membrane_leakage_current_conductance"))
    assert_relaxes(run_job(cellml(text, parameters={name: 2})), rate=2)


@pytest.mark.parametrize("parts", [
    ("time ms, V mV -20, C dimensionless 2, i", "C * diff(V, time) = -i", "V + 80 = i"),
    ("time ms, V mV start, start mV -20, slope", "slope = diff(V, time)", "diff(V, time) = -(V + 80) / 2"),
    ("time ms, V mV -20, open, shut dimensionless 0.5", "diff(V, time) = -open * (V + 80)", "open + shut = 1"),
    ("time ms, V mV, u dimensionless 0.6", "V = 100 * u - 80", "diff(u, time) = -u / 2"),
    ("time ms, V mV, W mV -20, clamp dimensionless 0", "V = piecewise(piece(time, clamp), otherwise(W))",
     "diff(W, time) = -(V + 80) / 2"),
], ids=["implicit", "named-initial", "conservation", "scaled", "clamp-switch"])
def test_equations_need_not_be_in_the_plainest_form(run_job, cellml, parts):
    assert_relaxes(run_job(cellml(model(component("cell", *parts), VOLTAGE, version="1.1"))))


def test_mathml_operators_have_their_standard_meanings(run_job, cellml):
    x = 0.3
    expected = {
        "root(x)": x**0.5, "root(degree(3), x)": x**(1 / 3), "log(x)": math.log10(x), "ln(x)": math.log(x),
        "log(logbase(2), x)": math.log2(x), "plus(x) + times(x, 2, 3)": 7 * x, "abs(-x)": x,
        "floor(x) + ceiling(x)": 1, "factorial(ceiling(x + 3))": 24, "rem(-7, 10 * x)": -1,
        "quotient(7, 10 * x)": 2, "min(2, x, 1) + max(x, -1)": 2 * x, "semantics(x, '<annotation/>')": x,
        "lt(0, x, 1) + 2 * gt(1, x, 0.5) + 4 * leq(x, x) + 8 * neq(x, 1) + 16 * eq(x, 1)": 13,
        "and_(x, '<true/>', 2) + 2 * or_('<false/>', not_(x)) + 4 * xor(x, 1, 1)": 5,
        "piecewise(piece(1, gt(x, 1)), piece(2, gt(x, 0)), piece(3, gt(x, -1)))": 2,
        "x * '<pi/>' * '<exponentiale/>'": x * math.pi * math.e, "min(x, '<infinity/>')": x,
        """x * '<cn type="e-notation"> 1.5 <sep/> -2 </cn>' * '<cn type="rational">1<sep/>4</cn>'""": x * 0.015 / 4,
    }
    for name, reciprocal in {"sin": "csc", "cos": "sec", "tan": "cot"}.items():
        for h in ("", "h"):
            argument = 1 + x if name + h == "cosh" else x
            inverse = getattr(math, f"a{name}{h}")(argument)
            expected |= {f"{name}{h}(x)": getattr(math, name + h)(x),
                         f"{reciprocal}{h}(x)": 1 / getattr(math, name + h)(x),
                         f"arc{name}{h}(x + {argument - x})": inverse,
                         f"arc{reciprocal}{h}(1 / (x + {argument - x}))": inverse}
    names = [f"f{i}" for i in range(len(expected))]
    text = model(component("cell", ", ".join([f"time ms, V mV 0, x dimensionless {x}", *names]), "diff(V, time) = 0",
                           "diff(x, time) = 0", *map("{} = {}".format, names, expected)), VOLTAGE)
    traces = run_job(cellml(text, *names))["traces"]
    assert {key: traces[name][0] for name, key in zip(names, expected)} == pytest.approx(expected, rel=1e-8)


@pytest.fixture
def job_with_imports(cellml, tmp_path):
    """Two copies of a channel, which encapsulates its gate and takes its units from a third file."""
    (tmp_path / "parts").mkdir()
    (tmp_path / "my units.cellml").write_text(model('<units name="kHz"><unit units="hertz" prefix="kilo"/></units>'))
    (tmp_path / "parts" / "channel.cellml").write_text(model(
        '<import xlink:href="../my%20units.cellml"><units name="rate" units_ref="kHz"/></import>',
        component("pore", "V mV, k rate, i", "i = k * (V + 80)"), component("gate", "k hertz 250"),
        component("unused", "k hertz 1, broken", "broken = missing"),
        '<encapsulation><component_ref component="pore"><component_ref component="gate"/></component_ref>'
        '</encapsulation>', connection("pore", "gate", "k", "2.0"), connection("pore", "unused", "k", "2.0"),
        version="2.0"))
    return cellml(model(
        '<import xlink:href="parts/channel.cellml"><component name="a" component_ref="pore"/>'
        '<component name="b" component_ref="pore"/></import>',
        component("cell", "time ms, V mV -20, i, j", "diff(V, time) = -i - j"), connection("cell", "a", "V i"),
        connection("cell", "b", "V j").replace('variable_2="j"', 'variable_2="i"'), VOLTAGE, version="1.1"),
        parameters={"b.gate.k": {"scale": 3}})


def test_each_import_of_a_component_is_a_copy_with_its_own_parameters(run_job, job_with_imports):
    assert_relaxes(run_job(job_with_imports), rate=1)


def test_a_model_is_submitted_with_the_files_that_it_imports(emi, daemon, job_with_imports, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(job_with_imports))
    done = emi("submit", "--server", daemon.url, "job.json")
    assert done.returncode == 0, done.stderr
    assert_relaxes(daemon.result(done.stdout.strip()), rate=1)


def test_a_model_and_its_imports_may_be_gzipped(emi, daemon, job_with_imports, tmp_path):
    for path in list(tmp_path.glob("*.cellml")) + list(tmp_path.glob("parts/*")):
        packed = gzip.compress(path.read_bytes())
        path.unlink()
        (path if path.name == "cell.cellml" else path.with_suffix(".cellml.gz")).write_bytes(packed)
    done = emi("submit", "--server", daemon.url, "-", input=json.dumps(job_with_imports))
    assert done.returncode == 0, done.stderr
    assert_relaxes(daemon.result(done.stdout.strip()), rate=1)


@pytest.mark.parametrize("content, words", [
    (b"def model leak as\n  def comp cell as\n", "CellML Text"), (b"[[model]]\nname: a\n", "myokit export"),
    (gzip.compress(b"NEURON {\n SUFFIX hh\n}"), "NMODL"), (b"<!DOCTYPE html><html><br>", "web page"),
    (gzip.compress(model(LEAK).encode())[:-20], "truncated"), (gzip.compress(bytes(17 << 20)), "unpacks to more"),
    (gzip.compress(gzip.compress(model(LEAK).encode())), "gzip twice; unpack it once")],
    ids=range(7))
def test_a_file_that_is_not_cellml_is_named_for_what_it_is(attempt, cellml, tmp_path, content, words):
    job = cellml("")
    (tmp_path / "cell.cellml").write_bytes(content)
    done = attempt(job)
    assert done.returncode == 2 and words in done.stderr


def test_cellml_may_document_itself_in_the_words_of_other_formats(run_job, cellml):
    assert_relaxes(run_job(cellml(model("<!-- def model leak as, [[model]], <html> -->", LEAK, VOLTAGE))))


def leak_with(variables, *equations):
    return model(component("cell", f"time ms, V mV -20, {variables}", "diff(V, time) = -a", *equations), VOLTAGE)


REFUSALS = {
    "unmarked voltage": (model(LEAK), '"voltage": "cell.V"'),
    "not cellml": ("<sbml><model/></sbml>", "not CellML"),
    "cut short": (model(LEAK)[:-60], "truncated"),
    "entity": ('<!DOCTYPE model [<!ENTITY a "b">]><model/>', "entities"),
    "loop": (leak_with("a, b", "a = b + V", "b = exp(a)"), "depends on itself (cell.a -> cell.b -> cell.a)"),
    "nonlinear": (leak_with("a", "a * exp(a) = V"), "not linear"),
    "system": (leak_with("a, b", "a + b = 1", "a - b = V"), "systems of algebraic equations"),
    "twice": (leak_with("a", "a = 1", "a = 2"), "cell.a is given by more than one equation"),
    "undeclared": (leak_with("a", "a = b"), 'line 12: component "cell" has no variable "b"'),
    "no value": (leak_with("a"), 'no value for "cell.a"'),
    "operator": (leak_with("a", "a = gcd(V, 2)"), "<gcd> is not supported"),
    "arguments": (leak_with("a", "a = divide(V)"), "<divide> cannot take 1 argument"),
    "number": (leak_with("a", "a = '<cn>1,5</cn>'"), '"1,5" is not a decimal number'),
    "two times": (leak_with("a dimensionless 0, s ms", "diff(a, s) = 1"), "not connected"),
    "second order": (model(LEAK.replace("</bvar>", "<degree><cn>2</cn></degree></bvar>"), VOLTAGE),
                     "first derivatives"),
    "reset": (model(LEAK.replace("<math", '<reset variable="V"/><math'), VOLTAGE, version="2.0"), "resets are not"),
    "wrong unit": (model(LEAK.replace('"mV"', '"ampere"'), VOLTAGE), "cannot be converted to millivolts"),
    "circular unit": (model('<units name="u"><unit units="u"/></units>', LEAK.replace('"mV"', '"u"'), VOLTAGE),
                      "defined by themselves"),
    "missing import": (model('<import xlink:href="gone.cellml"/>', LEAK), 'cannot open "gone.cellml"'),
    "import by address": (model('<import xlink:href="file://gone.cellml"/>', LEAK), "nothing is fetched"),
    "circular import": (model('<import xlink:href="./cell.cellml"><component name="a" component_ref="a"/></import>'),
                        "imports form a cycle"),
}


@pytest.mark.parametrize("text, words", REFUSALS.values(), ids=REFUSALS)
def test_a_file_that_cannot_run_is_refused_with_the_cause(attempt, cellml, text, words):
    done = attempt(cellml(text))
    assert done.returncode == 2 and words in done.stderr and "/membranes/0" in done.stderr, done.stderr
