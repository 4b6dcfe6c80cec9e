"""Tables after a crash or a restart, and tables of the wrong kind."""

import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from helpers import invoke, random_frames, run, table, values, write_xyz
from pycvdriver import InputError, read_colvar
from pycvdriver.formats.colvar import ColvarReader

HEADER = "#! FIELDS time x b\n#! SET min_x -pi\n#! SET max_x pi\n"
ROWS = np.column_stack([np.arange(40.0), np.random.default_rng(0).uniform(-3, 3, (40, 2)) * [1, 40]])
HILLS = "#! FIELDS time x sigma_x height biasf\n#! SET multivariate false\n"
KERNELS = (
    "#! FIELDS time x sigma_x height logweight\n#! SET action OPES_METAD_kernels\n1 0.5 0.1 1 -2\n2 0.6 0.1 1 -2\n"
)
STATE = "#! FIELDS time x sigma_x height\n#! SET action OPES_METAD_state\n9 0.5 0.1 1\n9 0.6 0.1 1\n"
GRID = "#! FIELDS x free\n#! SET min_x 0\n#! SET max_x 1\n#! SET nbins_x 2\n#! SET periodic_x false\n0 1\n1 2\n"


def rows_text(rows, number_format="%f"):
    return "".join(f" {time:f} {number_format % x} {number_format % b}\n" for time, x, b in rows)


def read(text):
    Path("in").write_text(text)
    result = read_colvar("in")
    assert list(result) == ["time", "x", "b"]
    assert result.domains == {"x": (-np.pi, np.pi)}
    return np.transpose(list(result.values())).tolist()


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("number_format", ["%f", "%8.3f", "%.6e", "%23.16g"])
@pytest.mark.parametrize("joint", ["", "\n", "\0" * 100, None], ids=["appended", "line break", "zeros", "no restart"])
def test_a_kill_at_any_byte_leaves_exactly_the_whole_rows(number_format, joint, caplog):
    first, later = rows_text(ROWS[:20], number_format), rows_text(ROWS[20:], number_format)
    last, whole = first.splitlines()[-1], table(first + later).tolist()
    restart = "" if joint is None else joint + HEADER + later
    for kept in range(2, len(last) + 1):
        caplog.clear()
        expected = whole[: 19 + (kept == len(last))] + whole[20:] * bool(restart)
        assert read(HEADER + first[: -len(last) - 1] + last[:kept] + restart) == expected, last[:kept]
        assert ("cut this row short" in caplog.text or "cut short" in caplog.text) == (kept < len(last))


@pytest.mark.parametrize("joint", ["", "\n", "\0" * 9])
def test_a_kill_at_any_byte_of_a_header(joint):
    first, later = rows_text(ROWS[:3]), rows_text(ROWS[3:6])
    for kept in range(1, len(HEADER)):
        assert read(HEADER + first + HEADER[:kept] + joint + HEADER + later) == table(first + later).tolist()
        if joint != "\n" and not HEADER[:kept].endswith("\n"):
            Path("in").write_text(HEADER + first + HEADER[:kept] + joint)
            assert list(read_colvar("in")) == ["time", "x", "b"]
            assert read_colvar("in").domains == {"x": (-np.pi, np.pi)}


def test_zero_bytes_anywhere_are_named_and_invent_no_row(caplog):
    text = rows_text(ROWS)
    whole, random = table(text).tolist(), np.random.default_rng(1)
    ends = np.cumsum([len(line) for line in text.splitlines(keepends=True)])
    for start, size in zip(random.integers(0, len(text) - 90, 200), random.integers(1, 90, 200), strict=True):
        caplog.clear()
        found = read(HEADER + text[:start] + "\0" * size + text[start + size :])
        untouched = [row for row, a, b in zip(whole, [0, *ends], ends, strict=False) if b <= start or a > start + size]
        assert all(row in whole for row in found)
        assert all(row in found for row in untouched)
        assert f"{size} zero byte" in caplog.text


@pytest.mark.parametrize("number_format", ["%g", "%r", "%.3g"])
@pytest.mark.parametrize("ending", ["\n", f"\n{HEADER}"])
def test_a_format_that_trims_zeros_loses_no_row_and_gets_no_warning(number_format, ending, caplog):
    rows = np.round(ROWS, 2).tolist()
    for count in range(1, len(rows)):
        text = rows_text(rows[:count], number_format)
        assert read(HEADER + text[:-1] + ending) == table(text).tolist()
    assert not warnings_in(caplog)


def test_a_doubtful_last_number_is_kept_with_a_warning(caplog):
    assert read(f"{HEADER}0 1 -100.25\n1 1 -101.5")[-1] == [1, 1, -101.5]
    assert "in:5: the last number has fewer digits" in caplog.text


def test_a_comment_that_quotes_a_header_is_none(caplog):
    assert read(f"{HEADER}0 1 2\n# #! FIELDS time b x\n1 3 4\n") == [[0, 1, 2], [1, 3, 4]]
    assert not warnings_in(caplog)


