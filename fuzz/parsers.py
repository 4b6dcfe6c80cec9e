"""Feeds damaged files to one of our parsers, with Numba's bounds checks on.

    python fuzz/parsers.py xtc --minutes 10 --out FOLDER

Any exception but a PycvdriverError is a finding, as are a NumPy warning and a case that takes 60 s or 4 GB. Each kind
leaves its file in FOLDER. After a crash of the process, the culprit is FOLDER/TARGET/work/case.*.
"""

import argparse
import io
import logging
import os
import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import pycvdriver
from corpus import ROOT, examples, write_system

DATA = ROOT / "regtest" / "data"
TOKENS = [
    *b"0 -1 1 2 0.0 1e-300 1e308 1e999 nan inf -inf 99999 2147483647 2147483648 9223372036854775808 1-0 1:0".split(),
    *b"{ } ( ) [ ] , ; = . ... # @ * - + ^ : ' \" % %s e END ATOM CRYST1 MODEL TER pi x".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\r\n", b"\0", b"\xff", b"\xa0", b"#! FIELDS ", b"#! SET min_x ", b"9" * 5000),
    *(character.encode() for character in "\xa0\u2212\ufeff\u0663\xb2\u2028"),
    *(number.to_bytes(4, signed=True) for number in (0, 1, -1, 9, 10, 72, 1995, 2023, 2**24, 2**31 - 1, -(2**31))),
]
WORD = re.compile(rb"[\w.+-]+")
GEOMETRY = "d: DISTANCE ATOMS=1,2\nc: COORDINATION GROUPA=@mdatoms SWITCH={EXP R_0=0.3 D_MAX=0.4}\nPRINT ARG=d,c"
EXTENDED = b'2\nLattice="9 0 0 1 9 0 0 2 9" Properties=species:S:1:pos:R:3 pbc="T T F"\nO 0 0 0\nH 1 2.5 3e-1\n'
EXPRESSIONS = [b"sin(x)^2+atan2(y,x)/-3e2", b"select(step(x),u,abs(y)^-x);u=erf(v)*pi;v=max(x,2)", b"(x+1)^0.5^2"]


def mutated(data, seeds, rng):
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        # Headers matter most, so half of the changes fall near the start.
        at = rng.randrange(min(len(data), rng.choice((200, 10**9))) + 1)
        end, other, kind = at + rng.choice((1, 1, 2, 4, 30, 300)), rng.choice(seeds), rng.randrange(8)
        if kind < 3 and (word := WORD.search(data, at)):
            at, end = word.span()
            new = rng.choice(TOKENS if kind else WORD.findall(other) or TOKENS)
        elif kind == 3:
            new, at = rng.choice(TOKENS), at & ~3
            end = at + len(new)
        elif kind == 4:
            new = rng.randbytes(end - at)
        elif kind == 5:
            new, end = other[(start := rng.randrange(len(other))) : start + end - at], at
        else:
            new, end = b"", len(data) if kind == 6 and rng.random() < 0.3 else end
        data = data[:at] + new + data[end:]
    return data


def compute(text, trajectory="traj.xyz", **options):
    pycvdriver.compute(text, trajectory, (), threads=1, stdout=io.BytesIO(), **options)


def as_input(path):
    # Without a slash, no file outside the folder can be named.
    path.write_bytes(path.read_bytes().replace(b"/", b"*"))
    compute(path, mc="mc", dump_forces="forces")


def as_expression(path):
    formula = path.read_bytes().decode(errors="replace")
    text = f"d: DISTANCE ATOMS=1,2 COMPONENTS\nf: CUSTOM ARG=d.x,d.y PERIODIC=NO FUNC={{{formula}}}\nBIASVALUE ARG=f"
    compute(text, dump_forces="/dev/null")


def as_trajectory(path):
    options = {"trajectory_time": True, "stride": 2} if path.stat().st_size % 3 == 0 else {}
    compute(GEOMETRY, path, **options)


