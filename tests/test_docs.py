"""The manual's examples, run page by page in an empty folder."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if block[0]]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch, cli):
    """A block with a file name is saved, `sh` and `python` blocks run, and any TOML must parse."""
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "example"}
    for language, name, text in examples(page):
        commands = text.splitlines() if language == "sh" else []
        if name:
            Path(name).write_text(text, encoding="utf-8")
        if language == "toml":
            assert tomllib.loads(text)
            commands = [f"uqcal check {name}"] if name else []
        elif language == "python":
            exec(compile(text, page.name, "exec"), scope)
        for command in commands:
            program, *arguments = shlex.split(command, comments=True)
            outcome = cli(*arguments)
            assert (program, outcome.status) == ("uqcal", 0), outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
