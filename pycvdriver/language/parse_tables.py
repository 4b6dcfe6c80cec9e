"""Has Lark turn a grammar into LALR tables, as plain data that the cache can hold."""

import re
from typing import Any

from lark import Lark


def tables_of(grammar: str) -> tuple[Any, ...]:
    """The arguments of `grammars.Parser`."""
    lark = Lark(grammar, parser="lalr", maybe_placeholders=False)
    automaton: Any = lark.parse_interactive("").parser_state.parse_conf
    # The order in which Lark's lexer tries them.
    terminals = sorted(lark.terminals, key=lambda t: (-t.priority, -t.pattern.max_width, -len(t.pattern.value), t.name))
    patterns = {str(terminal.name): terminal.pattern.to_regexp() for terminal in terminals}
    assert not any(re.compile(pattern).groupindex for pattern in patterns.values())
    states = {
        number: {str(symbol): move if isinstance(move, int) else _rule(move) for symbol, (_, move) in moves.items()}
        for number, moves in automaton.states.items()
    }
    return patterns, set(map(str, lark.ignore_tokens)), states, automaton.start_state, automaton.end_state


def _rule(rule: Any) -> tuple[Any, ...]:
    kept = tuple(at for at, symbol in enumerate(rule.expansion) if not (symbol.is_term and symbol.filter_out))
    origin, is_optional = str(rule.origin.name), rule.options.expand1 and not rule.alias
    return origin, len(rule.expansion), kept, str(rule.alias or origin), bool(is_optional)
