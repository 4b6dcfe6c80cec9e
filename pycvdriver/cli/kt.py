"""`pycvdriver kt`."""

import click

from pycvdriver.cli.options import Parsed, real


@click.command()
@click.option("--temp", type=Parsed("K", real), required=True, help="The temperature.")
@click.option(
    "--units", default="kj/mol", metavar="UNIT", help="kj/mol, kcal/mol, j/mol, eV, Ha or a number of kJ/mol."
)
def kt(temp: float, units: str) -> None:
    """Print the thermal energy at a temperature, as `plumed kt` does."""
    from pycvdriver.core.action.temperature import boltzmann
    from pycvdriver.core.numerics.units import Units, parse_unit
    from pycvdriver.errors import InputError

    if temp < 0:
        raise click.BadParameter(f"{temp:g} is below absolute zero.", param_hint="--temp")
    try:
        energy = temp * boltzmann(Units(energy=parse_unit("energy", units)))
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--units") from None
    # Scripts cut the number out of this line, so its words stand where PLUMED's do.
    click.echo(f"When the temperature is {temp:f} kelvin kT is equal to {energy:f} {units}")
