"""Quick refusals of what would outgrow the memory or never end."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import COMMAND, write_colvar
from pycvdriver.core.data import size_limits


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
