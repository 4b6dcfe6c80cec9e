"""The valid inputs that the fuzzers start from: the manual's examples and the regression cases."""

import inspect
import re
import shutil
from pathlib import Path

import numpy as np

from pycvdriver.actions import action_names, find_action

ROOT = Path(__file__).resolve().parent.parent
ATOMS = 60
RUNS_PYTHON = re.compile(r"\b(LOAD|PYCVINTERFACE|PYFUNCTION|PYTHONCV|PYTORCH_MODEL)\b")

SHELL = "SWITCH={RATIONAL R_0=0.5 D_MAX=0.9}"
# For the actions that have no example of their own, or one that PLUMED refuses or gets wrong.
MORE_EXAMPLES = [
    *(f"q: Q{n} SPECIES=1-30 {SHELL} MEAN\nl: LOCAL_Q{n} SPECIES=q {SHELL} MEAN\n" for n in (1, 3)),
    *(f"a: {name} ATOMS1=1,2 ATOMS2=3,4 MEAN\n" for name in ("XANGLES", "ZANGLES", "YDISTANCES")),
    *(f"{axes}: {axes}TORSIONS ATOMS1=1,2 ATOMS2=3,4\nPRINT ARG={axes} FILE=t\n" for axes in ("XZ", "YZ", "ZY")),
    "t: TORSIONS ATOMS1=1,2,3,4 ATOMS2=5,6,7,8\nPRINT ARG=t FILE=t\n",
    "d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6\np: PRODUCT ARG=d\nm: MOMENTS ARG=d POWERS=2,3\n",
    "r: READ FILE=earlier.colvar VALUES=metad.bias IGNORE_TIME\n",
    "v: VOLUME\nw: REWEIGHT_TEMP_PRESS VOLUME=v PRESSURE=0.06 REWEIGHT_PRESSURE=0.6 TEMP=300\n",
]


def examples():
    docs = (inspect.cleandoc(find_action(name).__doc__) for name in action_names())
    found = (text for doc in docs for text in re.findall(r"```plumed\n(.*?)```", doc, re.DOTALL))
    return [text for text in dict.fromkeys([*found, *MORE_EXAMPLES]) if not RUNS_PYTHON.search(text)]


def regression_cases():
    """Those of the driver, as folders."""
    folders = (path.parent for path in sorted(ROOT.glob("regtest/*/plumed.dat")))
    return [
        case
        for case in folders
        if (case / "args").read_text().startswith("-") and not RUNS_PYTHON.search((case / "plumed.dat").read_text())
    ]


def write_system(folder, random, frames):
    """A random walk in a random box, and the files that the examples name."""
    shutil.copytree(ROOT / "tests" / "example_files", folder, dirs_exist_ok=True)
    box = np.diag(random.uniform(1.2, 1.8, 3)) + random.uniform(-0.3, 0.3, (3, 3)) * random.integers(2)
    positions = random.uniform(0, 1, (ATOMS, 3)) @ box + np.cumsum(random.normal(0, 0.02, (frames, ATOMS, 3)), axis=0)
    head = f"{ATOMS}\n{' '.join(f'{number:.6f}' for number in box.ravel())}\n"
    text = "".join(head + "".join(f"X {x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in frame) for frame in positions)
    (folder / "traj.xyz").write_text(text)
    rows = (f"{atom} {random.uniform(1, 20):.2f} {random.uniform(-1, 1):.2f}\n" for atom in range(ATOMS))
    (folder / "mc").write_text("#! FIELDS index mass charge\n" + "".join(rows))
