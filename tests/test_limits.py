"""Quick refusals of what would outgrow the memory or never end."""

import itertools
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import COMMAND, random_frames, run, values, write_colvar, write_masses, write_xyz
from pycvdriver.core.data import size_limits
from pycvdriver.errors import InputError, Location, located
from pycvdriver.language.regex import name_matcher


def under_ulimit(line, gigabytes=6):
    shell = ["sh", "-c", f'ulimit -v {gigabytes * 2**20} && exec "$@"', "sh"]
    return subprocess.run([*shell, *COMMAND, *line.split()], capture_output=True, text=True, timeout=600)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces ulimit -v")
@pytest.mark.parametrize("line", ["fes in --cv x,y --kt 1", "sum_hills --histo in --sigma 1,1 --kt 1"])
def test_a_grid_is_refused_before_it_outgrows_the_address_space(line):
    write_colvar("in", {"x": np.arange(20.0), "y": np.arange(20.0)})
    done = under_ulimit(f"{line} --bin 4000,4000")
    assert done.returncode == 1
    assert "16,008,001 points would take" in done.stderr


@pytest.mark.parametrize(("controller", "membership"), [("", "0::/job/step\n"), ("memory", "4:cpu,memory:/job/step\n")])
def test_the_limit_of_a_batch_job_s_control_group_counts(controller, membership, monkeypatch):
    Path("job/step").mkdir(parents=True)
    Path("job/step/limit").write_text("max\n")
    Path("job/limit").write_text("6000000000\n")
    monkeypatch.setattr(size_limits, "_CGROUP_FILES", {controller: (".", "limit")})
    assert list(size_limits._cgroup_limits(membership)) == [6_000_000_000]


@pytest.fixture
def little_memory(monkeypatch):
    """Room for 10,000 numbers in a frame."""
    monkeypatch.setattr(size_limits, "memory_bytes", lambda: 128 * 10_000)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("COORDINATION GROUPA=1-200 R_0=0.1 NLIST NL_CUTOFF={} NL_STRIDE=5", "The neighbour list has more than 10,000"),
        ("DHENERGY GROUPA=1-200 I=0.1 TEMP=300 EPSILON=80 NLIST NL_CUTOFF={} NL_STRIDE=5", "more than 10,000 pairs"),
        ("CONTACT_MATRIX GROUP=1-200 SWITCH={{RATIONAL R_0=0.1 D_MAX={}}}", "200 × 200 matrix has more than 10,000"),
    ],
)
def test_a_search_for_pairs_stops_at_the_limit(line, message):
    write_xyz(random_frames(2, 200))
    text, mc = f"\nc: {line}\ns: SUM ARG=c PERIODIC=NO", write_masses([1] * 200, [1] * 200)
    assert values(text.format(0.3), "s", mc=mc).all()
    with pytest.raises(InputError, match=f"plumed.dat:2: .*{message}"):
        values(text.format(10), "s", mc=mc)


@pytest.mark.parametrize("output", ["PRINT", "DUMPFORCES"])
def test_too_many_columns_are_refused_at_the_line(output, monkeypatch):
    monkeypatch.setattr(size_limits, "memory_bytes", lambda: 2**50)
    write_xyz(random_frames())
    with pytest.raises(InputError, match=r"plumed.dat:3: A row would have 100,000,000 columns"):
        run(f"v: ONES SIZE=10000\nm: OUTER_PRODUCT ARG=v,v\n{output} ARG=m FILE=out")
    assert not Path("out").exists()


@pytest.mark.parametrize("pattern", [r"(([a-z]+_?)+\.x)", r"((a|a|[a-z])*\.x)", "(" + ".*" * 20 + "[.]x)"])
def test_a_regular_expression_that_would_backtrack_is_matched(pattern):
    write_xyz(random_frames())
    printed = run(f"{'a' * 60}: DISTANCE ATOMS=1,2 COMPONENTS\nPRINT ARG={pattern}")
    assert printed.startswith(f"#! FIELDS time {'a' * 60}.x\n")


def test_matching_without_backtracking_agrees_with_python_s():
    rng = random.Random(0)

    def expression(depth):
        def item():
            if depth and rng.random() < 0.4:
                return f"({expression(depth - 1)})" + rng.choice(["", "*", "+", "?", "{2}", "{1,2}", "{2,}"])
            return rng.choice(["a", "b", ".", "[^a]", r"\.", "[]a]"]) + rng.choice(["", "", "*", "+?", "?", "{0,2}"])

        return "|".join("".join(item() for _ in range(rng.randint(1, 2))) for _ in range(rng.randint(1, 2)))

    names = ["".join(letters) for size in range(1, 5) for letters in itertools.product("ab.", repeat=size)]
    for _ in range(100):
        pattern = f"(^({expression(1)}){{1,2}}$)"
        matches = name_matcher(pattern)
        assert [name for name in names if matches(name)] == [name for name in names if re.fullmatch(pattern, name)]


@pytest.mark.parametrize("pattern", [r"((a+)+\2)", "((?!b)(a+)+)", "(" * 60 + "a" + ")*" * 59 + ")"])
def test_what_only_backtracking_could_match_is_refused_if_it_may_take_long(pattern):
    write_xyz(random_frames())
    with pytest.raises(InputError, match=r"plumed.dat:2: .*This regular expression"):
        run(f"aa: DISTANCE ATOMS=1,2\nPRINT ARG={pattern}")


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(
    "lines",
    [
        "METAD {} SIGMA=1 HEIGHT=1 PACE=1 GRID_WFILE=grid GRID_WSTRIDE=1 GRID_BIN=9000",
        "PBMETAD {} SIGMA=1 HEIGHT=1 PACE=1 TEMP=1 GRID_WFILES=grid GRID_WSTRIDE=1 GRID_BIN=9000",
        "DUMPGRID ARG=h FILE=grid FMT=%90.9f",
    ],
)
def test_a_grid_whose_text_would_not_fit_is_refused_before_the_run(lines):
    write_xyz(random_frames())
    grid = "ARG=d GRID_MIN=0 GRID_MAX=9"
    with pytest.raises(InputError, match=r"plumed.dat:3: Writing a grid of [0-9,]+ points"):
        run(f"d: DISTANCE ATOMS=1,2\nh: HISTOGRAM {grid} GRID_BIN=4000 BANDWIDTH=1\n{lines.format(grid)}")


def test_running_out_of_memory_all_the_same_names_the_line():
    with pytest.raises(MemoryError, match=r"It ran out at plumed.dat:7"), located(Location("plumed.dat", 7)):
        np.empty(2**59, np.uint8)
