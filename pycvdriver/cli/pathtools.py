"""`pycvdriver pathtools`."""

from typing import Any

import click
from click.core import ParameterSource

from pycvdriver.cli.console import reporting
from pycvdriver.cli.options import A_FILE, Parsed, listed, number_format, positive

_COUNT: dict[str, Any] = {"type": click.IntRange(0, 10**5), "default": 1, "show_default": True}
_OF_A_LINE, _OF_A_PATH = (
    ("start", "end", "nframes", "nframes_before_start", "nframes_after_end"),
    ("fixed", "tolerance"),
)


@click.command()
@click.option("--start", **A_FILE, help="A PDB file of the first state, for a straight path.")
@click.option("--end", **A_FILE, help="That of the last state.")
@click.option("--nframes", **_COUNT, help="The milestones between them.")
@click.option("--nframes-before-start", **_COUNT, help="The milestones up to the start, which counts as one.")
@click.option("--nframes-after-end", **_COUNT, help="The milestones from the end on, which counts as one.")
@click.option("--path", **A_FILE, help="In place of those: a PDB file of milestones, to be spaced evenly.")
@click.option("--fixed", **listed("number", int), help="The two that stay, from 1.  [default: the first and last]")
@click.option(
    "--tolerance",
    type=Parsed("length", positive),
    default="1e-4",
    show_default=True,
    help="Spacing ends when the path's length changes by less.",
)
@click.option(
    "--metric",
    type=click.Choice(["OPTIMAL", "OPTIMAL-FAST", "SIMPLE", "EUCLIDEAN"]),
    help="A TYPE of RMSD, or EUCLIDEAN for values in REMARK lines, none periodic.  [required]",
)
@click.option("--arg", **listed("name"), help="The names of those values.  [default: those in REMARK ARG=]")
@click.option("--arg-fmt", type=Parsed("format", number_format), default="%f", show_default=True, help="Their format.")
@click.option("--out", **A_FILE, help="The PDB file to write; - is standard output.  [required]")
@click.pass_context
def pathtools(context: click.Context, /, **options: Any) -> None:
    """Make a path of evenly spaced milestones for PATH and its kin, as `plumed pathtools` does."""
    if not options["metric"] or not options["out"] or not (options["path"] or (options["start"] and options["end"])):
        raise click.UsageError("Give --metric, --out, and either --path or both --start and --end.")
    for name in _OF_A_LINE if options["path"] else _OF_A_PATH:
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            relation = "cannot be used with" if options["path"] else "needs"
            raise click.UsageError(f"--{name.replace('_', '-')} {relation} --path.")
    with reporting():
        from pycvdriver.surfaces.pathtools import PathTools

        inputs = [options["path"]] if options["path"] else [options["start"], options["end"]]
        tools = PathTools(inputs, options["metric"], options["arg"], options["out"], options["arg_fmt"])
        if options["path"]:
            tools.respace(options["fixed"] or [0], options["tolerance"])
        else:
            tools.connect(options["nframes_before_start"], options["nframes"], options["nframes_after_end"])
