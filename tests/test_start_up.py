"""What spares a run its start-up: the parser's stored tables, and stored byte code."""

import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import lark
import pytest

from helpers import ROOT
from pycvdriver.language.grammars import END, Token, UnexpectedToken, grammar_text, parser

PIECES = {
    "input": ["a", "X=", " ", " ", "\n", "\n", "{", "}", "{b c}", "...", " ...\n", "\n...\n", "#", "\t", "ENDPLUMED"],
    "expression": [
        "x",
        "y",
        "1",
        "2.5e3",
        "+",
        "-",
        "*",
        "/",
        "^",
        "(",
        ")",
        "f(x,1)",
        "(x)",
        ",",
        ";",
        ";x=",
        " ",
        "$",
    ],
}


def as_lists(node):
    if isinstance(node, Token):
        return tuple(node)
    if isinstance(node, lark.Token):
        return node.type, node.value, node.start_pos
    return [str(node.data if isinstance(node, lark.Tree) else node.rule), *map(as_lists, node.children)]


@pytest.mark.parametrize("name", PIECES)
def test_the_stored_tables_parse_as_lark_does(name):
    reference, generator = lark.Lark(grammar_text(name), parser="lalr", maybe_placeholders=False), random.Random(1)
    accepted = 0
    for _ in range(5000):
        text = "\n" + "".join(generator.choices(PIECES[name], k=generator.randrange(10))) + "\n"
        try:
            expected = as_lists(reference.parse(text))
        except lark.UnexpectedInput as error:
            with pytest.raises(UnexpectedToken) as ours:
                parser(name).parse(text)
            has_ended = getattr(getattr(error, "token", None), "type", "") == END
            assert ours.value.token.start == (len(text) if has_ended else error.pos_in_stream)
        else:
            assert as_lists(parser(name).parse(text)) == expected
            accepted += 1
    assert 200 < accepted < 4800


def test_the_cache_holds_the_byte_code_that_python_may_not_write():
    shutil.copytree(ROOT / "pycvdriver", "pycvdriver", ignore=shutil.ignore_patterns("__pycache__", "actions"))
    Path("mine.py").touch()
    code = "import sys; sys.addaudithook(lambda event, what: event == 'compile' and print(what[1]))\n"
    code += "import mine, pycvdriver.sample"
    environment = {**os.environ, "NUMBA_CACHE_DIR": "cache", "PYTHONPATH": "."}

    def output(number):
        Path("pycvdriver/sample.py").write_text(f"print('number {number}')")
        return subprocess.check_output([sys.executable, "-B", "-c", code], env=environment, text=True)

    assert "sample.py\nnumber 1" in output(1)
    again = output(1)
    assert "sample.py" not in again and "mine.py" in again and "number 1" in again
    assert "sample.py\nnumber 2" in output(2)
    assert not list(Path().rglob("*.pyc"))


@pytest.mark.parametrize("module", ["pycvdriver.actions.colvar.gone", "pycvdriver.actions.colvar.angle"])
def test_an_action_is_found_after_it_has_moved_to_another_file(module):
    code = f"""
import marshal
from pycvdriver import actions, cache
cache.write(f"actions-{{cache.digest(str(actions._FOLDER))}}", marshal.dumps({{"TORSION": "{module}"}}))
print(actions.find_action("TORSION").__module__)
"""
    found = subprocess.check_output([sys.executable, "-c", code], env={**os.environ, "NUMBA_CACHE_DIR": "cache"})
    assert found.split() == [b"pycvdriver.actions.colvar.torsion"]
