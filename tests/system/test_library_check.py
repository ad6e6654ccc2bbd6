"""What `make` says on a machine that lacks a library, or has an old one."""
import os
import shutil
import subprocess

import pytest

from conftest import ROOT


def make(tmp_path, target, *settings, **environment):
    return subprocess.run(["make", f"BUILD={tmp_path}", f"{tmp_path}/{target}", *settings], cwd=ROOT, text=True,
                          capture_output=True, timeout=600, env={"PATH": os.environ["PATH"], **environment})


def complaint(done):
    assert done.returncode != 0 and done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def without_packages(tmp_path, pattern):
    """A PATH whose pkg-config does not know the packages that match."""
    (tmp_path / "pkg-config").write_text(
        f'#!/bin/sh\ncase "$*" in {pattern}) exit 1;; esac\nexec {shutil.which("pkg-config")} "$@"\n')
    (tmp_path / "pkg-config").chmod(0o755)
    return f"{tmp_path}:{os.environ['PATH']}"


@pytest.mark.parametrize("target, header, text, words", [
    ("libemi.a", "jansson.h", "#define JANSSON_VERSION_HEX 0x020c00",
     "Jansson 2.13 or later is needed, but an older one is installed (Debian: libjansson-dev)."),
    ("checked/server", "sqlite3.h", "#define SQLITE_VERSION_NUMBER 3026000",
     "SQLite 3.34 or later is needed, but an older one is installed (Debian: libsqlite3-dev)."),
    ("checked/cli", "gnutls/gnutls.h", "#include <absent.h>",
     "GnuTLS 3.7 or later is needed, but gnutls/gnutls.h cannot be included (Debian: libgnutls28-dev)."),
])
def test_an_old_or_missing_header_is_named_before_anything_is_compiled(tmp_path, target, header, text, words):
    (tmp_path / header).parent.mkdir(exist_ok=True)
    (tmp_path / header).write_text(text + "\n")
    assert f"*** {words}" in complaint(make(tmp_path, target, f"CPPFLAGS=-I{tmp_path}"))


def test_a_library_that_does_not_link_is_named(tmp_path):
    (tmp_path / "libcurl.so").write_text("INPUT(absent.so)\n")
    assert "-lcurl cannot be linked" in complaint(make(tmp_path, "checked/cli", f"LDFLAGS=-L{tmp_path}"))


def test_hdf5_without_a_pkg_config_file_is_named_alone_and_can_be_given_by_flags(tmp_path):
    path = without_packages(tmp_path, "*hdf5*")
    line = complaint(make(tmp_path, "libemi.a", PATH=path))
    assert "HDF5 1.10 or later is needed" in line and "xml" not in line
    includes, folders = (subprocess.check_output(["pkg-config", option, "hdf5-serial"], text=True).strip()
                         for option in ("--cflags", "--libs-only-L"))
    done = make(tmp_path, "checked/core", f"CPPFLAGS={includes}", f"LDFLAGS={folders}", PATH=path)
    assert done.returncode == 0, done.stderr
