"""Each case must write the files that PLUMED v2.10.1 wrote, to one unit in the last printed place."""

import re
import sys
from decimal import Decimal

import pytest

from cases import CASES, run_case

DECIMAL = re.compile(r"[-+]?\d+\.\d+(?:e[-+]\d+)?")


def assert_same_text(name, expected, got):
    for number, (want, line) in enumerate(zip(expected.splitlines(), got.splitlines(), strict=True), 1):
        where = f"{name}:{number}\nwant {want}\ngot  {line}"
        assert len(want.split()) == len(line.split()), where
        for a, b in zip(want.split(), line.split(), strict=True):
            if DECIMAL.fullmatch(a) and DECIMAL.fullmatch(b):
                last_place = Decimal(a).as_tuple().exponent
                assert Decimal(b).as_tuple().exponent == last_place, where
                assert abs(Decimal(a) - Decimal(b)) <= Decimal(10) ** last_place, where
            else:
                assert a == b, where


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(case, tmp_path):
    written = run_case(case, [sys.executable, "-m", "pycvdriver"], tmp_path)
    references = {path.stem: path.read_bytes() for path in case.glob("*.reference")}
    assert references
    assert sorted(written) == sorted(references)
    for name, expected in references.items():
        if b"\0" in expected:
            assert written[name] == expected, name
        else:
            assert_same_text(name, expected.decode(), written[name].decode())
