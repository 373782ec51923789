"""Each model in good/ and bad/ gives the text in the .expected file beside it.

After a deliberate change, run `python tests/language/test_messages.py` and read the diff.
"""

from pathlib import Path

import pytest

from grnlang.errors import ModelError
from grnlang.language.parser import parse_network
from grnlang.language.printer import print_network
from grnlang.language.source import read_source

MODELS = sorted(Path(__file__).parent.glob("*/*.grn"))


def outcome(path):
    """A bad model's errors; a good model's warnings and its printed form."""
    if path.parent.name == "bad":
        with pytest.raises(ModelError) as caught:
            parse_network(read_source(path), path.name)
        return f"{caught.value}\n"
    network, warnings = parse_network(read_source(path), path.name)
    return "".join(f"{each}\n\n" for each in warnings) + print_network(network)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_outcome_is_as_expected(path):
    assert outcome(path) == path.with_suffix(".expected").read_text(encoding="utf-8")


if __name__ == "__main__":
    for model in MODELS:
        model.with_suffix(".expected").write_text(outcome(model), encoding="utf-8", newline="\n")
