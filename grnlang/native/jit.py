"""The decorators of compiled code.

Compiled code allocates nothing and raises nothing. There is no fast-math, so that NaN tests hold
and a path is the same at every vector width.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.types.misc import unliteral

from grnlang.native.deferred import OUT_OF_LINE, DeferredCompiler

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "pipeline_class": DeferredCompiler,
}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., Any])


def _internal(function: Function, *, forceinline: bool) -> Function:
    dispatcher = numba.njit(forceinline=forceinline, **_INTERNAL)(function)
    resolve = dispatcher.get_call_template
    # Or numba compiles the function again for every constant that it is called with.
    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(unliteral, kinds)), named)
    return dispatcher


def compiled(function: Function) -> Function:
    """A function that only compiled code calls; it is inlined there."""
    return _internal(function, forceinline=True)


def out_of_line(function: Function) -> Function:
    """Like `compiled`, for large or rarely run functions that should stay out of hot loops."""
    function.__qualname__ = OUT_OF_LINE + function.__qualname__
    return _internal(function, forceinline=False)


def exported(function: Function) -> Function:
    """An entry point. Its arguments and result are annotated `int` (addresses too) or `float`."""
    function.is_exported = True  # type: ignore[attr-defined]
    return function
