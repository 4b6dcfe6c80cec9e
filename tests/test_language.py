import math

import numpy as np
import pytest

from pycvdriver import kernels
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.value_table import ValueTable
from pycvdriver.errors import InputError
from pycvdriver.language.atom_lists import parse_atom_list
from pycvdriver.language.expressions import FUNCTIONS, parse_expression, parse_integer, parse_real, variable
from pycvdriver.language.items import value_items
from pycvdriver.language.programs import compile_terms
from pycvdriver.language.statements import parse_statements
from pycvdriver.language.terms import gradient


def words(text):
    return [
        [s.label and s.label.text, s.name.text, *(" ".join(word.text.split()) for word in s.words)]
        for s in parse_statements(text, "in")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "d: A X={1 2} Y",
        "\n  d:\tA  X={1 2}   Y # comment }",
        "d: A ...\nX={1 2}\n\nY\n...",
        "d: ...\n A X={1 # one\n2} ...\nY\n  ... # done",
        "d: A X={1 2} Y ...\n... A",
        "d: A X={1 2} Y ... # open\n... d:\nendplumed\n{ ...",
        "d: A X={1\n2} Y",
    ],
)
def test_spellings_of_one_statement(text):
    assert words(text) == [["d", "A", "X={1 2}", "Y"]]


def test_pieces_that_touch_are_one_word():
    assert words("A X=1,@a:{b {c}},2 FILE=../a...b") == [[None, "A", "X=1,@a:{b {c}},2", "FILE=../a...b"]]


def test_words_know_their_place():
    location = parse_statements("# one\nA ...\n  X=1 Y=22\n...", "in")[0].words[1].location
    assert (location.line, location.text[location.column :][: location.width]) == (3, "Y=22")


def test_items_split_outside_braces_and_parentheses():
    assert value_items("a, {b c},max(1,2) (d{1,2}),@replicas:{7,8},") == ["a", "b c", "max(1,2)", "(d{1,2})", "7"]


def test_ranges():
    assert (parse_atom_list("3,1-7:3 9-5:-2,4-4", lambda _: None, None, 100) + 1).tolist() == [3, 1, 4, 7, 9, 7, 5, 4]


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "PI": math.pi,
        "-pi": -math.pi,
        "+pi/2": math.pi / 2,
        "-0.5PI": -math.pi / 2,
        "1e-3": 0.001,
        ".5": 0.5,
        "2^3^2": 512,
        "-2^2": -4,
        "2^-1*3": 1.5,
        "8/4/2": 1,
        "1-2-3": -4,
        "2*-3": -6,
        "a+b;a=2*b;b=3": 9,
        "exp(1)-e": 0,
    }.items(),
)
def test_numbers(text, number):
    assert parse_real(text) == pytest.approx(number, abs=1e-15)


def test_whole_numbers_may_be_expressions():
    assert (parse_integer("1e3"), parse_integer("0.3*10")) == (1000, 3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_folds_as_it_runs_and_has_the_slope_of_its_values(name):
    count = FUNCTIONS[name][0]
    point = np.array([1.7 if name in ("acosh", "asec", "acsc", "acoth") else 0.6, 0.3, 0.9][:count])
    term = parse_expression(f"{name}({','.join('xyz'[:count])})", {v: variable(i) for i, v in enumerate("xyz")})
    value, *slopes = kernels.numerics.expression.evaluate(
        compile_terms([term, *gradient(term, count)]), point[:, None].copy()
    )

    def folded(numbers):
        return parse_real(f"{name}({','.join(map(str, numbers))})")

    assert value == pytest.approx(folded(point), rel=1e-14)
    differences = [(folded(point + h) - folded(point - h)) / 2e-6 for h in 1e-6 * np.eye(count)]
    assert np.ravel(slopes) == pytest.approx(differences, abs=1e-8)


def test_a_branch_not_taken_does_not_spoil_the_derivative():
    term = parse_expression("select(step(x),sqrt(x),3*x)", {"x": variable(0)})
    assert kernels.numerics.expression.evaluate(compile_terms(gradient(term, 1)), np.array([[-1.0, 4.0]])).tolist() == [
        [3, 0.25]
    ]


def test_long_and_deep_expressions():
    x = {"x": variable(0)}
    terms = [parse_expression(text, x) for text in ("+".join(["x*x"] * 3000), "(" * 3000 + "x" + "+1)" * 3000)]
    program = compile_terms([*terms, *gradient(terms[0], 1)])
    assert kernels.numerics.expression.evaluate(program, np.array([[2.0]])).ravel().tolist() == [12000, 3002, 12000]


@pytest.mark.parametrize(
    ("text", "names"),
    {
        "*": "d1 d2.x d2.y r.bias",
        "*.*": "d1 d2.x d2.y c.x r.bias",
        "*.x": "d2.x c.x",
        "d2.*,d1.*": "d2.x d2.y d1",
        r"(d[[:digit:]]),(.*\.(y|bias))": "d1 d2.y r.bias",
    }.items(),
)
def test_arguments(text, names):
    table = ValueTable()
    for name in ("d1", "d2.x", "d2.y", "c.x", "r.bias"):
        table.add(name.partition(".")[0], Value(name), in_star=name != "c.x")
    assert [value.name for value in table.parse(text)] == names.split()


def test_an_automatic_label_of_plumeds_is_found_if_only_one_action_can_be_meant():
    table = ValueTable()
    table.add("@2", Value("@2.bias"))
    assert [value.name for value in table.parse("@5.*,@5.bias,@2.*")] == ["@2.bias"] * 3
    table.add("@3", Value("@3.bias"))
    for label in ("@1", "@5"):
        with pytest.raises(InputError, match=f"Cannot tell which action {label} is"):
            table.parse(f"{label}.bias")
