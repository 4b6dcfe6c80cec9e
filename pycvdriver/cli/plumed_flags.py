"""The flags that scripts give to `plumed` itself, before its command."""

import click

_IGNORED = ("--no-mpi", "--mpi", "--standalone-executable")
# Each is answered by the exit status alone.
_FEATURES = {
    "--is-installed": True,
    "--has-cregex": True,
    "--has-molfile": True,
    "--has-xdrfile": True,
    "--has-zlib": True,
    "--has-mpi": False,
    "--has-dlopen": False,
    "--has-external-molfile": False,
}


def without_plumed_flags(ctx: click.Context, args: list[str]) -> list[str]:
    """Act on those at the start, and return the rest."""
    for place, word in enumerate(args):
        if word in _FEATURES and not ctx.resilient_parsing:
            ctx.exit(0 if _FEATURES[word] else 1)
        if word.partition("=")[0] == "--load" and not ctx.resilient_parsing:
            message = "--load names a C++ library, which pycvdriver cannot run. For a Python plugin, use LOAD."
            raise click.UsageError(f"{message} If the values that you want need no library, use --only.", ctx)
        if word not in _IGNORED:
            return ["--help"] if args[place:] == ["help"] else args[place:]
    return []
