"""A kernel's machine code holds its callees, so a change in any of them must compile it again."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

JIT = "from pycvdriver.kernels.runtime.jit import inline, kernel\n"


def run_caller(before="", arguments=""):
    code = f"{before}\nfrom pycvdriver.kernels.outer.caller import answer; print(answer({arguments}))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": "cache", "PYTHONPATH": ".", "PYTHONDONTWRITEBYTECODE": "1"}
    return int(subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout)


def copy_of_the_kernels():
    shutil.copytree(ROOT / "pycvdriver", "pycvdriver", ignore=shutil.ignore_patterns("__pycache__", "actions"))
    kernels = Path("pycvdriver/kernels")
    for package in ("inner", "outer"):
        (kernels / package).mkdir()
        (kernels / package / "__init__.py").touch()
    return kernels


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
    kernels = copy_of_the_kernels()
    (kernels / "outer/caller.py").write_text(f"{JIT}{statement}\n@kernel\ndef answer():\n    return {call}\n")
    middle = "from pycvdriver.kernels.inner.callee import number\n@inline\ndef relay():\n    return number()\n"
    (kernels / "inner/middle.py").write_text(JIT + middle)
    for number in (1, 2):
        (kernels / "inner/callee.py").write_text(f"{JIT}@inline\ndef number():\n    return {number}\n")
        assert run_caller() == number
    assert len(list(Path("cache/pycvdriver").glob("outer.*"))) == 2


def test_editing_the_body_for_an_arguments_class_recompiles_a_kernel_that_does_not_import_it():
    kernels = copy_of_the_kernels()
    caller = "@by_type\ndef number(term): ...\n@kernel\ndef answer(term):\n    return number(term)\n"
    (kernels / "outer/caller.py").write_text(JIT.replace("inline", "by_type") + caller)
    term = "from typing import NamedTuple\nfrom pycvdriver.kernels.outer.caller import number\n"
    term += "class Term(NamedTuple):\n    x: int\n@number.register(Term)\n@inline\ndef _(term):\n    return term.x * "
    for factor in (2, 3):
        (kernels / "inner/term.py").write_text(f"{JIT}{term}{factor}")
        assert run_caller("from pycvdriver.kernels.inner.term import Term", "Term(5)") == 5 * factor


def test_of_the_runtime_only_the_files_that_make_machine_code_count():
    kernels = copy_of_the_kernels()
    code = "from pycvdriver.kernels.runtime.fingerprints import file_name; print(file_name('io.xtc.find', [], 0))"

    def name_after_editing(file):
        with (kernels / "runtime" / file).open("a") as source:
            source.write("\n")
        return subprocess.check_output([sys.executable, "-B", "-c", code], env={**os.environ, "PYTHONPATH": "."})

    assert name_after_editing("loading.py") == name_after_editing("calling.py") != name_after_editing("jit.py")
