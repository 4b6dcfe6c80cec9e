"""Two workers against one, and what a frame costs the client. Needs the cluster extra.

python benchmarks/cluster.py DATA [WORKLOAD...]
"""

import statistics
import sys
import time
from contextlib import chdir

import psutil
from distributed import Client, LocalCluster

import pycvdriver
from timing import folder_with, workload


def measure(trajectory, workers):
    """For a frame: the seconds, those of this process, which holds the scheduler too, and the bytes over loopback."""
    options = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    runs, frames = [], []
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        for _ in range(4):
            before = counters()
            pycvdriver.compute("plumed.dat", trajectory, [], scheduler=client, progress=lambda n, _: frames.append(n))
            runs.append([(now - then) / frames[-1] for now, then in zip(counters(), before, strict=True)])
    # The first run loads the kernels.
    return [statistics.median(column) for column in zip(*runs[1:], strict=True)]


def counters():
    return time.perf_counter(), time.process_time(), psutil.net_io_counters(pernic=True)["lo"].bytes_sent


if __name__ == "__main__":
    data, *names = sys.argv[1:]
    for name in names or ["allpairs", "hydration", "light", "frames"]:
        text, flags = workload(name)
        with folder_with(data, text) as folder, chdir(folder):
            (one, _, _), (two, on_client, sent) = (measure(flags[1], workers) for workers in (1, 2))
        print(
            f"{name:10} {one * 1e6:9.2f} µs a frame on one worker; {one / two:.2f} times as fast on two; "
            f"{on_client * 1e6:.2f} µs on the client and {sent:.0f} bytes; it ends at {one / on_client:.0f} threads"
        )
