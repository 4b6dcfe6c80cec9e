"""Two threads against one, start-up aside, and the cost of forces, on the stateless workloads.

python benchmarks/threads_and_forces.py DATA [WORKLOAD...]

Two processes of one thread each share no lock, so they show what the machine's two cores allow.
"""

import sys

import numpy as np

from timing import PYCVDRIVER, folder_with, once, workload

STATELESS = "allpairs frames hydration light order protein backbone contacts electrostatics fit path sheets"
ROUNDS = 5


def seconds(command, *folders):
    for folder in folders:
        (folder / "OUT").unlink(missing_ok=True)
    return once(command, *folders)


data, *names = sys.argv[1:]
print(f"{'':15}{'start-up':>10}{'1 thread':>10}{'2 threads':>10}{'gain':>7}{'gain of 2 processes':>21}")
for name in names or STATELESS.split():
    text, flags = workload(name)
    alone, threaded = ([*PYCVDRIVER, *flags, "--threads", threads] for threads in "12")
    with folder_with(data, text) as folder, folder_with(data, text) as other:
        runs = [([*alone, "--stop", "2"], folder), (alone, folder), (threaded, folder)]
        runs += [([*alone, "--stop", "2"], folder, other), (alone, folder, other)]
        # In turns, since a shared machine's speed drifts.
        start, one, two, both_start, both = np.median([[seconds(*run) for run in runs] for _ in range(ROUNDS)], axis=0)
        one, two, both = one - start, two - start, both - both_start
        print(f"{name:15}{start:8.2f} s{one:8.2f} s{two:8.2f} s{one / two:7.2f}{2 * one / both:21.2f}", flush=True)
        if name in ("allpairs", "hydration"):
            (folder / "plumed.dat").write_text(f"{text}RESTRAINT ARG=c AT=0 KAPPA=1e-4\n")
            forces = min(seconds([*threaded, "--dump-forces", "/dev/null"], folder) for _ in range(2))
            print(f"{'':15}with --dump-forces, {forces / (two + start):.1f} times as long")
