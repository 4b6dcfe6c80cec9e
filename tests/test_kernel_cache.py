"""A kernel's machine code holds its callees, so a change in any of them must compile it again."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

JIT = "from pycvdriver.kernels.runtime.jit import inline, kernel\n"


def run_caller():
    code = "from pycvdriver.kernels.outer.caller import answer; print(answer())"
    environment = {**os.environ, "NUMBA_CACHE_DIR": "cache", "PYTHONPATH": ".", "PYTHONDONTWRITEBYTECODE": "1"}
    return int(subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout)


@pytest.mark.parametrize(
    ("statement", "call"),
    [
        ("from pycvdriver.kernels.inner.middle import (\n    relay,\n)", "relay()"),
        ("from pycvdriver.kernels.inner import middle", "middle.relay()"),
        ("import pycvdriver.kernels.inner.middle as middle", "middle.relay()"),
        ("from ..inner.middle import relay", "relay()"),
    ],
)
def test_editing_a_callee_recompiles_its_callers(statement, call):
    shutil.copytree(ROOT / "pycvdriver", "pycvdriver", ignore=shutil.ignore_patterns("__pycache__", "actions"))
    kernels = Path("pycvdriver/kernels")
    for package in ("inner", "outer"):
        (kernels / package).mkdir()
        (kernels / package / "__init__.py").touch()
    (kernels / "outer/caller.py").write_text(f"{JIT}{statement}\n@kernel\ndef answer():\n    return {call}\n")
    middle = "from pycvdriver.kernels.inner.callee import number\n@inline\ndef relay():\n    return number()\n"
    (kernels / "inner/middle.py").write_text(JIT + middle)
    for number in (1, 2):
        (kernels / "inner/callee.py").write_text(f"{JIT}@inline\ndef number():\n    return {number}\n")
        assert run_caller() == number
    assert len(list(Path("cache/pycvdriver").iterdir())) == 2
