"""Types of options. They import the rest of the package only when they have something to read."""

import math
from collections.abc import Callable
from typing import Any

import click
from click.shell_completion import CompletionItem


class Parsed(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """An option that is read as the input file would read it."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from pycvdriver.errors import InputError

        try:
            return self._parse(value) if isinstance(value, str) else value
        except (InputError, ValueError, click.BadParameter) as error:
            self.fail(str(error), param, ctx)


def complete_file(ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
    return [CompletionItem(incomplete, type="file")]


# Not `click.Path`, whose checks would come before our own, and say less.
A_FILE: dict[str, Any] = {"metavar": "FILE", "shell_complete": complete_file}


def real(text: str) -> float:
    from pycvdriver.language.expressions import parse_real

    if not math.isfinite(number := parse_real(text)):
        raise ValueError(f"'{text}' is not finite.")
    return number


def number_format(text: str) -> str:
    from pycvdriver.formats.rows import check_number_format

    return check_number_format(text)


def positive(text: str) -> float:
    if not (number := real(text)) > 0:
        raise ValueError(f"{text} is not positive.")
    return number


def positive_count(text: str) -> int:
    if not (number := positive(text)).is_integer():
        raise ValueError(f"{text} is not a whole number.")
    return int(number)


def real_as_written(text: str) -> str:
    real(text)
    return text


def listed(name: str, parse: Callable[[str], Any] = str) -> dict[str, Any]:
    """The settings of an option whose items are separated by commas."""
    items = Parsed(f"{name},...", lambda text: tuple(parse(item.strip()) for item in text.split(",") if item.strip()))
    return {"type": items, "default": ""}


def hide_bounds(command: click.Command) -> None:
    """Keep checking the ranges of whole numbers, without showing them in --help."""
    for param in command.params:
        if isinstance(param.type, click.IntRange):
            param.type = Parsed("n", param.type)
