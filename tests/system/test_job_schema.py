"""The job's JSON Schema and the parser, held against each other by an independent validator.

One job uses every key. Each of its parts is damaged in every way below, and both judge the result. What the parser
accepts, the schema must accept. What the schema accepts, the parser may refuse only for a cause that no schema sees.
"""
import json
import re
import subprocess

import jsonschema
import pytest

from conftest import BUILD, ROOT

SCHEMA = json.loads((ROOT / "schema" / "job.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)
BOX = [[0, 0], [4, 4]]
BASE = {"mesh": {"unit": "um", "file": "a.msh"}, "extracellular": {"conductivity": 1}, "time": {"end": 4, "step": 0.5}}
SALT = {"ions": [{"name": "K", "valence": 1, "diffusivity": 2}, {"name": "Cl", "valence": -1, "diffusivity": 2}],
        "extracellular": {"concentrations": {"K": 1, "Cl": 1}}}
PARTS = [
    {"$schema": "job.schema.json", "version": 1, "name": "a job", "priority": 1, "time": {"end": 4, "step": "0.5 ms"}},
    {"time": {"end": 4, "tolerance": 1e-4, "max_step": 1}},
    {"time": {"end": 4}, "output": {"every": 0.3, "snapshots": {"times": [0.7], "every": 0.9}}},
    {"mesh": {"unit": "µm", "file": "a.msh", "tag_array": "region", "refine": 1}},
    {"mesh": {"unit": "um", "file": "a.xml", "cell_tag_file": "b.xml", "facet_tag_file": "c.xml"}},
    {"mesh": {"unit": "mm", "sheet": {"cells": [2, 1], "size": [9, 9], "notch": 1, "padding": [1, 1], "spacing": 3}}},
    {"mesh": {"unit": "um", "sheet": {"cells": [2, 1, 2], "size": [9, 9, 9], "stagger": 0.5, "fibre_angle": 30,
                                      "cleft": 0.1, "plaque": [1, 1, 1], "padding": 1,
                                      "spacing": {"finest": 1, "coarsest": 5, "growth": 2}}}},
    {"mesh": {"unit": "cm", "boxes": {"domain": BOX, "spacing": [1, 1], "cells": [{"tag": 1, "box": BOX}],
                                      "holes": [BOX]}}},
    {"extracellular": {"tags": [1, "bath"], "conductivity": [[3, 1], [1, 3]], "source": "x*t"}},
    {"extracellular": {"conductivity": [1, 2, 3], "exact": "x"}},
    {"cells": [{"conductivity": "1 S/m"}]},
    {"cells": [{"conductivity": [{"file": "a.csv", "column": "b", "unit": "S/m"}, 1],
                "fibre": {"distribution": "normal", "mean": 1, "sd": 1, "min": 0, "max": 9}}]},
    {"fibrosis": [{"remove": "junctions", "share": 0.5, "facing": "y"}], "seed": 3},
    {"membranes": [{"cells": [1], "where": {"box": BOX}, "model": "hodgkin-huxley", "capacitance": 1,
                    "initial": {"v": -65}, "integrator": "rush-larsen", "substeps": 2}]},
    {"membranes": [{"model": {"cellml": {"file": "a.cellml", "voltage": "a.V", "stimulus": "a.I"}},
                    "parameters": {"a.g": {"scale": 0.5}, "a.k": "1 mM", "a.b": {"scale": {"file": "a.csv"}},
                                   "a.c": {"distribution": "uniform", "min": 0, "max": 1}},
                    "integrator": "adaptive", "tolerance": 1e-5}]},
    {"membranes": [{"model": "aliev-panfilov", "prepace": {"period": 9, "beats": 2, "amplitude": 1, "duration": 1}}]},
    {"membranes": [{"model": {"equations": ["dv/dt = -v", "v(0) = 0"]}}]},
    {"junctions": [{"pairs": [[1, 2]], "facing": "ends", "model": "passive",
                    "parameters": {"resistance": 1, "reversal": 0}}]},
    {"boundaries": [{"where": {"side": "xmin"}, "potential": 0}]},
    {"boundaries": [{"cells": [1], "where": {"facets": [3]}, "current": "sin(t)"}]},
    {"stimuli": [{"type": "membrane", "where": "all", "facing": "x", "amplitude": 1, "start": 0, "duration": 1,
                  "period": 2, "count": 2, "s2": {"interval": 2, "amplitude": 2, "duration": 1}}]},
    {"stimuli": [{"type": "injection", "cells": [1], "waveform": "sin(t)"}]},
    {"stimuli": [{"type": "electrode", "where": {"sphere": {"center": [0, 0], "radius": 1}}, "amplitude": "1 nA"}]},
    {"stimuli": [{"type": "electrode", "at": [0, 0], "amplitude": 1}]},
    {"stimuli": [{"type": "field", "direction": [1, 1], "amplitude": 1, "waveform": {"table": [[0, 1], [2, 1]]}}]},
    {"stimuli": [{"type": "clamp", "amplitude": 0, "holding": -80, "resistance": 1e-5}]},
    {"probes": [{"name": "a", "quantity": "u", "at": [0, 0]}]},
    {"probes": [{"name": "a", "quantity": "variable", "variable": "m", "cells": [1], "where": "all",
                 "on": "junctions", "pairs": [[1, 2]], "facing": "sides"}]},
    {"probes": [{"name": "a", "quantity": "iterations"}]},
    {"method": {"space": "cg", "degree": 2, "variant": "incomplete", "penalty": 20}, "solver": {"type": "direct"}},
    {"method": {"space": "dg", "variant": "symmetric"}, "solver": {"type": "two-level", "reuse_tolerance": 0}},
    {"solver": {"type": "two-level", "coarse": "exact"}},
    {"solver": {"type": "minres", "max_iterations": 50, "norm": "plain", "inverse": "cholmod", "tolerance": 1e-8,
                "absolute_tolerance": 0}},
    {"output": {"every": 1, "threshold": -20, "thresholds": {"a": 1},
                "velocities": [{"name": "along", "from": "a", "to": "b", "distance": 1}]}},
    {"output": {"snapshots": {"times": [1], "every": 1, "u": True, "variables": ["m"]},
                "activation_map": {"start": 1}}},
    {"resources": {"threads": 1, "memory": "1 GB", "time": 60, "ranks": 1, "executor": "local"}},
    {**SALT, "temperature": 37, "time": {"end": 4, "step": 0.5, "tolerance": 1e-4}, "method": {"degree": 2}},
    {**SALT, "cells": [{"concentrations": {"K": "1 + x", "Cl": 1}, "tortuosity": 2, "rest": True}],
     "membranes": [{"model": "hodgkin-huxley", "ions": {"i_K": "rest"}}],
     "boundaries": [{"concentrations": {"K": 2}}]},
    {**SALT, "stimuli": [{"type": "source", "amplitude": 1, "ions": {"K": 1, "Cl": 1}}]},
    {**SALT, "stimuli": [{"amplitude": 1, "ion": "K"}], "probes": [{"name": "a", "ion": "K", "cells": [1]}]},
]
VALUES = [None, True, "", "word", -1, 0, 1e-9, 0.5, 2, 1e10, [], [1], {}]
# Relations between values, the content of expressions, and what only a model knows.
BEYOND_A_SCHEMA = re.compile("|".join([
    "whole multiple", "steps of", "would have", "the box runs", "but the mesh has", "no arms", "pulses overlap",
    "before the last S1", "must not decrease", "needs its own", "not symmetric", "positive definite", "column",
    "only cells are brought", "another region has", "unknown ion",
    "must be neutral", r"/concentrations/\w+: .*missing", r"/0/ions/\w+: unknown",
    "wrong kind of unit", "does not fit", 'under "(?:finest|min)"',
    "this makes .* (?:steps|samples|snapshots); the limit",
    r"/conductivity/(\d)/\1:", r"^/\w+/0/(parameters/(resistance|reversal)|model(/equations.*)?|capacitance):",
    r"^/\w+/0/(parameters|initial)/[^:]+: .*model"]))


def judgements(jobs):
    done = subprocess.run([BUILD / "tests" / "job-validation"], input="".join(json.dumps(job) + "\n" for job in jobs),
                          capture_output=True, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def walk(node, path=()):
    yield path, node
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield from walk(child, (*path, key))


def words_by_key():
    """The enumerations of the schema, by the key that takes them."""
    words = {}
    for path, node in walk(SCHEMA):
        if path and path[-1] == "enum":
            words.setdefault(path[-2], set()).update(node)
    return words


def damaged(part):
    """The part with one value replaced or removed, or with one more member or item."""
    words = words_by_key()
    siblings = [pair for other in PARTS for pair in walk(other) if isinstance(pair[1], dict)]
    for path, node in list(walk(part))[1:]:
        replacements = VALUES + sorted(words.get(path[-1], ()))
        if isinstance(node, list):
            replacements.append(node + node[-1:])
        if isinstance(node, dict):
            members = {"unheard_of": 1, **{k: v for at, other in siblings if at == path for k, v in other.items()}}
            replacements += [{**node, key: value} for key, value in members.items() if key not in node]
        for value in [*replacements, ...]:
            job = parent = json.loads(json.dumps({**BASE, **part}))
            for key in path[:-1]:
                parent = parent[key]
            if value is ...:
                del parent[path[-1]]
            else:
                parent[path[-1]] = value
            yield job


def test_the_schema_is_valid_and_the_parts_use_every_key_of_it():
    VALIDATOR.check_schema(SCHEMA)
    described = {path[-1] for path, _ in walk(SCHEMA) if len(path) > 1 and path[-2] == "properties"}
    assert described - {path[-1] for part in PARTS for path, _ in walk(part) if path} == set()


def test_every_key_that_the_parser_knows_is_in_the_schema():
    sources = "".join(path.read_text() for path in (ROOT / "core" / "job").glob("*.c"))
    words = set(re.findall(r'"([^"]+)"', "".join(re.findall(r"EMI_WORDS\(([^)]*)\)", sources))))
    assert len(words) > 50
    assert words <= {word for path, node in walk(SCHEMA) for word in (*path[-1:], node) if isinstance(word, str)}


def test_the_examples_the_parts_and_their_resolved_forms_pass_both():
    examples = [json.loads(path.read_text()) for path in (ROOT / "schema" / "examples").rglob("*.json")]
    # A recipe may be a study, whose job may lack the varied fields. Its own test runs it.
    jobs = [example for example in examples if "job" not in example] + [{**BASE, **part} for part in PARTS]
    answers = judgements(jobs)
    assert [answer["faults"] for answer in answers] == [[]] * len(jobs)
    resolved = [answer["resolved"] for answer in answers]
    for job in jobs + resolved:
        VALIDATOR.validate(job)
    assert [answer["resolved"] for answer in judgements(resolved)] == resolved


@pytest.mark.parametrize("part", PARTS, ids=lambda part: next(iter(part)))
def test_the_schema_and_the_parser_agree_on_damaged_jobs(part):
    jobs = list(damaged(part))
    disagreements = []
    for job, answer in zip(jobs, judgements(jobs), strict=True):
        faults = answer["faults"]
        if VALIDATOR.is_valid(job):
            agreed = all(BEYOND_A_SCHEMA.search(f"{pointer}: {message}") for pointer, message in faults)
        else:
            agreed = bool(faults)
        if not agreed:
            disagreements.append(({key: job.get(key) for key in part}, faults))
    assert not disagreements, "\n".join(map(str, disagreements))
