"""`pycvdriver warmup`."""

import sys

import click

from pycvdriver.cli.console import reporting


@click.command()
@click.option("--threads", type=click.IntRange(1), help="How many compile at once.  [default: the job's CPUs]")
def warmup(threads: int | None) -> None:
    """Compile every kernel now, for a container or a shared installation."""
    from pycvdriver.engine.pipeline import available_cpus
    from pycvdriver.kernels.runtime.signatures import listed
    from pycvdriver.kernels.runtime.warmup import compile_all, writable_folder

    with reporting():
        entries, folder = listed(), writable_folder()
        with click.progressbar(length=len(entries), label="Compiling", file=sys.stderr) as bar:
            for _ in compile_all(entries, folder, threads or available_cpus()):
                bar.update(1)
        click.echo(f"All {len(entries)} kernels for this kind of processor are in {folder}.")
