"""`pycvdriver plot` and `report`."""

import shlex
from typing import Any

import click

from pycvdriver.cli import surface_options as shared
from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import A_FILE, Parsed, complete_file, listed, positive, real
from pycvdriver.cli.surfaces import require_temperature


@click.command(short_help="Draw time series, scatter plots and surfaces.")
@click.argument("file", nargs=-1, required=True, shell_complete=complete_file)
@click.option("-o", "--output", **A_FILE, help="A .png, .svg or .pdf; - pipes a PNG.  [default: FILE.png]")
@click.option("--columns", **listed("name"), help="What to draw.  [default: all of a COLVAR, the first of a grid]")
@click.option("--x", metavar="NAME", help="With --y: draw one column against another.")
@click.option("--y", metavar="NAME", help="The column that goes up.")
@click.option("--color", metavar="NAME", help="The column that colours those points.")
@click.option("--min", type=Parsed("number", real), help="The lowest value of a grid, or of --color, to show.")
@click.option("--max", type=Parsed("number", real), help="The highest.  [default: all but far outliers]")
@click.option("--cmap", metavar="NAME", help="One of matplotlib's colour maps.  [default: viridis]")
@click.option("--title", help="A title for the picture.")
@click.option("--legend", **listed("name"), help="A name for each file.  [default: their paths]")
@shared.units_option
@click.option("--xlabel", help="The whole label of the x axis. It may hold a $formula$.")
@click.option("--ylabel", help="That of the y axis.")
@click.option("--colorlabel", help="That of the colour bar.")
@click.option("--xlim", **listed("end", real), metavar="LOW,HIGH", help="The range of the x axis.")
@click.option("--ylim", **listed("end", real), metavar="LOW,HIGH", help="That of the y axis.")
@click.option(
    "--size", **listed("inches", positive), metavar="WIDTH,HEIGHT", help="In inches. Text stays at 10 points."
)
@click.option("--dpi", type=click.IntRange(20, 2400), default=200, show_default=True, help="Dots per inch.")
def plot(file: tuple[str, ...], output: str | None, **options: Any) -> None:
    """Draw a COLVAR as time series or a scatter plot, a grid as a curve or a map.

    It also draws the tables of --delta and --block-analysis. Several files are overlaid; maps go side by side.
    FILE may be - for standard input. It needs the plot extra.

    \b
        pycvdriver plot fes.dat --max 30 -o fes.pdf
        pycvdriver plot COLVAR --x phi --y psi --color opes.bias
    """
    for flag in ("xlim", "ylim", "size"):
        if len(ends := options[flag]) not in (0, 2) or (flag != "size" and len(set(ends)) == 1):
            raise click.UsageError(f"--{flag} takes two{' different' * (flag != 'size')} numbers.")
    with reporting():
        from pycvdriver.surfaces.plots.figures import Picture

        Picture(**options).write(file, output or f"{'plot' if file[0] == '-' else file[0]}.png")


class _RemembersItsWords(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command"] = shlex.join(["pycvdriver", str(self.name), *args])
        return super().parse_args(ctx, args)


@click.command(cls=_RemembersItsWords, short_help="One HTML page for a biased run: series, surface and convergence.")
@click.argument("colvar", nargs=-1, shell_complete=complete_file)
@shared.reweighting_options
@shared.window_options
@click.option("--max-free", type=Parsed("energy", positive), help="The highest free energy to show.")
@shared.units_option
@click.option("--title", help="The page's title.")
@click.option("-o", "--output", **A_FILE, default="report.html", show_default=True, help="The page.")
@click.pass_context
def report(ctx: click.Context, /, colvar: tuple[str, ...], output: str, **options: Any) -> None:
    """Write one self-contained HTML page for a biased run.

    It shows the series, the surface, the differences between basins against time, the block analysis, the effective
    sample size, the warnings and this command. It takes the flags of `fes`, or with --windows those of `wham`.
    """
    of_wham = {
        flag: given for flag in ("windows", "biased", "plumed", "max_iterations") if (given := options.pop(flag))
    }
    if bool(colvar) == ("windows" in of_wham) or (colvar and of_wham):
        raise click.UsageError("Give COLVAR files, or else --windows and the other flags of wham.")
    require_temperature(options)
    ceiling, units, title = (options.pop(flag) for flag in ("max_free", "units", "title"))
    with reporting():
        from pycvdriver.surfaces.fes import fes
        from pycvdriver.surfaces.files import SurfaceFiles
        from pycvdriver.surfaces.report import recording, report_page
        from pycvdriver.surfaces.samples import keeping_series
        from pycvdriver.surfaces.wham import wham
        from pycvdriver.surfaces.windows import files_named_by

        inputs = colvar or [*files_named_by(of_wham["windows"]), *filter(None, [of_wham.get("plumed")])]
        files = SurfaceFiles({"output": output}, inputs)
        with recording() as records, keeping_series() as series:
            surface = fes(colvar, **options) if colvar else wham(**of_wham, **options)
        title = title or f"Free energy of {inputs[0]}" + f" and {len(colvar) - 1} more" * (len(colvar) > 1)
        files.write({"output": report_page(surface, series, records, title, ctx.meta["command"], units, ceiling)})
