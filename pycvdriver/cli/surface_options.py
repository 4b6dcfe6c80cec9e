"""The flags that `fes`, `wham`, `sum_hills` and `report` share."""

from collections.abc import Callable
from typing import Any

import click

from pycvdriver.cli.options import (
    A_FILE,
    Parsed,
    listed,
    number_format,
    positive,
    positive_count,
    real_as_written,
)

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def by_name(ctx: click.Context, param: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    """From items such as NAME=TEXT."""
    named: dict[str, str] = {}
    for item in items:
        name, _, text = item.partition("=")
        if not name or not text:
            raise click.BadParameter(f"Expected {param.metavar}, not '{item}'.", ctx, param)
        if name in named:
            raise click.BadParameter(f"{name} is given twice.", ctx, param)
        named[name] = text
    return named


def _domains(ctx: click.Context, param: click.Parameter, items: tuple[str, ...]) -> dict[str, Any]:
    domains = {name: tuple(text.split(":")) for name, text in by_name(ctx, param, items).items()}
    if any(len(ends) != 2 for ends in domains.values()):
        raise click.BadParameter(f"Expected {param.metavar}.", ctx, param)
    return domains


temperature_options = together(
    click.option("--temp", type=Parsed("kelvin", positive), help="The temperature of the run."),
    click.option("--kt", type=Parsed("energy", positive), help="In place of --temp: kT, in the files' unit of energy."),
    click.option(
        "--energy-units", metavar="UNIT", help="kj/mol, kcal/mol, j/mol, eV or Ha.  [default with --temp: kj/mol]"
    ),
)
grid_options = together(
    click.option("--min", **listed("low", real_as_written), help="The low end of each axis.  [default: from the data]"),
    click.option("--max", **listed("high", real_as_written), help="The high end of each axis."),
    click.option("--bin", "bins", **listed("count", positive_count), help="The number of intervals along each axis."),
    click.option("--spacing", **listed("length", positive), help="Their longest lengths, which may raise --bin."),
)
format_option = click.option(
    "--fmt", type=Parsed("format", number_format), default="%14.9f", show_default=True, help="The printf format."
)
basin_option = click.option(
    "--basin",
    "basins",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=by_name,
    help="A basin, with a range for each variable, parted by commas. Repeat it for each basin.",
)
delta_option = click.option("--delta", **A_FILE, help="Write each basin's free energy above the first, against time.")
units_option = click.option(
    "--units",
    **listed("name=unit"),
    metavar="NAME=UNIT,...",
    callback=by_name,
    help="Units for the labels, such as time=ps,d=nm,energy=kJ/mol.",
)
reweighting_options = together(
    click.option("--cv", **listed("name"), help="The columns of the variables."),
    click.option("--bias", **listed("name"), help="The columns whose sum is the bias to undo, such as '*.bias'."),
    click.option("--logweights", **listed("name"), help="Columns to add to the logarithm of each row's weight."),
    temperature_options,
    click.option("--blocks", type=click.IntRange(2, 10_000), metavar="N", help="For the errors.  [default: 10]"),
    click.option("--skip", type=click.IntRange(0), default=0, metavar="ROWS", help="Leave out each file's first rows."),
    click.option(
        "--sigma", **listed("width", positive), help="Smooth with Gaussians: one width, or one for each variable."
    ),
    grid_options,
    click.option(
        "--periodic",
        multiple=True,
        metavar="NAME=LOW:HIGH",
        callback=_domains,
        help="A periodic variable whose file does not say so. Repeat it for several.",
    ),
    click.option("--reweight-temp", type=Parsed("kelvin", positive), help="Give the surface at this temperature."),
    click.option("--reweight-kt", type=Parsed("energy", positive), help="Or at this kT."),
    click.option("--energy", metavar="NAME", help="The column of the potential energy, for another temperature."),
    click.option(
        "--pressure", metavar="P", help="That of the run: such as 1bar, or in energy per volume as in PLUMED."
    ),
    click.option("--reweight-pressure", metavar="P", help="Give the surface at this pressure."),
    click.option("--volume", metavar="NAME", help="The column of the volume, for a run at constant pressure."),
    basin_option,
)
window_options = together(
    click.option("--windows", **A_FILE, help="A line for each window: COLVAR AT KAPPA, with all AT before all KAPPA."),
    click.option("--biased", **listed("name"), help="The variables that AT and KAPPA refer to.  [default: --cv]"),
    click.option(
        "--plumed", **A_FILE, help="An input whose @replicas: gives each window's bias. A line is then just COLVAR."
    ),
    click.option("--max-iterations", type=click.IntRange(1), metavar="N", help="For the solver.  [default: 500]"),
)
output_options = together(
    delta_option,
    click.option("--block-analysis", **A_FILE, help="Write the errors against the length of a block."),
    format_option,
    click.option(
        "-o", "--outfile", **A_FILE, default="fes.dat", show_default=True, help="The grid; - is standard output."
    ),
)
