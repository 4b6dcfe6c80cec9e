"""The actions that installed packages offer."""

import functools
import os
import sys
from contextlib import suppress
from importlib.machinery import PathFinder
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_GROUP = "pycvdriver.actions"


def installed_actions() -> "dict[str, EntryPoint]":
    return _found_on(tuple(sys.path))


@functools.lru_cache(maxsize=1)
def _found_on(search_path: tuple[str, ...]) -> "dict[str, EntryPoint]":
    # Asking `importlib.metadata` would take a sixth of a short run, and most installations have no such package.
    other_finders = [f for f in sys.meta_path if f is not PathFinder and hasattr(f, "find_distributions")]
    if not other_finders and not any(_may_offer_actions(os.fspath(folder) or ".") for folder in search_path):
        return {}
    from importlib import metadata

    return {point.name.upper(): point for point in metadata.entry_points(group=_GROUP)}


def _may_offer_actions(folder: str) -> bool:
    try:
        names = os.listdir(folder)
    except OSError:
        # It may be a ZIP archive.
        return os.path.isfile(folder)
    for name in names:
        if name.lower().endswith(("dist-info", "egg-info")):
            with suppress(OSError), open(f"{folder}/{name}/entry_points.txt", "rb", buffering=0) as file:
                if _GROUP.encode() in file.read():
                    return True
    return False
