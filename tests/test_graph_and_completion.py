import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.shell_completion import ShellComplete

from helpers import ROOT, command, driver, random_frames, write_masses, write_xyz
from pycvdriver.actions import action_names
from pycvdriver.cli import main
from pycvdriver.core.action.feedback import Feedback
from pycvdriver.engine.graph import graph_of
from test_contract import ATOMS, examples

INPUT = """
g: GROUP ATOMS=1-3
c: CENTER ATOMS=g
d: DISTANCE ATOMS=c,9 COMPONENTS
unread: DISTANCES GROUP=1-5 MEAN
m<1>: METAD ARG=d.x SIGMA=1 HEIGHT=1 PACE=9
PRINT ARG=d.x,d.y,m<1>.bias FILE=a"b
"""


def drawn(*arguments):
    Path("plumed.dat").write_text(INPUT)
    done = command("graph", *arguments)
    assert done.returncode == 0, done.stderr
    assert os.listdir() == ["plumed.dat"]
    return [line.strip() for line in done.stdout.decode().splitlines()]


def test_mermaid():
    assert drawn()[:-2] == [
        "flowchart TD",
        'trajectory[("trajectory")]',
        'n2["c: CENTER"]',
        'n3["d: DISTANCE"]',
        'n4["unread: DISTANCES"]:::idle',
        'n5["m#60;1#62;: METAD<br>HILLS"]:::ordered',
        'n6[("PRINT<br>a#34;b")]:::ordered',
        "trajectory --> n2",
        "trajectory --> n3",
        "n2 --> n3",
        "trajectory --> n4",
        'n3 -->|"x"| n5',
        'n3 -->|"x, y"| n6',
        'n5 -->|"bias"| n6',
    ]


def test_dot():
    lines = drawn("--format", "dot")
    assert (lines[0], lines[-1]) == ("digraph {", "}")
    assert "n5 [label=<m&lt;1&gt;: METAD<br/>HILLS>, shape=box, penwidth=3]" in lines
    assert "n3 -> n6 [label=<x, y>]" in lines


def test_a_bad_input_is_not_drawn():
    done = command("graph", "--plumed", "-", stdin=b"PRINT ARG=nothing\n")
    assert (done.returncode, done.stdout) == (1, b"") and done.stderr.startswith(b"<stdin>:1: ")


def test_every_action_can_be_drawn():
    shutil.copytree(ROOT / "tests" / "example_files", ".", dirs_exist_ok=True)
    write_xyz(random_frames(1, ATOMS))
    mc = write_masses(1 + np.arange(ATOMS), np.ones(ATOMS))
    for text in {text for name in action_names() if name != "PYTORCH_MODEL" for text in examples(name)}:
        job = driver(text, mc=mc, parse_only=True).job
        nodes, edges = graph_of(job)
        assert {name for edge in edges for name in edge} <= set(nodes), text
        # Only feedback, as from a bias to EXTENDED_LAGRANGIAN, points to an earlier line.
        if not any(isinstance(action, Feedback) for action in job.actions):
            assert all(int("0" + re.sub(r"\D", "", source)) < int(target[1:]) for source, target in edges), text


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("gr", ["graph"]),
        ("--sched", ["--scheduler"]),
        ("--plumed x --sched", ["--scheduler"]),
        ("driver --mul", ["--multi"]),
        ("manual piece", ["PIECEWISE"]),
        ("graph --format d", ["dot"]),
        ("--traj x", ["<file>"]),
        ("fes CO", ["<file>"]),
        ("sum_hills --hills H", ["<file>"]),
    ],
)
def test_completion(typed, expected):
    *words, incomplete = typed.split()
    found = ShellComplete(main, {}, "pycvdriver", "_PYCVDRIVER_COMPLETE").get_completions(words, incomplete)
    assert ["<file>" if item.type == "file" else item.value for item in found] == expected
