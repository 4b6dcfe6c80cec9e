"""Holds every test to the table of kernel signatures, or records that table."""

import sys

import pytest


def pytest_addoption(parser):
    parser.addoption("--record-signatures", action="store_true", help="Add to the table instead of checking it.")


@pytest.fixture(autouse=True, scope="module")
def _kernels_are_called_as_listed(request):
    yield
    from helpers import loaded_kernels
    from pycvdriver.kernels.runtime import signatures

    called = dict(item for kernel in loaded_kernels(list(sys.modules)) for item in kernel.machine_code.items())
    left_to_numba = [signature for signature, code in called.items() if code is None]
    assert not left_to_numba, "Each run with these would import Numba. The log at DEBUG level says why."
    unlisted = sorted(map(signatures.table_line, set(called) - set(signatures.listed())))
    if request.config.getoption("--record-signatures"):
        with signatures.TABLE.open("a") as table:
            table.write("".join(f"{entry}\n" for entry in unlisted))
    else:
        assert not unlisted, "`pycvdriver warmup` would miss these. If the types are meant, run `make signatures`."
