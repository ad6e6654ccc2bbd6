"""The structural checks of `make lint`, on small trees that keep or break each rule."""
import subprocess
import sys

import pytest

from conftest import ROOT


def check(folder, *arguments):
    done = subprocess.run([sys.executable, ROOT / "tests" / "lint" / "structure.py", *arguments], cwd=folder,
                          capture_output=True, text=True)
    return done.returncode, done.stderr.splitlines()


def check_cycles(folder, **sources):
    for name, text in sources.items():
        (folder / f"{name}.c").write_text(text)
    subprocess.run(["cc", "-c", *(f"{name}.c" for name in sources)], cwd=folder, check=True)
    return check(folder, "cycles", *(f"{name}.o" for name in sources))


def calls(caller, *callees):
    return "".join(f"void {callee}(void);" for callee in callees) + \
        f"void {caller}(void) {{" + "".join(f"{callee}();" for callee in callees) + "}"


def check_include(folder, source, name):
    for header in ("core/emi.h", "core/support/pool.h", "core/mesh/mesh.h", "server/store.h"):
        (folder / header).parent.mkdir(parents=True, exist_ok=True)
        (folder / header).touch()
    (folder / source).parent.mkdir(parents=True, exist_ok=True)
    (folder / source).write_text(f"/* A file. */\n#include {name}\n")
    return check(folder, "includes", ".")


def test_files_that_call_one_way_pass(tmp_path):
    assert check_cycles(tmp_path, a=calls("a", "b", "c"), b=calls("b", "c"), c=calls("c", "elsewhere")) == (0, [])


def test_a_circle_fails_and_only_its_own_calls_are_listed(tmp_path):
    outcome = check_cycles(tmp_path, top=calls("top", "a"), a=calls("a", "b"), b=calls("b", "c", "leaf"),
                           c=calls("c", "a"), leaf=calls("leaf"))
    assert outcome == (1, ["3 files call each other in a circle:",
                           "  a.o -> b.o: b", "  b.o -> c.o: c", "  c.o -> a.o: a"])


def test_a_circle_through_data_fails(tmp_path):
    outcome = check_cycles(tmp_path, a="int count;" + calls("a", "b"), b="extern int count; void b(void) { count++; }")
    assert outcome == (1, ["2 files call each other in a circle:", "  a.o -> b.o: b", "  b.o -> a.o: count"])


@pytest.mark.parametrize("name", ['"emi.h"', "<emi.h>", '"support/pool.h"', '"server/store.h"', "<stdio.h>"])
def test_the_public_header_and_support_may_be_included(tmp_path, name):
    assert check_include(tmp_path, "server/main.c", name) == (0, [])


@pytest.mark.parametrize("source, name", [
    ("server/main.c", '"mesh/mesh.h"'), ("client/cli/run.h", "<mesh/mesh.h>"), ("server/main.c", '"core/mesh/mesh.h"'),
    ("server/main.c", '"../core/mesh/mesh.h"'), ("client/main.c", '"support/../mesh/mesh.h"')])
def test_any_other_header_of_the_core_fails_however_it_is_spelled(tmp_path, source, name):
    assert check_include(tmp_path, source, name) == (
        1, [f"{source}:2: includes {name[1:-1]}; of core/, only emi.h and support/ are allowed"])
