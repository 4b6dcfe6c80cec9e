"""The manual, as Markdown, from the actions' docstrings and keyword declarations."""

import inspect
import sys
import textwrap
from collections.abc import Iterable
from typing import Any

from pycvdriver.actions import action_names, find_action
from pycvdriver.core.action.registry import BUILT_IN, Registry, registering_into
from pycvdriver.core.input.keywords import REQUIRED, Keyword, keywords_of
from pycvdriver.core.input.user_code import UserModules
from pycvdriver.formats.output_file import STANDARD_ERROR, STANDARD_OUTPUT
from pycvdriver.tools.functions.switching import SWITCHES, Switch

SWITCH_TOPIC = "SWITCH"
_WIDTH = 100
# The folders of actions that come first in the index. Each folder's docstring is its title.
_FIRST_FOLDERS = ("setup", "vatom", "move", "colvar", "multicolvar", "region", "function", "matrix", "bias", "opes")


def load_plugins(paths: Iterable[str]) -> Registry:
    loaded: Registry = {}
    modules = UserModules([])
    with registering_into(loaded):
        for path in paths:
            modules.load(path)
    return loaded


def topics(loaded: Registry | None = None) -> list[str]:
    return [*action_names(loaded), SWITCH_TOPIC]


def families(loaded: Registry | None = None) -> dict[str, list[str]]:
    """The names of the actions, under the title of their folder."""
    folders: dict[str, list[str]] = {f"pycvdriver.actions.{folder}": [] for folder in _FIRST_FOLDERS}
    for name in action_names(loaded):
        definition = find_action(name, loaded)
        folder = definition.__module__.rpartition(".")[0] if definition is BUILT_IN.get(name) else ""
        folders.setdefault(folder, []).append(name)
    plugins = folders.pop("", [])
    return {_title(folder): names for folder, names in folders.items()} | {"Plugins": plugins}


def index_page(linked: bool, loaded: Registry | None = None) -> str:
    def entry(name: str, summary: str) -> str:
        return _item(f"[{name}]({name}.md)" if linked else name, summary)

    sections = {
        title: [entry(name, _doc(find_action(name, loaded)).partition("\n\n")[0]) for name in names]
        for title, names in families(loaded).items()
    }
    sections["Shared by several actions"] = [entry(SWITCH_TOPIC, "The switching functions.")]
    return "# Actions\n" + "".join(_section(title, entries) for title, entries in sections.items())


def topic_page(name: str, loaded: Registry | None = None) -> str:
    name = name.upper()
    if name == SWITCH_TOPIC:
        return _switch_page()
    definition = find_action(name, loaded)
    keywords = keywords_of(definition).values()
    # An action's own keywords matter more than those it inherits.
    own = sorted(
        keywords, key=lambda k: (k.default is not REQUIRED, bool(k.group) or k.attribute not in vars(definition))
    )
    values = (
        _item(
            ", ".join(f"`.{part}`" if part != "..." else part for part in names.split(", ")) if names else "The label",
            doc,
        )
        for names, doc in definition.outputs.items()
    )
    return f"# {name}\n\n{_doc(definition)}\n{_section('Keywords', map(_keyword, own))}{_section('Values', values)}"


def _switch_page() -> str:
    common = keywords_of(Switch)
    page = f"# Switching functions\n\n{_doc(Switch)}\n\nWrite one as `SWITCH={{RATIONAL R_0=0.3 D_MAX=1}}`.\n"
    page += _section("Common keywords", map(_keyword, common.values()))
    for definition in dict.fromkeys(SWITCHES.values()):
        names = " or ".join(name for name in SWITCHES if SWITCHES[name] is definition)
        own = [_keyword(k) for k in keywords_of(definition).values() if k != common.get(k.name)]
        page += f"\n## {names}\n\n`{_doc(definition)}`\n" + "".join(["\n"] * bool(own) + own)
    return page


def _title(folder: str) -> str:
    return (sys.modules[folder].__doc__ or folder.rpartition(".")[2].capitalize()).partition("\n")[0].rstrip(".")


def _doc(definition: type) -> str:
    return inspect.cleandoc(definition.__doc__ or "")


def _section(title: str, items: Iterable[str]) -> str:
    body = "".join(items)
    return f"\n## {title}\n\n{body}" if body else ""


def _item(head: str, text: str) -> str:
    return textwrap.fill(f"- {head}: {text}", _WIDTH, subsequent_indent="  ", break_on_hyphens=False) + "\n"


def _keyword(declared: Keyword) -> str:
    notes = ["required"] if declared.default is REQUIRED else _default_note(declared.default)
    notes += ["may be numbered"] * declared.is_numbered
    head = f"`{declared.name}`" if declared.is_flag else f"`{declared.name}=`"
    return _item(f"{head} ({'; '.join(notes)})" if notes else head, declared.doc)


def _default_note(default: Any) -> list[str]:
    if default in (STANDARD_OUTPUT, STANDARD_ERROR):
        return [f"default: standard {'output' if default == STANDARD_OUTPUT else 'error'}"]
    if isinstance(default, bool) or not isinstance(default, int | float | str):
        return []
    return [f"default: `{default:g}`" if isinstance(default, float) else f"default: `{default}`"]
