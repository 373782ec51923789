"""Runs the manual's examples. Blocks marked `text` or `py` are only shown."""

import re
import shlex
import shutil

import pytest
from checks import MODELS, ROOT
from click.testing import CliRunner

import grnlang
from grnlang.cli.main import grnc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_shell(block):
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or ["#"]
        if program == "grnc":
            arguments, target = (
                (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)
            )
            done = CliRunner().invoke(grnc, arguments, catch_exceptions=False)
            assert done.exit_code == 0, (line, done.stderr)
            if target:
                with open(target, "w", encoding="utf-8") as stream:
                    stream.write(done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    saved_as = re.search(r"Save this as `(.+?)`", text)
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert kind in ("grn", "sh", "python", "text", "py", "xml", "json", "latex")
        if kind == "grn":
            assert not grnlang.parse(block, page.name).warnings
            if saved_as:
                (tmp_path / saved_as[1]).write_text(block, "utf-8")
        elif kind == "sh":
            run_shell(block)
        elif kind == "python":
            exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
