"""What pyproject.toml must ask for, because mdtraj does not ask for it itself."""

import tomllib

from helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_formats_extra_has_what_mdtraj_imports_for_hoomd_xml():
    assert "networkx" in PROJECT["optional-dependencies"]["formats"]


def test_mdtraj_is_at_least_the_first_release_that_works():
    (floor,) = (line.partition(">=")[2] for line in PROJECT["dependencies"] if line.startswith("mdtraj"))
    assert tuple(map(int, floor.split("."))) >= (1, 10, 2)
