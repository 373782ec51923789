import os
import re

import pytest
from checks import MODELS, bundled, grnc

from grnlang.native.build import optimised_module


@pytest.mark.parametrize("name", ["toggle", "phage"])
def test_the_hot_loop_has_only_vector_arithmetic_and_no_calls(name):
    module, _ = optimised_module(bundled(name).generated_code())
    code = "\n".join(str(each) for each in module.functions if "sweep" in each.name)
    operands = re.findall(r"= f(?:add|sub|mul|div|cmp \w+) (<8 x double>|\S+)", code)
    assert len(operands) > 40
    assert set(operands) == {"<8 x double>"}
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
