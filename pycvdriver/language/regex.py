"""The regular expressions of ARG. Python's `re` backtracks, and takes years on some that PLUMED matches at once."""

import functools
import re
from collections.abc import Callable

from pycvdriver.errors import InputError

_POSIX_CLASSES = {
    "alpha": "A-Za-z",
    "digit": "0-9",
    "alnum": "A-Za-z0-9",
    "upper": "A-Z",
    "lower": "a-z",
    "xdigit": "0-9A-Fa-f",
    "punct": r"!-/:-@\[-`{-~",
    "graph": "!-~",
    "print": " -~",
    "space": r"\s",
    "blank": r" \t",
}
_TOKEN = re.compile(r"\[\^?\]?(?:\\.|[^\]\\])*\]|\\.|\(\?:|(?:[*+?]|\{(?:[0-9]+,?[0-9]*|,[0-9]*)\})\??|.", re.DOTALL)
_REPEAT = re.compile(r"([*+?]|\{.+\})\??")
_NOT_POSIX = re.compile(r"\\[0-9bBAZxuUN]")
# With so few repetitions, and so few groups that hold a choice, backtracking ends soon.
_MOST_BACKTRACKED = 3
_DEEPEST_GROUP = 50
# At the end of a name, it stands for whatever may follow. No label holds a line break.
_ANY_TEXT = "\n"

# From a name and a place in it, to all the places where a match that starts there can end.
_Ends = Callable[[str, int], frozenset[int]]


def name_matcher(text: str) -> Callable[[str], object]:
    """What tells whether a whole name matches."""
    pattern = _compiled(text)
    tokens = _TOKEN.findall(pattern.pattern)
    if not _may_backtrack_long(tokens):
        return pattern.fullmatch
    ends = _alternatives(tokens[::-1], 0)
    return lambda name: len(name) in ends(name, 0)


def start_matcher(text: str) -> Callable[[str], bool]:
    """What tells whether some name that starts with a given text may match."""
    try:
        ends = _alternatives(_TOKEN.findall(_compiled(text).pattern)[::-1], 0)
    except InputError:
        return lambda _: True
    return lambda start: len(start) in ends(start + _ANY_TEXT, 0)


def _compiled(text: str) -> re.Pattern[str]:
    try:
        if not text.endswith(")"):
            raise re.error("it must be enclosed in parentheses")
        return re.compile(re.sub(r"\[:(\w+):\]", lambda match: _POSIX_CLASSES[match[1]], text))
    except (re.error, KeyError, RecursionError, OverflowError) as error:
        raise InputError(f"{text} is not a regular expression: {error}.") from None


def _may_backtrack_long(tokens: list[str]) -> bool:
    repeats = [i for i, token in enumerate(tokens) if _REPEAT.fullmatch(token) and tokens[i - 1] != "("]
    choices = min(tokens.count("|"), tokens.count(")"))
    return any(tokens[i - 1] == ")" for i in repeats) or max(len(repeats), choices) > _MOST_BACKTRACKED


def _alternatives(tokens: list[str], depth: int) -> _Ends:
    """Reads up to a closing parenthesis. The tokens are in reverse order."""
    if depth > _DEEPEST_GROUP:
        raise InputError(f"This regular expression is more than {_DEEPEST_GROUP} groups deep.")
    sequences: list[list[_Ends]] = [[]]
    while tokens and (token := tokens.pop()) != ")":
        items = sequences[-1]
        if _NOT_POSIX.fullmatch(token) or (token[0] == "?" and not items):
            raise InputError(
                "This regular expression could take too long to match. Use fewer repetitions, or only POSIX's "
                "syntax, with no back-reference and no (?...)."
            )
        if token == "|":
            sequences.append([])
        elif token in ("(", "(?:"):
            items.append(_alternatives(tokens, depth + 1))
        elif repeat := _REPEAT.fullmatch(token):
            items[-1] = _repeated(items[-1], repeat[1])
        else:
            items.append(_single(token))

    @functools.lru_cache(maxsize=1024)
    def ends(name: str, start: int) -> frozenset[int]:
        reached = (functools.reduce(functools.partial(_step, name), own, frozenset([start])) for own in sequences)
        return frozenset().union(*reached)

    return ends


def _step(name: str, starts: frozenset[int], item: _Ends) -> frozenset[int]:
    return frozenset(end for start in starts for end in item(name, start))


def _single(token: str) -> _Ends:
    """One character, or an anchor."""
    match = re.compile(token).match

    def ends(name: str, start: int) -> frozenset[int]:
        if name.startswith(_ANY_TEXT, start):
            return frozenset([start])
        return frozenset([found.end()] if (found := match(name, start)) else [])

    return ends


def _repeated(item: _Ends, repeat: str) -> _Ends:
    low, comma, high = {"*": "0,", "+": "1,", "?": "0,1"}.get(repeat, repeat[1:-1]).partition(",")
    most = high if comma else low

    @functools.lru_cache(maxsize=1024)
    def ends(name: str, start: int) -> frozenset[int]:
        # More rounds than the name has characters can only match nothing, and so change nothing.
        rounds, reached = len(name) + 1, frozenset([start])
        for _ in range(min(int(low or 0), rounds)):
            reached = _step(name, reached, item)
        new = reached
        for _ in range(min(int(most) - int(low or 0), rounds) if most else rounds):
            if not (new := _step(name, new, item) - reached):
                break
            reached |= new
        return reached

    return ends
