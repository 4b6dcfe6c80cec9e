"""docs/interface.md is a promise to users. Add to it by hand; a line that no longer holds is a broken promise."""

import importlib
import inspect
import pkgutil
import re

import click
import pytest

from helpers import ROOT
from pycvdriver.cli import main

PYTHON, COMMANDS = (
    re.sub(r"\n +", " ", block).splitlines()
    for block in re.findall(r"```text\n(.*?)```", (ROOT / "docs" / "interface.md").read_text(), re.DOTALL)
)
PYTHON = [line for line in PYTHON if line]
MODULES = ("pycvdriver", "pycvdriver.plugin", "plumedCommunications")


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"=<object object at \w+>", "=REQUIRED", str(inspect.Signature(bare)))


def python_line(name):
    thing = pkgutil.resolve_name(name)
    return name + signature_of(thing) if inspect.isroutine(thing) else name


def command_line(name):
    def word(param):
        if isinstance(param, click.Argument):
            word = param.name.upper() + "..." * (param.nargs == -1)
            return word if param.required else f"[{word}]"
        return "|".join(param.opts) + ("" if param.is_flag else "=") + "..." * param.multiple

    return " ".join([name, *(word(param) for param in main.commands[name].params if param.expose_value)])


@pytest.mark.parametrize("line", PYTHON, ids=lambda line: line.partition("(")[0])
def test_each_listed_name_is_there_with_its_signature(line):
    assert python_line(line.partition("(")[0]) == line


def test_each_exported_name_is_listed():
    exported = {f"{module}.{name}" for module in MODULES for name in importlib.import_module(module).__all__}
    assert exported <= {line.partition("(")[0] for line in PYTHON}


def test_the_commands_and_their_flags_are_those_listed():
    assert [command_line(name) for name in main.commands] == COMMANDS
