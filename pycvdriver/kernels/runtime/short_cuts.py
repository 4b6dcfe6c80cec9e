"""Spares Numba the work on helpers that `building` has no use for, which is half of its time.

Numba optimises each helper three times, makes machine code of it, and does all that again for each literal argument.
These are private methods. A Numba that lacks one is left as it is, and is only slower.
"""

import dis
import functools
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, dispatcher
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral

from pycvdriver.kernels.runtime.signatures import PACKAGE

# How the name of the function that Python calls begins, for a kernel of ours.
_WRAPPER_OF_KERNEL = "_ZN7cpython10pycvdriver"
# By name, which is also that of the library that Numba makes for each.
_helpers_with_loops: set[str] = set()


@functools.cache
def take_short_cuts() -> None:
    # Numba's own support code is compiled as usual.
    cpu_target.target_context.refresh()
    library, generator = getattr(codegen, "JITCodeLibrary", None), getattr(codegen, "JITCPUCodegen", None)
    replacements = {
        (library, "_optimize_functions"): _optimise_functions,
        (library, "_optimize_final_module"): _optimise,
        (library, "_finalize_specific"): lambda original, self: None,
        (library, "get_pointer_to_function"): lambda original, self, name: self._ensure_finalized() or 1,
        (generator, "set_env"): lambda original, self, name, environment: None,
        (dispatcher.Dispatcher, "get_call_template"): _template_without_literals,
    }
    if hasattr(library, "_ensure_finalized") and all(hasattr(*method) for method in replacements):
        for (owner, name), replacement in replacements.items():
            _replace(owner, name, replacement)


def _replace(owner: Any, name: str, replacement: Any) -> None:
    original = getattr(owner, name)
    setattr(owner, name, lambda *arguments: replacement(original, *arguments))


def _template_without_literals(original: Any, callee: Any, arguments: Any, keywords: Any) -> Any:
    if not callee.py_func.__module__.startswith(PACKAGE):
        return original(callee, arguments, keywords)
    if _has_loop(callee.py_func):
        _helpers_with_loops.add(callee.py_func.__qualname__)
    return original(callee, tuple(map(unliteral, arguments)), keywords)


@functools.cache
def _has_loop(function: Any) -> bool:
    return any("BACKWARD" in instruction.opname for instruction in dis.get_instructions(function))


def _optimise_functions(original: Any, library: Any, module: Any) -> None:
    """Numba's passes remove needless counts of references, which are slow. Most helpers have none."""
    if _has(module, "NRT_incref"):
        original(library, module)
    else:
        module.data_layout = library._codegen._data_layout


def _has(module: Any, prefix: str) -> bool:
    return any(function.name.startswith(prefix) for function in module.functions)


def _optimise(original: Any, library: Any) -> None:
    """A helper's loops must be vectorised before it is inlined: LLVM then often gives up on rows of one array."""
    module = library._final_module
    if _has(module, _WRAPPER_OF_KERNEL):
        original(library)
        return
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(library._codegen._tm, options)
    (builder.getModulePassManager() if library.name in _helpers_with_loops else _quick_passes()).run(module, builder)


def _quick_passes() -> Any:
    """They shrink a helper before it is copied into its callers."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    return passes
