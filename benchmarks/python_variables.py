"""What a variable written in Python costs, per frame and as a block plugin. Needs the `jax` extra.

python benchmarks/python_variables.py [FRAMES]
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import pycv_distance
import pycvdriver
from timing import measure

MODULE = Path(pycv_distance.__file__)
JAX_MODULE = MODULE.with_name("jax_angle.py")
ANGLES = {
    "block plugin": f"LOAD FILE={JAX_MODULE}\na: JAX_ANGLE ATOMS=1-3 NOPBC",
    "PYCV, one compiled call": f"a: PYCVINTERFACE IMPORT={JAX_MODULE} CALCULATE=fused ATOMS=1-3 NOPBC",
    "PYCV, jit and grad": f"a: PYCVINTERFACE IMPORT={JAX_MODULE} CALCULATE=plain ATOMS=1-3 NOPBC",
}
# At milliseconds a frame, this one runs on a share of the frames, and its time beyond start-up is scaled up.
SLOWEST, SLOWEST_SHARE = "PYCV, jit and grad", 25
RUN = """
import sys, numpy, pycvdriver
result = pycvdriver.compute(sys.argv[1], numpy.load("frames.npy"), gradients=True)
numpy.save("result.npy", numpy.column_stack([result["a"], result.gradients["a"].reshape(-1, 9)]))
"""


def seconds(work):
    """Of CPU time, so that threads and other load on the machine do not count."""
    start = time.process_time()
    work()
    return time.process_time() - start


def distance_overhead(frames):
    """The whole run, less the same calls on a stand-in that costs nothing."""
    text = f"d: PYCVINTERFACE ATOMS=1,2 IMPORT={MODULE}\nPRINT ARG=d FILE={os.devnull}"
    pycvdriver.compute(text, frames[:10], [])
    stand_in = SimpleNamespace(getPositions=frames[0, :2].view)

    def alone():
        for _ in range(len(frames)):
            pycv_distance.plumedCalculate(stand_in)

    runs = [(seconds(lambda: pycvdriver.compute(text, frames, [])), seconds(alone)) for _ in range(3)]
    whole, own = np.median(runs, axis=0) / len(frames) * 1e6
    print(f"PYCV distance: {whole:.1f} µs a frame, of which {own:.1f} in the function and {whole - own:.1f} beyond it")


def angle_seconds(text, frames):
    """A whole process that gives the angle and its gradient, with JAX's start-up and compilation."""
    np.save("frames.npy", frames)
    took = measure([sys.executable, "-c", RUN, text]).cpu_seconds
    exact = pycvdriver.compute("a: ANGLE ATOMS=1-3", frames)["a"]
    np.testing.assert_allclose(np.load("result.npy")[:, 0], exact, atol=2e-3)
    return took


def angles(frames):
    fastest = None
    for name, text in ANGLES.items():
        # Also warms the caches.
        start_up = angle_seconds(text, frames[:10])
        share = SLOWEST_SHARE if name == SLOWEST else 1
        took = start_up + share * (angle_seconds(text, frames[::share]) - start_up)
        fastest = fastest or took
        print(f"JAX angle, {name}: {took:.1f} s ({start_up:.1f} to start), {took / fastest:.1f} times the block plugin")


if __name__ == "__main__":
    positions = np.random.default_rng(0).normal(size=(int(sys.argv[1]) if sys.argv[1:] else 500_000, 3, 3))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        distance_overhead(positions)
        angles(positions)
