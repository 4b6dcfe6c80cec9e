"""Runs a regression case. As a script, it has PLUMED write the references:

python regtest/cases.py plumed [CASE...]
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CASES = sorted(path.parent for path in HERE.glob("*/args"))


def run_case(case, command, scratch):
    """Returns the files that the run wrote or changed, by name."""
    shutil.copytree(HERE / "data", scratch / "data")
    work = shutil.copytree(case, scratch / "case", ignore=shutil.ignore_patterns("*.reference"))
    before = {path.name: path.read_bytes() for path in work.iterdir() if path.is_file()}
    arguments = shlex.split((case / "args").read_text())
    # A case is for the driver, unless it names another command.
    arguments = ["driver"] * arguments[0].startswith("-") + arguments
    done = subprocess.run([*command, *arguments], cwd=work, capture_output=True)
    assert done.returncode == 0, f"{case.name}: {done.stderr.decode()}"
    after = {path.name: path.read_bytes() for path in work.iterdir() if path.is_file()}
    return {name: data for name, data in after.items() if before.get(name) != data}


def launcher(case, plumed):
    """A case with --multi needs a PLUMED that was built with MPI, and the mpirun that lies beside it."""
    arguments = shlex.split((case / "args").read_text())
    if "--multi" not in arguments:
        return []
    mpirun = Path(shutil.which(plumed)).with_name("mpirun")
    return [str(mpirun), "-np", arguments[arguments.index("--multi") + 1]]


def without_clock(data):
    """Walkers by files write the time of day in their last column, where pycvdriver writes 0."""
    return re.sub(rb"(?m) \d{10}$", b" 0", data) if b" biasf clock" in data else data


def regenerate(command, cases):
    for case in cases:
        with tempfile.TemporaryDirectory() as scratch:
            written = run_case(case, launcher(case, command[0]) + command, Path(scratch))
        for old in case.glob("*.reference"):
            old.unlink()
        for name, data in written.items():
            (case / f"{name}.reference").write_bytes(without_clock(data))


if __name__ == "__main__":
    regenerate(shlex.split(sys.argv[1]), [HERE / name for name in sys.argv[2:]] or CASES)
