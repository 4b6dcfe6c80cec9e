"""`pycvdriver driver`, which takes the flags of `plumed driver`."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import pycvdriver
from pycvdriver.cli import process
from pycvdriver.cli.console import ProgressBar, private_standard_output, reporting
from pycvdriver.cli.options import A_FILE, Parsed, complete_file, number_format, real

_log = logging.getLogger(__name__)

_FORMAT_FLAGS = {"ixtc": "XTC", "itrr": "TRR", "ixyz": "XYZ", "igro": "GRO", "idlp4": "DL_POLY 4"}
_MOLFILE_FORMATS = ("xtc", "trr", "gro", "g96", "dcd", "pdb", "crd", "crdbox", "netcdf", "lammpstrj", "dtr", "rst7")
UNSUPPORTED_FLAGS = (
    *("mf_trj", "shortcut-ofile", "valuedict-ofile"),
    *("debug-float", "debug-dd", "debug-pd", "debug-grex", "debug-grex-log"),
)
_WITH_OR_WITHOUT_VALUE: dict[str, Any] = {"is_flag": False, "flag_value": "given"}
_ABOUT_ATOMS = ("top", "whole", "pdb", "mc", "box", "energy", "extracv", "dump_forces", "debug_forces")
_LARGEST_STEP = 2**53
_FRAME = click.IntRange(0, _LARGEST_STEP)


def _box(text: str) -> tuple[float, ...]:
    numbers = tuple(map(real, text.replace(",", " ").split()))
    if len(numbers) not in (3, 9):
        raise ValueError(f"Expected 3 or 9 numbers, not {len(numbers)}.")
    return numbers


def _frames(text: str) -> list[int]:
    return [_FRAME(item) for item in text.split(",")]


def _unit(quantity: str) -> Parsed:
    def parse(text: str) -> float:
        from pycvdriver.core.numerics.units import parse_unit

        return parse_unit(quantity, text)

    return Parsed("unit", parse)


def _named_tables(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    tables = {name: table for name, _, table in (text.partition("=") for text in texts)}
    if len(tables) < len(texts) or not all([*tables, *tables.values()]):
        raise click.BadParameter("Expected NAME=FILE or NAME=FILE:COLUMN, once for each name.", ctx, param)
    return tables


def _refuse(ctx: click.Context, param: click.Parameter, value: str | None) -> None:
    if value is not None:
        raise click.UsageError(f"{param.opts[0]} is a flag of `plumed driver` that pycvdriver does not support.", ctx)


def _format_and_refused_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag in UNSUPPORTED_FLAGS:
        command = click.option(
            f"--{flag}", **_WITH_OR_WITHOUT_VALUE, hidden=True, expose_value=False, callback=_refuse
        )(command)
    for kind in _MOLFILE_FORMATS:
        command = click.option(f"--mf_{kind}", multiple=True, hidden=True)(command)
    for flag, name in reversed(_FORMAT_FLAGS.items()):
        command = click.option(f"--{flag}", multiple=True, **A_FILE, help=f"A trajectory in {name} format.")(command)
    return command


@click.command(
    epilog=f"--mf_FORMAT FILE also names a trajectory, with FORMAT one of {', '.join(_MOLFILE_FORMATS)}.\n\n"
    "`pycvdriver manual [ACTION]` describes what an input file can hold.",
    short_help="Run a plumed.dat on a trajectory. This is the default.",
)
@click.option("--plumed", **A_FILE, help="The input file; - is standard input.  [default: plumed.dat]")
@click.option(
    "--only",
    multiple=True,
    metavar="VALUES",
    help="Print these values, named as in ARG, for every frame. Pass over the lines they do not need; write no file.",
)
@click.option(
    "--traj",
    multiple=True,
    **A_FILE,
    help="A trajectory, by its extension; - is standard input. Repeat it to join several.",
)
@_format_and_refused_options
@click.option("--top", **A_FILE, help="A topology, for masses, charges, names and bonds.")
@click.option("--whole", is_flag=True, help="Make molecules whole by the bonds of --top, before any action.")
@click.option("--pdb", **A_FILE, help="A PDB file whose occupancies are masses, and betas charges.")
@click.option("--mc", **A_FILE, help="A table of masses and charges, as DUMPMASSCHARGE writes it.")
@click.option("--natoms", type=click.IntRange(0), help="The number of atoms, if the trajectory does not say.")
@click.option("--box", type=Parsed("a,b,c", _box), help="3 lengths or 9 components, in place of the trajectory's box.")
@click.option("--timestep", type=Parsed("ps", real), help="The simulation's time step.  [default: 1]")
@click.option(
    "--trajectory-stride",
    type=click.IntRange(0, 2**31),
    metavar="STEPS",
    help="The steps between frames; 0 reads each step from the trajectory.  [default: 1]",
)
@click.option(
    "--initial-step",
    type=click.IntRange(-_LARGEST_STEP, _LARGEST_STEP),
    metavar="STEP",
    help="The step of the first frame.  [default: 0]",
)
@click.option("--trajectory-time", is_flag=True, help="Take the times from the trajectory, in place of --timestep.")
@click.option("--start", type=_FRAME, metavar="FRAME", help="The first frame to use, counting from 0.")
@click.option("--stop", type=_FRAME, metavar="FRAME", help="The first frame to leave out.")
@click.option("--stride", type=click.IntRange(1, 2**31), metavar="N", help="Use one frame in this many.")
@click.option(
    "--length-units", type=_unit("length"), help="Of the trajectory and --box: nm, A, um, Bohr, or a number of nm."
)
@click.option("--mass-units", type=_unit("mass"), help="Of --pdb and --mc: a number of amu.")
@click.option("--charge-units", type=_unit("charge"), help="Of --pdb and --mc: a number of elementary charges.")
@click.option("--kt", type=Parsed("kJ/mol", real), help="The thermal energy, for actions that need a temperature.")
@click.option(
    "--energy",
    shell_complete=complete_file,
    metavar="FILE[:COLUMN]",
    help="What ENERGY reads, one row a frame: a COLVAR, an XVG file or columns.",
)
@click.option(
    "--extracv",
    multiple=True,
    callback=_named_tables,
    metavar="NAME=FILE[:COLUMN]",
    help="What the EXTRACV of that NAME reads, one row a frame. Repeat it for several.",
)
@click.option("--noatoms", is_flag=True, help="Run without a trajectory.")
@click.option("--parse-only", is_flag=True, help="Check the input, and write nothing.")
@click.option("--restart", is_flag=True, help="Append to the output files.")
@click.option(
    "--resume",
    type=Parsed("frame", _frames),
    help="Finish a run that was interrupted before this frame, counting from 0. With --multi, also one for each.",
)
@click.option("--dump-forces", **A_FILE, help="Write the biases' forces on the atoms, and their virial.")
@click.option(
    "--dump-forces-fmt", type=Parsed("format", number_format), help="The printf format of forces.  [default: %f]"
)
@click.option("--dump-full-virial", is_flag=True, help="Write all nine components of the virial.")
@click.option("--debug-forces", **A_FILE, help="Write the forces beside their finite differences.")
@click.option(
    "--threads", type=click.IntRange(1, 1024), metavar="N", help="The number of threads.  [default: one for each CPU]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster; a scheduler file also names it.")
@click.option(
    "--multi",
    type=click.IntRange(0, 10**6),
    metavar="N",
    help="Run N replicas: on N trajectories, or on traj.0.xtc, traj.1.xtc and so on for one named traj.xtc.",
)
def driver(**options: Any) -> None:
    """Compute collective variables from a plumed.dat and a trajectory, as `plumed driver` does."""
    plumed = options.pop("plumed") or "plumed.dat"
    paths, kind = _trajectories(options, plumed)
    if options.pop("noatoms") and options["natoms"] is None:
        options["natoms"] = 0
    options["only"] = options["only"] or None
    replicas = options.pop("multi")
    if replicas and "-" in (plumed, *paths):
        raise click.UsageError("Replicas cannot share standard input.")
    resume = options.pop("resume") or [0]
    if len(resume) not in (1, replicas):
        raise click.UsageError(f"--resume takes one frame, or one for each replica of --multi, not {len(resume)}.")
    given = {name: value for name, value in options.items() if value is not None}
    with reporting(), private_standard_output() as stdout:
        process.tune()
        given |= {"format": kind, "stdout": stdout, "progress": ProgressBar()}
        if replicas:
            from pycvdriver.cli.replicas import run_replicas

            run_replicas(replicas, Path(plumed), paths, resume, given)
        else:
            pycvdriver.compute(Path(plumed), paths or None, (), resume=resume[0], **given)
        if options["parse_only"]:
            _log.info("%s: the input is valid.", plumed)


def _trajectories(options: dict[str, Any], plumed: str) -> tuple[tuple[str, ...], str | None]:
    """Take the trajectory flags out of the options, and return their paths and format."""
    kinds = {
        "traj": None,
        **{flag: flag[1:] for flag in _FORMAT_FLAGS},
        **{f"mf_{k}": f"mf_{k}" for k in _MOLFILE_FORMATS},
    }
    given = {flag: paths for flag in kinds if (paths := options.pop(flag))}
    if len(given) > 1:
        raise click.UsageError(f"--{' and --'.join(given)} cannot be mixed. Repeat one flag to join trajectories.")
    flag, paths = next(iter(given.items()), ("traj", ()))
    if options["noatoms"]:
        about_atoms = [name for name in _ABOUT_ATOMS if options[name]]
        for name in (*given, *(name.replace("_", "-") for name in about_atoms)):
            raise click.UsageError(f"--noatoms cannot be used with --{name}.")
    elif not paths and not options["parse_only"]:
        raise click.UsageError("Name a trajectory with --traj, or pass --noatoms or --parse-only.")
    if [plumed, *paths].count("-") > 1:
        raise click.UsageError("Only one file can come from standard input.")
    return paths, kinds[flag]
