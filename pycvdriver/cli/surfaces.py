"""`pycvdriver sum_hills`, `fes` and `plot`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import (
    A_FILE,
    Parsed,
    complete_file,
    listed,
    number_format,
    positive,
    positive_count,
    real,
    real_as_written,
)

if TYPE_CHECKING:
    from pycvdriver.surfaces.extent import Extent

_GRID_OPTIONS = (
    click.option("--min", **listed("low", real_as_written), help="The low end of each axis.  [default: from the data]"),
    click.option("--max", **listed("high", real_as_written), help="The high end of each axis."),
    click.option("--bin", **listed("count", positive_count), help="The number of intervals along each axis."),
    click.option("--spacing", **listed("length", positive), help="Their longest lengths, which may raise --bin."),
    click.option(
        "--fmt", type=Parsed("format", number_format), default="%14.9f", show_default=True, help="The printf format."
    ),
)


def _grid_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_GRID_OPTIONS):
        command = option(command)
    return command


def _take_extent(options: dict[str, Any]) -> "Extent":
    from pycvdriver.surfaces.extent import Extent

    return Extent(*(options.pop(name) for name in ("min", "max", "bin", "spacing")))


@click.command("sum_hills")
@click.option(
    "--hills", **listed("file"), shell_complete=complete_file, help="HILLS files, to sum as minus the free energy."
)
@click.option("--outfile", **A_FILE, help="Where that goes.  [default: fes.dat]")
@click.option(
    "--histo",
    **listed("file"),
    shell_complete=complete_file,
    help="COLVAR or HILLS files, for -kT log of their rows' histogram.",
)
@click.option("--outhisto", **A_FILE, help="Where that goes.  [default: histo.dat]")
@click.option("--sigma", **listed("width", positive), help="The histogram's widths.")
@_grid_options
@click.option("--idw", **listed("name"), help="The variables to keep. The hills' others are integrated out.")
@click.option("--kt", type=Parsed("energy", positive), help="The thermal energy, for --idw and --histo.")
@click.option(
    "--stride", type=click.IntRange(0), default=0, help="Write fes_0.dat, fes_1.dat, ... after this many hills."
)
@click.option("--nohistory", is_flag=True, help="With --stride: start each file from zero.")
@click.option("--negbias", is_flag=True, help="Write minus the bias, not the free energy, of a well-tempered run.")
@click.option("--mintozero", is_flag=True, help="Subtract the minimum.")
def sum_hills(**options: Any) -> None:
    """Sum the hills of a metadynamics run on a grid, as `plumed sum_hills` does."""
    if not options["hills"] and not options["histo"]:
        raise click.UsageError("Name the files with --hills or --histo.")
    needs = [("histo", "sigma"), ("sigma", "histo"), ("histo", "kt"), ("idw", "kt"), ("nohistory", "stride")]
    for flag, needed in [*needs, ("outhisto", "histo"), ("outfile", "hills"), ("negbias", "hills")]:
        if options[flag] and not options[needed]:
            raise click.UsageError(f"--{flag} needs --{needed}.")
    if len(set(options["idw"])) < len(options["idw"]):
        raise click.UsageError("--idw names a variable twice.")
    with reporting():
        from pycvdriver.surfaces.sum_hills import SumHills

        SumHills(extent=_take_extent(options), **options).run()


@click.command()
@click.argument("colvar", shell_complete=complete_file)
@click.option("--cv", **listed("name"), help="The columns of the variables.  [required]")
@click.option("--bias", **listed("name"), help="The columns whose sum is the bias to undo.  [default: none]")
@click.option("--temp", type=Parsed("kelvin", positive), help="The temperature, for a bias in kJ/mol.")
@click.option("--kt", type=Parsed("energy", positive), help="In place of --temp: kT, in the unit of the bias.")
@click.option("--blocks", type=click.IntRange(2, 10_000), default=10, show_default=True, help="For the errors.")
@click.option(
    "--skip", type=click.IntRange(0), default=0, metavar="ROWS", help="Leave out this many rows at the start."
)
@click.option("--sigma", **listed("width", positive), help="Smooth with Gaussians of these widths, in place of bins.")
@_grid_options
@click.option("--outfile", **A_FILE, default="fes.dat", show_default=True, help="The grid; - is standard output.")
def fes(temp: float | None, kt: float | None, **options: Any) -> None:
    """Reweight the rows of COLVAR into a free-energy grid, with error bars and the effective sample size.

    COLVAR may be - for standard input. The errors are standard errors, from the scatter between blocks
    of consecutive rows. They hold if a block is much longer than the variables' correlation time.
    """
    if (temp is None) == (kt is None) or not options["cv"]:
        raise click.UsageError("Give --cv, and one of --temp and --kt.")
    with reporting():
        from pycvdriver.core.action.temperature import boltzmann
        from pycvdriver.core.numerics.units import Units
        from pycvdriver.surfaces.fes import Fes

        Fes(kt=kt or boltzmann(Units()) * (temp or 0), extent=_take_extent(options), **options).run()


@click.command()
@click.argument("file", shell_complete=complete_file)
@click.option("-o", "--output", **A_FILE, help="A .png, .svg or .pdf; - pipes a PNG.  [default: FILE.png]")
@click.option("--columns", **listed("name"), help="What to draw.  [default: all of a COLVAR, the first of a grid]")
@click.option("--max", "ceiling", type=Parsed("number", real), help="The highest value of a grid to show.")
@click.option("--title", help="A title for the picture.")
def plot(file: str, output: str | None, columns: tuple[str, ...], ceiling: float | None, title: str | None) -> None:
    """Draw a COLVAR as time series and distributions, or a grid as a curve or a contour map.

    FILE may be - for standard input. It needs the plot extra.
    """
    with reporting():
        from pycvdriver.surfaces import plot as plotting

        plotting.plot(file, output or f"{'plot' if file == '-' else file}.png", columns, ceiling, title)