def test_time_that_goes_back_gets_a_few_warnings_and_a_repeated_time_none(caplog):
    read(HEADER + rows_text(ROWS[:5]) + HEADER + rows_text(ROWS[4:]))
    assert not warnings_in(caplog)
    Path("in").write_text((HEADER + rows_text(ROWS[:5])) * 9)
    run("x: READ FILE=in VALUES=x IGNORE_TIME\nPRINT ARG=x", noatoms=True)
    assert len(warnings_in(caplog)) == 3
    assert "in:12: the time goes back from 4 to 0" in caplog.text


def test_rows_that_go_with_frames_may_not_have_a_hole():
    write_xyz(random_frames(3))
    Path("in").write_text("#! FIELDS time ene\n0 1.0\n1 2.\0\0\0\0.0\n3 4.0\n4 5.0\n")
    with pytest.raises(InputError, match=r"in:3: .*4 zero bytes"):
        run("x: READ FILE=in VALUES=ene IGNORE_TIME\nPRINT ARG=x")
    with pytest.raises(InputError, match=r"in:3: .*4 zero bytes"):
        run("e: ENERGY\nPRINT ARG=e", energy="in")


def test_a_long_run_of_zero_bytes_takes_no_memory():
    Path("in").write_text(HEADER + rows_text(ROWS) + "\0" * 2**25)
    read_colvar("in")
    tracemalloc.start()
    with closing(ColvarReader("in")) as reader:
        assert sum(len(rows.lines) for rows in reader.chunks(["x"])) == len(ROWS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_metad_restarts_without_a_cut_hill(caplog):
    hill = " 1.000000 0.500000 0.100000 2.000000 1.000000\n"
    Path("HILLS").write_text(HILLS + hill + hill[:30] + "\n" + HILLS + hill + "\0" * 50)
    write_xyz(random_frames(1))
    text = "x: CONSTANT VALUE=0.5\nm: METAD ARG=x SIGMA=0.1 HEIGHT=1 PACE=100 RESTART=YES"
    assert values(text, "m.bias")[0, 0] == pytest.approx(4)
    assert "HILLS:4: a crash or a restart has cut this row short" in caplog.text


def test_a_cut_opes_state_is_refused():
    write_xyz(random_frames(6))
    text = "x: DISTANCE ATOMS=1,2\nOPES_METAD ARG=x PACE=1 BARRIER=20 TEMP=300 SIGMA=0.01 FMT=%f"
    run(f"{text} STATE_WFILE=state STATE_WSTRIDE=5")
    Path("state").write_text(Path("state").read_text()[:-5])
    with pytest.raises(InputError, match=r"state:.*cut short, and all its rows are needed"):
        run(f"{text} STATE_RFILE=state RESTART=YES")


MASSES = "#! FIELDS index mass charge\n0 1.000000 0.500000\n1 3.000000 -0.250000\n"


@pytest.mark.parametrize("source", ["--mc", "READMASSCHARGE"])
@pytest.mark.parametrize(
    ("contents", "warning"),
    [
        (MASSES * 3, None),
        (MASSES[:-6] + MASSES, "cut this row short"),
        (MASSES + MASSES[:-6], "cut short"),
        (MASSES.replace("3.0", "7.0") + MASSES, "mc:6: atom 2 has another mass or charge than on line 3"),
    ],
)
def test_a_repeated_table_of_masses(source, contents, warning, caplog):
    write_xyz(random_frames(1, atoms=2))
    Path("mc").write_text(contents)
    setup, settings = ("", {"mc": "mc"}) if source == "--mc" else ("m: READMASSCHARGE FILE=mc\n", {})
    assert values(f"{setup}c: COM ATOMS=1,2 NOPBC", "c.mass,c.charge", **settings).tolist() == [[4, 0.25]]
    assert [warning in message for message in warnings_in(caplog)] == [True] * bool(warning)


@pytest.mark.parametrize("empty", ["", HILLS, HILLS[:15], "\0" * 64])
def test_an_empty_walker_adds_nothing(empty):
    Path("empty").write_text(empty)
    Path("full").write_text(f"{HILLS}1 0.5 0.1 2 1\n")
    assert invoke("sum_hills --hills empty,full,empty --min 0 --max 1 --bin 2").exit_code == 0
    assert np.loadtxt("fes.dat")[:, 1] == pytest.approx([0, -2, 0])


@pytest.mark.parametrize(
    ("line", "contents", "message", "status"),
    [
        ("sum_hills --hills in", KERNELS, "KERNELS file of OPES, not a HILLS", 1),
        ("sum_hills --hills in", STATE, "STATE file of OPES, not a HILLS", 1),
        ("sum_hills --hills in", GRID, "grid file, not a HILLS", 1),
        ("sum_hills --hills in", HEADER + "0 1 2\n", "COLVAR file, not a HILLS", 1),
        ("sum_hills --histo in --sigma 1 --kt 1", STATE, "STATE file of OPES, not a COLVAR", 1),
        ("fes in --cv x --kt 1 --blocks 2", STATE, "STATE file of OPES, not a COLVAR", 1),
        ("fes in --cv x --kt 1 --blocks 2", GRID, "grid file, not a COLVAR", 1),
        ("fes in --cv x --kt 1 --blocks 2", KERNELS, "warning: in:1: this is a KERNELS file of OPES", 0),
    ],
)
def test_a_file_of_the_wrong_kind_is_recognised(line, contents, message, status):
    Path("in").write_text(contents)
    done = invoke(line)
    assert message in done.stderr
    assert done.exit_code == status
