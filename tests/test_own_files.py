"""Files that are written whole, and those that an ordered action owns, on an action that only counts."""

from pathlib import Path

import numpy as np
import pytest

from helpers import random_frames, run, values, write_xyz
from pycvdriver.core.action.registry import PLUGINS
from pycvdriver.core.action.schedule import Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias_files import RecordFile, StateFile
from pycvdriver.core.input.keywords import Count, keyword
from pycvdriver.errors import OutputError, TrajectoryError
from pycvdriver.formats.output_file import Earlier
from pycvdriver.formats.rows import RowFormat


class Counter(Updating):
    every: Count = keyword("EVERY", "The stride of the state.", default=0)
    earlier: str = keyword("EARLIER", "What becomes of the earlier state.", default="NUMBERED")
    path: str = keyword("FILE", "The state.", default="state")
    schedule, stride = Schedule.IN_ORDER, 1

    def setup(self):
        self.count = 0
        self.add_value()
        rows = RowFormat("%d\n").render
        RecordFile(self, "", "log", "#! FIELDS n\n", lambda i: i.memory % 2 == 0, lambda i: rows(i.memory[:, None]))
        StateFile(self, "FILE", self.path, self.every, lambda: b"%d\n" % self.count, Earlier[self.earlier])

    def advance(self, inputs):
        counts = self.count + np.cumsum(inputs.updates)
        self.count = counts[-1]
        return counts

    def evaluate(self, inputs):
        return [inputs.memory.astype(float)]


@pytest.fixture(params=[1, 3, 100])
def written(request, monkeypatch):
    monkeypatch.setitem(PLUGINS, "COUNTER", Counter)
    write_xyz(random_frames(10))

    def files(text):
        run(text, block_frames=request.param)
        found = {path.name: path.read_text() for path in Path().iterdir() if path.suffix not in (".xyz", ".dat")}
        return {name: text.replace("#! FIELDS n", "-1").split() for name, text in found.items()}

    return files


def test_each_way_to_keep_the_earlier_file(written):
    log = ["-1", "2", "4", "6", "8", "10"]
    numbered = {"analysis.0.state": ["1"], "analysis.1.state": ["5"], "state": ["9"]}
    assert written("COUNTER EVERY=4") == {"log": log, **numbered}
    last = written("COUNTER EVERY=3 EARLIER=LAST")
    assert [last[name] for name in ("bck.0.state", "bck.last.state", "state")] == [["9"], ["7"], ["10"]]
    assert written("COUNTER EVERY=5 EARLIER=KEPT")["state"] == ["1", "6"]
    restarted = written("COUNTER RESTART=YES")
    assert (restarted["state"], restarted["log"]) == (["1", "6", "10"], log + log)


def test_it_updates_only_where_it_may(written):
    text = "t: TIME\nUPDATE_IF ARG=t LESS_THAN=6.5\nCOUNTER UPDATE_FROM=2 EVERY=4"
    assert written(text) == {"log": ["-1", "2", "4"], "state": ["3"]}


@pytest.mark.parametrize("arg", ["ARG=t BASIN_LL1=3.5", "ARG=c BASIN_LL1=4.5"])
def test_memory_stops_at_a_committor(arg, written):
    found = written(f"t: TIME\nc: COUNTER\nCOMMITTOR {arg} BASIN_UL1=99 FILE=/dev/null")
    assert found == {"log": ["-1", "2", "4"], "state": ["5"]}


def test_the_last_file_gets_the_frames_before_a_bad_one(written):
    Path("traj.xyz").write_text(Path("traj.xyz").read_text()[:-200])
    with pytest.raises(TrajectoryError):
        written("COUNTER")
    assert Path("state").read_text() == "9\n"


@pytest.mark.parametrize(("path", "message"), [("no/state", "no folder"), ("traj.xyz", "input"), ("log", "also")])
def test_its_files_are_checked_before_the_run(path, message, written):
    with pytest.raises(OutputError, match=message):
        written(f"COUNTER FILE={path}")
    assert not Path("log").exists()


class Tally(Updating):
    def setup(self):
        self.add_updated_value("n")

    def evaluate(self, inputs):
        return [inputs.steps + 1.0, inputs.steps + 0.0]


def test_functions_read_a_value_before_its_update_and_outputs_after(monkeypatch):
    monkeypatch.setitem(PLUGINS, "TALLY", Tally)
    write_xyz(random_frames(2))
    assert values("t: TALLY\nf: COMBINE ARG=t.* PERIODIC=NO", "t.*,f").tolist() == [[1, 0], [2, 1]]
