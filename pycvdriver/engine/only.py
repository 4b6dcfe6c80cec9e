"""--only: sets up just the statements that some values depend on, and writes no file."""

import difflib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from pycvdriver.actions import plumed_names, traits_of
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.schedule import LaterBiases, Placement, Schedule
from pycvdriver.core.action.update_conditions import Updating
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.mover import Mover
from pycvdriver.core.bases.output import Output
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.input.builder import Builder
from pycvdriver.engine.build import set_up
from pycvdriver.engine.outline import Entry, outline, side_file
from pycvdriver.engine.references import References
from pycvdriver.engine.refusals import places
from pycvdriver.errors import InputError, Location, UnknownAction, did_you_mean, located
from pycvdriver.language.items import value_items
from pycvdriver.language.statements import Statement, Word

_log = logging.getLogger(__name__)
_FLAG = Location("--only", 0)
# To pass over a misspelling of one of these would change the values in silence.
_AFFECT_ALL = ["UNITS", "WHOLEMOLECULES", "FIT_TO_TEMPLATE", "WRAPAROUND", "RESET_CELL", "READMASSCHARGE", "RESTART"]
_CPP_ACTION = re.compile(r'PLUMED_REGISTER_ACTION\s*\([^,()]*,\s*"(\w+)"')
_CPP_MOVE = re.compile(r"\b(setGlobalPosition|modifyGlobalPosition|modifyPosition|modifyGlobalPbc)\b")


def build_only(statements: list[Statement], builder: Builder, names: str, prints: bool) -> list[Action]:
    """The actions that the named values need, and a PRINT of them if it `prints`."""
    entries = list(outline(statements, builder))
    selection = _Selection(entries, names, builder)
    chosen = [entry for entry in entries if entry in selection.user_of]
    try:
        actions = set_up([(entry.number, entry.statement) for entry in chosen], builder)
    except UnknownAction as error:
        error.details = selection.why_needed(chosen[len(builder.labelled)])
        raise
    actions = [action for action in actions if not isinstance(action, Output)]
    builder.conditions = ()
    with located(_FLAG):
        builder.values.parse(names)
    passed_over = [entry for entry in entries if entry not in selection.user_of and entry.name != "INCLUDE"]
    _report(passed_over, actions, builder.options.replica.prefix)
    printing = Statement(Word("PRINT", _FLAG), None, [Word(f"ARG={{{names}}}", _FLAG)])
    return actions + set_up([(len(entries), printing)] * prints, builder)


class _Selection:
    def __init__(self, entries: list[Entry], names: str, builder: Builder) -> None:
        self._entries, self._references = entries, References(entries, builder.atoms.real)
        self._direct: dict[Entry, list[Entry]] = {}
        self._blocks = _enclosing_blocks(entries)
        # Each chosen statement, and the one that needs it; None for those that --only needs itself.
        self.user_of: dict[Entry, Entry | None] = {}
        with located(_FLAG):
            named = list(self._references.of_names(names, len(entries)))
            _require_labels(names, self._references, entries)
        self._add(named)
        in_cpp = _actions_in_cpp(entries)
        done = 0
        while done < (end := self._end()):
            affecting, done = [entry for entry in entries[done:end] if _affects_later(entry, in_cpp)], end
            self._add(affecting)
        for entry in self.user_of:
            _check_against_cpp(entry, in_cpp, builder)

    def _end(self) -> int:
        """No statement from this number on can affect a chosen one."""
        # A mover also changes the x, y and z of the virtual atoms before it.
        if any(entry.is_a(VirtualAtom) and user is None for entry, user in self.user_of.items()):
            return len(self._entries)
        return max((entry.number for entry in self.user_of), default=0)

    def _add(self, wanted: list[Entry]) -> None:
        pending: list[tuple[Entry, Entry | None]] = [(entry, None) for entry in wanted]
        for entry, user in pending:
            if entry not in self.user_of:
                self.user_of[entry] = user
                if not entry.refusal:
                    pending += [(other, entry) for other in (*self._named_by(entry), *self._tied_to(entry))]

    def _named_by(self, entry: Entry) -> list[Entry]:
        if entry not in self._direct:
            self._direct[entry] = []
            # A value that cannot be read gets its error when the statement is set up.
            with suppress(InputError):
                self._direct[entry].extend(self._references.of_statement(entry))
        return self._direct[entry]

    def _tied_to(self, entry: Entry) -> Iterator[Entry]:
        """Those that change its values, though it does not name them."""
        if entry.is_a(Updating) or "UPDATE" in entry.given or entry.name == "UPDATE_IF":
            yield from self._blocks[entry]
        if entry.name == "READ":
            # The first READ of a file sets the pace of the rest.
            yield next(other for other in self._entries if other.name == "READ" and _same_file(entry, other))
        if entry.definition and entry.definition.schedule is Schedule.SHARING_STATE:
            yield from (other for other in self._entries if other.given.get("IMPORT", 0) == entry.given.get("IMPORT"))
        felt = entry.definition.later_biases_felt(entry.given) if entry.definition else LaterBiases.NONE
        following = {entry}
        for other in self._entries[entry.number + 1 :] if felt is not LaterBiases.NONE else ():
            if felt is LaterBiases.ALL or not following.isdisjoint(self._named_by(other)):
                following.add(other)
                if other.is_a(Bias) or (not other.definition and self._references.may_offer(other, "bias")):
                    yield other

    def why_needed(self, entry: Entry) -> str:
        chain = [entry]
        while user := self.user_of[chain[-1]]:
            chain.append(user)
        steps = [f"{own.label or own.name} ({own.location})" for own in reversed(chain)]
        if len(chain) == 1 and _affects_later(entry, _actions_in_cpp(self._entries)):
            return "--only cannot pass over it, because it may move atoms or change what the later lines mean."
        if len(chain) == 1:
            return "--only cannot pass over it, because one of its names or wildcards may stand for a value of it."
        return f"--only cannot pass over it: {steps[0]} needs {', which needs '.join(steps[1:])}."


