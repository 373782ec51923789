"""The processor that code is compiled for."""

from __future__ import annotations

import os
from functools import cache
from typing import Any

import llvmlite.binding as llvm


@cache
def processor() -> tuple[str, str]:
    """The CPU's name and features, honouring numba's settings."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if os.environ.get("NUMBA_CPU_NAME", "").strip().lower() in ("native", "host"):
        # C compilers' words for the default. LLVM does not know them, and numba would pass them on.
        del os.environ["NUMBA_CPU_NAME"]
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name else llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    if llvm.get_process_triple().startswith("x86_64"):
        # LLVM takes a name that it does not know for a 32-bit processor, and aborts.
        features = f"{features},+64bit".lstrip(",")
    return name or llvm.get_host_cpu_name(), features


def register_lanes() -> int:
    """How many floats to compute on at once. Masks that span two registers are slow."""
    return 8 if "+avx512f" in processor()[1].split(",") else 4


def target_machine() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
