"""Parses text with the Lark grammars.

Importing Lark and building a parser would take a fifth of a short run. So the cache keeps Lark's tables, and `Parser`
follows them. It gives the trees that Lark's own LALR parser would.
"""

import functools
import marshal
import re
from pathlib import Path
from typing import Any, NamedTuple

from pycvdriver import cache

_FOLDER = Path(__file__).parent
END = "$END"
# The symbol that a rule makes, how many it takes, which of those it keeps, its tree's name, and whether it is a ?rule.
_Rule = tuple[str, int, tuple[int, ...], str, bool]


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class Tree(NamedTuple):
    rule: str
    children: list[Any]


class UnexpectedToken(Exception):
    """The token's kind is "" if no terminal matches. `pending` are the tokens of the rules that are still open."""

    def __init__(self, token: Token, pending: list[Token]) -> None:
        self.token, self.pending = token, pending


class Parser:
    """Each state maps a symbol to the state that it leads to, or to the rule that ends before it."""

    def __init__(
        self, patterns: dict[str, str], ignored: set[str], states: dict[int, dict[str, Any]], start: int, end: int
    ) -> None:
        self._patterns, self._ignored, self._states, self._start, self._end = patterns, ignored, states, start, end
        self._lexers: dict[int, re.Pattern[str]] = {}

    def parse(self, text: str) -> Tree:
        states, values, at = [self._start], list[Any](), 0
        while True:
            token = self._next_token(text, at, states[-1])
            while not isinstance(move := self._states[states[-1]].get(token.kind), int):
                if move is None:
                    raise UnexpectedToken(token, [value for value in values if isinstance(value, Token)])
                self._reduce(move, states, values)
                if token.kind == END and states[-1] == self._end:
                    return values[0]  # type: ignore[no-any-return]
            states.append(move)
            values.append(token)
            at = token.start + len(token.text)

    def _next_token(self, text: str, at: int, state: int) -> Token:
        """Only the terminals that the state accepts are tried, unless none of them matches."""
        if (lexer := self._lexers.get(state)) is None:
            lexer = self._lexers[state] = self._lexer({*self._states[state], *self._ignored})
        while at < len(text):
            match = lexer.match(text, at) or self._lexer({*self._patterns}).match(text, at)
            if match is None or (kind := match.lastgroup) is None:
                return Token("", text[at], at)
            if kind not in self._ignored:
                return Token(kind, match[0], at)
            at = match.end()
        return Token(END, "", at)

    def _lexer(self, kinds: set[str]) -> re.Pattern[str]:
        return re.compile("|".join(f"(?P<{kind}>{text})" for kind, text in self._patterns.items() if kind in kinds))

    def _reduce(self, rule: _Rule, states: list[int], values: list[Any]) -> None:
        symbol, length, kept, name, is_optional = rule
        first = len(values) - length
        children: list[Any] = []
        for at in kept:
            # A _rule leaves a list, which its parent takes in. Copying the first would make long rules quadratic.
            if type(value := values[first + at]) is not list:
                children.append(value)
            elif children:
                children += value
            else:
                children = value
        del values[first:], states[first + 1 :]
        if name[0] == "_":
            values.append(children)
        else:
            values.append(children[0] if is_optional and len(children) == 1 else Tree(name, children))
        states.append(self._states[states[-1]][symbol])


def grammar_text(name: str) -> str:
    # A wheel carries the grammars inside the package; a checkout keeps them beside it.
    folder = _FOLDER.parent / "grammar" if (_FOLDER.parent / "grammar").is_dir() else _FOLDER.parents[1] / "grammar"
    return (folder / f"{name}.lark").read_text(encoding="utf-8")


@functools.cache
def parser(name: str) -> Parser:
    grammar = grammar_text(name)
    file = f"{name}.lark-{cache.digest((grammar, (_FOLDER / 'parse_tables.py').read_bytes()))}"
    if (stored := cache.read(file)) is None:
        from pycvdriver.language.parse_tables import tables_of

        cache.write(file, stored := marshal.dumps(tables_of(grammar)))
    return Parser(*marshal.loads(stored))
