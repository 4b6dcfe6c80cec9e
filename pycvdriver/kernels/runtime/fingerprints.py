"""Names a compiled kernel's file by all that its machine code depends on, so that stale code is never found."""

import ast
import functools
import json
import os
import re
import sys
from collections.abc import Iterable
from importlib.util import find_spec, resolve_name
from pathlib import Path

from pycvdriver.cache import digest
from pycvdriver.kernels.runtime.signatures import PACKAGE, tuple_names

_RUNTIME = Path(__file__).parent
# The runtime's other files only find, store and call machine code, so a change in them compiles nothing.
_CODE_GENERATORS = ("jit.py", "definitions.py", "dispatchers.py", "building.py", "short_cuts.py", "elf.py", "entry.ll")
_IMPORT = re.compile(r"^(?:import [\w.]+(?: as \w+)?$|from [\w.]+ import (?:\([^)]*\)|.*))", re.MULTILINE)
_SETTINGS_THAT_CHANGE_NO_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT")
_PROCESSOR_FIELDS = ("vendor_id", "cpu family", "model", "stepping", "flags")


def machine_code_file(signature: str) -> str:
    name, *arguments = json.loads(signature)
    return file_name(name, tuple_names(arguments), (signature, processor()))


def file_name(kernel: str, tuples: Iterable[str], target: object) -> str:
    """The modules of the named tuples count too: they order the fields, and may add a body to a `by_type` helper."""
    modules = sorted({f"{PACKAGE}.{name.rpartition('.')[0]}" for name in (kernel, *tuples)})
    return f"{kernel}-{digest([*map(_fingerprint, modules), target, _toolchain()])}"


@functools.cache
def processor() -> tuple[str, ...]:
    """What Linux says of the first core, or nothing. Asking LLVM would cost more than loading all the kernels."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as cores:
            lines = list(iter(lambda: cores.readline().strip(), ""))
    except OSError:
        return ()
    known = tuple(line for line in lines if line.partition(":")[0].strip() in _PROCESSOR_FIELDS)
    return known if len(known) == len(_PROCESSOR_FIELDS) else ()


@functools.cache
def package_folder(package: str) -> Path:
    """Found without importing the package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(f"There is no package {package}.")
    return Path(spec.origin).parent


@functools.cache
def _toolchain() -> str:
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    relevant = sorted(item for item in settings.items() if item[0] not in _SETTINGS_THAT_CHANGE_NO_CODE)
    generators = [(_RUNTIME / name).read_text(encoding="utf-8") for name in _CODE_GENERATORS]
    return digest([sys.implementation.cache_tag, _version("numba"), _version("llvmlite"), relevant, generators])


def _version(package: str) -> str:
    try:
        return (package_folder(package) / "_version.py").read_text(encoding="utf-8")
    except OSError:
        return str(__import__(package).__version__)


@functools.cache
def _fingerprint(module: str) -> str:
    return digest(sorted(sources_of(module).items()))


def sources_of(module: str) -> dict[str, str]:
    """The source of a module and of every kernel module that it imports, directly or not."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        if (name := pending.pop()) not in sources and (source := _source(name)) is not None:
            sources[name] = source
            pending += _imports(name, source)
    return sources


@functools.cache
def _source(module: str) -> str | None:
    """None for a package, a module of the runtime or outside the kernels, or a name that is no module."""
    if not module.startswith(f"{PACKAGE}.") or module.startswith(f"{PACKAGE}.runtime."):
        return None
    path = os.path.join(_RUNTIME.parent, *module.removeprefix(f"{PACKAGE}.").split(".")) + ".py"
    return Path(path).read_text(encoding="utf-8") if os.path.isfile(path) else None


@functools.cache
def _imports(module: str, source: str) -> list[str]:
    """Every name that may be an imported module. Only the import statements are parsed, to keep start-up short."""
    names = []
    for statement in ast.parse("\n".join(_IMPORT.findall(source))).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), module.rpartition(".")[0])
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return names
