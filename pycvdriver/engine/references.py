"""Finds, from the text alone, the statements that a statement or a list of names refers to.

It errs towards too many. A label that it misses gets an error when its user is set up, but a wildcard would not.
"""

import re
import typing
from collections.abc import Iterator, Sequence
from typing import Any

from pycvdriver.actions import plumed_names, traits_of
from pycvdriver.arrays import IntArray
from pycvdriver.core.action.schedule import Placement, Schedule
from pycvdriver.core.bases.bias import Bias
from pycvdriver.core.bases.output import Output
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.input.keywords import keywords_of
from pycvdriver.engine.outline import Entry, side_file
from pycvdriver.language.items import value_items
from pycvdriver.language.regex import name_matcher, start_matcher

# Their values are files, or words of their own that a label may happen to equal.
_HOLDS_NO_LABEL = re.compile(
    r".*FILES?|STRUCTURE|VAR|FUNC|NDX_GROUP|.*TYPE|PERIODIC|FMT|NAME|VALUES?|IMPORT|KERNEL|.*SWITCH[0-9]*|PROPERTY"
)
# A reference's remarks and a PYCV module's init dictionary may hold keywords too.
_KEYWORD_IN_FILE = re.compile(r"""\b(?:ARG|ATOMS|GROUP[AB]?)["']?\s*[=:]\s*["']?([^\s"']+)""")
_LAST_COMPONENT = re.compile(r"\([^|]*(?:\\\.|\[\.\]|[*+]\.)([a-z][a-z0-9]*)\$?\)")
_NUMBERS = re.compile(r"\+?([0-9]{1,18})(?:-([0-9]{1,18}))?(?::.*)?")
_OF_BIASES = ("bias", "rbias", "rct", "force2", "work", "acc")


class References:
    def __init__(self, entries: Sequence[Entry], real_atoms: int) -> None:
        self._entries, self._real_atoms, self._plumed_names = entries, real_atoms, {*plumed_names()}
        self._by_label: dict[str, list[Entry]] = {}
        for entry in entries:
            # EXTRACV and SELECTOR also go by their NAME.
            for label in {entry.label, entry.given.get("NAME", "")} - {""}:
                self._by_label.setdefault(label, []).append(entry)

    def of_statement(self, entry: Entry) -> Iterator[Entry]:
        given, texts = entry.given, []
        for keyword, text in given.items():
            if not _HOLDS_NO_LABEL.fullmatch(keyword):
                texts.append(text)
                if self._counts_virtual_atoms(entry, keyword, text):
                    yield from filter(_adds_virtual_atoms, self._entries[: entry.number])
        if entry.definition:
            texts.append(entry.definition.implied_arguments(given))
        for path in (given.get("REFERENCE", ""), given.get("IMPORT", ""), given.get("IMPORT", "") + ".py"):
            texts += {*_KEYWORD_IN_FILE.findall(side_file(path))}
        for text in texts:
            yield from self.of_names(text, entry.number)

    def of_names(self, text: str, before: int) -> Iterator[Entry]:
        """`text` is a list as ARG or ATOMS takes it. Only the statements before that number count."""
        for item in value_items(text):
            label, _, component = item.partition(".")
            if item.startswith("("):
                yield from self._matching(item, before)
            elif label == "*":
                yield from (entry for entry in self._entries[:before] if self.may_offer(entry, component))
            elif automatic := re.fullmatch(r"@([0-9]{1,9})(_.*)?", label):
                yield from self._unlabelled(min(int(automatic[1]), before), component)
            elif not _NUMBERS.fullmatch(item) or item in self._by_label:
                yield from self._labelled(item, before)

    def _labelled(self, name: str, before: int) -> list[Entry]:
        """`d.x`, `d.mean`, `d_mean` and `d-1` all belong to `d`, unless a longer label fits."""
        for spelling in (name, name.replace(".", "_", 1)):
            if found := self._earlier(spelling, before):
                return found + self._earlier(name.partition(".")[0], before)
        ends = [match.start() for match in re.finditer(r"[._-]", name)]
        return next(filter(None, (self._earlier(name[:end], before) for end in reversed(ends))), [])

    def _earlier(self, label: str, before: int) -> list[Entry]:
        return [entry for entry in self._by_label.get(label, ()) if entry.number < before]

    def _unlabelled(self, number: int, component: str) -> list[Entry]:
        """PLUMED's automatic labels may count higher than ours, so any earlier one may be meant."""
        found = [entry for entry in self._entries[: number + 1] if not entry.label and self.may_offer(entry, component)]
        return found[-1:] if found and found[-1].number == number else found

    def _matching(self, pattern: str, before: int) -> Iterator[Entry]:
        matches, may_start_with = name_matcher(pattern), start_matcher(pattern)
        component = last[1] if (last := _LAST_COMPONENT.fullmatch(pattern)) else ""
        for entry in self._entries[:before]:
            for label in {entry.label or f"@{entry.number}", entry.given.get("NAME", "")} - {""}:
                has_longer_name = may_start_with(f"{label}.") or may_start_with(f"{label}_")
                if (matches(label) and self.may_offer(entry)) or (has_longer_name and self.may_offer(entry, component)):
                    yield entry

    def may_offer(self, entry: Entry, component: str = "") -> bool:
        """Whether it may have that component or, without one, any value."""
        definition = entry.definition
        if definition is None:
            traits = traits_of(entry.name)
            is_no_bias = entry.refusal and entry.name in self._plumed_names and not traits.is_bias
            return traits.may_have_values and not (component in _OF_BIASES and is_no_bias)
        if entry.is_a(Output) or definition.placement in (Placement.SETUP, Placement.ANYWHERE):
            return False
        is_users = definition.schedule is Schedule.SHARING_STATE or not definition.__module__.startswith("pycvdriver.")
        if component not in _OF_BIASES or is_users or entry.is_a(Bias):
            return True
        # READ names its components after the columns of a file.
        words = [*definition.outputs, *(text for keyword, text in entry.given.items() if keyword != "ARG")]
        return any(re.search(rf"\b{component}\b", word) for word in words) or "*" in entry.given.get("VALUES", "")

    def _counts_virtual_atoms(self, entry: Entry, keyword: str, text: str) -> bool:
        """A number beyond the real atoms names a virtual one, and leaving an earlier one out would shift it."""
        declared = keywords_of(entry.definition) if entry.definition else {}
        own = declared.get(keyword) or declared.get(keyword.rstrip("0123456789"))
        if entry.definition and not (own and _holds_atoms(own.kind)):
            return False
        numbers = (int(end) for item in value_items(text) if (m := _NUMBERS.fullmatch(item)) for end in m.groups("0"))
        return "@allatoms" in text or max(numbers, default=0) > self._real_atoms


def _holds_atoms(kind: Any) -> bool:
    return kind == IntArray or any(map(_holds_atoms, typing.get_args(kind)))


def _adds_virtual_atoms(entry: Entry) -> bool:
    return entry.is_a(VirtualAtom) or traits_of(entry.name).adds_virtual_atoms
