"""`pycvdriver fes`, `wham`, `sum_hills` and `minima`."""

from typing import Any

import click

from pycvdriver.cli import process
from pycvdriver.cli import surface_options as shared
from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import A_FILE, Parsed, complete_file, listed, positive, real


def _outputs(options: dict[str, Any], *flags: str) -> dict[str, str | None]:
    """Take the files to write out of the options."""
    if options.get("delta") and not options["basins"]:
        raise click.UsageError("--delta needs --basin.")
    return {flag: options.pop(flag.replace("-", "_")) for flag in flags}


def require_temperature(options: dict[str, Any]) -> None:
    if (options["temp"] is None) == (options["kt"] is None):
        raise click.UsageError("Give one of --temp and --kt.")


@click.command(short_help="A free-energy surface from a biased run's COLVAR, or from an OPES file.")
@click.argument("colvar", nargs=-1, required=True, shell_complete=complete_file)
@shared.reweighting_options
@shared.output_options
def fes(colvar: tuple[str, ...], fmt: str, **options: Any) -> None:
    """Reweight the rows of COLVAR into a free-energy grid, with error bars and the effective sample size.

    Several files are walkers, and - is standard input. The errors are standard errors, from the scatter between
    blocks of consecutive rows. Given a STATE or KERNELS file of OPES, it gives the surface that the file defines.

    \b
        pycvdriver fes COLVAR --cv phi,psi --bias opes.bias --temp 300 --sigma 0.1
        pycvdriver fes STATE --temp 300
    """
    require_temperature(options)
    paths = _outputs(options, "outfile", "delta", "block-analysis")
    with reporting():
        process.tune()
        from pycvdriver.surfaces.fes import fes as reweighted
        from pycvdriver.surfaces.files import SurfaceFiles

        files = SurfaceFiles(paths, colvar)
        files.write(files.contents(reweighted(colvar, **options), fmt))


@click.command(short_help="A free-energy surface from umbrella windows, by binless WHAM (MBAR).")
@shared.window_options
@shared.reweighting_options
@click.option("--weights", **A_FILE, help="Write each row's weight.")
@click.option("--overlap", **A_FILE, help="Write each window's free energy, and the overlap matrix.")
@shared.output_options
def wham(windows: str | None, fmt: str, **options: Any) -> None:
    """Join umbrella windows into a free-energy grid with error bars, by binless WHAM (MBAR).

    A window's bias is KAPPA/2 times the squared distance from AT, as in RESTRAINT. --bias is for a further bias that
    is the same in all windows, such as a wall.

    \b
        pycvdriver wham --windows windows.txt --cv phi --temp 300
    """
    if windows is None:
        raise click.UsageError("Name the list of windows with --windows.")
    require_temperature(options)
    paths = _outputs(options, "outfile", "delta", "block-analysis", "weights", "overlap")
    with reporting():
        process.tune()
        from pycvdriver.surfaces.files import SurfaceFiles
        from pycvdriver.surfaces.wham import wham as joined
        from pycvdriver.surfaces.windows import files_named_by

        files = SurfaceFiles(paths, [*files_named_by(windows), *filter(None, [options["plumed"]])])
        given = {name: value for name, value in options.items() if value is not None}
        files.write(files.contents(joined(windows, weights=bool(paths["weights"]), **given), fmt))


@click.command("sum_hills", short_help="A free-energy surface from the HILLS of metadynamics.")
@click.option(
    "--hills", **listed("file"), shell_complete=complete_file, help="HILLS files, to sum as minus the free energy."
)
@click.option("-o", "--outfile", **A_FILE, help="Where that goes.  [default: fes.dat]")
@click.option(
    "--histo",
    **listed("file"),
    shell_complete=complete_file,
    help="COLVAR or HILLS files, for -kT log of their rows' histogram.",
)
@click.option("--outhisto", **A_FILE, help="Where that goes.  [default: histo.dat]")
@click.option("--sigma", **listed("width", positive), help="The histogram's widths.")
@shared.grid_options
@shared.format_option
@click.option("--idw", **listed("name"), help="The variables to keep. The hills' others are integrated out.")
@shared.temperature_options
@click.option(
    "--stride", type=click.IntRange(0), default=0, help="Write fes_0.dat, fes_1.dat, ... after this many hills."
)
@click.option("--nohistory", is_flag=True, help="With --stride: start each file from zero.")
@click.option("--negbias", is_flag=True, help="Write minus the bias, not the free energy, of a well-tempered run.")
@click.option("--mintozero", is_flag=True, help="Subtract the minimum.")
@shared.basin_option
@shared.delta_option
def sum_hills(**options: Any) -> None:
    """Sum the hills of a metadynamics run on a grid, as `plumed sum_hills` does.

    --idw, --histo and --basin need --kt or --temp.
    """
    if not options["hills"] and not options["histo"]:
        raise click.UsageError("Name the files with --hills or --histo.")
    given = options | {"basin": options["basins"], "kt or --temp": options["kt"] or options["temp"]}
    needs = [("histo", "sigma"), ("sigma", "histo"), ("nohistory", "stride"), ("outhisto", "histo"), ("delta", "basin")]
    needs += [(flag, "kt or --temp") for flag in ("histo", "idw", "basin")]
    for flag, needed in [*needs, *((flag, "hills") for flag in ("outfile", "negbias", "basin"))]:
        if given[flag] and not given[needed]:
            raise click.UsageError(f"--{flag} needs --{needed}.")
    with reporting():
        process.tune()
        from pycvdriver.surfaces.sum_hills import write_sums

        write_sums(**options)


@click.command(short_help="The minima of a surface, and the barriers between them.")
@click.argument("grid", shell_complete=complete_file)
@shared.temperature_options
@click.option(
    "--depth",
    type=Parsed("energy", real),
    help="Merge a minimum with a lower barrier into its neighbour.  [default: kT, or up to 3 kT if noisy]",
)
@click.option("--max", "ceiling", type=Parsed("energy", real), help="List only minima up to this far above the lowest.")
@click.option("--barriers", **A_FILE, help="Write the barriers here, and not below the minima.")
@click.option("-o", "--outfile", **A_FILE, default="-", help="Where the tables go.  [default: standard output]")
def minima(grid: str, **options: Any) -> None:
    """List the minima of a GRID with the free energies of their basins, and the lowest barrier between each pair.

    A grid of `fes` or `wham` states its kT. Any other needs --temp or --kt.
    """
    if any(options[name] is not None and options[name] < 0 for name in ("depth", "ceiling")):
        raise click.UsageError("--depth and --max cannot be negative.")
    with reporting():
        from pycvdriver.surfaces.minima_tables import write_minima

        write_minima(grid, **options)
