"""The product away from its checkout: as a package, installed under a prefix, and built from a fresh clone."""
import json
import os
import re
import subprocess

import pytest

from conftest import BUILD, ROOT, example

pytestmark = pytest.mark.skipif(bool(os.environ.get("EMI_SANITIZE")), reason="a sanitized build is not packaged")

# What the make that runs the tests was told must not reach the ones that the tests run.
INHERITED = {"MAKEFLAGS", "MAKELEVEL", "MFLAGS", "BUILD", "WERROR", "CFLAGS", "DESTDIR", "PREFIX"}


def run(*command, cwd, stdin="", **environment):
    kept = {name: value for name, value in os.environ.items() if name not in INHERITED}
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=stdin, capture_output=True, text=True, timeout=3000,
                          env={**kept, **environment})
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def make(*arguments):
    return run("make", f"BUILD={os.path.relpath(BUILD, ROOT)}", *arguments, cwd=ROOT)


def assert_demo_ran(output):
    assert re.search(r'^succeeded: \{"dofs":\d+,"steps":\d+,"factorizations":[1-4],', output, re.MULTILINE), output


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """The package's file, and a root into which it is unpacked."""
    folder = tmp_path_factory.mktemp("package")
    make("deb", f"DEB_FOLDER={folder}")
    (deb,) = folder.glob("emid_*.deb")
    run("dpkg-deb", "--extract", deb, folder / "root", cwd=folder)
    return deb, folder / "root"


def test_the_unpacked_package_runs_the_demo(package, tmp_path):
    _, root = package
    assert_demo_ran(run("emid-demo", cwd=tmp_path, PATH=f"{root}/usr/bin:/usr/bin:/bin"))


def test_the_package_names_what_it_needs_and_leaves_petsc_optional(package):
    deb, root = package
    depends = run("dpkg-deb", "--field", deb, "Depends", cwd=root)
    assert all(name in depends for name in ("libmicrohttpd", "libcholmod", "libopenblas0-pthread", "libsundials-cvode"))
    assert "petsc" not in depends
    assert ("mpi" in depends) == ("libsundials-core" in depends)  # Debian builds SUNDIALS 7 on MPI
    assert "ExecStart=/usr/bin/emid --config /etc/emid.conf\n" in (root / "lib/systemd/system/emid.service").read_text()


def test_the_daemon_takes_the_packaged_settings(package, start_daemon):
    assert start_daemon(config=package[1] / "etc/emid.conf").get("/v1/health").status == 200


@pytest.mark.parametrize("static", [False, True], ids=["shared", "static"])
def test_a_c_program_links_against_libemi_and_agrees_with_emi_run(package, tmp_path, static):
    _, root = package
    (library,) = root.glob("usr/lib/*/libemi.so")
    flags = run("pkg-config", "--cflags", "--libs", *["--static"] * static, "emi",
                f"--define-variable=libdir={library.parent}", f"--define-variable=includedir={root}/usr/include",
                cwd=tmp_path, PKG_CONFIG_PATH=str(library.parent / "pkgconfig"))
    run("cc", "-std=c99", "-pedantic", "-Wall", "-Werror", root / "usr/share/emid/examples/trace.c", "-o", "trace",
        *flags.replace("-lemi", "-l:libemi.a" if static else "-lemi").split(), cwd=tmp_path)
    assert ("libemi.so.0" in run("objdump", "-p", "trace", cwd=tmp_path)) != static

    job = json.dumps({**example("voltage-clamp"), "time": {"end": 2, "step": 0.01}, "output": {"every": 0.5},
                      "probes": [{"name": "m", "variable": "m"}]})
    printed = run("./trace", cwd=tmp_path, stdin=job, LD_LIBRARY_PATH=str(library.parent))
    expected = json.loads(run(root / "usr/bin/emi", "run", "-", cwd=tmp_path, stdin=job))["traces"]["m"]
    assert [float(line.split()[1]) for line in printed.splitlines()] == pytest.approx(expected, rel=1e-8)


def test_the_shared_library_exports_what_its_header_declares_and_no_more(package):
    _, root = package
    declared = set(re.findall(r"^EMI_API [^(]*?(\w+)\(", (root / "usr/include/emi.h").read_text(), re.MULTILINE))
    listing = run("nm", "--dynamic", "--defined-only", *root.glob("usr/lib/*/libemi.so"), cwd=root)
    assert {line.split()[-1] for line in listing.splitlines()} == declared


def test_install_honours_prefix_and_destdir_and_keeps_the_settings(tmp_path):
    places = f"DESTDIR={tmp_path}/stage here", "PREFIX=/opt/lab"
    prefix = tmp_path / "stage here/opt/lab"
    (prefix / "etc").mkdir(parents=True)
    (prefix / "etc/emid.conf").write_text("port = 9000\n")
    make("install", *places)
    assert os.listdir(tmp_path / "stage here") == ["opt"]
    assert "libdir=/opt/lab/lib\n" in (prefix / "lib/pkgconfig/emi.pc").read_text()
    assert ".SS emi submit" in (prefix / "share/man/man1/emi.1").read_text()
    assert "/opt/lab/etc/emid.conf" in (prefix / "share/man/man8/emid.8").read_text()
    run(prefix / "bin/emi", "mesh", "info", prefix / "share/emid/examples/disc.msh", cwd=tmp_path)
    assert (prefix / "share/emid/examples/tutorial/job.json").exists()
    make("uninstall", *places)
    assert [path.read_text() for path in prefix.rglob("*") if not path.is_dir()] == ["port = 9000\n"]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_fresh_clone_builds_and_runs_the_demo(tmp_path):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    assert_demo_ran(run("make", "demo", "CFLAGS=-O0", cwd=tmp_path / "clone"))
    assert run("git", "status", "--porcelain", cwd=tmp_path / "clone") == ""
