"""The cost of a pair in COORDINATION, against a plain C loop, and for each switching function. Needs a C compiler.

python benchmarks/pair_kernel.py
"""

import ctypes
import itertools
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np

import pycvdriver

A, B, FRAMES, R_0 = 500, 4000, 100, 0.35
FLAGS = "-O3 -march=native -fopenmp-simd -fno-math-errno -fno-trapping-math -shared -fPIC"
BOXES = {"orthorhombic": np.diag([5.0, 5.2, 5.4]), "triclinic": np.array([[6, 0, 0], [0, 6, 0], [3, 3, 4.25]])}
SWITCHES = [
    *(f"{name} R_0={R_0}" for name in ("RATIONAL NN=8 MM=14", "EXP", "GAUSSIAN", "TANH", "SMAP A=3 B=2")),
    *("COSINUS R_0=9", "CUBIC D_0=0 D_MAX=9", "Q R_0=1 REF=0.3 BETA=50 LAMBDA=1.5"),
    *(f"CUSTOM R_0={R_0} FUNC={formula}" for formula in ("1/(1+x^6)", "exp(-x)")),
]


def nanoseconds(function):
    function()
    return min(timeit.repeat(function, number=1, repeat=5)) / (A * B * FRAMES) * 1e9


def ours(switch, positions, box):
    text = f"c: COORDINATION GROUPA=1-{A} GROUPB={A + 1}-{A + B} SWITCH={{{switch}}}"
    return lambda: pycvdriver.compute(text, positions, box=box, threads=1)["c"]


def voronoi_shifts(box):
    """The shortest lattice vector of each parity, with its square."""
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    classes = (steps[(steps % 2 == parity).all(axis=1)] @ box for parity in list(np.ndindex(2, 2, 2))[1:])
    return np.array([[*(shortest := min(vectors, key=np.linalg.norm)), shortest @ shortest] for vectors in classes])


def in_c(loop, positions, box):
    loop.restype, shifts = ctypes.c_double, voronoi_shifts(box)
    groups = [(frame[:A].T.copy(), frame[A:].T.copy()) for frame in positions]
    return lambda: [loop(a.ctypes, A, b.ctypes, B, box.ctypes, ctypes.c_double(R_0), shifts.ctypes) for a, b in groups]


with tempfile.TemporaryDirectory() as folder:
    subprocess.run(["cc", *FLAGS.split(), Path(__file__).with_name("pair_loop.c"), "-o", f"{folder}/c.so"], check=True)
    library = ctypes.CDLL(f"{folder}/c.so")
fractions = np.random.default_rng(0).random((FRAMES, A + B, 3))
for name, box in BOXES.items():
    kernel, loop = ours(f"RATIONAL R_0={R_0}", fractions @ box, box), in_c(library[name], fractions @ box, box)
    np.testing.assert_allclose(kernel(), loop(), rtol=1e-7)
    mine, plain = nanoseconds(kernel), nanoseconds(loop)
    print(f"{name:40}{mine:6.2f} ns a pair; C {plain:.2f} ns; {mine / plain:.2f} times C's")
for switch in SWITCHES:
    box = BOXES["orthorhombic"]
    print(f"{switch:40}{nanoseconds(ours(switch, fractions @ box, box)):6.2f} ns a pair")
