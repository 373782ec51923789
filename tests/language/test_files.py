"""However a model was saved, it is the same model."""

import codecs

import pytest

from grnlang.errors import ModelError
from grnlang.language import limits
from grnlang.language.parser import parse_network
from grnlang.language.source import read_source

CLEAN = "# café, 5 µM\nparam µ = 2,\n    k = 0.5\nspecies X = 3\n0 -> X, rate µ\nX -> 0, rate k\n"
SAVED = {
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "a Windows-1252 comment in UTF-8": b"# \x93na\xefve\x94 \x81\n" + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "indentation": CLEAN.replace("\n", "\n   ").encode(),
    "no final newline": CLEAN.rstrip().encode(),
    "non-breaking spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "zero-width spaces": CLEAN.replace(" ", " \u200b").encode(),
    "semicolons": CLEAN.replace("3\n", "3;\n").replace("k\n", "k ;\n").encode(),
    "two files joined": "# first\n".encode("utf-8-sig") + CLEAN.encode("utf-8-sig"),
}


@pytest.mark.parametrize("how", SAVED)
def test_saved_forms_give_the_clean_model(how, tmp_path):
    path = tmp_path / "my model (é).grn"
    path.write_bytes(SAVED[how])
    assert parse_network(read_source(path)) == parse_network(CLEAN)


def test_an_accent_is_the_same_composed_or_not():
    network, _ = parse_network("species e\u0301\n0 -> \u00e9, rate 1")
    assert network.species_names == ("\u00e9",)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_positions_count_lines_and_characters_as_an_editor_does(line_end):
    text = line_end.join(["\ufeffspecies α # a\u2028b\x0cc", "", "∅ → α, rate oops"])
    with pytest.raises(ModelError, match=r"m\.grn:3:13: error: 'oops'"):
        parse_network(text, "m.grn")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00", "not plain text"),
        (b"{\\rtf1\\ansi species X}", "formatted document"),
        (b"species X\0", "zero bytes"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
        (b"#" * (limits.LONGEST_FILE + 1), "larger than the limit of 20 MB"),
    ],
    ids=["zip", "rich text", "zero byte", "cut short", "too large"],
)
def test_other_files_are_refused(content, words, tmp_path):
    path = tmp_path / "m.grn"
    path.write_bytes(content)
    with pytest.raises(ModelError, match=words):
        read_source(path)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(ModelError, match="it is a folder"):
        read_source(tmp_path)
    with pytest.raises(ModelError, match=r"cannot read .*absent\.grn"):
        read_source(tmp_path / "absent.grn")
