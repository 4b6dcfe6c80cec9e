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

PEPTIDE = "MOLINFO STRUCTURE=peptide.pdb\nheavy: GROUP ATOMS=@nonhydrogens\n"
SHAPE = "GROUP=1-4 REFERENCE=mean.dat PRECISION=precision.dat"
SCATTERING = "QVALUE1=0.05 QVALUE2=0.12 QVALUE3=0.3"
# Each is biased, so that its forces are compared too: the action, and the value if it is a component.
BIASED = {
    "NOE GROUPA1=1,1 GROUPB1=10,11 NOEDIST1=0.4": ".noe-0",
    "PRE SPINLABEL=1 GROUPA1=20,21 TAUC=0.01 OMEGA=700.0 INEPT=0.8 RTWO1=90.0 PREINT1=0.4": ".pre-0",
    "PRE SPINLABEL=1 GROUPA1=20,21 TAUC=1.2 OMEGA=700.0 NORATIO": ".pre-0",
    "JCOUPLING TYPE=CUSTOM A=6.5 B=-1.8 C=1.6 SHIFT=0.4 ATOMS1=5,7,9,15 COUPLING1=7.5": ".j-0",
    "RDC ATOMS1=1,2 GYROM=-72.5 SCALE=0.01 COUPLING1=8.2": ".rdc-0",
    "PCS ATOMS1=1,2 GYROM=2.5 SCALE=0.1 COUPLING1=8.2": ".rdc-0",
    "FRET ATOMS=1,10 R0=0.6": "",
    "S2CM NH_ATOMS=12,9 HEAVY_ATOMS=20-50 R_EFF=0.1 PREFACTOR_A=0.8 EXPONENT_B=1.0 OFFSET_C=0.1 N_I=2": "",
    "CS2BACKBONE ATOMS=1-54 DATADIR=shifts NEIGH_FREQ=1": ".ca-0-2",
    f"SAXS ATOMS=1-54 ATOMISTIC {SCATTERING} SIGMARES1=0.01 SIGMARES2=0.02 SIGMARES3=0.01": ".q-1",
    "SAXS ATOMS=1,9 QVALUE1=0.1 PARAMETERS1=9.0,0.5,-3.0 PARAMETERS2=7.0 EXPINT1=0.8": ".q-0",
    f"SANS ATOMS=1-54 ATOMISTIC DEUTER_CONC=0.7 {SCATTERING} EXPINT1=0.9 EXPINT2=0.5 EXPINT3=0.1": ".q-2",
    "SANS ATOMS=5,8,31 QVALUE1=0.1 PARAMETERSFILE=lengths.dat": ".q-0",
    "SASA_HASEL ATOMS=1-54 NL_STRIDE=1 TYPE=TRANSFER DELTAGFILE=transfer.dat": "",
    "EEFSOLV ATOMS=heavy NL_STRIDE=3 NL_BUFFER=0.05": "",
    "GHBFIX GROUPA=1-6 GROUPB=7-12 D_0=0.3 D_MAX=0.7 C=0.7 TYPES=types.dat PARAMS=wells.dat": "",
    "GHBFIX GROUPA=1-12 D_0=0.3 D_MAX=0.7 C=0.7 TYPES=types.dat PARAMS=wells.dat NLIST NL_CUTOFF=0.6 NL_STRIDE=3": "",
    "DIMER ATOMS1=1,3,5 ATOMS2=21,23,25 Q=0.6 TEMP=300.0 DSIGMA=0.2": "",
    "DIMER ALLATOMS Q=0.6 TEMP=300.0 DSIGMA=0.2": "",
    f"SIZESHAPE_POSITION_MAHA_DIST {SHAPE}": "",
}
MORE_EXAMPLES += [f"{PEPTIDE}v: {line}\nBIASVALUE ARG=v{component}\n" for line, component in BIASED.items()]
# PLUMED needs NL_STRIDE, and its derivatives of this one are wrong.
MORE_EXAMPLES += [f"{PEPTIDE}v: SASA_LCPO ATOMS=1-54 NL_STRIDE=1 TYPE=TRANSFER DELTAGFILE=transfer.dat\n"]
MORE_EXAMPLES += ["v: CHARGE ATOMS=1-5\nPRINT ARG=v FILE=charges\n"]
# PLUMED ignores a label here.
MORE_EXAMPLES += [
    "m: CONTACT_MATRIX GROUP=1-30 SWITCH={CUBIC D_0=0.3 D_MAX=0.4}\nc: DFSCLUSTERING ARG=m\n"
    "OUTPUT_CLUSTER CLUSTERS=c ATOMS=1-30 FILE=largest.ndx\n"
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


def write_system(folder, random, frames, is_tilted=None):
    """A random walk in a random box, and the files that the examples name."""
    shutil.copytree(ROOT / "tests" / "example_files", folder, dirs_exist_ok=True)
    lengths, tilt, by_chance = random.uniform(1.2, 1.8, 3), random.uniform(-0.3, 0.3, (3, 3)), random.integers(2)
    box = np.diag(lengths) + tilt * (by_chance if is_tilted is None else is_tilted)
    positions = random.uniform(0, 1, (ATOMS, 3)) @ box + np.cumsum(random.normal(0, 0.02, (frames, ATOMS, 3)), axis=0)
    head = f"{ATOMS}\n{' '.join(f'{number:.6f}' for number in box.ravel())}\n"
    text = "".join(head + "".join(f"X {x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in frame) for frame in positions)
    (folder / "traj.xyz").write_text(text)
    scattering = (f"PARAMETERS{number}={random.uniform(0.3, 1):.2f}\n" for number in (1, 2, 3))
    (folder / "lengths.dat").write_text("".join(scattering))
    rows = (f"{time} {' '.join(f'{x:.4f}' for x in random.uniform(-1, 1, 3))}\n" for time in range(2 * frames))
    (folder / "random.colvar").write_text("#! FIELDS time a b c\n" + "".join(rows))
    for name, value, slope in (("fixed", "fixed.bias", "der_phi"), ("named", "free", "dfree_phi")):
        table = (folder / "potential.grid").read_text().replace("file.free der_phi", f"{value} {slope}")
        (folder / f"{name}.grid").write_text(table)
    nodes = (f"REMARK ARG=phi,psi,X,W phi={x} psi={-x} X={x * x} W=1\nEND\n" for x in (-2.0, 0.5, 1.5))
    (folder / "properties.pdb").write_text("".join(nodes))
    rows = (
        f"ATOM  {atom:5d}  X   RES A   1    {0:8.3f}{0:8.3f}{0:8.3f}{random.uniform(1, 20):6.2f}{atom / 99:6.2f}\n"
        for atom in range(1, ATOMS + 1)
    )
    (folder / "masses.pdb").write_text("".join(rows) + "END\n")
    rows = (f"{atom} {random.uniform(1, 20):.2f} {random.uniform(-1, 1):.2f}\n" for atom in range(ATOMS))
    (folder / "mc").write_text("#! FIELDS index mass charge\n" + "".join(rows))
