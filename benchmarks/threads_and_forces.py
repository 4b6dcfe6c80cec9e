"""Two threads against one, start-up aside, and the cost of forces, on the stateless workloads.

python benchmarks/threads_and_forces.py DATA [WORKLOAD...]
"""

import sys

from timing import PYCVDRIVER, folder_with, median, workload

STATELESS = "allpairs frames hydration light order protein backbone contacts electrostatics fit path sheets"

data, *names = sys.argv[1:]
for name in names or STATELESS.split():
    text, flags = workload(name)
    command = [*PYCVDRIVER, *flags]
    with folder_with(data, text) as folder:
        start = median([*command, "--stop", "2"], folder)
        one, two = (median([*command, "--threads", threads], folder) - start for threads in "12")
        print(
            f"{name:15} start-up {start:.2f} s, then {one:.2f} s on one thread and {two:.2f} s on two: {one / two:.2f}x"
        )
        if name in ("allpairs", "hydration"):
            (folder / "plumed.dat").write_text(f"{text}RESTRAINT ARG=c AT=0 KAPPA=1e-4\n")
            forces = median([*command, "--threads", "2", "--dump-forces", "/dev/null"], folder, runs=1)
            print(f"{'':15} with --dump-forces, {forces / (two + start):.1f} times as long")
