"""The inputs in the actions' docstrings. They run on 60 atoms, beside the files of `example_files`."""

import inspect
import re

from helpers import driver
from pycvdriver.actions import action_names, find_action


def examples(name):
    return re.findall(r"```plumed\n(.*?)```", inspect.cleandoc(find_action(name).__doc__), re.DOTALL)


EXAMPLES = list(dict.fromkeys(text for name in action_names() for text in examples(name)))


def with_every_value_printed(text, **settings):
    has_values = driver(text, parse_only=True, **settings).builder.values.by_label
    return f"{text}\nPRINT ARG=(.*) FILE=every_value FMT=%.17g" if has_values else text
