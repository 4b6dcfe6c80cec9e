"""The command line. It imports the engine only once there is work for it, so that --help is quick."""

import importlib
import os
from collections import UserDict
from typing import Any

import click
from click.shell_completion import CompletionItem

from pycvdriver import __version__
from pycvdriver.cli.options import hide_bounds
from pycvdriver.cli.plumed_flags import without_plumed_flags

_TYPOGRAPHIC_DASHES = tuple("\u2010\u2011\u2012\u2013\u2014\u2212")
_MODULES = {
    "driver": "driver",
    **dict.fromkeys(("sum_hills", "fes", "wham", "minima"), "surfaces"),
    **dict.fromkeys(("plot", "report"), "pictures"),
    **{name: name for name in ("pathtools", "graph", "kt", "manual", "warmup")},
}


class _Commands(UserDict[str, Any]):
    """Holds the name of each command's module, until the command is asked for."""

    def __getitem__(self, name: str) -> Any:
        if isinstance(module := self.data[name], str):
            self.data[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            hide_bounds(self.data[name])
        return self.data[name]


class _DriverByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for word in args:
            if word.startswith(_TYPOGRAPHIC_DASHES) and not os.path.exists(word):
                plain = word.lstrip("".join(_TYPOGRAPHIC_DASHES) + "-")
                hint = f"--{plain}" if plain[:1].isalpha() else f"-{plain}"
                raise click.UsageError(f"{word} begins with a typographic dash. Type {hint} instead.", ctx)
        args = without_plumed_flags(ctx, args)
        if args and args[0].startswith("-") and args[0] not in ("--version", "--help", "-h"):
            args = ["driver", *args]
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        driver = self.commands["driver"]
        self.format_commands(ctx, formatter)
        with formatter.section("Flags of the driver"):
            flags = (*driver.params, *self.get_params(ctx))
            formatter.write_dl([record for flag in flags if (record := flag.get_help_record(ctx))])
        driver.format_epilog(ctx, formatter)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        driver, own = self.commands["driver"], super().shell_complete(ctx, incomplete)
        flags = driver.shell_complete(driver.make_context("driver", [], resilient_parsing=True), incomplete)
        return [*own, *flags]


@click.group(
    cls=_DriverByDefault,
    commands=_Commands(_MODULES),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pycvdriver")
def main() -> None:
    """Compute collective variables from a plumed.dat and a trajectory.

    \b
        pycvdriver --plumed plumed.dat --traj x.xtc

    The word `driver` is optional. Each of the other commands has its own --help.
    """
