"""Compiles the source of a numba module to one object file."""

from __future__ import annotations

import inspect
import json
import sys
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba

from grnlang.errors import GrnError
from grnlang.native.jit import OPTIONS
from grnlang.native.library import target_machine

_TYPES = {"int": numba.int64, "float": numba.float64}


def build(source: str) -> bytes:
    """A line of JSON that describes the code, then the machine code."""
    module, exports = optimised_module(source)
    needs = [
        each.name
        for each in (*module.functions, *module.global_variables)
        if each.is_declaration and not each.name.startswith("llvm.")
    ]
    header = json.dumps({"exports": exports, "needs": needs})
    return header.encode() + b"\n" + bytes(target_machine().emit_object(module))


def optimised_module(source: str) -> tuple[Any, dict[str, list[str]]]:
    """The LLVM module, and the result and argument types of each function that it exports."""
    if numba.config.DISABLE_JIT:
        raise GrnError("grnlang needs numba's compiler", hint="unset NUMBA_DISABLE_JIT")
    python = sys.modules["grnlang_compiled"] = ModuleType("grnlang_compiled")
    exec(compile(source, "<grnlang>", "exec"), vars(python))
    exports, modules = {}, []
    for name, function in vars(python).items():
        if inspect.isfunction(function) and getattr(function, "is_exported", False):
            hints = inspect.get_annotations(function, eval_str=True)
            exports[name] = [hints.pop("return").__name__, *(t.__name__ for t in hints.values())]
            modules.append(_entry_point(function, exports[name], f"grnlang_{name}"))
    for other in modules[1:]:
        modules[0].link_in(other)
    builder = llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(2))
    builder.getModulePassManager().run(modules[0], builder)
    return modules[0], exports


def _entry_point(function: Any, kinds: list[str], symbol: str) -> Any:
    result, *arguments = (_TYPES[kind] for kind in kinds)
    callback = numba.cfunc(result(*arguments), **OPTIONS)(function)
    module = llvm.parse_assembly(callback.inspect_llvm())
    for each in (*module.functions, *module.global_variables):
        if each.name == callback.native_name:
            each.name = symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    return module


def register_numba_symbols() -> None:
    """For code that calls numba's own helpers, or C functions that only numba can find."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
