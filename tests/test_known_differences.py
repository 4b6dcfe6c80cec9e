"""The comparison with PLUMED may excuse only what the manual explains."""

import runpy

from helpers import ROOT


def test_each_known_difference_quotes_the_manual():
    page = " ".join((ROOT / "docs" / "compatibility.md").read_text().split())
    known = runpy.run_path(str(ROOT / "fuzz" / "known_differences.py"))["KNOWN"]
    assert known
    assert [entry.row for entry in known if entry.row not in page] == []
