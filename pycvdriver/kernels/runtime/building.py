"""Compiles a kernel into machine code that `loading` can run without Numba or LLVM.

The code is Numba's own, with Numba's wrapper that converts the arguments and releases the GIL. Some of what this
reads is not Numba's public interface. If any of it fails, the kernel runs through plain Numba.
"""

import functools
import json
import pickle
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

from pycvdriver.kernels.runtime import elf
from pycvdriver.kernels.runtime.dispatchers import dispatcher_of, numba_type
from pycvdriver.kernels.runtime.short_cuts import take_short_cuts
from pycvdriver.kernels.runtime.signatures import named


def build(signature: str) -> bytes:
    """The pickled arguments of `loading.MachineCode`. No kernel can run in this process afterwards."""
    take_short_cuts()
    name, *arguments = json.loads(signature)
    types = tuple(map(numba_type, arguments))
    dispatcher = dispatcher_of(named(name))
    dispatcher.compile(types)
    compiled = dispatcher.overloads[types]
    module = llvm.parse_assembly(dispatcher.inspect_llvm(types))
    if any(variable.name.startswith("numba.dynamic.globals") for variable in module.global_variables):
        raise ValueError("the code holds an address in this process")
    module.get_function(compiled.fndesc.llvm_cpython_wrapper_name).name = "pycvdriver_wrapper"
    module.get_global_variable(compiled.fndesc.env_name).name = "pycvdriver_environment"
    entry = llvm.parse_assembly(Path(__file__).with_name("entry.ll").read_text(encoding="utf-8"))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    module.verify()
    image = elf.laid_out(_machine(*dispatcher.targetctx.codegen().magic_tuple()).emit_object(module))
    constants = list(compiled.environment.consts)
    return pickle.dumps((image.memory, image.references, image.offsets["pycvdriver_entry"], constants))


@functools.cache
def _machine(triple: str, cpu: str, features: str) -> Any:
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=3, reloc="static", codemodel="large", jit=True)
