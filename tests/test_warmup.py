"""`pycvdriver warmup`, and the table of signatures that it compiles."""

import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest

from helpers import command, invoke, loaded_kernels, write_xyz
from pycvdriver import cache, kernels
from pycvdriver.kernels.runtime import loading, signatures, warmup
from pycvdriver.language.programs import compile_terms
from pycvdriver.tools.functions.switching import SWITCHES


def test_the_table_lists_every_kernel_and_no_other():
    modules = [module.name for module in pkgutil.walk_packages(kernels.__path__, "pycvdriver.kernels.")]
    assert {signatures.named(json.loads(line)[0]) for line in signatures.listed()} == loaded_kernels(modules)


def test_the_table_stands_for_every_family_of_switching_functions():
    listed = set(signatures.listed())
    for kind in SWITCHES.values():
        data = kind.family(0, False, *[0.0] * 7, compile_terms([]))
        signature = signatures.signature_of(kernels.pairs.switching.switch_values, (data, np.zeros(1)))
        assert signature in listed
        assert signatures.table_line(signature) in signatures.TABLE.read_text().splitlines()


@pytest.mark.parametrize("plain", ["", "1"])
def test_a_job_compiles_nothing_after_warmup(monkeypatch, plain):
    monkeypatch.setenv("PYCVDRIVER_PLAIN_NUMBA", plain)
    monkeypatch.setattr(loading, "is_supported", loading.is_supported.__wrapped__)
    few = [entry for entry in signatures.listed() if entry[2:].startswith(("io.parse_numbers.", "io.printing."))]
    monkeypatch.setattr(signatures, "listed", lambda: few)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").resolve()))
    assert f"All {len(few)} kernels" in invoke("warmup --threads 2").stdout
    assert len(list(Path("cache/pycvdriver").glob("io.*"))) == len(few)
    write_xyz([[[0, 0, 0]]])
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t FILE=out")
    result = command("--ixyz", "traj.xyz")
    assert result.returncode == 0
    assert b"Compiling" not in result.stderr


@pytest.mark.parametrize(("blocked", "expected"), [("", "installed"), ("installed", "user/pycvdriver")])
def test_warmup_prefers_the_installation(monkeypatch, blocked, expected):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", "user")
    monkeypatch.setattr(cache, "INSTALLED", Path("installed"))
    Path(blocked or "other").touch()
    assert warmup.writable_folder() == Path(expected)


def test_warmup_with_nowhere_to_write(monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "file")
    result = invoke("warmup")
    assert result.exit_code == 1
    assert "Cannot write the kernels into file" in result.stderr