def as_pdb(path):
    uses = [
        lambda: as_trajectory(path),
        lambda: compute(f"r: RMSD REFERENCE={path} TYPE=OPTIMAL\nPRINT ARG=r", DATA / "peptide.xyz"),
        lambda: compute(f"r: PATHMSD REFERENCE={path} LAMBDA=1\nPRINT ARG=r.*", DATA / "peptide.xyz"),
        lambda: compute(f"MOLINFO STRUCTURE={path}\nt: TORSION ATOMS=@phi-2\nPRINT ARG=t", DATA / "peptide.xyz"),
        lambda: compute("c: COM ATOMS=1-3\nPRINT ARG=c.x", DATA / "peptide.xyz", pdb=path),
    ]
    uses[sum(path.read_bytes()) % len(uses)]()


def as_index(path):
    compute(f"g: GROUP NDX_FILE={path}\nr: GYRATION ATOMS=g\nPRINT ARG=r")


def as_colvar(path):
    uses = [
        lambda: pycvdriver.read_colvar(path),
        lambda: compute(f"r: READ FILE={path} VALUES=* IGNORE_TIME\nPRINT ARG=r.*", None),
        lambda: compute("e: ENERGY\nPRINT ARG=e", energy=f"{path}:2"),
    ]
    uses[sum(path.read_bytes()) % len(uses)]()


def files(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(ROOT.glob(pattern))]


TARGETS = {
    "input": (as_input, lambda: [text.encode() for text in examples()]),
    "expression": (as_expression, lambda: EXPRESSIONS),
    "xtc": (as_trajectory, lambda: files("regtest/data/*.xtc")),
    "trr": (as_trajectory, lambda: files("regtest/data/*.trr")),
    "dcd": (as_trajectory, lambda: files("regtest/data/*.dcd")),
    "xyz": (as_trajectory, lambda: [*files("regtest/data/pair.xyz", "regtest/data/triclinic.xyz"), 3 * EXTENDED]),
    "gro": (as_trajectory, lambda: files("regtest/data/*.gro")),
    "pdb": (as_pdb, lambda: files("regtest/data/*.pdb")),
    "ndx": (as_index, lambda: files("regtest/data/*.ndx", "tests/example_files/*.ndx")),
    "colvar": (as_colvar, lambda: files("tests/example_files/*.colvar", "regtest/metad-list/*.reference")),
}


def too_slow(*_):
    raise TimeoutError


def fuzz(target, seconds, out, seed):
    use, make_seeds = TARGETS[target]
    seeds, rng, work = make_seeds(), random.Random(seed), out / target / "work"
    write_system(work, np.random.default_rng(seed), 3)
    os.chdir(work)
    kept, findings, cases, accepted = set(work.iterdir()), set(), 0, 0
    while time.process_time() < seconds:
        for written in set(work.iterdir()) - kept:
            written.unlink()
        case, data = Path(f"case.{target}"), mutated(rng.choice(seeds), seeds, rng)
        case.write_bytes(data)
        cases += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, 60)
        try:
            use(case)
            accepted += 1
        except pycvdriver.PycvdriverError:
            pass
        except Exception as error:
            place = [frame for frame in traceback.extract_tb(error.__traceback__) if "pycvdriver" in frame.filename][-1]
            if (finding := f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}") not in findings:
                findings.add(finding)
                (out / target / f"{finding}.{target}").write_bytes(data)
                print(f"{target}: {finding}: {str(error)[:200]}", flush=True)
    print(f"{target}: {cases:,} cases in {seconds / 60:g} min of CPU, {accepted:,} accepted, {len(findings)} findings")
    return findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    # Numba is not imported yet.
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 2**30, 4 * 2**30))
    signal.signal(signal.SIGVTALRM, too_slow)
    sys.exit(bool(fuzz(options.target, 60 * options.minutes, options.out.resolve(), options.seed)))
