"""Makes inputs that hold a given keyword, and mends them by the error messages."""

import collections
import inspect
import re
import typing
from collections.abc import Iterator

import numpy as np

from hosts import Host, Line, is_keyword, lines_of, name_of
from pycvdriver.actions import find_action
from pycvdriver.core.input.keywords import keywords_of
from variants import VARIANTS

DECIMAL = re.compile(r"(?<![\w.%])\d+\.\d+(?![\w.])")
Words = tuple[str, ...]


def choices_of(kind: typing.Any) -> Words:
    """The values of a keyword that is read by `one_of`."""
    if inspect.isfunction(kind):
        return tuple(inspect.getclosurevars(kind).nonlocals.get("choices", ()))
    return tuple(choice for part in typing.get_args(kind) for choice in choices_of(part))


class Mutator:
    def __init__(self, hosts: dict[str, list[Host]]) -> None:
        self.hosts = hosts
        self._given: dict[str, list[Line]] = collections.defaultdict(list)
        for line in dict.fromkeys(host.line for found in hosts.values() for host in found):
            for name in {name for word in line.words for name in (name_of(word), name_of(word).rstrip("0123456789"))}:
                self._given[name].append(line)
        self._variants = [(re.compile(actions), lines_of(f"X {words}")[0]) for actions, words in VARIANTS]

    def _words(self, action: str, keyword: str, rng: np.random.Generator) -> Words:
        """What the corpus gives this keyword where it means the same; else anywhere; else something of its type."""
        declared = keywords_of(find_action(action)).get(keyword)
        if declared and declared.is_flag:
            return (keyword,)
        if declared and (choices := choices_of(declared.kind)):
            return (f"{keyword}={rng.choice(choices)}",)
        lines = self._given[keyword]
        docs = [getattr(keywords_of(find_action(line.action)).get(keyword), "doc", None) for line in lines]
        alike = [line for line, doc in zip(lines, docs, strict=True) if declared and doc == declared.doc]
        if lines := [line for line in lines if line.action == action] or alike or lines:
            return lines[rng.integers(len(lines))].holding(keyword)
        is_real = declared and "float" in str(declared.kind)
        return (f"{keyword}={round(rng.uniform(0.1, 2), 2) if is_real else rng.integers(1, 5)}",)

    def candidates(self, action: str, keyword: str, rng: np.random.Generator) -> Iterator[Host]:
        """Without end: first the lines that hold the keyword or have a variant with it, and then others."""
        # The examples run on random systems, and are quicker than the regression cases.
        hosts = sorted(self.hosts[action], key=lambda host: bool(host.case) - host.is_preferred + 1.3 * rng.random())
        variants = [line for actions, line in self._variants if actions.fullmatch(action) and line.holding(keyword)]
        holders = [host for host in hosts if host.line.holding(keyword)]
        for turn in range(10**6):
            host = hosts[turn % len(hosts)]
            if variants and (turn % 2 == 0 or not holders):
                host = host.with_line(host.line.changed(variants[turn % len(variants)].words))
            elif holders and (turn < 2 or turn % 2):
                host = holders[(turn // 2 if variants else turn) % len(holders)]
            else:
                host = host.with_line(host.line.changed(self._words(action, keyword, rng)))
            yield host.with_line(self._shaken(host.line, rng)) if turn % 3 != 1 else host

    @staticmethod
    def _shaken(line: Line, rng: np.random.Generator) -> Line:
        def shake(word: str) -> str:
            if rng.random() < 0.6 or word.startswith(("FMT", "GRID_M")):
                return word
            return DECIMAL.sub(lambda match: f"{float(match[0]) * rng.uniform(0.8, 1.25):.4g}", word)

        return Line(line.label, line.action, tuple(map(shake, line.words)))

    def mended(self, host: Host, keyword: str, refusal: str, unread: Words, rng: np.random.Generator) -> Host | None:
        """Without the other words that PLUMED does not read; or else with the companion that our error asks for, or
        without the rival that it names.
        """
        line, declared = host.line, keywords_of(find_action(host.line.action))
        if others := [name for name in unread if line.holding(name) and not is_keyword(name, keyword)]:
            return host.with_line(line.changed(tuple(f"-{name}" for name in others)))
        named = [name for name in re.findall(r"\b[A-Z][A-Z_0-9]*\b", refusal) if name in declared and name != keyword]
        missing, present = ([name for name in named if bool(line.holding(name)) == has] for has in (False, True))
        if missing and (re.search(r"needs|only|without", refusal) or not present):
            return host.with_line(line.changed(self._words(line.action, missing[0], rng)))
        return host.with_line(line.without(present[0])) if present else None
