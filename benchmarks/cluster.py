"""What a frame costs the workers and the client, and so how many threads one client can feed. Needs the cluster extra.

python benchmarks/cluster.py DATA [WORKLOAD...] [--seconds S]
"""

import argparse
import hashlib
import math
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

import pycvdriver
from timing import folder_with, workload

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
EMPTY_TASKS = 300


@contextmanager
def cluster():
    """A client of a scheduler and two workers, each in a process of its own."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file, worker = f"{folder}/scheduler.json", ["dask_worker", "--nthreads", "1", "--no-nanny"]
        for module, *flags in (["dask_scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", f"distributed.cli.{module}", "--scheduler-file", file, *flags, *LOOPBACK]
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).terminate)
        with Client(scheduler_file=file, timeout=120) as client:
            client.wait_for_workers(2)
            yield client


def counters(client):
    """The seconds of the clock, the client and the workers; the scheduler's tasks; and the bytes sent."""
    on_workers = sum(client.run(time.process_time).values())
    tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    return np.array([time.perf_counter(), time.process_time(), on_workers, tasks, sent])


def cost_of_a_task(client):
    """To the scheduler. In a run of few tasks, its heartbeats would hide that."""
    before = client.run_on_scheduler(time.process_time)
    for number in range(EMPTY_TASKS):
        client.submit(abs, number).result()
    return (client.run_on_scheduler(time.process_time) - before) / EMPTY_TASKS


def run(trajectories, scheduler):
    """The number of frames."""
    frames = []
    Path("OUT").unlink(missing_ok=True)
    pycvdriver.compute("plumed.dat", trajectories, [], scheduler=scheduler, progress=lambda n, _: frames.append(n))
    return frames[-1]


def digest(trajectories, scheduler):
    run(trajectories, scheduler)
    with Path("OUT").open("rb") as output:
        return hashlib.file_digest(output, "sha256").digest()


def cost(trajectories, client):
    Path("OUT").unlink()
    before = counters(client)
    return run(trajectories, client), counters(client) - before


def report(name, trajectory, client, per_task, seconds):
    if digest([trajectory] * 2, client) != digest([trajectory] * 2, None):
        raise SystemExit(f"{name}: the cluster's output is not that of a local run.")
    # A run costs something however short it is, so a frame's cost is the difference between two lengths.
    few, short = cost([trajectory], client)
    many, long = cost([trajectory] * (1 + math.ceil(seconds / short[0])), client)
    clock, on_client, on_workers, tasks, sent = (long - short) / (many - few)
    print(
        f"{name:10} a frame: {on_workers * 1e6:.2f} µs on a worker, {on_client * 1e6:.3f} on the client, "
        f"{tasks * per_task * 1e6:.3f} on the scheduler, {sent:.0f} bytes; "
        f"a run: {short[1] - few * on_client:.2f} s on the client; {on_workers / clock:.2f} of 2 workers busy; "
        f"it ends at {on_workers / max(on_client, tasks * per_task):.0f} threads"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("names", nargs="*", default=["hydration", "light", "frames"])
    parser.add_argument("--seconds", type=float, default=30, help="about the longest that a workload may take")
    arguments = parser.parse_args()
    with cluster() as client:
        per_task = cost_of_a_task(client)
        for name in arguments.names:
            text, flags = workload(name)
            with folder_with(arguments.data, text) as folder, chdir(folder):
                report(name, flags[1], client, per_task, arguments.seconds)
