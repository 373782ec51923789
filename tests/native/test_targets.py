import os
import re
import subprocess
import sys

import pytest
from checks import MODELS, bundled, grnc

from grnlang.native.build import optimised_module
from grnlang.native.target import register_lanes


@pytest.mark.parametrize("name", ["toggle", "phage"])
def test_the_hot_loop_has_only_vector_arithmetic_and_no_calls(name):
    module, _ = optimised_module(bundled(name).generated_code())
    code = "\n".join(str(each) for each in module.functions if "sweep" in each.name)
    operands = re.findall(r"= f(?:add|sub|mul|div|cmp \w+) (<\d x double>|\S+)", code)
    assert len(operands) > 40
    # The step is as wide as a register, and the draws as a row.
    assert set(operands) == {f"<{register_lanes()} x double>", "<8 x double>"}
    assert not [
        call for call in re.findall(r"call .*?@(\S+)\(", code) if not re.search("llvm|sweep", call)
    ]


def test_the_generic_processor_gives_the_same_paths():
    arguments = [
        "simulate",
        MODELS / "toggle_switching.grn",
        "--runs",
        11,
        "--t-end",
        50,
        "--seed",
        1,
    ]
    generic = grnc(*arguments, env=os.environ | {"NUMBA_CPU_NAME": "generic"})
    assert generic.returncode == 0, generic.stderr
    assert generic.stdout == grnc(*arguments).stdout


@pytest.mark.parametrize("name", ["native", "no-such-processor"])
def test_a_processor_name_that_llvm_lacks_does_not_abort(name, tmp_path):
    code = "from grnlang.native.library import load_source as load; import sys\n"
    code += "print(load(sys.argv[1])['twice'](21))"
    source = "from grnlang.native.jit import exported\n"
    source += "@exported\ndef twice(x: int) -> int:\n    return 2 * x\n"
    env = os.environ | {"NUMBA_CPU_NAME": name, "GRNLANG_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code, source], env=env, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"42"), done.stderr
