"""Cuts the corpus into small inputs, each of which is about one statement."""

import collections
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from corpus import examples, regression_cases
from pycvdriver.actions import find_action
from pycvdriver.core.bases.bias import Bias
from pycvdriver.language.statements import parse_statements
from variants import MORE_HOSTS

# Later lines feel these without naming them.
CONTEXT = re.compile(
    r"MOLINFO|UNITS|RESTART|INCLUDE|WHOLEMOLECULES|WRAPAROUND|FIT_TO_TEMPLATE|RESET_CELL|READMASSCHARGE|SELECTOR"
)
# What these do shows only in other lines.
NEEDS_ALL_LINES = re.compile(rf"{CONTEXT.pattern}|UPDATE_IF|FLUSH|DEBUG|RANDOM_EXCHANGES|EXTENDED_LAGRANGIAN|ECV_.*")
READS_BIASES = re.compile(r"REWEIGHT_.*|DUMPFORCES")
# The examples have the periods of a real run, and the random trajectory has a few frames.
LONG_PERIOD = re.compile(r"\b(PACE|UPDATE|CLEAR|STRIDE)=\d{3,}")


def name_of(word: str) -> str:
    return word.partition("=")[0].upper()


def is_keyword(word: str, keyword: str) -> bool:
    """Also with a number, as ATOMS2= is ATOMS."""
    return bool(re.fullmatch(rf"{re.escape(keyword)}\d*", name_of(word)))


@dataclass(frozen=True)
class Line:
    label: str
    action: str
    words: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join([*([f"{self.label}:"] if self.label else []), self.action, *self.words])

    def holding(self, keyword: str) -> tuple[str, ...]:
        return tuple(word for word in self.words if is_keyword(word, keyword))

    def without(self, keyword: str) -> "Line":
        return replace(self, words=tuple(word for word in self.words if not is_keyword(word, keyword)))

    def changed(self, words: tuple[str, ...]) -> "Line":
        """Each word replaces its keyword; `-NAME` drops one."""
        line = self
        for word in words:
            line = line.without(name_of(word).lstrip("-"))
        return replace(line, words=(*line.words, *(word for word in words if word[0] != "-")))

    def names(self, label: str) -> bool:
        pattern = re.compile(rf"[=,{{ (]{re.escape(label)}(?![A-Za-z0-9])")
        return bool(label) and any(pattern.search(word) or "=*" in word for word in self.words)


@dataclass(frozen=True)
class Host:
    """An input, and the line of it that is to be varied."""

    before: tuple[Line, ...]
    line: Line
    after: tuple[Line, ...]
    # The regression case whose files and flags it needs. An example runs on a random system.
    case: Path | None
    # It was written to stay clear of PLUMED's faults, so it is tried first.
    is_preferred: bool = False
    # The lines before and after it in the input that it was cut from, whose outputs PLUMED is known to manage.
    uncut: tuple[tuple[Line, ...], tuple[Line, ...]] | None = field(default=None, compare=False)

    @property
    def lines(self) -> tuple[Line, ...]:
        return (*self.before, self.line, *self.after)

    @property
    def text(self) -> str:
        return "".join(f"{line}\n" for line in self.lines)

    def with_line(self, line: Line) -> "Host":
        return replace(self, line=line)


def lines_of(text: str) -> list[Line]:
    lines = []
    for statement in parse_statements(text, "corpus"):
        words = [word.text for word in statement.words]
        labels = [word.partition("=")[2] for word in words if name_of(word) == "LABEL"]
        label = statement.label.text if statement.label else "".join(labels)
        lines.append(Line(label, statement.name.text.upper(), tuple(words)).without("LABEL"))
    return lines


def cut(lines: list[Line], at: int, case: Path | None) -> Host:
    """Only the lines that this one needs, so that no other action's difference hides what it does."""
    if NEEDS_ALL_LINES.fullmatch(lines[at].action):
        return Host(tuple(lines[:at]), lines[at], tuple(lines[at + 1 :]), case)
    kept = [lines[at]]
    for line in reversed(lines[:at]):
        is_felt = issubclass(find_action(line.action), Bias) and any(READS_BIASES.fullmatch(k.action) for k in kept)
        if is_felt or CONTEXT.fullmatch(line.action) or any(later.names(line.label) for later in kept):
            kept.insert(0, line)
    return Host(
        tuple(kept[:-1]), lines[at], (), case, uncut=(tuple(lines[:at]), tuple(lines[at + 1 :])) if case else None
    )


def hosts_by_action(with_replicas: bool) -> dict[str, list[Host]]:
    inputs: list[tuple[str, Path | None]] = [(LONG_PERIOD.sub(r"\1=2", text), None) for text in examples()]
    for case in regression_cases():
        flags = (case / "args").read_text()
        if "--noatoms" not in flags and (with_replicas or "--multi" not in flags):
            inputs.append(((case / "plumed.dat").read_text(), case))
    found = []
    for text, case in inputs:
        lines = lines_of(text)
        found += [cut(lines, at, case) for at in range(len(lines))]
    for lines in map(lines_of, MORE_HOSTS):
        found.append(Host(tuple(lines[:-1]), lines[-1], (), None, is_preferred=True))
    hosts = collections.defaultdict(list)
    for host in dict.fromkeys(found):
        hosts[host.line.action].append(host)
    return hosts
