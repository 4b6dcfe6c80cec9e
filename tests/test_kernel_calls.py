"""Calls of compiled kernels: their types, errors, memory and threads, with and without Numba in the process."""

import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from helpers import COMMAND, ROOT
from pycvdriver import kernels
from pycvdriver.kernels.numerics.elementwise import power
from pycvdriver.kernels.numerics.sparse import spread
from pycvdriver.kernels.runtime import loading

without_numba = pytest.mark.skipif(not loading.is_supported(), reason="Numba runs every kernel on this platform.")

SAMPLES = """
import numpy as np
from typing import NamedTuple
from pycvdriver.kernels.runtime.jit import helper, kernel

class Pair(NamedTuple):
    first: object
    second: object

@helper
def checked(i):
    if i < 0:
        raise ValueError("negative")
    return i

@kernel
def pick(x, i=0):
    return x[checked(i)]

@kernel
def swapped(pair):
    return Pair(pair.second, pair.first[1:])

@kernel
def wait_for(flags):
    flags[0] = 1.0
    # The call keeps the compiler from reading the flag only once.
    while not flags[1]:
        np.empty(1)
"""


@pytest.fixture(scope="module")
def with_samples(tmp_path_factory):
    """Runs code beside a copy of the package that has the sample kernels."""
    folder = tmp_path_factory.mktemp("samples")
    shutil.copytree(ROOT / "pycvdriver", folder / "pycvdriver", ignore=shutil.ignore_patterns("__pycache__", "actions"))
    (folder / "pycvdriver/kernels/numerics/samples.py").write_text(SAMPLES)

    def run(code, **settings):
        code = f"import sys, pytest\nfrom pycvdriver.kernels.numerics.samples import *\n{code}"
        environment = {**os.environ, "NUMBA_CACHE_DIR": "cache", "PYTHONPATH": ".", **settings}
        command = [sys.executable, "-c", code]
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stderr
        return result

    return run


@without_numba
def test_each_call_runs_the_code_for_its_own_types(with_samples):
    with_samples("""
x = np.arange(6.0)
frozen = x.copy()
frozen.flags.writeable = False
for _ in range(2):
    assert pick(x, 1) == pick(frozen, 1) == pick(x, i=1) == pick(x, np.int64(1)) == pick(x[1:]) == 1.0
    assert pick(x[::2], 1) == 2.0
    assert repr(pick(np.arange(6), 1)) == "1"
    assert pick(x.reshape(2, 3), 1).tolist() == [3.0, 4.0, 5.0]
    assert not pick(frozen.reshape(2, 3), 1).flags.writeable
    assert pick((7, 8), 1) == 8 and pick((7, 8, 9), 2) == 9 and pick((7.5, 8.5), 1) == 8.5
with pytest.raises(TypeError):
    pick(x, 1, 2)
assert "numba" not in sys.modules and "llvmlite" not in sys.modules
# What has no signature is left to Numba.
assert pick(np.array(["a", "b"]), 1) == "b"
""")


@without_numba
def test_a_result_keeps_alive_the_argument_that_it_is_a_view_of(with_samples):
    with_samples("""
import weakref
x = np.arange(3.0)
alive = weakref.ref(x)
result = swapped(Pair(x, 5))
del x
assert type(result) is Pair and result.first == 5 and result.second.tolist() == [1.0, 2.0] and alive() is not None
del result
assert alive() is None and "numba" not in sys.modules
""")


@pytest.mark.parametrize("plain", ["", "1"])
def test_exceptions_and_failed_bounds_checks_reach_python(with_samples, plain):
    code = """
with pytest.raises(ValueError, match="negative"):
    pick(np.zeros(2), -1)
with pytest.raises(IndexError):
    pick(np.zeros(2), 2)
assert pick(np.ones(2), 1) == 1.0
"""
    with_samples(code, NUMBA_BOUNDSCHECK="1", PYCVDRIVER_PLAIN_NUMBA=plain)


def test_python_runs_while_a_kernel_does(with_samples):
    with_samples("""
import threading
flags = np.zeros(2)
thread = threading.Thread(target=wait_for, args=(flags,))
thread.start()
while not flags[0]:
    thread.join(0.01)
flags[1] = 1.0
thread.join()
""")


def test_numba_runs_the_kernel_if_no_compiler_process_can_start(with_samples):
    with_samples("sys.executable = 'missing'\nassert pick(np.ones(1, np.int16), 0) == 1 and 'numba' in sys.modules")


@without_numba
def test_a_compiler_process_that_has_died_is_replaced(with_samples):
    with_samples("""
import os
from pycvdriver.kernels.runtime.first_run import _pool
assert pick(np.arange(3, dtype=np.int16), 1) == 1
assert _pool(os.getpid())._processes
for process in _pool(os.getpid())._processes:
    process.kill()
assert pick(np.arange(3, dtype=np.uint16), 2) == 2
assert "numba" not in sys.modules
""")


def test_a_numba_without_its_private_classes_compiles_on_each_run(with_samples):
    # The first call lets Numba finish importing its own modules.
    code = "import numba\nnumba.njit(lambda: 0)()\ndel numba.core.caching.NullCache\nassert pick(np.ones(1), 0) == 1.0"
    assert "each run compiles them" in with_samples(code, PYCVDRIVER_PLAIN_NUMBA="1").stderr


def test_a_failed_allocation_is_a_memory_error():
    with pytest.raises(MemoryError):
        spread(np.zeros((1, 1)), np.zeros((1, 1), np.int64), 2**55)


def test_calls_leak_neither_memory_nor_references():
    x = np.ones(100)
    power(x, 2.0)
    tracemalloc.start()
    references = sys.getrefcount(x), sys.getrefcount(x.dtype)
    for _ in range(10_000):
        power(x, 2.0)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (sys.getrefcount(x), sys.getrefcount(x.dtype)) == references
    assert held < 10_000 and peak > x.nbytes


def test_threads_share_a_kernel():
    with ThreadPoolExecutor(4) as pool:
        squares = pool.map(lambda n: power(np.full(1000, float(n)), 2.0).sum(), range(400))
    assert list(squares) == [1000.0 * n * n for n in range(400)]


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(power)) is power


def test_no_module_of_kernels_imports_numba():
    modules = [module.name for module in pkgutil.walk_packages(kernels.__path__, "pycvdriver.kernels.")]
    code = "".join(f"import {name}\n" for name in modules if ".runtime" not in name)
    subprocess.run(
        [sys.executable, "-c", f"{code}import sys\nassert not {{'numba', 'llvmlite'}} & {{*sys.modules}}"]
    ).check_returncode()


def run_with_jit_disabled(**settings):
    Path("plumed.dat").write_text("t: TIME\nPRINT ARG=t")
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", **settings}
    return subprocess.run([*COMMAND, "--noatoms", "--stop", "2"], env=environment, capture_output=True, text=True)


@without_numba
def test_disabling_the_jit_of_numba_does_not_reach_our_kernels():
    assert run_with_jit_disabled(NUMBA_CACHE_DIR="cache").stdout.endswith(" 1.000000 1.000000\n")


def test_disabling_the_jit_is_a_clear_error_where_numba_runs_the_kernels():
    result = run_with_jit_disabled(PYCVDRIVER_PLAIN_NUMBA="1")
    assert result.returncode == 1
    assert "NUMBA_DISABLE_JIT is set" in result.stderr
    assert "Traceback" not in result.stderr
