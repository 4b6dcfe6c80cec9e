"""The command line. It imports the engine only once there is work for it, so that --help is quick."""

import click

from pycvdriver import __version__
from pycvdriver.cli.driver import driver
from pycvdriver.cli.manual import manual
from pycvdriver.cli.surfaces import fes, plot, sum_hills


class _DriverByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].startswith("-") and args[0] != "--version":
            args = ["driver", *args]
        return super().parse_args(ctx, args)


@click.group(cls=_DriverByDefault, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="pycvdriver")
def main() -> None:
    """Compute collective variables from a plumed.dat and a trajectory.

    \b
        pycvdriver --plumed plumed.dat --traj x.xtc

    The word `driver` is optional, and `pycvdriver --help` lists its flags.
    """


for command in (driver, sum_hills, fes, plot, manual):
    main.add_command(command)
