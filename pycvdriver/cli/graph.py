"""`pycvdriver graph`."""

from contextlib import closing
from typing import Any

import click

from pycvdriver.cli.console import private_standard_output, reporting
from pycvdriver.cli.driver import driver

# What an input may need in order to be valid.
_DRIVER_OPTIONS = ("plumed", "traj", "top", "pdb", "mc", "natoms", "kt")


@click.command(params=[param for param in driver.params if param.name in _DRIVER_OPTIONS])
@click.option("--format", "kind", type=click.Choice(["mermaid", "dot"]), default="mermaid", show_default=True)
def graph(kind: str, plumed: str | None, traj: tuple[str, ...], **options: Any) -> None:
    """Draw the actions of an input, and what flows between them.

    A thick border marks what runs in order, on one thread, and a dashed one what no output needs.

    \b
        pycvdriver graph --format dot | dot -Tsvg > plumed.svg
    """
    from pycvdriver.engine.graph import as_dot, as_mermaid, graph_of
    from pycvdriver.engine.job import Job
    from pycvdriver.engine.settings import Settings, TrajectoryFile

    settings = Settings(plumed or "plumed.dat", tuple(map(TrajectoryFile, traj)), parse_only=True, **options)
    with reporting(), private_standard_output() as stdout, closing(Job(settings)) as job:
        stdout.write((as_dot if kind == "dot" else as_mermaid)(graph_of(job)).encode())
