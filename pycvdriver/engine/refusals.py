"""One error for all the actions of an input that cannot run, so that they are not found one run at a time."""

from contextlib import suppress

from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.outline import Entry, outline
from pycvdriver.errors import PycvdriverError, UnknownAction
from pycvdriver.language.statements import Statement

_MOST_LINES_NAMED = 5
_ONLY = "To compute the values that need none of this, add --only with their names. It passes over the other lines."


def list_the_rest(first: UnknownAction, statements: list[Statement], builder: Builder) -> None:
    """Add to the error of the first such action."""
    groups: dict[str, list[Entry]] = {}
    # A fault that hides the rest of the input can wait for its own turn.
    with suppress(PycvdriverError):
        for entry in outline(statements, builder):
            if entry.number > len(builder.labelled) and (entry.refusal or entry.loads_cpp):
                reason = entry.refusal.message if entry.refusal else "LOAD names C++, which cannot be loaded."
                groups.setdefault(reason, []).append(entry)
    lines = [f"    {places(entries)}: {reason}" for reason, entries in groups.items()]
    first.details = "\n".join([*["These cannot run either:"] * bool(lines), *lines, _ONLY])


def places(entries: list[Entry]) -> str:
    """As in `plumed.dat:3, 7, cvs.dat:1`."""
    texts, file = [], None
    for location in (entry.location for entry in entries[:_MOST_LINES_NAMED]):
        texts.append(str(location.line) if location.file == file else str(location))
        file = location.file
    return ", ".join(texts) + (f" and {more:,} more" if (more := len(entries) - len(texts)) else "")
