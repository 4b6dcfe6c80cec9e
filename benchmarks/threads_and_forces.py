"""Two threads against two processes, and the cost of forces, on the workloads.

python benchmarks/threads_and_forces.py DATA [WORKLOAD...]
"""

import sys

from timing import PYCVDRIVER, WORKLOADS, folder_with, median, workload

data, *names = sys.argv[1:]
for name in names or sorted(path.stem for path in WORKLOADS.glob("*.dat")):
    text, flags = workload(name)
    command = [*PYCVDRIVER, *flags]
    with folder_with(data, text) as first, folder_with(data, text) as second:
        start = median([*command, "--stop", "2"], first)
        threads = median([*command, "--threads", "2"], first) - start
        processes = median([*command, "--threads", "1"], first, second) - start
        print(f"{name:10} start-up {start:.2f} s, then {threads:.2f} s: {processes / 2 / threads:.0%} of two processes")
        if "COORDINATION " in text:
            (first / "plumed.dat").write_text(f"{text}RESTRAINT ARG=c AT=0 KAPPA=1e-4\n")
            forces = median([*command, "--threads", "2", "--dump-forces", "/dev/null"], first)
            print(f"{'':10} with --dump-forces, {forces / (threads + start):.1f} times as long")
