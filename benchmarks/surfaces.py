"""`wham` against pymbar, and `fes` against the OPES scripts: whole processes, from the same text files.

python benchmarks/surfaces.py OPES_SCRIPTS [--scale 0.1]

OPES_SCRIPTS is user-doc/tutorials/others/opes-metad in PLUMED's source. At scale 1 there are 50 windows of 100,000
rows, and a COLVAR of 10 million rows. pymbar takes 1 GB already at scale 0.05. Ours also run at scale 1.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from timing import PYCVDRIVER, ROOT, measure

KT, WINDOWS, KAPPA = 2.5, 50, 600
WHAM = [*PYCVDRIVER, *f"wham --windows windows --cv x --kt {KT} --overlap ours".split()]
GRID = f"--cv x --bias m.bias --kt {KT} --sigma 0.05 --min=-1.5 --max=1.5 --bin 100 --blocks 10".split()
FES = [*PYCVDRIVER, "fes", "COLVAR", *GRID, "-o", "ours"]
# Only the windows' free energies, with no surface and no errors.
PYMBAR = f"""
import numpy as np, pandas, pymbar
lines = [line.split() for line in open("windows")]
x = [pandas.read_csv(line[0], sep=r"\\s+", comment="#", header=None)[1].to_numpy() for line in lines]
at = np.array([float(line[1]) for line in lines])
np.savetxt("theirs", {KT} * pymbar.MBAR({KAPPA / 2 / KT} * (np.concatenate(x) - at[:, None]) ** 2, [*map(len, x)]).f_k)
"""


def potential(x):
    return 12 * (x * x - 1) ** 2 + 2 * x


def write_run(path, count, bias, seed):
    from pycvdriver import write_colvar

    x = np.linspace(-2, 2, 40_001)
    energies = potential(x) + bias(x)
    cumulative = np.cumsum(np.exp((energies.min() - energies) / KT))
    x = np.interp(np.random.default_rng(seed).uniform(0, cumulative[-1], count), cumulative, x)
    write_colvar(path, {"time": np.arange(count), "x": x, "m.bias": bias(x)}, fmt="%f")


def write_windows(scale):
    centres = np.linspace(-1.5, 1.5, WINDOWS).round(4)
    for k, at in enumerate(centres):
        write_run(f"COLVAR.{k}", int(100_000 * scale), lambda x, at=at: KAPPA / 2 * (x - at) ** 2, k)
    Path("windows").write_text("".join(f"COLVAR.{k} {at} {KAPPA}\n" for k, at in enumerate(centres)))


def write_long_run(scale):
    write_run("COLVAR", int(10_000_000 * scale), lambda x: -0.8 * potential(x), 0)


def report(title, command):
    """Returns the seconds of wall time and of CPU time."""
    wall, cpu, megabytes = measure(command)
    print(f"{title:44} {wall:7.2f} s, {cpu:7.2f} s of CPU, {megabytes:6,.0f} MB", flush=True)
    return np.array([wall, cpu])


def agree(ours, theirs, tolerance):
    if not (difference := np.abs(ours - theirs).max()) < tolerance:
        raise SystemExit(f"The results differ by {difference:g} kJ/mol.")
    return f"The results agree to {difference:.1g} kJ/mol."


def compare(write, scale, ours, title, theirs, column, tolerance):
    write(scale)
    subprocess.run(ours, check=True, capture_output=True)
    wall, cpu = report(f"{title} at scale {scale:g}", theirs) / report(f"{ours[1]} at scale {scale:g}", ours)
    verdict = agree(np.loadtxt("ours")[:, 1], np.loadtxt("theirs", ndmin=2)[:, column], tolerance)
    print(f"  {wall:.1f} times as fast, and {cpu:.1f} by CPU time. {verdict}")
    if scale != 1:
        write(1)
        report(f"{ours[1]} at scale 1", ours)


def compare_states(scripts):
    state, grid = str(ROOT / "examples" / "opes" / "STATE"), ["--temp", "300", "--bin", "100,100"]
    report(
        "FES_from_State.py", [sys.executable, str(scripts / "FES_from_State.py"), "-f", state, "-o", "theirs", *grid]
    )
    report("fes STATE", [*PYCVDRIVER, "fes", state, "-o", "ours", *grid])
    print(" ", agree(np.loadtxt("ours")[:, 2], np.loadtxt("theirs")[:, 2], 1e-5))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scripts", type=lambda path: Path(path).resolve())
    parser.add_argument("--scale", type=float, help="For both. By default 0.1 for wham, and 1 for fes.")
    parser.add_argument("--only", choices=("wham", "fes"))
    given = parser.parse_args()
    os.environ["PLUMED_MAXBACKUP"] = "0"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if given.only != "fes":
            compare(write_windows, given.scale or 0.1, WHAM, "pymbar", [sys.executable, "-c", PYMBAR], 0, 1e-5)
        if given.only != "wham":
            script = [sys.executable, str(given.scripts / "FES_from_Reweighting.py"), *GRID, "-o", "theirs"]
            compare(write_long_run, given.scale or 1, FES, "FES_from_Reweighting.py", script, 1, 0.01)
            compare_states(given.scripts)


if __name__ == "__main__":
    main()