def _require_labels(names: str, references: References, entries: list[Entry]) -> None:
    """Later, only the chosen labels would be there to suggest."""
    for item in value_items(names):
        if not item.startswith(("(", "*", "@")) and not any(references.of_names(item, len(entries))):
            label = item.partition(".")[0]
            hint = did_you_mean(label, (entry.label for entry in entries if entry.label))
            raise InputError(f"No action of the input has the label {label}.{hint}")


def _same_file(first: Entry, second: Entry) -> bool:
    return os.path.realpath(first.given.get("FILE", "")) == os.path.realpath(second.given.get("FILE", ""))


def _enclosing_blocks(entries: list[Entry]) -> dict[Entry, list[Entry]]:
    """For each statement, the UPDATE_IF lines that open and close the innermost block around it."""
    found: dict[Entry, list[Entry]] = {}
    blocks: list[list[Entry]] = [[]]
    for entry in entries:
        found[entry] = blocks[-1]
        if entry.name == "UPDATE_IF" and "END" not in entry.given:
            blocks.append([entry])
        elif entry.name == "UPDATE_IF" and len(blocks) > 1:
            blocks.pop().append(entry)
    return found


def _actions_in_cpp(entries: list[Entry]) -> dict[str, tuple[Entry, bool]]:
    """By name: the LOAD whose source defines the action, and whether that source moves atoms."""
    sources = ((entry, side_file(entry.given["FILE"])) for entry in entries if entry.loads_cpp)
    return {
        name: (entry, bool(_CPP_MOVE.search(text))) for entry, text in sources for name in _CPP_ACTION.findall(text)
    }


def _affects_later(entry: Entry, in_cpp: dict[str, tuple[Entry, bool]]) -> bool:
    if entry.name in ("INCLUDE", "LOAD"):
        return entry.loads_python
    if entry.definition:
        return entry.is_a(Mover) or entry.definition.placement is not Placement.ORDINARY
    if entry.name in in_cpp:
        return in_cpp[entry.name][1]
    is_misspelt = difflib.get_close_matches(entry.name, _AFFECT_ALL, cutoff=0.8) and entry.name not in plumed_names()
    return traits_of(entry.name).moves_atoms or bool(is_misspelt)


def _check_against_cpp(entry: Entry, in_cpp: dict[str, tuple[Entry, bool]], builder: Builder) -> None:
    if entry.definition and entry.name in in_cpp:
        load = in_cpp[entry.name][0]
        message = f"{load.given['FILE']} ({load.location}) has its own {entry.name}, but the standard one is used here."
        builder.warn(message, entry.location)


def _report(passed_over: list[Entry], actions: list[Action], prefix: str) -> None:
    by_name: dict[str, list[Entry]] = {}
    for entry in passed_over:
        by_name.setdefault(entry.name, []).append(entry)
    if by_name:
        _log.info(
            "%s--only passes over %s.", prefix, "; ".join(f"{name} at {places(own)}" for name, own in by_name.items())
        )
    for bias in (action for action in actions if isinstance(action, Bias) and action.schedule is Schedule.EVERY_FRAME):
        start = "goes on from its files" if isinstance(bias, Updating) and bias.appends else "starts from nothing"
        _log.info(
            "%s%s: %s %s, and learns from these frames. That repeats the simulation's bias only if they have its "
            "steps, and include every step on which it changed.",
            *(prefix, bias.location, bias.name, start),
        )
